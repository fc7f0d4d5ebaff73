"""The same scenarios on another curve or at another step, and the market that today's forward rates foretell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lapsebook.arrays import Floats
from lapsebook.market.curves import Curve
from lapsebook.market.scenarios import Scenarios, Today


@dataclass(frozen=True, eq=False)
class Rolled(Curve):
    """A curve as its forward rates say that it will be in so many years, with `move` added to every continuous rate."""

    curve: Curve
    years: float
    move: float = 0.0

    def discount_at(self, t: Floats) -> Floats:
        return self.curve.discount(t + self.years) / self.curve.discount(self.years) * np.exp(-self.move * t)


class Rebased(Scenarios):
    """Each path keeps its departures from the forward path. In a Gaussian model, that is a new curve with no refit."""

    def __init__(self, raw: Scenarios, today: Today) -> None:
        super().__init__(today, raw.steps_a_year, raw.steps, raw.count)
        self._raw, self.scrambles = raw, raw.scrambles

    def _deflator(self) -> Floats:
        return self._raw.deflator * (self.forward.deflator / self._raw.forward.deflator)

    def bond_at(self, currency: str, years: Floats, rows: Any) -> Floats:
        return self._raw.bond_at(currency, years, rows) * (
            self.forward.bond_at(currency, years, rows) / self._raw.forward.bond_at(currency, years, rows)
        )

    def _exchange(self, currency: str) -> Floats:
        return self._raw.exchange(currency) * (self.forward.exchange(currency) / self._raw.forward.exchange(currency))

    def _equity(self, currency: str) -> Floats:
        return self._raw.equity(currency) * (self._raw.forward.deflator / self.forward.deflator)


class Resampled(Scenarios):
    """The same scenarios at another step. Between their dates, each path's departure from the forward path is log-linear."""

    def __init__(self, raw: Scenarios, steps_a_year: int) -> None:
        super().__init__(raw.today, steps_a_year, raw.steps // raw.steps_a_year * steps_a_year, raw.count)
        self._raw, self.scrambles = raw, raw.scrambles
        before, part = np.divmod(np.arange(self.steps + 1) * raw.steps_a_year, steps_a_year)
        self._around, self._part = (before, before + (part > 0)), part[:, None] / steps_a_year

    def _between(self, departure: Floats) -> Floats:
        return departure[self._around[0]] ** (1 - self._part) * departure[self._around[1]] ** self._part

    def _deflator(self) -> Floats:
        return self.forward.deflator * self._between(self._raw.deflator / self._raw.forward.deflator)

    def bond_at(self, currency: str, years: Floats, rows: Any) -> Floats:
        before, after = (
            self._raw.bond_at(currency, years, at[rows]) / self._raw.forward.bond_at(currency, years, at[rows])
            for at in self._around
        )
        return self.forward.bond_at(currency, years, rows) * before * (after / before) ** self._part[rows]

    def _exchange(self, currency: str) -> Floats:
        departure = self._raw.exchange(currency) / self._raw.forward.exchange(currency)
        return self.forward.exchange(currency) * self._between(departure)

    def _equity(self, currency: str) -> Floats:
        return self.forward.equity(currency) * self._between(self._raw.equity(currency) * self._raw.forward.deflator)

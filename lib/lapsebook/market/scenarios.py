"""Risk-neutral scenarios in yen, wherever they come from."""

from __future__ import annotations

import gc
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lapsebook.arrays import Floats, Integers, as_numbers
from lapsebook.errors import InputError, require, require_choice
from lapsebook.market.curves import Curve, coupon_dates
from lapsebook.text import _

CURRENCIES = ("JPY", "USD")

Kept = TypeVar("Kept")

_LARGE = 250_000  # values in one array


@dataclass(frozen=True)
class Today:
    """The market on the valuation date. Each part is asked for by currency, and only when it is needed."""

    curve: Callable[[str], Curve]
    exchange_rate: Callable[[str], float]

    def __reduce__(self) -> tuple[Any, ...]:
        return Today, (settled(self.curve), settled(self.exchange_rate))


def settled(by_currency: Callable[[str], Kept]) -> Callable[[str], Kept]:
    """With its answers worked out, so that it can be pickled. A currency that the run lacks is left out."""
    answers = {}
    for currency in CURRENCIES:
        with suppress(InputError):
            answers[currency] = by_currency(currency)
    return answers.__getitem__


class Scenarios:
    """Every array has the shape [steps + 1, count], and row 0 is the valuation date.

    An array is worked out on first use and then shared, between threads too, so do not write to one.
    """

    scrambles: Integers | None = None  # the one that each scenario belongs to, unless each is independent

    def __init__(self, today: Today, steps_a_year: int, steps: int, count: int) -> None:
        self.today = today
        self.steps_a_year, self.steps, self.count = steps_a_year, steps, count
        self._kept: dict[object, Any] = {}
        self._lock = threading.RLock()

    def __repr__(self) -> str:
        return f"<{self.count:,} scenarios of {self.steps:,} steps, {self.steps_a_year} a year>"

    def __getstate__(self) -> dict[str, Any]:
        """What has been worked out is left behind."""
        return {name: value for name, value in vars(self).items() if name not in ("_kept", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _kept={}, _lock=threading.RLock())

    @property
    def times(self) -> Floats:
        """The years from the valuation date to each row."""
        return np.arange(self.steps + 1) / self.steps_a_year

    @property
    def deflator(self) -> Floats:
        """What 1 yen paid at each step is worth today, along each scenario."""
        return self._array("deflator", self._deflator)

    def bond(self, currency: str, years: ArrayLike) -> Floats:
        """The price, in its own currency, of 1 due so many years later. `years` is a number, or one for each row."""
        require_choice("currency", currency, CURRENCIES)
        terms = as_numbers("years", years, 0)
        require(
            terms.shape in ((), (self.steps + 1,)),
            _("years: expected a number, or {count} of them", count=self.steps + 1),
        )
        if terms.ndim:
            return np.ascontiguousarray(self.bond_at(currency, terms, slice(None)))
        return self._array(("bond", currency, float(terms)), lambda: self._level_bond(currency, float(terms)))

    def par_rate(self, currency: str, years: float) -> Floats:
        """The half-yearly coupon rate of a bond that is worth par, which is how JGBs and Treasuries are quoted."""
        require_choice("currency", currency, CURRENCIES)
        require(years > 0, _("years: a par rate needs a term above 0"))

        def make() -> Floats:
            annuity = np.zeros((self.steps + 1, self.count))
            for term, accrual in zip(*coupon_dates(years), strict=True):
                price = self._level_bond(currency, term)
                annuity += accrual * price
            return (1 - price) / annuity

        return self._array(("par_rate", currency, float(years)), make)

    def exchange(self, currency: str) -> Floats:
        """Yen for one unit of the currency."""
        require_choice("currency", currency, CURRENCIES)
        if currency == "JPY":
            return self._array("ones", lambda: np.ones((self.steps + 1, self.count)))
        return self._array(("exchange", currency), lambda: self._exchange(currency))

    def equity(self, currency: str) -> Floats:
        """The total-return index of that currency's stock market, in yen, starting at 1."""
        require_choice("currency", currency, CURRENCIES)
        return self._array(("equity", currency), lambda: self._equity(currency))

    @property
    def forward(self) -> Scenarios:
        """The certainty-equivalent path: one scenario, in which today's forward rates come true."""
        return self.remember("forward", lambda: ForwardPath(self.today, self.steps_a_year, self.steps))

    def matched(self) -> Scenarios:
        """With the deflator, exchange rates and equities rescaled at each step, so that their means give today's prices."""
        return self.remember("matched", lambda: _Matched(self))

    def first(self, count: int) -> Scenarios:
        """The first so many scenarios, as they were before any matching."""
        require(1 <= count <= self.count, _("count: expected a number from 1 to {most:,}", most=self.count))
        return _First(self, count)

    def independent(self, values: Floats) -> Floats:
        """Values by scenario, on the last axis, as the independent draws that a standard error needs. The mean is the same.

        A draw is a scramble's mean. If the scrambles differ in size, its gap from the whole mean is weighted by its size.
        """
        if self.scrambles is None:
            return values
        mean, draws = values.mean(axis=-1, keepdims=True), int(self.scrambles.max()) + 1
        gaps = np.stack([(values[..., self.scrambles == i] - mean).sum(axis=-1) for i in range(draws)], axis=-1)
        return np.asarray(mean + gaps * draws / self.count)

    def remember(self, key: object, make: Callable[[], Kept]) -> Kept:
        with self._lock:
            if key not in self._kept:
                self._kept[key] = make()
            return self._kept[key]

    def _array(self, key: object, make: Callable[[], Floats]) -> Floats:
        return self.remember(key, lambda: np.ascontiguousarray(make(), dtype=np.float64))

    def _level_bond(self, currency: str, years: float) -> Floats:
        return self.bond_at(currency, np.full(self.steps + 1, years), slice(None))

    # A source of scenarios supplies these four.

    def _deflator(self) -> Floats:
        raise NotImplementedError

    def bond_at(self, currency: str, years: Floats, rows: Any) -> Floats:
        """For a slice or an array of rows, with a term for each."""
        raise NotImplementedError

    def _exchange(self, currency: str) -> Floats:
        raise NotImplementedError

    def _equity(self, currency: str) -> Floats:
        raise NotImplementedError


class ForwardPath(Scenarios):
    def __init__(self, today: Today, steps_a_year: int, steps: int) -> None:
        super().__init__(today, steps_a_year, steps, 1)

    def _deflator(self) -> Floats:
        return self.today.curve("JPY").discount(self.times)[:, None]

    def bond_at(self, currency: str, years: Floats, rows: Any) -> Floats:
        curve, times = self.today.curve(currency), self.times[rows]
        return (curve.discount(times + years) / curve.discount(times))[:, None]

    def _exchange(self, currency: str) -> Floats:
        foreign = self.today.curve(currency).discount(self.times)[:, None]
        return self.today.exchange_rate(currency) * foreign / self.deflator

    def _equity(self, currency: str) -> Floats:
        return 1 / self.deflator


class _Matched(Scenarios):
    def __init__(self, raw: Scenarios) -> None:
        super().__init__(raw.today, raw.steps_a_year, raw.steps, raw.count)
        self._raw, self.scrambles = raw, raw.scrambles

    @property
    def forward(self) -> Scenarios:
        return self._raw.forward

    def matched(self) -> Scenarios:
        return self

    def first(self, count: int) -> Scenarios:
        return self._raw.first(count)

    def _deflator(self) -> Floats:
        # A set that is no longer wanted is in cycles of references. Python's collector counts objects and not bytes, so
        # it would let a slider pile up gigabytes of them.
        if self.steps * self.count > _LARGE:
            gc.collect()
        raw = self._raw.deflator
        return raw * (self.forward.deflator / raw.mean(axis=1, keepdims=True))

    def bond_at(self, currency: str, years: Floats, rows: Any) -> Floats:
        return self._raw.bond_at(currency, years, rows)

    def _exchange(self, currency: str) -> Floats:
        return self._rescaled(self._raw.exchange(currency), self.forward.exchange(currency))

    def _equity(self, currency: str) -> Floats:
        return self._rescaled(self._raw.equity(currency), self.forward.equity(currency))

    def _rescaled(self, raw: Floats, forward: Floats) -> Floats:
        return raw * (self.forward.deflator * forward / (self.deflator * raw).mean(axis=1, keepdims=True))


class _First(Scenarios):
    def __init__(self, whole: Scenarios, count: int) -> None:
        super().__init__(whole.today, whole.steps_a_year, whole.steps, count)
        self._whole, self.scrambles = whole, None if whole.scrambles is None else whole.scrambles[:count]

    @property
    def forward(self) -> Scenarios:
        return self._whole.forward

    def _deflator(self) -> Floats:
        return self._whole.deflator[:, : self.count]

    def bond_at(self, currency: str, years: Floats, rows: Any) -> Floats:
        return self._whole.bond_at(currency, years, rows)[:, : self.count]

    def _exchange(self, currency: str) -> Floats:
        return self._whole.exchange(currency)[:, : self.count]

    def _equity(self, currency: str) -> Floats:
        return self._whole.equity(currency)[:, : self.count]

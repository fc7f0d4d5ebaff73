"""Options valued from one deterministic run's cash flows, with no policy data (プレジェン法; IAJ 2012, ¶490, ¶530)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats
from lapsebook.behaviour.models import DynamicLapse, ordinary_share
from lapsebook.market.scenarios import Scenarios
from lapsebook.market.validation import standard_error
from lapsebook.projection.assumptions import Dividends
from lapsebook.projection.drivers import book_yield

Timing = Literal["mid_year", "anniversary"]


def interest_dividend(reserve: Floats, yields: Floats, guaranteed_rate: float, dividends: Dividends) -> Floats:
    """Each year's dividend on the reserve, at that year's yield. No year is netted against another (¶530)."""
    return reserve * replace(dividends, netting=False).rate(yields, guaranteed_rate)


@dataclass(frozen=True, eq=False)
class Pregenerated:
    """`table` has a row for each `group`, `guaranteed_rate` and `year` from 1, from a run without dynamic lapse.

    It has the cover `in_force` as the year opens and the cover that `lapsed` and `died` in it; the `premiums`, `claims`,
    `surrenders`, `maturities` and `expenses`; the share of the cover that is `in_scope`; the `observed_rate` at which its
    lapse rates hold, or their `add_on_in_base`; and the `participating_reserve`.

    With the `timing` of `mid_year`, all happens half-way through a year, as in ¶490. With `anniversary`, premiums and
    expenses fall at its start, and lapses and maturities at its end.
    """

    table: pd.DataFrame
    timing: Timing = "mid_year"
    market_term: float = 10.0

    @property
    def years(self) -> int:
        return int(self.table["year"].max())

    def surrender_cost(self, model: DynamicLapse, scenarios: Scenarios) -> dict[str, float]:
        """What dynamic lapse adds to the liability."""
        return _cost(scenarios, *(self._with_lapses(model, each) for each in (scenarios.forward, scenarios)))

    def dividend_cost(self, dividends: Dividends, scenarios: Scenarios) -> dict[str, float]:
        """The value of interest dividends, paid as each year ends."""
        return _cost(scenarios, *(self._dividends(dividends, each) for each in (scenarios.forward, scenarios)))

    def _groups(self) -> Iterator[tuple[float, dict[str, Floats]]]:
        for (_group, rate), rows in self.table.sort_values("year").groupby(["group", "guaranteed_rate"]):
            yield rate, {name: rows[name].to_numpy()[:, None] for name in rows}

    def _dividends(self, dividends: Dividends, scenarios: Scenarios) -> Floats:
        per_year, total = scenarios.steps_a_year, np.zeros(scenarios.count)
        yields, deflator = (
            book_yield(scenarios, dividends, self.years * per_year)[::per_year],
            scenarios.deflator[::per_year],
        )
        for rate, rows in self._groups():
            years = len(rows["year"])
            paid = interest_dividend(rows["participating_reserve"], yields[:years], rate, dividends)
            total += (paid * deflator[1 : years + 1]).sum(axis=0)
        return total

    def _with_lapses(self, model: DynamicLapse, scenarios: Scenarios) -> Floats:
        """In each scenario, the change in the liability. The letters are those of ¶490."""
        market = scenarios.par_rate("JPY", self.market_term)[:: scenarios.steps_a_year]
        deflator, total = scenarios.deflator[:: scenarios.steps_a_year], np.zeros(scenarios.count)
        for rate, rows in self._groups():
            years, s = len(rows["year"]), np.where(rows["in_force"] > 0, rows["in_force"], np.inf)
            exposed = s - rows["died"] * (0.5 if self.timing == "mid_year" else 1.0)
            w = np.minimum(np.divide(rows["lapsed"], exposed, out=np.zeros(s.shape), where=exposed > 0), 1.0)
            guaranteed = np.asarray(rate)
            if "add_on_in_base" in rows:
                in_base = rows["add_on_in_base"]
            else:
                in_base = rows["in_scope"] * model.formula(rows["observed_rate"], guaranteed, w)
                in_base = in_base * (ordinary_share(w, in_base) if model.proportional else 1.0)
            add_on = rows["in_scope"] * model.formula(market[:years], guaranteed, w - in_base) - in_base
            # With no lapses in a year there is no surrender value to go by, so such a year is left as it is.
            moves = (w > 0) & (w < 1)
            total_rate, w = np.where(moves, np.clip(w + add_on, 0, 1), 0.5), np.where(moves, w, 0.5)
            # S′ / S at each year's end and start. Deaths and maturities take the same share of S′ as they did of S.
            closing = np.cumprod((1 - total_rate) / (1 - w), axis=0)
            opening = np.vstack([np.ones(scenarios.count), closing[:-1]])
            exits = rows["surrenders"] * (opening * total_rate / w - 1) + rows["maturities"] * (closing - 1)
            start, end = deflator[:years], deflator[1 : years + 1]
            if self.timing == "mid_year":
                stays = np.append(rows["in_force"][1:], [[0.0]], axis=0) / s
                others = rows["claims"] + rows["expenses"] - rows["premiums"]
                change = (exits + others * ((opening + closing * stays) / (1 + stays) - 1)) * np.sqrt(start * end)
            else:
                change = (opening - 1) * (
                    (rows["expenses"] - rows["premiums"]) * start + rows["claims"] * (start + end) / 2
                )
                change += exits * end
            total += change.sum(axis=0)
        return total


def _cost(scenarios: Scenarios, forward: Floats, simulated: Floats) -> dict[str, float]:
    intrinsic, total = float(forward[0]), float(simulated.mean())
    error = float(standard_error(scenarios.independent(simulated)))
    return {"intrinsic": intrinsic, "time_value": total - intrinsic, "option_cost": total, "standard_error": error}

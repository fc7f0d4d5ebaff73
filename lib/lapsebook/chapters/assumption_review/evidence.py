"""The experience against the current basis and the proposed one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags
from lapsebook.behaviour.models import ordinary_share
from lapsebook.experience.basis.expected import actual_to_expected
from lapsebook.experience.study import SUMS, add_cells, effective_count
from lapsebook.formats import COMMON, Column, formatted
from lapsebook.projection.lapse_rules import response
from lapsebook.run.portfolio import CensusPortfolio
from lapsebook.run.run import Run
from lapsebook.run.valuation import position_of
from lapsebook.text import N_

PERIOD = N_("Fiscal {first} to {last}")
RECENT_YEARS = 3
_COLUMNS = ["lapses", "on_current", "lower", "upper", "on_proposed"]

YEARS = Column(N_("Period"), translated=True, templates=(PERIOD,))
_FORMATS = COMMON | {
    "period": YEARS,
    "on_current": Column(N_("On the current basis"), "percent", 1),
    "on_proposed": Column(N_("On the proposed basis"), "percent", 1),
    "in_scope": Column(N_("In scope"), "flag"),
    "actual_rate": Column(N_("Actual lapse rate"), "percent", 2),
    "current_rate": Column(N_("Current base rate"), "percent", 2),
    "proposed_rate": Column(N_("Proposed base rate"), "percent", 2),
    "beyond_chance": Column(N_("Beyond chance"), "flag"),
}


def _cells(run: Run) -> pd.DataFrame:
    """The cells that the run's basis covers, with the lapses that it expects after `assumptions.lapse_scale`."""
    portfolio, by = run.portfolio, [] if run.experience.grouped else ["product"]
    cells = run.inputs.cache.recent("expected", portfolio.key, lambda: run.review.expected(portfolio.basis, by)[0], 3)
    return cells.assign(expected=(cells["expected"] * run.assumptions.lapse_scale).clip(upper=cells["exposure"]))


def _with_response(run: Run, years: list[int]) -> float:
    given, basis, own = run.assumptions, run.portfolio.basis, run.assumptions.response
    portfolio = cast(CensusPortfolio, run.portfolio.grouped(own.traits))
    end = str(run.settings.study.end or run.valuation_date)
    cells, rates = run.inputs.cache.recent("recent", portfolio.key, lambda: portfolio.past.exposure_in(years, end), 3)
    cells = cells[basis.covers(cells)]
    base, in_base = np.minimum(basis.rate(cells) * given.lapse_scale, 1.0), portfolio.observed.in_base(given.model)
    assert in_base is not None
    market, guaranteed = rates[cells["period"]], cells[["guaranteed_rate"]].to_numpy()
    by_model = np.array([response(model, market, guaranteed).mean(axis=1) for model in own.models])
    add_on = by_model[own.model_numbers(cells), np.arange(len(cells))] * own.multiplier(cells)
    held = in_base[basis.segment_of(cells), np.minimum(cells["policy_year"], basis.cap) - 1]
    gain = base * ordinary_share(1, held) if own.proportional else 1.0
    expected = np.clip(base + cells["in_scope"] * gain * (add_on - held), 0, 1)
    return float(cells["lapses"].sum() / (cells["exposure"] * expected).sum())


def _beyond_chance(products: pd.DataFrame, confidence: float) -> Flags:
    """A two-sided Poisson test. The products share one allowance for error (Bonferroni), since of many, one stands out."""
    from scipy.special import gammainc, gammaincc

    count = effective_count(products)
    lapses, expected = (count * (products[name] / products["exposure"]).to_numpy() for name in ("lapses", "expected"))
    as_many, as_few = np.where(lapses > 0, gammainc(lapses, expected), 1.0), gammaincc(lapses + 1, expected)
    return np.asarray(2 * np.minimum(as_many, as_few) < (1 - confidence) / len(products))


@dataclass(frozen=True, eq=False)
class Evidence:
    """Expected lapses are on the base rates alone. `lower` and `upper` bound the ratio to the current basis."""

    _current: Run
    _proposed: Run

    @cached_property
    def _both(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return _cells(self._current), _cells(self._proposed)

    @property
    def exists(self) -> bool:
        """An extract of the policies in force alone has no lapses to learn from."""
        return all(cells["lapses"].sum() > 0 for cells in self._both)

    def _ratios(self, by: list[str], years: list[int]) -> pd.DataFrame:
        current, proposed = (
            actual_to_expected(cells[cells["fiscal_year"].isin(years)], by, self._current.settings.study.confidence)
            for cells in self._both
        )
        proposed = proposed[[*by, "actual_to_expected"]].rename(columns={"actual_to_expected": "on_proposed"})
        table = current.merge(proposed, on=by, how="left") if by else current.join(proposed)
        return table.rename(columns={"actual_to_expected": "on_current"})[[*by, *_COLUMNS]]

    @property
    def _years(self) -> list[int]:
        return sorted(self._both[0]["fiscal_year"].unique().tolist())

    @property
    def _has_products(self) -> bool:
        return all(len(cells) and "product" in cells for cells in self._both)

    @property
    def last_year(self) -> int:
        """The latest fiscal year that has exposure."""
        return self._years[-1]

    @formatted(_FORMATS)
    def latest_year(self) -> pd.DataFrame:
        """Each product's lapse rate in the latest year, beside the mean rate of each basis on the same exposure.

        Those beyond chance come first, from the furthest out. With no lapses in the census, it has the two bases alone.
        """
        if not self._has_products:
            return pd.DataFrame()
        current, proposed = (
            add_cells(cells[cells["fiscal_year"] == self.last_year], ["product"], [*SUMS, "expected"])
            .query("exposure > 0")
            .set_index("product")
            for cells in self._both
        )
        table = current[["lapses"]].assign(
            actual_rate=current["lapses"] / current["exposure"],
            current_rate=current["expected"] / current["exposure"],
            proposed_rate=proposed["expected"] / proposed["exposure"],
            on_current=current["lapses"] / current["expected"].where(current["expected"] > 0),
            on_proposed=proposed["lapses"] / proposed["expected"].where(proposed["expected"] > 0),
            beyond_chance=_beyond_chance(current, self._current.settings.study.confidence),
        )
        if not self.exists:
            return table[["current_rate", "proposed_rate"]].reset_index()
        distance = (table["on_current"] - 1).abs().where(table["beyond_chance"], -1.0)
        order = table.assign(distance=distance).sort_values(["distance", "lapses"], ascending=False)
        return order.drop(columns="distance").reset_index()

    @formatted(_FORMATS)
    def by_period(self) -> pd.DataFrame:
        """Every year; the same without those that `basis.exclude_years` names; and last, the latest three."""
        if not self.exists:
            return pd.DataFrame(columns=["period", *_COLUMNS])
        years, excluded = self._years, self._current.settings.basis.exclude_years
        periods = {PERIOD.format(first=years[0], last=years[-1]): years}
        if 0 < len(kept := [year for year in years if year not in excluded]) < len(years):
            periods[N_("Without the excluded years")] = kept
        recent = years[-RECENT_YEARS:]
        periods[PERIOD.format(first=recent[0], last=recent[-1])] = recent
        tables = [self._ratios([], each).assign(period=name) for name, each in periods.items()]
        return pd.concat(tables, ignore_index=True)[["period", *_COLUMNS]]

    @formatted(_FORMATS)
    def by_year(self) -> pd.DataFrame:
        return self._ratios(["fiscal_year"], self._years) if self.exists else pd.DataFrame()

    @formatted(_FORMATS)
    def by_product(self) -> pd.DataFrame:
        """The latest three years, and whether the product lapses dynamically. Empty if grouped cells have no products."""
        if not self.exists or not self._has_products:
            return pd.DataFrame()
        groups = position_of(self._current).projection.groups
        table = self._ratios(["product"], self._years[-RECENT_YEARS:])
        responding = groups.loc[groups["guaranteed_rate"].notna(), "product"]
        return table.assign(in_scope=table["product"].astype(str).isin(responding))

    def with_response(self) -> tuple[float, float] | None:
        """The latest three years on each set of assumptions, with the response to market rates that a valuation would add."""
        runs = self._current, self._proposed
        if not self.exists or any(run.portfolio.observed.exposures is None for run in runs):
            return None
        current, proposed = (_with_response(run, self._years[-RECENT_YEARS:]) for run in runs)
        return current, proposed

    @property
    def margin(self) -> float:
        """Half the width of the interval for the level of lapses over every year, as a share of that level."""
        row = self._ratios([], self._years).iloc[0] if self.exists else None
        return float("nan") if row is None else float((row["upper"] - row["lower"]) / 2 / row["on_current"])

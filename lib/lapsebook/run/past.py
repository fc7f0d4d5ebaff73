"""The exposure behind a run's lapse basis, and the market rates that it lived through (IAJ 2012, ¶485)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.behaviour.response import Traits, spread_lived, with_age_and_term
from lapsebook.behaviour.scope import paying_columns
from lapsebook.errors import require
from lapsebook.experience.basis.held import Held
from lapsebook.experience.blocks import joined_cells
from lapsebook.experience.movements import COVER
from lapsebook.experience.study import lapse_study
from lapsebook.frames import labels_of, numbers_in
from lapsebook.inputs.basis import how_set
from lapsebook.market.history import History
from lapsebook.projection.book import Contracts
from lapsebook.projection.lapse_rules import Exposures, Observed
from lapsebook.run.inputs import Inputs
from lapsebook.run.names import with_other_names
from lapsebook.run.records import Records
from lapsebook.text import _

_DAYS_SAMPLED = 73  # of each fiscal year: one in five
_LAGS = 2 + 5 * (45 * np.arange(_DAYS_SAMPLED) % _DAYS_SAMPLED)  # every fifth day of a year, evenly shuffled
_ISSUE_MONTH = "month of issue"


def histories(inputs: Inputs) -> dict[str, History]:
    """Those of the rate that lapses follow, in each currency that has one."""
    if not inputs.has("market_rates"):
        return {}
    found = {"JPY": inputs.market_rates()[0]}
    if inputs.has("yields/USD") and any(each.has_foreign_amounts for each in inputs.products().values()):
        found["USD"] = _dollar_history(inputs)
    return found


def _dollar_history(inputs: Inputs) -> History:
    return inputs.yields("USD")[0].history(inputs.file("market_rates").term)


@dataclass(frozen=True, eq=False)
class Past:
    """The `records`, studied again under the conventions of the basis of the `contracts`.

    `with_columns` gives policies the columns that those contracts name. Dollar policies count only `with_dollars`.
    """

    records: Records
    contracts: Contracts
    with_columns: Callable[[pd.DataFrame], pd.DataFrame]
    with_dollars: bool

    def observed(self) -> Observed:
        """The exposure from which the basis was set, with the market rates through it."""
        basis = self.contracts.basis
        cells, rates = self.exposure_in(basis.conventions["fiscal_years"])
        cells = cells[(cells["exposure"] > 0) & basis.covers(cells)]
        if self.records.inputs.has("lapse_basis"):
            # A census of the policies in force alone cannot say how the rates were weighted. Their expected lapses can.
            rate = basis.rate(cells)
            if cells["lapses"].sum() < (rate * cells["exposure"]).sum() / 2:
                cells = cells.assign(lapses=rate * cells["exposure"], lapse_count=rate * cells["exposure_count"])
        exposures = Exposures.of(cells, Held.of(cells, basis, *how_set(basis)), rates, self.contracts.traits.columns)
        return Observed(None, exposures, self.records.settings.dynamic_lapse.observed_dollar_rate)

    def exposure_in(self, years: list[int], end: str | None = None) -> tuple[pd.DataFrame, Floats]:
        """The cells of some fiscal years, each with its `period` and its traits; and a row of market rates through each period."""
        settings, inputs = self.records.settings, self.records.inputs
        basis, products, traits = self.contracts.basis, self.contracts.products, self.contracts.traits
        given = settings.study.model_dump(include={"weight", "anniversary", "completed_years", "fiscal_year_start"})
        options = {name: basis.conventions.get(name, value) for name, value in given.items()}

        def named(part: Records) -> pd.DataFrame:
            rows = part.exposed[part.exposed[COVER] == "policy"] if settings.movements else part.exposed
            rows = basis.with_bands(self.with_columns(rows))
            if traits.spread_lived:
                rows = rows.assign(**{_ISSUE_MONTH: dates.month_index(dates.as_days("issue_date", rows["issue_date"]))})
            return with_other_names(rows, {}, filter(None, [options["weight"]]))

        rows = named(self.records.outline)
        start, end = basis.conventions.get("study_start"), end or basis.conventions.get("study_end")
        end = str(end or settings.study.end or settings.valuation_date)
        timing = [name for spike in basis.spikes for name in spike.columns]
        by = dict.fromkeys(
            [*basis.by, *timing, "product", "channel", "guaranteed_rate", *paying_columns(rows, products)]
        )
        by |= dict.fromkeys(_columns_behind(traits, rows))
        options |= {"start": start, "end": end, "by": list(by), "year": "fiscal"}
        parts = self.records.parts(_("Studying the lapses"))
        cells = joined_cells([lapse_study(named(part), **options).cells for part in parts], rows)
        cells = cells[cells["fiscal_year"].isin(years)]
        problem = _("the census has no exposure in the years behind lapse_basis; set dynamic_lapse.observed_rate")
        require(cells["exposure"].sum(), problem)
        found, place = np.unique(cells["fiscal_year"], return_inverse=True)
        days = np.array([dates.fiscal_year_days(year, options["fiscal_year_start"]) for year in found.tolist()])
        first = max(dates.as_day("start", day) for day in filter(None, (start, rows["issue_date"].min())))
        opens, closes = np.clip(days, first, dates.as_day("end", end)).T[..., None]
        sampled = opens + ((closes + 1 - opens) * (np.arange(_DAYS_SAMPLED) + 0.5) / _DAYS_SAMPLED).astype(np.int64)

        def rates_on(days: Integers, history: History) -> Floats:
            """A completed year is put in the fiscal year in which it ends, so it was lived up to a year earlier."""
            if options["completed_years"]:
                days = np.minimum(days, np.maximum(days - _LAGS, max(first, history.days[0])))
            return history.mean(days, days)

        rates = rates_on(sampled, inputs.market_rates()[0])
        in_scope = self.contracts.scope.classify(cells, products)["in_scope"]
        in_dollars = np.isin(labels_of(cells, "product"), [name for name, p in products.items() if p.currency != "JPY"])
        if not self.with_dollars:
            in_scope &= ~in_dollars
        cells = cells.assign(in_yen=~in_dollars, in_scope=in_scope)
        if traits.age or traits.remaining_term:
            cells = with_age_and_term(cells, products)
        if traits.spread_lived:
            cells = cells.assign(spread_lived=self._spread_lived(cells, opens[place, 0], closes[place, 0]))
        if not self.with_dollars:
            return cells.assign(period=place), rates
        # The dollar's history need cover only the periods in which such policies were in scope.
        periods, its_place = np.unique(place[in_dollars & in_scope], return_inverse=True)
        place[in_dollars & in_scope] = len(rates) + its_place
        return cells.assign(period=place), np.vstack([rates, rates_on(sampled[periods], _dollar_history(inputs))])

    def _spread_lived(self, cells: pd.DataFrame, opens: Integers, closes: Integers) -> Floats:
        """From the middle of the month of issue, until the middle of the time that each cell has in its period."""
        year, lived = cells["policy_year"].to_numpy(), np.zeros(len(cells))
        issued = dates.Anniversaries(numbers_in(cells, _ISSUE_MONTH).astype(np.int64), np.full(len(cells), 15))
        until = np.clip([issued.after_years(year - 1), issued.after_years(year)], opens, closes).sum(axis=0) // 2
        for currency, history in histories(self.records.inputs).items():
            rows: Flags = (cells["in_scope"] & (cells["in_yen"] == (currency == "JPY"))).to_numpy()
            first = issued.after_years(0)[rows]
            first = np.where(first >= history.days[0] - 15, np.maximum(first, history.days[0]), first)
            lived[rows] = spread_lived(history, first, until[rows], numbers_in(cells, "guaranteed_rate")[rows])
        return lived


def _columns_behind(traits: Traits, rows: pd.DataFrame) -> list[str]:
    """Those by which a study must go, for each cell to have its traits."""
    wanted = {
        "issue_age": traits.age or traits.remaining_term,
        "term_years": traits.remaining_term and "term_years" in rows,
        _ISSUE_MONTH: traits.spread_lived,
    }
    return [*traits.by, *(name for name, is_wanted in wanted.items() if is_wanted)]

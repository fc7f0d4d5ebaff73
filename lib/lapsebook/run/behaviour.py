"""What a run's own lapses say about a dynamic-lapse model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from lapsebook import dates, formats
from lapsebook.arrays import Floats
from lapsebook.behaviour.fitting.departures import Departure, clearest_departure
from lapsebook.behaviour.fitting.fit import Fit, fit_dynamic_lapse
from lapsebook.behaviour.fitting.likelihood import Likelihood
from lapsebook.behaviour.fitting.problem import DRIVERS, Problem
from lapsebook.behaviour.fitting.segments import FEWEST_LAPSES, ResponseFit, fit_response
from lapsebook.behaviour.models import DynamicLapse
from lapsebook.behaviour.response import Response, spread_lived, with_age_and_term
from lapsebook.behaviour.scope import SCOPE_COLUMNS, Scope, paying_columns
from lapsebook.errors import require
from lapsebook.experience.privacy import FEWEST_POLICIES, mark_private
from lapsebook.formats import Column, formatted
from lapsebook.frames import labels_of, numbers_in
from lapsebook.run.lapse_cells import CellMaker, with_segments
from lapsebook.run.records import Records
from lapsebook.text import N_, _, listing

Result = TypeVar("Result")

_DAYS_IN_MONTH = 30
_WITHIN_CHANCE = 3.84  # χ² on one degree of freedom, at 95%
CLOSE = 10.0
"""Models within this of the best QAIC are not ruled out by the data."""

_FORMATS = {
    "segment": Column(N_("Segment")),
    "guaranteed_rate": formats.GUARANTEED_RATE,
    "year": formats.FISCAL_YEAR,
    "market_rate": formats.MARKET_RATE,
    "exposure": formats.EXPOSURE,
    "lapses": formats.LAPSES,
    "central_exposure": Column(N_("Years in force"), "number", 1),
}


def _rounded(years: pd.Series) -> pd.Series:
    return (2 * (years / 2).round()).where(years < 10, 10 * (years / 10).round())


class Evidence:
    """The experience of some `records` that is in scope, and the models that are fitted to it."""

    def __init__(self, records: Records) -> None:
        self.records, self.settings, self.inputs = records, records.settings, records.inputs
        self.scope_rules = Scope(**self.settings.dynamic_lapse.scope.model_dump())
        self.spikes = [spike.build() for spike in self.settings.basis.spikes]

    def classified(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows, with whether each is `in_scope`, and the `reason`."""
        return rows.join(self.scope_rules.classify(rows, self.inputs.products()))

    def following_the_yen(self, classified: pd.DataFrame) -> pd.DataFrame:
        """The rows in scope and in yen. The history is of a yen rate, which policies in dollars do not follow."""
        in_yen = [name for name, product in self.inputs.products().items() if product.currency == "JPY"]
        return classified[classified["in_scope"] & np.isin(labels_of(classified, "product"), in_yen)]

    @cached_property
    def columns(self) -> list[str]:
        """Those of the census that decide a policy's scope and segment."""
        paying = paying_columns(self.records.outline.policies, self.inputs.products())
        timing = [name for spike in self.spikes for name in spike.columns]
        return list(dict.fromkeys([*SCOPE_COLUMNS, *paying, *timing]))

    def shared(self, what: object, make: Callable[[], Result]) -> Result:
        """A result of the experience alone, so that a change to anything else keeps it."""
        given = self.settings
        used = (
            given.valuation_date,
            given.study,
            given.basis.exclude_years,
            self.spikes,
            given.market_rates,
            given.yields,
            given.monitoring.completeness,
        )
        return self.inputs.cache.share(("lapse fit", what, self.records.key, repr(used), self.scope_rules), make)

    @cached_property
    @formatted(_FORMATS)
    def cells(self) -> pd.DataFrame:
        """The experience in scope, for `fit_dynamic_lapse`: completed policy months, added up by their market rates.

        `year` is the fiscal year. A month that overlaps an excluded one is left out.
        """
        sums = self.cells_for(Response())
        table = sums[list(_FORMATS)].copy()
        # A policy has about a year's exposure in a year at most, so this shows how many a channel has.
        policies = sums.groupby(["channel", "year"], observed=True, dropna=False)["exposure"].transform("sum")
        common = sums["channel"].isin(sums.loc[policies >= FEWEST_POLICIES, "channel"])
        mark_private(table, ~common.to_numpy(), list(table))
        return table

    def drivers(self, response: Response, fields: Sequence[str] = ()) -> tuple[list[str], list[str]]:
        """The `DRIVERS` that a response goes by, or is to be fitted by; and the census's columns that its rows need."""
        drivers = [column for name, column in DRIVERS.items() if name in fields or getattr(response, name)]
        policies, columns = self.records.outline.policies, [*self.columns, *response.by]
        if {"age", "remaining_term"} & set(drivers):
            columns += ["issue_age", *(["term_years"] if "term_years" in policies else [])]
        return drivers, list(dict.fromkeys(columns))

    def cells_for(self, response: Response, fields: Sequence[str] = ()) -> pd.DataFrame:
        """The cells, told apart by whatever a response goes by too. Years are rounded: to twos below 10, and then to tens."""
        require(self.inputs.has("market_rates"), _("the run file has no `{key}`", key="market_rates"))
        drivers, columns = self.drivers(response, fields)
        years, lived = [name for name in drivers if name != "spread_lived"], "spread_lived" in drivers
        history = self.inputs.market_rates()[0]
        end = dates.as_day("end", self.settings.study.end or self.settings.valuation_date or "")

        def label(rows: pd.DataFrame) -> pd.DataFrame:
            rows = with_segments(self.following_the_yen(self.classified(rows)), self.spikes)
            rows = with_age_and_term(rows, self.inputs.products()) if years else rows
            return rows.assign(**{name: _rounded(rows[name]) for name in years})

        def measure(months: pd.DataFrame, kinds: pd.DataFrame) -> dict[str, Floats]:
            # A cohort may be dated from the middle of a month, which may put that just outside the study.
            first = dates.day_number(self.settings.study.start) if self.settings.study.start else dates.FIRST_DAY
            place, days = pd.factorize(months["opens"].to_numpy().clip(first, end))
            means = {"market_rate": history.mean(days, np.minimum(days + _DAYS_IN_MONTH - 1, end))[place]}
            if lived:
                middle, rate = np.minimum(days + _DAYS_IN_MONTH // 2, end)[place], numbers_in(kinds, "guaranteed_rate")
                means["spread_lived"] = spread_lived(history, months["issued"].to_numpy(), middle, rate[months["kind"]])
            return means

        maker = CellMaker(self.records, columns, [*response.by, *years], label, measure)
        means = ["market_rate", "spread_lived"] if lived else ["market_rate"]
        more = [name for name in response.by if name not in ("product", "channel")]  # all cells are told apart by those
        return self.shared(("cells", *more, *drivers), lambda: maker.cells(means))

    @property
    def can_fit(self) -> bool:
        """Whether the experience in scope has the hundred lapses without which a fit is not worth showing."""
        return bool(self.cells["lapses"].sum() >= FEWEST_LAPSES)

    def response_fit(self, start: Response, fields: Sequence[str], *, models: bool) -> ResponseFit | None:
        """As `fit_response` gives it, unless there are too few lapses. It extends the model's own among `fits`."""

        def make() -> ResponseFit | None:
            cells, confidence = self.cells_for(start, fields), self.settings.study.confidence
            if cells["lapses"].sum() < FEWEST_LAPSES:
                return None
            alone = self._fit(start.model.name) if models else None
            return fit_response(cells, start, fields, models=models, alone=alone, confidence=confidence)

        return self.shared((start, *fields, models), make)

    def departure(self, fit: ResponseFit, fields: Sequence[str]) -> Departure | None:
        """Where and when the lapses are furthest from a fit of those fields, if that is beyond chance."""
        return clearest_departure(self.cells_for(fit.response, fields), fit.chosen, fit.by)

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """Each model, and `none`, fitted from the run file's parameters."""
        return {name: self._fit(name) for name in (*self.settings.dynamic_lapse.names, "none")}

    def _fit(self, name: str) -> Fit:
        start, confidence = self.settings.dynamic_lapse.build(name), self.settings.study.confidence
        return self.shared(start, lambda: fit_dynamic_lapse(self.cells, start, confidence=confidence))

    def ruled_out(self, model: DynamicLapse) -> list[str]:
        """The parameters of a model that lie outside their fitted intervals."""
        table = self._fit(model.name).parameters
        values = np.array([getattr(model, name) for name in table["name"]], dtype=float)
        return list(table.loc[(values < table["lower"]) | (values > table["upper"]), "name"])

    def rejection(self, model: DynamicLapse) -> str:
        """Why the experience rejects a model as it stands, if it does. The arctan can take most shapes, so it is the rival."""
        if not self.can_fit:
            return ""
        likelihood, rivals = Likelihood(self.cells), dict.fromkeys([model.name, "arctan"])
        deviance = likelihood.at(Response(model)).deviance
        problems = (Problem.of(likelihood, Response(self.settings.dynamic_lapse.build(name))) for name in rivals)
        if deviance - min(each.best(each.scoring, each.starts()).misfit for each in problems) < _WITHIN_CHANCE:
            return ""  # so the intervals, which are slow, need not be found
        fits = [self._fit(name) for name in rivals]
        dispersion = min(fit.dispersion for fit in fits)
        best = min(fit.deviance / dispersion + 2 * len(fit.parameters) for fit in fits)
        if names := self.ruled_out(model):
            why = _("the data rules out its value for {names}", names=listing(f"`{name}`" for name in names))
        elif deviance / dispersion - best > CLOSE:
            why = _("another response to rates fits clearly better")
        else:
            return ""
        return _(
            "This value rests on a dynamic-lapse model that the book's own lapses reject: {why}. See chapter 02.",
            why=why,
        )

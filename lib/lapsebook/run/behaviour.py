"""What a run's own lapses say about a dynamic-lapse model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pandas as pd

from lapsebook import dates, formats
from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.behaviour.fitting.departures import Departure, clearest_departure
from lapsebook.behaviour.fitting.fit import Fit, fit_dynamic_lapse
from lapsebook.behaviour.fitting.in_profit import FLAG, InProfit, dollars_in_profit, is_in_profit
from lapsebook.behaviour.fitting.likelihood import Likelihood
from lapsebook.behaviour.fitting.problem import DRIVERS, Problem
from lapsebook.behaviour.fitting.segments import FEWEST_LAPSES, ResponseFit, fit_response
from lapsebook.behaviour.models import DynamicLapse
from lapsebook.behaviour.response import Response, spread_lived, terms_of_cover, with_age_and_term
from lapsebook.behaviour.scope import SCOPE_COLUMNS, Scope, paying_columns
from lapsebook.contracts.accounts import Quotes, index_quotes
from lapsebook.contracts.classes import pricing_classes
from lapsebook.contracts.mva import MvaTerms
from lapsebook.contracts.policy_years import Schedules
from lapsebook.contracts.premiums_paid import Payers
from lapsebook.contracts.riders import main_ids
from lapsebook.contracts.sizes import own_premiums, sizes
from lapsebook.errors import InputError, require
from lapsebook.experience.privacy import FEWEST_POLICIES, mark_private
from lapsebook.formats import Column, formatted
from lapsebook.frames import labels_of, numbers_in
from lapsebook.market.history import History
from lapsebook.run.book import mortality_tables, own_tables
from lapsebook.run.inputs import Inputs
from lapsebook.run.lapse_cells import STEPS, CellMaker, with_segments
from lapsebook.run.records import Records
from lapsebook.text import LANGUAGE, N_, _, listing

Result = TypeVar("Result")

_ALONE = "dollar policy"  # each is a kind of its own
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


def _index_history(inputs: Inputs, terms: MvaTerms) -> History:
    """With no `yields` for the yen, `market_rates` will do if they are of the index's term."""
    if inputs.has(f"yields/{terms.currency}"):
        return inputs.yields(terms.currency)[0].history(terms.guarantee_years)
    term = inputs.has("market_rates") and inputs.file("market_rates").term
    require(
        terms.currency == "JPY" and term == terms.guarantee_years,
        _("the run file has no `{key}`", key=f"yields.{terms.currency}"),
    )
    return inputs.market_rates()[0]


def _exchange_rates(inputs: Inputs, currency: str, days: Integers) -> Floats:
    require(
        inputs.has(f"exchange_rates/{currency}"), _("the run file has no `{key}`", key=f"exchange_rates.{currency}")
    )
    return inputs.exchange_rates(currency)[0].average(days, 1)


def _dollars_in_profit(inputs: Inputs, kinds: pd.DataFrame, months: pd.DataFrame, exchange: Quotes) -> Flags:
    """For months of policies with fixed benefits in dollars."""
    present, whose = np.unique(months["kind"], return_inverse=True)
    policies, products, mortality, own = (
        kinds.iloc[present],
        inputs.products(),
        mortality_tables(inputs),
        own_tables(inputs),
    )
    schedule, priced = pricing_classes(policies, products, mortality)
    schedules = Schedules.of(priced, products, mortality, own)
    month = np.minimum(months["month"].to_numpy(), 12 * schedules.years[schedule][whose] - 1)
    if own:
        needed = np.isin(np.arange(len(schedules.table)), schedules.first[schedule][whose] + month // 12)
        schedules.require_known(needed, priced, own)
    last = np.zeros(len(policies), dtype=np.int64)
    np.maximum.at(last, whose, month // 12)
    payers = Payers.of(schedules, priced, schedule, own_premiums(policies, products), sizes(policies, products), last)
    return dollars_in_profit(payers, exchange, dates.as_days("issue_date", policies["issue_date"]), whose, month)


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

    def _shared(self, what: object, make: Callable[[], Result]) -> Result:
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
        return self._shared(("cells", *more, *drivers), lambda: maker.cells(means))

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

        return self._shared((start, *fields, models), make)

    def departure(self, fit: ResponseFit, fields: Sequence[str]) -> Departure | None:
        """Where and when the lapses are furthest from a fit of those fields, if that is beyond chance."""
        return clearest_departure(self.cells_for(fit.response, fields), fit.chosen, fit.by)

    def in_profit_fit(self) -> tuple[pd.DataFrame, str]:
        """The row of `in_profit`, as in `Fit.parameters`; or no row, and why not.

        Policies in scope respond to the spread too. So those in dollars are compared only with others at a like spread,
        and the rest are left out.
        """
        responds, products = self.settings.dynamic_lapse.model != "none", self.inputs.products()
        has_history = responds and self.inputs.has("yields/USD") and self.inputs.has("market_rates")
        by_spread = [name for name, product in products.items() if product.has_foreign_amounts and has_history]

        def make() -> tuple[pd.DataFrame, str]:
            try:
                cells = self._in_profit_cells(by_spread=bool(by_spread))
            except InputError as error:
                return pd.DataFrame(), str(error)
            if responds and len(cells):
                band = np.floor(cells["dollar_spread"] / STEPS["dollar_spread"] + 1e-6).astype(int).astype(str)
                cells = cells.assign(segment=cells["segment"].astype(str) + (" / " + band).where(cells["in_scope"], ""))
                cells = cells[~cells["in_scope"] | np.isin(labels_of(cells, "product"), by_spread)]
            if cells["lapses"].sum() < FEWEST_LAPSES:
                return pd.DataFrame(), _(
                    "the MVA and dollar policies have fewer than {count} lapses", count=FEWEST_LAPSES
                )
            row = fit_dynamic_lapse(cells, InProfit(), confidence=self.settings.study.confidence).parameters
            if row["upper"].isna().any():
                return pd.DataFrame(), _(
                    "policies of one policy year were hardly ever seen both in profit and out of it"
                )
            return row.assign(used=row["estimate"].fillna(0.0)), ""

        return self._shared(("in profit", responds, self._pricing, LANGUAGE.get()), make)

    def in_profit_share(self) -> dict[str, list[float]]:
        """By product and policy year, the share of the exposure behind the base rates that was in profit (¶485)."""
        cells, last = self._in_profit_cells(), self.settings.basis.years
        if self.inputs.has("lapse_basis") and (years := self.inputs.lapse_basis()[0].conventions.get("fiscal_years")):
            cells = cells[cells["year"].isin(years)]
        elif last:
            cells = cells[cells["year"] > cells["year"].max() - last]
        shares = {name: [0.0] for name, product in self.inputs.products().items() if product.can_be_in_profit}
        for name, rows in cells.groupby(labels_of(cells, "product")):
            in_profit = rows["exposure"] * (rows["market_rate"] > FLAG / 2)
            share = in_profit.groupby(rows["policy_year"]).sum() / rows.groupby("policy_year")["exposure"].sum()
            shares[str(name)] = share.reindex(range(1, share.index.max() + 1)).ffill().bfill().round(4).tolist()
        return shares

    def _in_profit_cells(self, *, by_spread: bool = False) -> pd.DataFrame:
        """With `by_spread`, those of fixed benefits in dollars that are in scope have their `dollar_spread`."""
        inputs, policies = self.inputs, self.records.outline.policies
        products = {name: product for name, product in inputs.products().items() if product.can_be_in_profit}
        in_dollars = [name for name, product in products.items() if product.has_foreign_amounts]
        annuities = [name for name in in_dollars if products[name].becomes_annuity]
        by_age = annuities or any(each.has_mva and each.mva.final_reset_age for each in products.values())
        terms = [name for name, wanted in (("issue_age", by_age), ("term_years", annuities)) if wanted]

        def choose(rows: pd.DataFrame) -> pd.DataFrame:
            rows = rows[np.isin(labels_of(rows, "product"), list(products)) & main_ids(rows).isna()]
            return rows.assign(
                **{_ALONE: np.arange(1, len(rows) + 1) * np.isin(labels_of(rows, "product"), in_dollars)}
            )

        def label(rows: pd.DataFrame) -> pd.DataFrame:
            if annuities:  # one that is in payment cannot lapse
                over = rows["policy_year"] > terms_of_cover(rows, products)
                rows = rows[~(over & np.isin(labels_of(rows, "product"), annuities))]
            return with_segments(self.classified(rows), self.spikes).assign(guaranteed_rate=0.0)

        def measure(months: pd.DataFrame, kinds: pd.DataFrame) -> dict[str, Floats]:
            names, age, guaranteed = (
                each[months["kind"]]
                for each in (
                    labels_of(kinds, "product"),
                    numbers_in(kinds, "issue_age"),
                    numbers_in(kinds, "guaranteed_rate"),
                )
            )
            flags, spread = np.zeros((2, len(months)))
            for name in pd.unique(names):
                product, rows = products[name], names == name
                exchange = partial(_exchange_rates, inputs, product.currency)
                issued, opens = (months[day].to_numpy()[rows] for day in ("issued", "opens"))
                if product.has_mva:
                    index = index_quotes(_index_history(inputs, product.mva), product.mva)
                    flags[rows] = is_in_profit(product.mva, index, exchange, issued, age[rows], opens)
                    continue
                flags[rows] = _dollars_in_profit(inputs, kinds, months[rows], exchange)
                if by_spread:
                    history = inputs.yields("USD")[0].history(inputs.file("market_rates").term)
                    spread[rows] = history.average(opens, 1) - guaranteed[rows]
            return {"market_rate": FLAG * flags, "dollar_spread": spread}

        columns = [*self.columns, *(name for name in terms if name in policies), "issue_date", _ALONE]
        maker = CellMaker(self.records, columns, ["policy_year", "in_scope"], label, measure, choose)
        key = "cells in profit", by_spread, self._pricing
        return self._shared(key, lambda: maker.cells(["market_rate", "dollar_spread"]))

    @property
    def _pricing(self) -> str:
        """What past surrender values rest on, besides the records."""
        return repr((self.settings.mortality, self.settings.contract_tables))

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """Each model, and `none`, fitted from the run file's parameters."""
        return {name: self._fit(name) for name in (*self.settings.dynamic_lapse.names, "none")}

    def _fit(self, name: str) -> Fit:
        start, confidence = self.settings.dynamic_lapse.build(name), self.settings.study.confidence
        return self._shared(start, lambda: fit_dynamic_lapse(self.cells, start, confidence=confidence))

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

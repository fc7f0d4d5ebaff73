"""A run's policies in force, made ready to be valued."""

from __future__ import annotations

import copy
import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.behaviour.response import Traits
from lapsebook.behaviour.scope import Scope
from lapsebook.contracts.currencies import EXCHANGE, with_rates_at_issue
from lapsebook.contracts.products import Product
from lapsebook.experience.audit import missing_lapses
from lapsebook.experience.basis.expected import actual_to_expected
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.frames import BLANK, label, labels_of
from lapsebook.projection.book import Book, Contracts
from lapsebook.projection.gathering import PriceList
from lapsebook.projection.lapse_rules import Observed
from lapsebook.projection.past_rates import PastExchange, PastRates
from lapsebook.projection.volumes import Books
from lapsebook.run.book import mortality_tables, own_tables
from lapsebook.run.market import fund_values, with_shifted_funds
from lapsebook.run.names import in_our_terms, with_other_names
from lapsebook.run.past import Past, histories
from lapsebook.run.review import Review
from lapsebook.run.sorting import in_volumes
from lapsebook.text import LANGUAGE, _
from lapsebook.valuation.portfolio import Kept, Portfolio, Rows, in_force

_BOOKS_KEPT = 3
_BY_TRAITS = ("key", "contracts", "policies", "main_policies", "book", "books", "observed")
_NO_BEARING = {
    "assumptions", "specimen", "shortcuts", "cash_flows", "curve", "dollar_curve", "volatilities", "scenarios", "surrender",
    "kpis", "mva", "walk", "language", "dynamic_lapse", "capital",
    "renewal_risk", "group", "group_term", "group_pensions", "opening", "accounts", "own_runs", "sensitivities",
    "proposal", "monitoring", "bonds", "rate_shock",
}  # fmt: skip
"""The blocks that cannot change a book. One that is missing here only costs time."""


class CensusPortfolio(Portfolio):
    """A run's policies. Each part is read or worked out on first use, and a large census is never held whole unless asked for."""

    traits: Traits = Traits()

    def __init__(self, review: Review) -> None:
        self.review, self.records = review, review.experience.records
        self.settings, self.inputs = review.settings, review.inputs

    @cached_property
    def key(self) -> str:  # type: ignore[override]
        settings = [value for name, value in self.settings if name not in _NO_BEARING]
        grouping = self.settings.dynamic_lapse.scope, self.traits, self.settings.capital.groups
        return repr((self.inputs.folder, settings, grouping, fund_values(self.inputs)))

    def _regrouped(self, traits: Traits) -> Portfolio:
        regrouped = copy.copy(self)
        for name in _BY_TRAITS:
            vars(regrouped).pop(name, None)
        regrouped.traits = traits
        return regrouped

    @property
    def date(self) -> pd.Timestamp:
        return pd.Timestamp(self.settings.valuation_date)

    @cached_property
    def census(self) -> pd.DataFrame:
        return self.records.policies

    @cached_property
    def policies(self) -> pd.DataFrame:
        return with_shifted_funds(super().policies, self.inputs)

    @cached_property
    def basis(self) -> LapseBasis:
        """The run file's `lapse_basis`, or else the one that its experience gives."""
        if self.inputs.has("lapse_basis"):
            return in_our_terms(self.inputs.lapse_basis()[0], self.records.outline.policies)
        return self.review.basis

    def with_columns(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With those that the basis, the traits and the groups name. A channel matters only to the scope, which then asks for it."""
        rows = with_other_names(rows, {}, [*self.basis.needs, *self.traits.by, *self.settings.capital.groups])
        if self.traits.in_profit and EXCHANGE in rows:
            rows = with_rates_at_issue(rows, self.inputs.products(), self.inputs.exchange_rates("USD")[0])
        return rows if "channel" in rows else rows.assign(channel=BLANK)

    @cached_property
    def contracts(self) -> Contracts:  # type: ignore[override]
        return Contracts(
            self.inputs.products(),
            mortality_tables(self.inputs),
            self.basis,
            self.settings.valuation_date or "",
            12 if self.settings.step == "month" else 1,
            Scope(**self.settings.dynamic_lapse.scope.model_dump()),
            own_tables(self.inputs),
            PastRates(histories(self.inputs)) if self.traits.spread_lived else None,
            self.traits,
            risk_groups=self.settings.capital.groups,
            exchange_history=self._exchange_history,
        )

    @property
    def _exchange_history(self) -> PastExchange | None:
        wanted = self.traits.in_profit and self.inputs.has("exchange_rates/USD")
        return PastExchange(self.inputs.exchange_rates("USD")[0]) if wanted else None

    @property
    def is_large(self) -> bool:
        return self.records.is_large

    @cached_property
    def book(self) -> Book:
        return self.inputs.cache.recent("books", self.key, lambda: self.gather(self.policies), _BOOKS_KEPT)

    @cached_property
    def main_policies(self) -> pd.DataFrame:
        return (
            in_force(replace(self.records, block=self.records.main_policies).policies, self.date)
            if self.is_large
            else super().main_policies
        )

    @cached_property
    def books(self) -> Books:
        return (
            self.inputs.cache.recent("volumes", self.key, self._in_volumes, _BOOKS_KEPT) if self.is_large else self.book
        )

    @cached_property
    def prices(self) -> PriceList:
        return self.inputs.cache.remember("price list", PriceList)

    def spool(self) -> Callable[[Kept], Callable[[], Kept]]:
        return self.inputs.spool().put if self.is_large else super().spool()

    def sales(self) -> Portfolio | None:
        key = self.key, self.observed.rate, self.observed.dollar_rate
        part = self.inputs.cache.recent("sales", key, super().sales, _BOOKS_KEPT, shared=False)
        if part:
            part.key = self.key + "sales"
        return part

    def blocks(self) -> Iterator[pd.DataFrame]:
        return (part.policies for part in self.records.parts(_("Finding the policies in force")))

    @property
    def parts(self) -> Sequence[Rows]:
        if not self.is_large:
            return super().parts
        day, step = self.settings.valuation_date or "", self.contracts.steps_a_year
        fetchers = self.inputs.cache.recent(
            "sorted",
            (self.records.key, day, step),
            lambda: in_volumes(self.in_force, day, step, self.inputs.spool()),
            _BOOKS_KEPT,
        )
        return [partial(self._fetched, fetch) for fetch in fetchers]

    def _fetched(self, fetch: Rows) -> pd.DataFrame:
        return with_shifted_funds(self.with_columns(fetch()), self.inputs)

    def in_force(self) -> Iterator[pd.DataFrame]:
        return self._as_read() if self.is_large else iter([self.policies])

    def _as_read(self) -> Iterator[pd.DataFrame]:
        return (in_force(rows, self.date) for rows in self.blocks())

    @cached_property
    def products(self) -> dict[str, Product]:
        """They are found without pricing any policy, so that what the pricing lacks can be asked for."""

        def find() -> set[str]:
            return {label(name) for rows in self._as_read() for name in rows["product"].unique()}

        if not (self.inputs.has("census") and self.inputs.has("products") and "product" in self.records.outline.named):
            return {}
        names = self.inputs.cache.remember(("sold", self.records.key, self.settings.valuation_date), find)
        return {name: product for name, product in self.inputs.products().items() if name in names}

    @property
    def currencies(self) -> tuple[list[str], list[str]]:
        """Those of the products, and those of the equities in their funds."""
        products = self.products.values()
        equities = [currency for product in products if product.fund for currency in product.fund.equities]
        return list(dict.fromkeys(product.currency for product in products)), list(dict.fromkeys(equities))

    @property
    def may_respond(self) -> bool:
        scope = self.settings.dynamic_lapse.scope
        saved = [name for name, product in self.products.items() if product.savings and product.kind != "mva"]
        return bool(set(saved) - set(scope.exclude) or scope.include)

    @property
    def uses_history(self) -> bool:
        stated = self.settings.dynamic_lapse.observed_rate is not None
        return self.may_respond and not stated and self.inputs.has("market_rates")

    @property
    def _dollars_lack_a_rate(self) -> bool:
        """Whether policies in dollars may respond, and the run file states no market rate at which their rates hold."""
        dynamic = self.settings.dynamic_lapse
        return dynamic.observed_dollar_rate is None and any(
            product.currency != "JPY"
            and name not in dynamic.scope.exclude
            and (name in dynamic.scope.include or (product.savings and not product.has_account))
            for name, product in self.products.items()
        )

    @property
    def uses_dollar_history(self) -> bool:
        return self.uses_history and self._dollars_lack_a_rate and self.inputs.has("yields/USD")

    def missing_observed_rate(self) -> list[str]:
        """What is needed to take the response that the base rates hold out of them."""
        if self._dollars_lack_a_rate and not self.uses_dollar_history:
            dollars = _(
                "`dynamic_lapse.observed_dollar_rate`, the dollar rate at which the lapse rates of dollar policies hold"
            )
            return [*self._missing_yen_rate(), dollars]
        return self._missing_yen_rate()

    def _missing_yen_rate(self) -> list[str]:
        if self.settings.dynamic_lapse.observed_rate is not None or not self.may_respond:
            return []
        if self.inputs.has("lapse_basis") and not self.inputs.lapse_basis()[0].conventions.get("fiscal_years"):
            return [_("`dynamic_lapse.observed_rate`, the market rate at which the rates of `lapse_basis` hold")]
        return [] if self.uses_history else [_("`market_rates` or `dynamic_lapse.observed_rate` in the run file")]

    def missing_exits(self) -> list[str]:
        """What is needed if the census lacks the lapses of some years, whose rates would then be taken to be nil."""
        if self.inputs.has("lapse_basis"):
            return []
        return self.inputs.cache.recent(
            "exits", (self.key, LANGUAGE.get()), self._missing_exits, _BOOKS_KEPT, shared=False
        )

    def _missing_exits(self) -> list[str]:
        review, given = self.review, self.settings.basis
        cells = review.experience.study(by=["product"], weight=None, year="fiscal").cells
        cells = cells[cells["fiscal_year"].isin(review.years)]
        if lack := missing_lapses(cells, _("the census"), usual_rate=np.inf):
            return [lack]
        # One product may be kept on another system. Its rates are not at risk if a judgement sets them.
        judged = {*given.stand_ins, *(name for each in given.overrides for name in each.where.get("product", ()))}
        usual, products = cells["lapses"].sum() / cells["exposure"].sum(), labels_of(cells, "product")
        lacks = (missing_lapses(cells[products == name], name, usual) for name in self.products if name not in judged)
        return list(filter(None, lacks))

    @cached_property
    def observed(self) -> Observed:  # type: ignore[override]
        """The market in which the base rates were measured (¶485)."""
        given = self.settings.dynamic_lapse
        if not self.uses_history or self._missing_yen_rate():
            return Observed(given.observed_rate, dollar_rate=given.observed_dollar_rate)
        key = self.key, given.observed_dollar_rate
        return self.inputs.cache.recent("observed", key, lambda: self.past.observed(), _BOOKS_KEPT)

    def whole_years(self) -> pd.DataFrame:
        """Actual against expected lapses in each fiscal year that the study covers from end to end."""
        review, study = self.review, self.settings.study
        table = actual_to_expected(review.expected(self.basis)[0], ["fiscal_year"], study.confidence)
        first = dates.day_number(study.start or dt.date.min)
        last = dates.as_day("end", study.end or self.settings.valuation_date or "")
        days = [dates.fiscal_year_days(year, study.fiscal_year_start) for year in table["fiscal_year"]]
        return table[[first <= opens and closes <= last for opens, closes in days]]

    @property
    def past(self) -> Past:
        return Past(self.records, self.contracts, self.with_columns, self.uses_dollar_history)

"""What a run's own lapses say about MVA and dollar policies that are in profit."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.behaviour.fitting.fit import fit_dynamic_lapse
from lapsebook.behaviour.fitting.in_profit import FLAG, InProfit, dollars_in_profit, is_in_profit
from lapsebook.behaviour.fitting.segments import FEWEST_LAPSES
from lapsebook.behaviour.response import terms_of_cover
from lapsebook.contracts.accounts import Quotes, index_quotes
from lapsebook.contracts.classes import pricing_classes
from lapsebook.contracts.mva import MvaTerms
from lapsebook.contracts.policy_years import Schedules
from lapsebook.contracts.premiums_paid import Payers
from lapsebook.contracts.riders import main_ids
from lapsebook.contracts.sizes import own_premiums, sizes
from lapsebook.errors import InputError, require
from lapsebook.frames import labels_of, numbers_in
from lapsebook.market.history import History
from lapsebook.run.behaviour import Evidence
from lapsebook.run.book import mortality_tables, own_tables
from lapsebook.run.inputs import Inputs
from lapsebook.run.lapse_cells import STEPS, CellMaker, with_segments
from lapsebook.text import LANGUAGE, _

_ALONE = "dollar policy"  # each is a kind of its own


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


class InProfitEvidence:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.records, self.settings, self.inputs = evidence.records, evidence.settings, evidence.inputs

    def fit(self) -> tuple[pd.DataFrame, str]:
        """The row of `in_profit`, as in `Fit.parameters`; or no row, and why not.

        Policies in scope respond to the spread too. So those in dollars are compared only with others at a like spread,
        and the rest are left out.
        """
        responds, products = self.settings.dynamic_lapse.model != "none", self.inputs.products()
        has_history = responds and self.inputs.has("yields/USD") and self.inputs.has("market_rates")
        by_spread = [name for name, product in products.items() if product.has_foreign_amounts and has_history]

        def make() -> tuple[pd.DataFrame, str]:
            try:
                cells = self._cells(by_spread=bool(by_spread))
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

        return self.evidence.shared(("in profit", responds, self._pricing, LANGUAGE.get()), make)

    def share(self) -> dict[str, list[float]]:
        """By product and policy year, the share of the exposure behind the base rates that was in profit (¶485)."""
        cells, last = self._cells(), self.settings.basis.years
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

    def _cells(self, *, by_spread: bool = False) -> pd.DataFrame:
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
            return with_segments(self.evidence.classified(rows), self.evidence.spikes).assign(guaranteed_rate=0.0)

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

        columns = [*self.evidence.columns, *(name for name in terms if name in policies), "issue_date", _ALONE]
        maker = CellMaker(self.records, columns, ["policy_year", "in_scope"], label, measure, choose)
        key = "cells in profit", by_spread, self._pricing
        return self.evidence.shared(key, lambda: maker.cells(["market_rate", "dollar_spread"]))

    @property
    def _pricing(self) -> str:
        """What past surrender values rest on, besides the records."""
        return repr((self.settings.mortality, self.settings.contract_tables))

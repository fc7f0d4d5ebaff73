"""What a run's lapses are monitored against: a basis, and the dynamic add-on where the run has its inputs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.arrays import Floats
from lapsebook.behaviour.models import ordinary_share
from lapsebook.behaviour.response import spread_lived, with_age_and_term
from lapsebook.behaviour.scope import Scope
from lapsebook.contracts.riders import main_ids
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.experience.movements import COVER
from lapsebook.frames import labels_of
from lapsebook.market.history import History
from lapsebook.run import needs
from lapsebook.run.run import Run
from lapsebook.text import _
from lapsebook.valuation.portfolio import Portfolio


def basis_input(run: Run) -> list[str]:
    """The key of the basis's file; or none, if the basis is the one that chapter 01 sets."""
    return list(filter(run.inputs.has, ("lapse_basis", "previous_basis")))[:1]


class Expectation:
    """The basis is `lapse_basis`, or else `previous_basis`, or else the one that the run's experience gives."""

    def __init__(self, run: Run) -> None:
        self.run, self.source = run, next(iter(basis_input(run)), "")
        if self.source == "previous_basis":  # as a valuation on that basis would have it
            run = run.changed({"lapse_basis": run.inputs.file("previous_basis").model_dump()})
            if run.chosen_response.passes_over_the_basis:
                self.run = run = run.changed({"dynamic_lapse.parameters": "basis"})
        self._portfolio = run.portfolio

    @property
    def basis(self) -> LapseBasis:
        return self._portfolio.basis

    @cached_property
    def _grouped(self) -> Portfolio:
        return self._portfolio.grouped(self.run.response.traits)

    @property
    def _responds(self) -> bool:
        return self.run.settings.dynamic_lapse.model != "none" and self._portfolio.may_respond

    @property
    def currencies_left_out(self) -> list[str]:
        """Those of the savings products in force whose add-on cannot be worked out."""
        saving = [each for each in self._portfolio.products.values() if each.savings and not each.has_account]
        return sorted({each.currency for each in saving} - set(self.histories)) if self._responds else []

    @cached_property
    def why_no_dynamic(self) -> str:
        if why := needs.obstacle(self.run, ["monitoring_dynamic"]):
            return why
        if not self._responds:
            return ""
        if self.run.settings.dynamic_lapse.observed_rate is None and not self.basis.conventions.get("fiscal_years"):
            lack = _("`dynamic_lapse.observed_rate`, the market rate at which the basis's rates hold")
            return _("It needs {things}.", things=lack)
        return ""

    @cached_property
    def histories(self) -> dict[str, History]:
        """The market rate of each currency whose policies can be given an add-on."""
        run, found = self.run, {"JPY": self.run.market_rates}
        has_dollars = any(product.currency == "USD" for product in run.products.values())
        known = self._portfolio.uses_dollar_history or run.settings.dynamic_lapse.observed_dollar_rate is not None
        if has_dollars and known and not needs.obstacle(run, ["census", "yields/USD"]):
            found["USD"] = run.inputs.yields("USD")[0].history(run.market_term)
        return found

    def dynamic_rates(self, years: pd.DataFrame) -> Callable[[int, int], Floats]:
        """Base rate + the add-on at the mean market rate between two days − the add-on that the base holds (¶485)."""
        base_rate, response = years["base_rate"].to_numpy(), self.run.response
        parts = [
            (history, rows, self._add_on_in_base(rows, currency))
            for currency, history in self.histories.items()
            if len(rows := self._responding(years, currency))
        ]

        def rates(first: int, last: int) -> Floats:
            moved = base_rate.copy()
            for history, every, in_base in parts:
                now = ((every["opens"] <= last) & (every["closes"] >= first - 1)).to_numpy()
                rows = self._with_spread_lived(every[now], history, first)
                market_rate = np.full(len(rows), history.mean(np.array(first), np.array(last)))
                share = ordinary_share(base_rate[rows.index], in_base[now]) if response.proportional else 1.0
                moved[rows.index] += (response.add_on(rows, market_rate, base_rate[rows.index]) - in_base[now]) * share
            return np.clip(moved, 0.0, 1.0)

        return rates

    def _responding(self, years: pd.DataFrame, currency: str) -> pd.DataFrame:
        """The rows in scope, with what a response may go by. A rider's own rate is that of lapsing alone, which has no add-on."""
        products = {name: product for name, product in self.run.products.items() if product.currency == currency}
        own = np.isin(labels_of(years, "product"), list(products)) & main_ids(years).isna().to_numpy()
        rows = years[own & (years[COVER] != "rider").to_numpy()] if COVER in years else years[own]
        if rows.empty or not self._responds:
            return rows[:0]
        rows, scope = self._grouped.with_columns(rows), Scope(**self.run.settings.dynamic_lapse.scope.model_dump())
        rows = rows[scope.classify(rows, self.run.products)["in_scope"]]
        return with_age_and_term(rows, products) if len(rows) else rows

    def _with_spread_lived(self, rows: pd.DataFrame, history: History, day: int) -> pd.DataFrame:
        if not self.run.response.burn_out:
            return rows
        issued = np.maximum(dates.as_days("issue_date", rows["issue_date"]), history.days[0])
        lived = spread_lived(history, issued, np.full(len(rows), day), rows["guaranteed_rate"].to_numpy())
        return rows.assign(spread_lived=lived)

    def _add_on_in_base(self, rows: pd.DataFrame, currency: str) -> Floats:
        """As the valuation has it. With one observed rate, the policies behind the base had lived at it since issue."""
        response, observed = self.run.response, self._grouped.observed.of(currency)
        base_rate, table = rows["base_rate"].to_numpy(), observed.in_base(response)
        if table is None:
            lived = (observed.rate - rows["guaranteed_rate"]).clip(lower=0) * (rows["policy_year"] - 0.5)
            return response.add_on(rows.assign(spread_lived=lived), np.full(len(rows), observed.rate), base_rate)
        segment = self.basis.segment_of(self.basis.with_bands(rows))
        held = table[segment, np.minimum(rows["policy_year"], self.basis.cap) - 1]
        return np.asarray(held * base_rate if response.proportional else held)


needs.NEEDS["monitoring_dynamic"] = needs.Need(
    lambda run: [
        "products",
        "census.product",
        "census.guaranteed_rate",
        "market_rates",
        *([] if run.settings.dynamic_lapse.scope.level_premium else ["census.channel"]),
    ],
    choices=("dynamic_lapse.model",),
)

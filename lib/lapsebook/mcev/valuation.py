"""A position's valuation, as tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.checks import Check
from lapsebook.formats import Column, formatted
from lapsebook.frames import in_yen
from lapsebook.mcev import lines
from lapsebook.mcev.embedded import Embedded
from lapsebook.projection.lines import FORMATS as CASH_FLOWS
from lapsebook.text import N_, _
from lapsebook.valuation.due_dates import by_month_due
from lapsebook.valuation.portfolio import policy_count
from lapsebook.valuation.position import Position
from lapsebook.valuation.risks import LAPSE_RISKS, Risks

_PROJECTED = ("reserve", "policy_loans", "bel", "pvfp_ce", "tvog", "leakage")
_FORMATS = {
    "policy_loans": Column(N_("Policy loans"), "number"),
    "month": Column(N_("Month"), "plain"),
    "annuity_mortality": Column(N_("Annuitants' mortality"), "percent"),
    "item": lines.ITEM,
    "value": Column(N_("Value"), "number"),
    "standard_error": formats.STANDARD_ERROR,
    "product": formats.PRODUCT,
    "policies": formats.POLICIES,
    "reserve": formats.RESERVE,
    "bel_ce": formats.BEL_CE,
    "bel": formats.BEL,
    "bel_error": Column(N_("Its standard error"), "number"),
    "pvfp_ce": formats.PVFP_CE,
    "tvog": formats.TVOG,
    "tvog_error": Column(N_("Its standard error"), "number"),
    "year": formats.YEAR,
    **CASH_FLOWS,
    "first_commission": Column(N_("Commission, year 1"), "percent"),
    "later_commission": Column(N_("Commission, year 2"), "percent"),
    "mortality": Column(N_("Mortality"), "percent"),
    "morbidity": Column(N_("Morbidity"), "percent"),
    "expense": Column(N_("Expense (yen)"), "number", 0),
    "premium_expense": Column(N_("Expense on premiums"), "percent"),
    "reserve_expense": Column(N_("Expense on reserves"), "percent"),
    "trail": Column(N_("Trail"), "percent"),
    "ceded": Column(N_("Ceded"), "percent"),
    "reinsurance_loading": Column(N_("Reinsurer's loading"), "percent"),
    "renewal": Column(N_("Renewal, assumed"), "percent"),
    "anti_selection": Column(N_("Anti-selection"), "percent"),
    "rational_share": Column(N_("Elect by value"), "percent"),
}


@dataclass(frozen=True, eq=False)
class Valuation:
    """Amounts are in yen, and costs are positive. If the position has no rules for capital, the summary stops at `leakage`."""

    position: Position

    @property
    def embedded(self) -> Embedded | None:
        """The embedded value, if there are accounts."""
        return None

    @cached_property
    def figures(self) -> dict[str, float]:
        """Those of the summary that need no accounts."""
        position = self.position
        figures = {item: position.projection.total(item) for item in _PROJECTED}
        if not figures["policy_loans"]:
            del figures["policy_loans"]
        if position.rules:
            figures |= {item: float(position.capital.risks[item][0]) for item in LAPSE_RISKS}
            items = ("cnhr", "frictional_cost", "vif", "required_capital")
            figures |= {item: getattr(position.valued, item) for item in items}
        return figures

    @cached_property
    @formatted(_FORMATS)
    def summary(self) -> pd.DataFrame:
        """`item`, `value` and `standard_error`. A figure that no scenario bears on has an error of 0."""
        found, figures, rules = self.position.projection, dict(self.figures), self.position.rules
        errors = {"bel": found.error} | dict.fromkeys(("tvog", "vif", "mcev"), (1 - found.tax) * found.error)
        if self.embedded:
            del figures["required_capital"]  # it follows the free surplus
            figures |= self.embedded.figures()
            if "new_business_value" in figures and (sales := self.embedded.new_business):
                errors |= {"new_business_value": (1 - found.tax) * sales.error, "pv_new_premiums": np.nan}
        if rules and rules.revalue_options:
            errors |= dict.fromkeys(LAPSE_RISKS, np.nan)
        rows = [(item, figure, errors.get(item, 0.0)) for item, figure in figures.items()]
        return in_yen(pd.DataFrame(rows, columns=["item", "value", "standard_error"]))

    @cached_property
    def risks(self) -> Risks:
        """The stresses, and the capital in every future year."""
        return Risks(self.position)

    @formatted(_FORMATS)
    def by_product(self) -> pd.DataFrame:
        """The summary by product, with `bel_ce`, the liability on the certainty-equivalent path."""
        return in_yen(self.position.projection.by_product(), "policies")

    @formatted(_FORMATS)
    def cash_flows(self, by: str = "year") -> pd.DataFrame:
        """By product and projection `year` or `month`: the income statement on the certainty-equivalent path, undiscounted.

        By month, each premium, instalment and maturity is in the month in which it is due.
        """
        found = self.position.projection
        return in_yen(by_month_due(self.position, found) if by == "month" else found.cash_flows(by), "policies")

    @formatted(_FORMATS)
    def present_values(self) -> pd.DataFrame:
        """By product and projection year: each cash flow's present value, as a mean over the scenarios."""
        return in_yen(self.position.projection.present_values())

    @formatted(_FORMATS)
    def assumptions(self) -> pd.DataFrame:
        """Each product's experience assumptions. Commission is shown for the first year and the second."""
        rows = []
        for name in self.position.portfolio.products:
            given = vars(self.position.assumptions.of(name)).copy()
            scale, currency = given.pop("commission"), given.pop("expense_currency")
            given["expense"] *= self.position.market.exchange_rate(currency)
            rows.append({"product": name, "first_commission": scale[0], "later_commission": scale[:2][-1], **given})
        return pd.DataFrame(rows)

    def checks(self) -> list[Check]:
        """The cash flows and the income statement against each other, and against the policies."""
        found, flows = self.position.projection, self.position.projection.cash_flows()
        carried = flows.groupby("product")["closing_reserve"].shift() - flows["opening_reserve"]
        steps = {name: values.sum(axis=0) for name, values in found.steps().items()}
        profits = float(np.sum((steps["profit"] - steps["tax"]) * found.discount[1:]))
        counted, rounding = sum(map(policy_count, self.position.portfolio.in_force())), found.rounding
        gap = float(np.nan_to_num(carried.abs().max()))
        return [
            Check(_("Every policy in force is projected"), found.total("policies"), counted, 1e-9 * counted, "count"),
            Check(_("Reserve − liability − profits − tax leaves nothing (leakage)"), found.total("leakage"), 0, rounding, "yen"),
            Check(_("Each year opens on the reserve that the last closed on"), gap, 0, rounding, "yen"),
            Check(_("The yearly profits, discounted, are their present value"), profits, found.total("pvfp_ce"), rounding, "yen"),
        ]  # fmt: skip

"""A company's embedded value: its net worth, the year's sales, its sensitivities, and its walk from the year before."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook.checks import Check
from lapsebook.errors import InputError, require_choice
from lapsebook.formats import Column, formatted
from lapsebook.frames import in_yen
from lapsebook.mcev import lines
from lapsebook.mcev.entries import Sales, YearEnd
from lapsebook.mcev.net_worth import Accounts, BalanceSheet
from lapsebook.mcev.own_runs import UNEXPLAINED, Walked
from lapsebook.mcev.reconcile_accounts import MATERIAL, Gap
from lapsebook.mcev.reconciliation import gap_warnings, gaps
from lapsebook.mcev.sensitivities import Case, sensitivities, standard_cases
from lapsebook.mcev.steps import OpeningBusiness, Step, standard_steps
from lapsebook.mcev.walk import Walk
from lapsebook.projection.results import Projection
from lapsebook.text import N_, _
from lapsebook.valuation.position import Position, Valued

_ROUNDED_FIGURES = 10  # units by which the accounts' forty or so figures may miss one another

_FORMATS = {
    **lines.FORMATS,
    "reconciled": Column(
        N_("Item"),
        labels={
            "closing_reserves": N_("Closing reserves"),
            "opening_reserves": N_("Opening reserves"),
            "bond_gains": N_("Gains on bonds"),
            "surrenders": N_("Surrenders and conversions"),
            "claims": N_("Claims"),
            "maturities": N_("Maturities"),
            "new_premiums": N_("New premiums"),
        },
    ),
    "in_accounts": Column(N_("In the accounts"), "number", 0),
    "at_least": Column(N_("Should be at least"), "number", 0),
    "at_most": Column(N_("And at most"), "number", 0),
    "gap_amount": Column(N_("Gap"), "number", 0),
    "stated_amount": Column(N_("Stated difference"), "number", 0),
    "stated_cause": Column(N_("Its cause")),
}


@dataclass(frozen=True)
class LastYear:
    """The opening position, with the MCEV and the balance sheet that were reported for it, where those are known."""

    position: Position
    reported_mcev: float | None = None
    sheet: BalanceSheet | None = None


@dataclass(frozen=True, eq=False)
class Embedded(Walked):
    """The tables of an MCEV disclosure, in yen. In place of `last_year` there may be the reason why there is no walk.

    Without `steps` and `cases`, the walk and the sensitivities are the standard ones.
    """

    closing: Position
    accounts: Accounts
    last_year: LastYear | str
    swap_spreads: Mapping[float, float] = field(default_factory=dict)
    full_revaluation: bool = False
    steps: Sequence[Step] | None = None
    cases: Sequence[Case] | None = None

    def with_steps(self, steps: Sequence[Step]) -> Embedded:
        """With the walk, its orders and its checks made from these steps."""
        return replace(self, steps=tuple(steps))

    def with_cases(self, cases: Sequence[Case]) -> Embedded:
        """With these cases as its sensitivities."""
        return replace(self, cases=tuple(cases))

    @property
    def _opening(self) -> Position | None:
        return self.last_year.position if isinstance(self.last_year, LastYear) else None

    @cached_property
    def _walk(self) -> Walk:
        if isinstance(last := self.last_year, str):
            raise InputError(last)
        steps = standard_steps(last.position, self.closing) if self.steps is None else self.steps
        return Walk(last.position, self.closing, self.accounts, steps, last.reported_mcev, last.sheet)

    @cached_property
    def _ends(self) -> dict[str, YearEnd]:
        positions = {"closing": self.closing, "opening": self._opening}
        return {period: YearEnd.of(each, self.accounts, period) for period, each in positions.items() if each}

    @cached_property
    def _sales(self) -> Sales | None:
        return Sales.of(self.closing, self.accounts.year) if self.accounts.year else None

    @cached_property
    def new_business(self) -> Projection | None:
        """The projection of the year's sales, if there are any."""
        return self.closing.sales.projection if self.closing.sales else None

    def figures(self) -> dict[str, float]:
        """The closing `free_surplus`, `required_capital`, `anw` and `mcev`; and with a year's accounts, those of the sales."""
        figures = YearEnd.of(self.closing, self.accounts).figures()
        if self._sales and self.accounts.year:
            future = self.new_business.present_values()["premiums"].sum() if self.new_business else 0.0
            premiums = self.accounts.year.new_business.premiums + float(future)
            figures |= {"new_business_value": self._sales.value, "pv_new_premiums": premiums}
        return figures

    @formatted(_FORMATS)
    def table(self, section: str) -> pd.DataFrame:
        """`summary`, `net_worth`, `capital`, `value_in_force`, `new_business` or `premiums`, laid out as a disclosure's are."""
        require_choice("section", section, ["summary", *lines.SECTION_TOTALS, "premiums"])
        if section in ("new_business", "premiums"):
            return in_yen(pd.DataFrame(self._of_the_sales(section).items(), columns=["item", "closing"]))
        table = pd.DataFrame({period: _section(section, end) for period, end in self._ends.items()}).fillna(0.0)
        table = table.assign(change=table["closing"] - table["opening"]) if "opening" in table else table
        return in_yen(table.rename_axis("item").reset_index())

    def _of_the_sales(self, section: str) -> dict[str, float]:
        if self._sales is None:
            return {}
        value, premiums = self._sales.value, self.figures()["pv_new_premiums"]
        if section == "premiums":
            margin = value / premiums if premiums else np.nan
            return {"new_business_value": value, "pv_new_premiums": premiums, "margin": margin}
        return {"since_issue": self._sales.strain, **_signed(self._sales.added), "new_business_value": value}

    def sources(self) -> pd.DataFrame:
        return self._walk.by_cause

    def valuations(self) -> pd.DataFrame:
        """The `reserve`, `required_capital` and `vif` of the opening business, as expected and after each step."""
        return self._walk.valuations()

    def cash_flows(self) -> pd.DataFrame:
        """The opening business's year, as it was and as it was expected to be."""
        return self._walk.cash_flows()

    def orders(self) -> pd.DataFrame:
        """What experience, assumptions and the economy do to MCEV, in each order in which they can be taken."""
        return self._walk.orders()

    def movement(self) -> pd.DataFrame:
        """From the opening policy file to the closing one, with the rows that do not reconcile by cause."""
        return OpeningBusiness.of(self._walk.opening, self.closing).movement.copy()

    @cached_property
    def _sensitivities(self) -> pd.DataFrame:
        cases = (
            standard_cases(self.closing, self.accounts.closing, self.swap_spreads) if self.cases is None else self.cases
        )
        return sensitivities(self.closing, cases, full_revaluation=self.full_revaluation)

    @formatted(_FORMATS)
    def sensitivities(self, of: str = "mcev") -> pd.DataFrame:
        """The change in `mcev` or `new_business_value` in each case. One that lacks an input is blank."""
        require_choice("of", of, ["mcev", "new_business_value"])
        table = self._sensitivities.rename(columns={of: "change"})
        return in_yen(table[["case", "shock", "change", *(["in_net_worth"] if of == "mcev" else [])]])

    @cached_property
    def gaps(self) -> list[Gap]:
        return gaps(self.accounts, self.closing, self._opening)

    @formatted(_FORMATS)
    def reconciliation(self) -> pd.DataFrame:
        """Each figure of the accounts, the range that the other inputs give for it, and any stated difference."""
        rows = [
            (gap.name, gap.reported, gap.least, gap.most, gap.amount, *(astuple(gap.stated) if gap.stated else (0, "")))
            for gap in self.gaps
            if gap.name not in ("policies", "free_surplus")
        ]
        columns = ["reconciled", "in_accounts", "at_least", "at_most", "gap_amount", "stated_amount", "stated_cause"]
        return in_yen(pd.DataFrame(rows, columns=columns).astype({"stated_amount": float}).replace(np.inf, np.nan))

    def warnings(self) -> list[str]:
        """The differences that the accounts state, and those that they should."""
        return list(gap_warnings(self.gaps, self.accounts.file))

    @property
    def _tolerance(self) -> float:
        """Accounts that are rounded, as to millions of yen, cannot tie exactly."""
        exact = super()._tolerance
        return max(exact, min(_ROUNDED_FIGURES * self.accounts.unit, exact / UNEXPLAINED * MATERIAL / 10))

    def checks(self) -> list[Check]:
        """The policy file against the accounts; and those of the walk, if there is one."""
        reconciled = [gap.check for gap in self.gaps]
        if self._opening is None or self._sales is None:
            return reconciled
        unexplained, exact = self.walk().set_index("line").loc["unexplained"], super()._tolerance
        last, older = self._walk.last.pvfp_ce, self.closing.valued_without_sales.pvfp_ce
        return [
            *reconciled,
            *super().checks(),
            Check(_("Nothing is unexplained in the value in force"), unexplained["vif"], 0, exact, "yen"),
            Check(_("Nothing is unexplained in the required capital"), unexplained["required_capital"], 0, exact, "yen"),
            Check(_("The last step is the closing valuation without the year's sales"), last, older, exact, "yen"),
        ]  # fmt: skip


def _section(section: str, end: YearEnd) -> dict[str, float]:
    figures = end.figures() | {"vif": end.valued.vif}
    if section == "net_worth":
        return end.sheet.net_worth(end.valued.reserve, end.tax) | {"anw": end.net_worth}
    if section == "value_in_force":
        return _signed(end.valued) | {"vif": end.valued.vif}
    names = ("anw", "vif", "mcev") if section == "summary" else ("free_surplus", "required_capital", "anw")
    return {name: figures[name] for name in names}


def _signed(valued: Valued) -> dict[str, float]:
    return {name: getattr(valued, name) * (1 if name == "pvfp_ce" else -1) for name in lines.VALUE_PARTS}

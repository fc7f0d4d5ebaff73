"""The entries of a walk, each by its own definition and none as a balancing item (Himawari 2.4, 2.6)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import pandas as pd

from lapsebook.arrays import Floats
from lapsebook.errors import Fault, InputError, require
from lapsebook.formats import formatted
from lapsebook.frames import in_yen
from lapsebook.mcev import lines
from lapsebook.mcev.net_worth import Accounts, BalanceSheet, Year
from lapsebook.projection.lines import cash_flows
from lapsebook.projection.year import ExpectedYear
from lapsebook.text import _
from lapsebook.valuation.position import Position, Valued

Entry = tuple[str, str, float, float, float]
"""A line, its source, and what it adds to net worth, to the required capital within that, and to the value in force."""

EXIT_STEPS = (("experience_variances", "lapses"), ("experience_variances", "claims"))
_FURTHEST_RESERVE = 0.25  # of the accounts' reserves; beyond it, the two are not of the same policies or unit
_USUAL_NET_ASSETS = 0.002, 5.0  # times the reserves and future premiums; outside it, a unit is a thousand times out
_FURTHEST_REPORTED = 50  # times the recalculated figure, or as a share of it
_CASH_SOURCES = {
    "lapses": ("surrenders",),
    "claims": ("claims", "reinsurance"),
    "expenses": ("commission", "expenses"),
    "other": ("premiums", "conversions", "maturities", "annuities", "dividends"),
}


@dataclass(frozen=True)
class Sales:
    """The year's sales: their profit since issue after tax, which is usually a strain, and what they add to the valuation."""

    strain: float
    added: Valued

    @classmethod
    def of(cls, closing: Position, year: Year) -> Sales:
        """Capital is not additive, so the sales are given what they add to it."""
        added, tax = closing.valued - closing.valued_without_sales, closing.assumptions.tax
        return cls((1 - tax) * (year.new_business.net_income + year.new_business_income - added.reserve), added)

    @property
    def value(self) -> float:
        return self.strain + self.added.vif


@dataclass(frozen=True)
class YearEnd:
    """One year-end: its valuation, balance sheet and tax rate."""

    valued: Valued
    sheet: BalanceSheet
    tax: float

    @classmethod
    def of(cls, position: Position, accounts: Accounts, period: str = "closing") -> YearEnd:
        """It is an error if the accounts seem to be in another unit than the policies."""
        sheet = getattr(accounts, period)
        require(sheet, _("the accounts have no `opening` balance sheet"))
        end, stated = (
            cls(position.valued, sheet, position.assumptions.tax),
            accounts.differences.get(f"{period}_reserves"),
        )
        if sheet.policy_reserves is None:
            size = end.valued.reserve + position.projection.present_values()["premiums"].sum()
            if (
                sheet.net_assets
                and not _USUAL_NET_ASSETS[0] * size < abs(sheet.net_assets) < _USUAL_NET_ASSETS[1] * size
            ):
                problem = _(
                    "it is {amount} yen, beside {size} of reserves and future premiums; is `unit` right? If it is, give "
                    "`policy_reserves` too",
                    amount=f"{sheet.net_assets:,.0f}", size=f"{size:,.0f}",
                )  # fmt: skip
                raise InputError(Fault(problem, accounts.file, column=f"{period}.net_assets"))
        elif abs(end.reserve_gap - (stated.amount if stated else 0)) > _FURTHEST_RESERVE * sheet.policy_reserves:
            problem = _(
                "it is {amount} yen, but the policies' come to {reserve}; is `unit` right, and the census whole? If they "
                "are, state `differences.{period}_reserves`",
                amount=f"{sheet.policy_reserves:,.0f}", reserve=f"{end.valued.reserve:,.0f}", period=period,
            )  # fmt: skip
            raise InputError(Fault(problem, accounts.file, column=f"{period}.policy_reserves"))
        return end

    def figures(self) -> dict[str, float]:
        capital, anw = self.valued.required_capital, self.net_worth
        return {"free_surplus": anw - capital, "required_capital": capital, "anw": anw, "mcev": anw + self.valued.vif}

    @property
    def net_worth(self) -> float:
        return sum(self.sheet.net_worth(self.valued.reserve, self.tax).values())

    @property
    def reserve_gap(self) -> float:
        """The reserves in the accounts, less those of the policies."""
        return self.sheet.adjustments(self.valued.reserve).get("reserve_difference", 0.0)


def expected_entries(
    opening: YearEnd, expected: Valued, year: ExpectedYear, rate: float, excess: float, invested: float
) -> list[Entry]:
    """`rate` is the year's reference rate, and `excess` the planned yield over it, which the `invested` reserves earn."""
    start, after_tax, net_worth = opening.valued, 1 - opening.tax, opening.net_worth
    on_capital, on_reserves = after_tax * start.required_capital, after_tax * excess * invested
    profit, capital = (
        after_tax * year.profit + on_reserves,
        expected.required_capital - start.required_capital - on_capital * (rate + excess),
    )
    return [
        ("expected_reference", "net_worth", after_tax * rate * net_worth, rate * on_capital, 0.0),
        ("expected_reference", "pvfp_ce", 0.0, 0.0, rate * start.pvfp_ce),
        *(
            ("expected_reference", name, 0.0, 0.0, getattr(start, name) - getattr(expected, name))
            for name in ("tvog", "frictional_cost", "cnhr")
        ),
        ("expected_excess", "", after_tax * excess * net_worth, excess * on_capital, on_reserves),
        ("transfers", "transfers_in_force", profit, capital, -profit),
    ]


def step_entries(steps: Sequence[tuple[str, str]], values: Sequence[Valued], tax: float) -> list[Entry]:
    """`values` are those before the first step and after each. A change in the reserve falls on net worth."""
    changes = (after - before for before, after in pairwise(values))
    return [
        (line, cause, -(1 - tax) * change.reserve, change.required_capital, change.vif)
        for (line, cause), change in zip(steps, changes, strict=True)
    ]


def accounts_entries(
    opening: YearEnd, closing: YearEnd, year: Year, expected: ExpectedYear, expected_return: float
) -> list[Entry]:
    """What the accounts show, less what was expected. `expected_return` is on the reserves and net worth, before tax."""
    after_tax, actual = 1 - opening.tax, vars(year.opening_business)
    gains = {
        name: (1 if name == "premiums" else -1) * (amount - expected.cash.get(name, 0.0))
        for name, amount in actual.items()
    }
    earned = year.investment_income - year.new_business_income + closing.sheet.gains - opening.sheet.gains
    adjustments = sum(closing.sheet.adjustments(closing.valued.reserve).values())
    # The steps value the policy file. What the accounts' reserves did differently is taken out of experience, and shown.
    reserve_gap = after_tax * (closing.reserve_gap - opening.reserve_gap)
    amounts = [
        ("opening_adjustments", "", year.capital_paid_in),
        *(
            ("experience_variances", source, after_tax * sum(gains[name] for name in names))
            for source, names in _CASH_SOURCES.items()
        ),
        ("experience_variances", "reserves", -reserve_gap),
        ("reserve_gap", "", reserve_gap),
        ("economic_variances", "investments", after_tax * (earned - expected_return)),
        ("other_non_operating", "tax", (opening.tax - closing.tax) * adjustments),
        (
            "other_non_operating",
            "other",
            year.other_income - after_tax * (closing.sheet.intangibles - opening.sheet.intangibles),
        ),
        ("closing_adjustments", "", -year.shareholder_dividends),
    ]
    return [(line, source, amount, 0.0, 0.0) for line, source, amount in amounts]


def forgone_entries(steps: Sequence[tuple[str, str]], due: Sequence[Floats], tax: float) -> list[Entry]:
    """The closing anniversary's premiums, and their costs, go with the lapses and deaths that decided who paid them.

    `due` is what they would have been as expected, and after each of the first `steps`.
    """
    entries: list[Entry] = []
    for (_line, cause), before, after in zip(steps, due, due[1:], strict=False):
        change = cash_flows(after - before)
        moved = {
            "other": change["premiums"] - change["annuities"],
            "expenses": -change["commission"] - change["expenses"],
        }
        for source, amount in moved.items():
            entries += [
                ("experience_variances", name, sign * (1 - tax) * float(amount), 0.0, 0.0)
                for name, sign in ((cause, 1), (source, -1))
            ]
    return entries


def sales_entries(sales: Sales) -> list[Entry]:
    return [
        ("new_business", "", 0.0, sales.added.required_capital, sales.value),
        ("transfers", "transfers_new_business", sales.strain, 0.0, -sales.strain),
    ]


def end_entry(line: str, end: YearEnd) -> Entry:
    return line, "", end.net_worth, end.valued.required_capital, end.valued.vif


def opening_entries(opening: YearEnd, sheet_then: BalanceSheet | None, reported: float | None) -> list[Entry]:
    """The walk opens on last year's own balance sheet and on the `reported` MCEV, where those are given."""
    then = replace(opening, sheet=sheet_then or opening.sheet)
    recalculated = then.net_worth + then.valued.vif
    if reported is not None and not 1 / _FURTHEST_REPORTED < abs(reported / recalculated) < _FURTHEST_REPORTED:
        problem = _(
            "it is {reported}, but the opening MCEV is recalculated as {recalculated} yen; is it in yen?",
            reported=f"{reported:,.0f}", recalculated=f"{recalculated:,.0f}",
        )  # fmt: skip
        raise InputError(Fault(problem, column="opening.reported_mcev"))
    restated = 0.0 if reported is None else recalculated - reported
    return [
        end_entry("opening", then),
        ("opening", "", 0.0, 0.0, -restated),
        ("restatement", "", opening.net_worth - then.net_worth, 0.0, restated),
    ]


@formatted(lines.FORMATS)
def by_cause(entries: Sequence[Entry]) -> pd.DataFrame:
    """The entries in the four columns, in the order of the lines, with what they miss the closing figure by."""
    table = pd.DataFrame(entries, columns=["line", "source", "anw", "required_capital", "vif"])
    sums = table.groupby(["line", "source"], sort=False).sum()
    closing = sums.index.get_level_values("line") == "closing"
    sums.loc[("unexplained", ""), :] = sums[closing].sum() - sums[~closing].sum()
    table = sums.assign(
        free_surplus=sums["anw"] - sums["required_capital"], mcev=sums["anw"] + sums["vif"]
    ).reset_index()
    table = table.sort_values("line", key=lambda names: names.map(lines.LINES.index), kind="stable", ignore_index=True)
    return in_yen(table[["line", "source", *lines.COLUMNS]].rename(columns={"source": "cause"}))


@formatted(lines.FORMATS)
def walk_table(sources: pd.DataFrame, *, subtotals: bool = False) -> pd.DataFrame:
    """A row for each line. With `subtotals`, those of the MCEV Principles too, and the two parts of the transfers."""
    table = sources.groupby("line")[list(lines.COLUMNS)].sum().reindex(list(lines.LINES), fill_value=0.0)
    if subtotals:
        for name, parts in lines.SUBTOTALS.items():
            if name != "closing":
                table.loc[name] = table.loc[list(parts)].sum()
        parts_of = sources[sources["cause"].isin(lines.TRANSFER_PARTS)].set_index("cause")[list(lines.COLUMNS)]
        table = pd.concat([table, parts_of])
    absent = set(lines.OPTIONAL) - set(sources["line"])
    shown = [name for name in lines.ROWS if name in table.index and name not in absent]
    return in_yen((table.reindex(shown) + 0.0).rename_axis("line").reset_index())

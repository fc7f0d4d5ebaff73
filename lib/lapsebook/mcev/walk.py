"""The walk of MCEV from one position to the next, with no balancing item (Himawari 2.4, 2.6)."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats
from lapsebook.errors import InputError, require
from lapsebook.formats import RESERVE, Column, formatted
from lapsebook.frames import in_yen
from lapsebook.mcev import entries, lines
from lapsebook.mcev.entries import Sales, YearEnd
from lapsebook.mcev.net_worth import Accounts, BalanceSheet, Year
from lapsebook.mcev.steps import OpeningBusiness, Step, standard_steps
from lapsebook.projection.year import ExpectedYear, expected_year
from lapsebook.text import N_, _
from lapsebook.valuation.position import Position, Valued

_REORDERED = {
    "experience_variances": N_("experience"),
    "assumption_changes": N_("assumptions"),
    "economic_variances": N_("economy"),
}

_FORMATS = {
    "flow": Column(N_("Cash flow"), labels=lines.CASH_FLOWS),
    "actual": Column(N_("Actual"), "number"),
    "foreseen": Column(N_("Expected"), "number"),
    "variance": Column(N_("Actual less expected"), "number"),
    "order": Column(N_("Order"), translated=True),
    "experience_variances": Column(N_("Experience variances"), "number"),
    "assumption_changes": Column(N_("Assumption changes"), "number"),
    "economic_variances": Column(N_("Economic variances"), "number"),
}


def walk(
    opening: Position,
    closing: Position,
    accounts: Accounts,
    steps: Sequence[Step] | None = None,
    *,
    reported_mcev: float | None = None,
    reported_sheet: BalanceSheet | None = None,
) -> pd.DataFrame:
    """The year's change in MCEV: each `line` by its `cause`, in `free_surplus`, `required_capital`, `vif` and `mcev`, in yen.

    The two positions are a year apart, and the `accounts` have both balance sheets and the year. The `steps` are by default
    `standard_steps(opening, closing)`. Whatever they leave out is in the line `unexplained`. The walk opens on last
    year's `reported_mcev` and closing balance sheet, where those are given, and any difference is a restatement.

    >>> import lapsebook as lb
    >>> run = lb.load_run(overrides={"demo.policies": 500, "scenarios.count": 10, "step": "year"})
    >>> table = lb.walk(run.opening.position, run.position, run.accounts)
    >>> round(table.set_index("line").loc["unexplained", "mcev"])
    0
    """
    day, valued_on = pd.Timestamp(accounts.date), closing.portfolio.date
    require(
        day == valued_on,
        _("the accounts are at {day}, and the closing position at {other}", day=day.date(), other=valued_on.date()),
    )
    steps = standard_steps(opening, closing) if steps is None else steps
    return Walk(opening, closing, accounts, steps, reported_mcev, reported_sheet).by_cause


@dataclass(frozen=True, eq=False)
class Walk:
    """`reported_sheet` is last year's closing balance sheet as it then stood, if that is known."""

    opening: Position
    closing: Position
    accounts: Accounts
    steps: Sequence[Step]
    reported_mcev: float | None = None
    reported_sheet: BalanceSheet | None = None

    @property
    def _year(self) -> Year:
        if self.accounts.year is None:
            raise InputError(_("the accounts have no `year`"))
        return self.accounts.year

    @cached_property
    def _business(self) -> OpeningBusiness:
        return OpeningBusiness.of(self.opening, self.closing)

    @cached_property
    def _positions(self) -> list[Position]:
        """The opening business as it was expected to stand, and then after each step."""
        return list(itertools.accumulate(self.steps, self._business.after, initial=self._business.expected))

    @formatted(lines.FORMATS | {"reserve": RESERVE})
    def valuations(self) -> pd.DataFrame:
        """The opening business at the closing date: as it was expected to stand, and then after each step."""
        names = [("", "expected"), *((step.line, step.cause) for step in self.steps)]
        values = (position.valued for position in self._positions)
        rows = [
            (*name, each.reserve, each.required_capital, each.vif) for name, each in zip(names, values, strict=True)
        ]
        return in_yen(pd.DataFrame(rows, columns=["line", "cause", "reserve", "required_capital", "vif"]))

    @property
    def last(self) -> Valued:
        """It should be the closing valuation without the year's sales."""
        return self._positions[-1].valued

    @cached_property
    def _anniversaries(self) -> list[tuple[Floats, float]]:
        """What fell due as the year closed, and the reserve: as expected, and after each step for actual lapses or deaths."""
        exits = itertools.takewhile(lambda step: (step.line, step.cause) in entries.EXIT_STEPS, self.steps)
        return list(map(self._business.anniversary, self._positions[: 1 + len(list(exits))]))

    @cached_property
    def _expected_year(self) -> ExpectedYear:
        return expected_year(self.opening.projection, *self._anniversaries[0])

    @cached_property
    def by_cause(self) -> pd.DataFrame:
        opening, closing = YearEnd.of(self.opening, self.accounts, "opening"), YearEnd.of(self.closing, self.accounts)
        year, expected, start = self._year, self._expected_year, self.opening.projection
        rate, products = float(self.opening.market.curve.forward(0)), self.opening.portfolio.products
        excess = 0.0 if year.planned_yield is None else year.planned_yield - rate
        # Policy loans earn their own rate, which the projection has counted.
        reserves = zip(start.products, start.figures["reserve"] - start.figures["policy_loans"], strict=True)
        invested = float(sum(reserve for name, reserve in reserves if not products[name].fund))
        expected_return = expected.interest + (rate + excess) * opening.net_worth + excess * invested
        values, sales = [position.valued for position in self._positions], Sales.of(self.closing, year)
        causes = [(step.line, step.cause) for step in self.steps]
        return entries.by_cause(
            [
                *entries.opening_entries(opening, self.reported_sheet, self.reported_mcev),
                *entries.expected_entries(opening, values[0], expected, rate, excess, invested),
                *entries.sales_entries(sales),
                *entries.accounts_entries(opening, closing, year, expected, expected_return),
                *entries.forgone_entries(causes, [due for due, _reserve in self._anniversaries], opening.tax),
                *entries.step_entries(causes, values, opening.tax),
                # The sales are taxed at the closing rate in their own value, and at the opening rate in the accounts.
                ("other_non_operating", "tax", sales.strain * ((1 - opening.tax) / (1 - closing.tax) - 1), 0.0, 0.0),
                entries.end_entry("closing", closing),
            ]
        )

    @formatted(_FORMATS)
    def cash_flows(self) -> pd.DataFrame:
        """The opening business's year, as it was and as it was expected to be."""
        actual = pd.Series(vars(self._year.opening_business))
        expected = pd.Series(self._expected_year.cash).reindex(actual.index, fill_value=0.0)
        table = pd.DataFrame({"actual": actual, "foreseen": expected, "variance": actual - expected})
        return in_yen(table.rename_axis("flow").reset_index())

    @formatted(_FORMATS)
    def orders(self) -> pd.DataFrame:
        """What experience, assumptions and the economy do to MCEV, in each order in which they can be taken."""
        after_tax = 1 - self.opening.assumptions.tax
        # The walk's own positions serve for as long as the steps are the same.
        known = {tuple(self.steps[:count]): position for count, position in enumerate(self._positions)}

        def position_after(steps: tuple[Step, ...]) -> Position:
            if steps not in known:
                known[steps] = self._business.after(position_after(steps[:-1]), steps[-1])
            return known[steps]

        def level(taken: Sequence[str]) -> float:
            valued = position_after(tuple(step for step in self.steps if step.line in taken)).valued
            return valued.vif - after_tax * valued.reserve

        orders = list(itertools.permutations(_REORDERED))
        changes = [np.diff([level(order[:count]) for count in range(len(order) + 1)]) for order in orders]
        table = pd.DataFrame([dict(zip(*each, strict=True)) for each in zip(orders, changes, strict=True)])
        # The cash that came and went is the same in any order, and so is counted in as the walk has it.
        own = tuple(
            dict.fromkeys(line for line in (*(step.line for step in self.steps), *_REORDERED) if line in _REORDERED)
        )
        walked = self.by_cause.groupby("line")["mcev"].sum().reindex(list(_REORDERED), fill_value=0.0)
        table += walked - table.iloc[orders.index(own)]
        table.insert(0, "order", [" → ".join(map(_REORDERED.__getitem__, order)) for order in orders])
        return in_yen(table)

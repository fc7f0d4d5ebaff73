"""The first year of a projection: who is expected to be left, in what state, and what is expected to be paid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats
from lapsebook.contracts.sizes import ANNUAL, INSTALMENT, LOAN, scaled
from lapsebook.experience.census import COUNT
from lapsebook.market.scenarios import Scenarios
from lapsebook.projection import lines
from lapsebook.projection.assumptions import Assumptions
from lapsebook.projection.book import Book
from lapsebook.projection.drivers import book_yield
from lapsebook.projection.durations import DUE, START
from lapsebook.projection.engine import drivers_for, project
from lapsebook.projection.lapse_rules import Observed
from lapsebook.projection.results import Projection

STATE = ("account_value", "credited_rate", "locked_rate")


@dataclass(frozen=True, eq=False)
class Survivors:
    """`rows` are the opening policies as they would stand a year on, each at its opening count.

    Amounts in dollars are at the forward exchange rate.
    `died`, `lapsed` and `left` are shares of that count. The rest mature, do not renew, take a lump sum or meet a target.
    """

    rows: pd.DataFrame
    died: Floats
    lapsed: Floats
    left: Floats

    def counted(self, shares: Floats) -> pd.DataFrame:
        return self.rows.assign(**{COUNT: self.rows[COUNT] * shares})[(shares > 0) & (self.left > 0)]


def survivors(
    policies: pd.DataFrame, book: Book, assumptions: Assumptions, observed: Observed, scenarios: Scenarios
) -> Survivors:
    """The policies from which `book` was gathered, after a year of the certainty-equivalent path."""
    from lapsebook.projection.one_path import OnePath
    from lapsebook.projection.tasks import tasks

    (drivers,), per_year = drivers_for(book, assumptions, scenarios.forward), book.contracts.steps_a_year
    found = np.full((9, len(book.cells.start)), np.nan)
    for task in tasks(book, assumptions, observed, scenarios.today, by_cell=True):
        path, steps = OnePath(task, drivers), min(per_year, int(task.steps.max()))
        flows, in_force = path.flows[:, :steps], path.in_force(path.persistency())
        deaths = in_force[:, :steps] * flows["death_rate"]
        lapses = (in_force[:, :steps] - deaths) * path.lapse_rates()[path.lapse_class, :steps]
        found[:6, task.cells] = (
            deaths.sum(axis=1),
            lapses.sum(axis=1),
            in_force[:, steps],
            flows["accrued_dividend"][:, -1],
            flows["loan_kept"][:, -1],
            np.full(len(flows), path.exchange[steps]),
        )
        accounts = path.accounts[path.lapse_class, steps]
        if task.product.has_account:
            found[6, task.cells] = accounts["value"]
        if task.product.has_mva:
            found[7:, task.cells] = accounts["growth"] ** per_year - 1, accounts["fall"] ** -per_year - 1

    died, lapsed, left, accrued, loan, exchange, account, credited, locked = found[:, book.cell]
    cells, count, schedules = book.cells.rows(book.cell), book.amounts[0], book.schedules
    size = book.amounts[1] / np.where(count > 0, count, 1)
    carried = {COUNT: count, START: cells.start + per_year, DUE: cells.due, LOAN: loan * size}
    rows = policies.assign(**carried, accrued_dividend=accrued * size)
    rows = rows.assign(account_value=account * size, credited_rate=credited, locked_rate=locked)
    # A policy's own premium moves as the calculated one does when it renews.
    years = np.minimum(cells.start // per_year + np.arange(2)[:, None], schedules.years[cells.schedule] - 1)
    before, after = schedules.table["premium"][schedules.first[cells.schedule] + years]
    renewed = np.divide(after, before, out=np.ones(len(rows)), where=before > 0)
    rows = rows.assign(**{name: rows[name] * renewed for name in (ANNUAL, INSTALMENT) if name in rows})
    return Survivors(scaled(rows, book.products, exchange), died, lapsed, left)


def first_lapse_rates(book: Book, assumptions: Assumptions, observed: Observed, forward: Scenarios) -> Floats:
    """By cell and step of the first year, the share of the step's survivors who lapse."""
    from lapsebook.projection.one_path import OnePath
    from lapsebook.projection.tasks import tasks

    (drivers,), per_year = drivers_for(book, assumptions, forward), book.contracts.steps_a_year
    found = np.zeros((len(book.cells.start), per_year))
    for task in tasks(book, assumptions, observed, forward.today):
        path = OnePath(task, drivers)
        rates = path.lapse_rates()[path.lapse_class, :per_year]
        found[task.cells, : rates.shape[1]] = rates
    return found


def assumptions_a_year_on(assumptions: Assumptions, scenarios: Scenarios) -> Assumptions:
    """Expenses have risen, the book yield has rolled, and each later year's inflation is a year nearer."""
    rates, dividends = assumptions.inflation_rates(max(assumptions.inflation) + 1), assumptions.dividends
    products = {
        name: replace(each, expense=float(f"{each.expense * (1 + rates[0]):.15g}"))  # or 8,120 would be 8,119.99…
        for name, each in assumptions.products.items()
    }
    if dividends.book_yield is not None and dividends.method != "fixed":
        dividends = replace(
            dividends, book_yield=float(book_yield(scenarios.forward, dividends, scenarios.steps_a_year)[-1, 0])
        )
    inflation = {
        year: float(rates[year]) for year in sorted({1, *(max(year - 1, 1) for year in assumptions.inflation)})
    }
    return replace(assumptions, products=products, dividends=dividends, inflation=inflation)


@dataclass(frozen=True)
class ExpectedYear:
    """The year's cash flows as a reader sees them, the interest on the reserve and on them, and the profit before tax."""

    cash: dict[str, float]
    interest: float
    profit: float


def on_the_anniversary(
    book: Book, assumptions: Assumptions, observed: Observed, scenarios: Scenarios
) -> tuple[Floats, float]:
    """By line, what has just fallen due on the policies whose durations were rounded down; and the book's reserve."""
    before = replace(book, cells=book.cells._replace(due=~book.cells.held_back))
    first, second = (
        project(each, assumptions, observed, scenarios.forward).forward[:, 0].sum(axis=0) for each in (before, book)
    )
    kept = np.isin(list(lines.LINE), ("premiums", "commission", "expenses", "annuities", "opening"))
    return (first - second) * kept, float(second[lines.LINE["opening"]])


def expected_year(opening: Projection, due: Floats, closing_reserve: float) -> ExpectedYear:
    """The projection's first year, with what is `due` on the anniversary that closes it."""
    values, per_year = opening.forward.sum(axis=0)[: opening.steps_a_year], opening.steps_a_year
    amounts, year_end = lines.undiscounted(values, opening.discount).sum(axis=0), opening.discount[per_year]
    profit = float(lines.profit(values).sum() / year_end + due[lines.LINE["opening"]] - lines.liability(due))
    increase = closing_reserve - values[0, lines.LINE["opening"]]
    cash = {name: float(amount) for name, amount in lines.cash_flows(amounts + due).items()}
    net_outgo = sum(cash.values()) - 2 * cash["premiums"]
    return ExpectedYear(cash, float(profit + net_outgo + increase), profit)

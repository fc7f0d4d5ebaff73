"""The valuation's cash flows, each in the month in which it is due.

A projection takes each duration to the nearest month, so a policy's due dates fall between two steps. If the duration was
rounded up, such a date is really early in the later month. If not, it is late in the earlier one. A step opens with its
premiums and instalments, and closes with its maturities, so each of those is a month out for one kind of policy.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats
from lapsebook.errors import require
from lapsebook.projection import lines
from lapsebook.projection.book import Book
from lapsebook.projection.results import Projection
from lapsebook.text import _
from lapsebook.valuation.position import Position

_WITH_A_PREMIUM = [lines.LINE[name] for name in ("premiums", "commission", "expenses")]
_ON_AN_ANNIVERSARY = [lines.LINE[name] for name in ("maturities", "lump_sums", "dividends", "loans_due", "loans_kept")]
_INSTALMENTS = lines.LINE["annuities"]


def require_monthly_steps(position: Position) -> None:
    require(
        position.portfolio.contracts.steps_a_year == 12, _("cash flows by month need monthly steps, not `step: year`")
    )


def by_month_due(position: Position, whole: Projection, *, all_surrender: bool = False) -> pd.DataFrame:
    """By `product` and `month`: the income statement of `whole`, which is the position's projection, on its forward path.

    The reserves hold what has been moved across a month's end, so each month's profit is still its step's.
    If `all_surrender` in the first month, nothing of theirs is left to be paid in the second.
    """
    require_monthly_steps(position)
    part = position.remember("flows a month out", None, lambda: _a_month_out(position)).amounts
    # By product, month's end and line: what the steps have counted by then, less what has really fallen due.
    unpaid = np.zeros((len(part), part.shape[1] + 2, part.shape[2]))
    unpaid[:, 1:-2, _WITH_A_PREMIUM] = -part[:, 1:, _WITH_A_PREMIUM]
    unpaid[:, 1:-2, _INSTALMENTS] = (part - whole.amounts)[:, 1:, _INSTALMENTS]
    if not all_surrender:
        unpaid[:, 1:-1, _ON_AN_ANNIVERSARY] = part[..., _ON_AN_ANNIVERSARY]

    columns = {name: np.pad(values, ((0, 0), (0, 1))) for name, values in whole.steps().items()}
    for name, moved in _cash(unpaid[:, :-1] - unpaid[:, 1:]).items():
        if name in columns:
            columns[name] += moved
    owed = lines.liability(unpaid) + _cash(unpaid)["loans_repaid"]  # loans are assets, and no part of the reserve
    columns["opening_reserve"] += owed[:, :-1]
    columns["closing_reserve"] += owed[:, 1:]

    product, month = np.nonzero((columns["policies"] > 0) | (columns.get("income_paid", 0) > 0) | (owed[:, :-1] > 0))
    keys = {"product": np.array(whole.products, dtype=object)[product], "month": month + 1}
    table = pd.DataFrame(keys | {name: values[product, month] for name, values in columns.items()})
    return table.drop(columns=["cover", "died", "lapsed"])


def _cash(amounts: Floats) -> dict[str, Floats]:
    return lines.cash_flows(amounts) | {"loans_repaid": lines.total(amounts, lines.MEMORANDA["loans_repaid"])}


def _a_month_out(position: Position) -> Projection:
    """The benefits of the policies whose durations were rounded up, and the premiums of the others with their costs alone."""
    books, given = position.portfolio.books, position.assumptions
    products = {name: replace(given.of(name), trail=0.0, reserve_expense=0.0) for name in books.products}
    return position.project(books.changed(_part), position.scenarios.forward, products=products)


def _part(book: Book) -> Book:
    cells = book.cells
    accrued, (_policies, size, paying) = cells.accrued.copy(), cells.amounts.T
    for batch in book.batches:
        if years := book.products[
            batch.product
        ].dividend_years:  # one that is due in days is in the first month already
            own = book.cells_of(batch)
            accrued[own] *= cells.start[own] % (12 * years) != 0
    amounts = np.column_stack([np.zeros(len(size)), size * cells.due, paying * ~cells.due])
    return replace(book, cells=cells._replace(amounts=amounts, accrued=accrued))

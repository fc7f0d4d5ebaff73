"""The cash that policies bring in and take out, month by month, after a shift of the yen curve (IAJ 2012, ¶481)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.arrays import as_probabilities
from lapsebook.behaviour.models import NoDynamicLapse
from lapsebook.behaviour.moneyness import FundResponse
from lapsebook.errors import require_type
from lapsebook.formats import Column, formatted
from lapsebook.projection.assumptions import LapseShock
from lapsebook.projection.book import Book
from lapsebook.projection.volumes import Volumes
from lapsebook.text import N_
from lapsebook.valuation.due_dates import by_month_due, require_monthly_steps
from lapsebook.valuation.funds import on_a_new_curve, with_funds_grown
from lapsebook.valuation.portfolio import Gathered
from lapsebook.valuation.position import Position

MONTHS = 36
_STEPS = MONTHS + 1  # some of the last month's premiums open the next step
_OTHER_OUTGO = ["claims", "maturities", "annuities", "dividends", "commission", "expenses", "reinsurance"]
_RESULTS_KEPT = 200

FORMATS = {
    "product": formats.PRODUCT,
    "month": Column(N_("Month"), "plain"),
    "premiums": Column(N_("Premiums"), "yen"),
    "surrenders": Column(N_("Surrenders"), "yen"),
    "other_outgo": Column(N_("Other outgo"), "yen"),
    "net_cash": Column(N_("Net cash"), "yen"),
}


@formatted(FORMATS)
def shocked_cash_flows(position: Position, shift: float, *, mass_lapse: float = 0.0) -> pd.DataFrame:
    """By `product` and `month` for three years: `premiums`, `surrenders`, `other_outgo` and `net_cash`, in yen.

    They are the valuation's `cash_flows("month")`, each in the month in which it is due, with `shift` added to every yen quote.
    `mass_lapse` is the share of the policies that surrender in the first month. The steps must be monthly.

    >>> import lapsebook as lb
    >>> position = lb.load_run(overrides={"demo.policies": 500, "scenarios.count": 10}).position
    >>> today, shocked = (lb.shocked_cash_flows(position, shift)["surrenders"].sum() for shift in (0, 0.02))
    >>> bool(shocked > today)
    True
    """
    require_type("position", position, Position, "lb.Position")
    require_monthly_steps(position)
    as_probabilities("mass_lapse", mass_lapse)
    flows = _projected(position, shift, all_surrender=False)
    if mass_lapse:  # cash flows are in proportion to the policies, so those who leave can be projected apart
        flows = (1 - mass_lapse) * flows + mass_lapse * _projected(position, shift, all_surrender=True)
    return flows.reset_index()


def _projected(position: Position, shift: float, *, all_surrender: bool) -> pd.DataFrame:
    def project() -> pd.DataFrame:
        market = position.market.shocked(rates=position.market.shock.rates + shift)
        growth, assumptions = on_a_new_curve(position.market.curve, market.curve), position.assumptions
        books = position.portfolio.books.changed(lambda book: with_funds_grown(_first_months(book), growth))
        if isinstance(books, Volumes):
            effort = sum(book.effort(by_cell=False) for book in books.volumes())
            books = replace(books, steps=min(books.steps, _STEPS), efforts=(effort, books.efforts[1]))
        if all_surrender:
            books = books.changed(_surrendering)
            assumptions = replace(
                assumptions, model=NoDynamicLapse(), fund_response=FundResponse(), lapse_scale=1.0, lapse_shock=LapseShock()
            )  # fmt: skip
        shocked = Position(Gathered(books, position.portfolio.observed), assumptions, market, cache=position.cache)
        every = pd.MultiIndex.from_product([books.products, range(1, MONTHS + 1)], names=["product", "month"])
        flows = by_month_due(shocked, shocked.certainty_equivalent, all_surrender=all_surrender)
        flows = flows.set_index(every.names).reindex(every, fill_value=0.0)
        other = flows[_OTHER_OUTGO].sum(axis=1) - flows.get("loans_repaid", 0.0)
        net_cash = flows["premiums"] - flows["surrenders"] - other
        return flows[["premiums", "surrenders"]].assign(other_outgo=other, net_cash=net_cash)

    return position.remember("shocked cash flows", (float(shift), all_surrender), project, _RESULTS_KEPT)


def _first_months(book: Book) -> Book:
    """No step's cash depends on a later step, so the rest need not be projected."""
    cells = book.cells._replace(steps=np.minimum(book.cells.steps, _STEPS))
    classes = replace(book.classes, steps=np.minimum(book.classes.steps, _STEPS))
    return replace(book, steps=min(book.steps, _STEPS), cells=cells, classes=classes)


def _surrendering(book: Book) -> Book:
    """With a lapse rate of 100%, but for annuities in payment, which cannot be surrendered."""
    starts, year = book.rules.annuity_start[:, None], np.arange(1, book.rules.base.shape[1] + 1)
    return replace(book, rules=replace(book.rules, base=((starts == 0) | (year <= starts)).astype(np.float64)))

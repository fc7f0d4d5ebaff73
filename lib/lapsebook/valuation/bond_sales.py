"""Meeting a drain of cash: from coupons and redemptions, then from a buffer, and then by selling bonds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lapsebook.arrays import Floats, Integers, as_interest_rates, as_numbers
from lapsebook.dates import DateLike
from lapsebook.errors import require, require_choice
from lapsebook.formats import Column, with_formats
from lapsebook.frames import require_columns
from lapsebook.market.curves import Curve
from lapsebook.text import N_, _

AccountingClass = Literal["trading", "available_for_sale", "reserve_matching", "held_to_maturity"]
CLASSES: tuple[AccountingClass, ...] = get_args(AccountingClass)
"""In the usual order of sale: the freest first."""
First = Literal["shortest", "least_loss", "listed"]
COUPONS_A_YEAR = (1, 2, 4, 12)

CLASS = Column(
    N_("Accounting class"),
    labels={
        "trading": N_("Trading"),
        "available_for_sale": N_("Available for sale"),
        "reserve_matching": N_("Reserve-matching"),
        "held_to_maturity": N_("Held to maturity"),
    },
)
FORMATS = {
    "month": Column(N_("Month"), "plain"),
    "net_cash": Column(N_("Net cash to be met"), "yen"),
    "bond_income": Column(N_("Coupons and redemptions"), "yen"),
    "bonds_sold": Column(N_("Bonds sold"), "yen"),
    "realised_loss": Column(N_("Loss realised"), "yen"),
    "cash": Column(N_("Cash left"), "yen"),
    "bond": Column(N_("Bond")),
    "accounting_class": CLASS,
    "coupon": Column(N_("Coupon rate"), "percent", 3),
    "coupons_a_year": Column(N_("Coupons a year"), "number", 0),
    "maturity": Column(N_("Redemption date")),
    "amount": Column(N_("Face amount"), "yen"),
    "amount_sold": Column(N_("Face amount sold"), "yen"),
    "book_value": Column(N_("Book value"), "yen"),
    "market_value": Column(N_("Market value"), "yen"),
}


@dataclass(frozen=True, eq=False)
class BondSales:
    """Amounts are in yen, before tax. `bonds_sold` is what the sales bring in, and a gain is a negative `realised_loss`.

    `months` has `month`, `net_cash`, `bond_income`, `bonds_sold`, `realised_loss`, and the `cash` left, which is negative
    if there was nothing more to sell. `bonds` has the bonds in their order of sale, with today's `market_value` before
    accrued interest, and the `amount_sold`, `bonds_sold` and `realised_loss` of each.
    """

    months: pd.DataFrame
    bonds: pd.DataFrame

    @property
    def shortfall(self) -> float:
        """The most by which the cash falls short, with nothing more to sell."""
        return max(0.0, -float(self.months["cash"].min()))

    def by_class(self) -> pd.DataFrame:
        amounts = ["amount", "book_value", "market_value", "amount_sold", "bonds_sold", "realised_loss"]
        return with_formats(self.bonds.groupby("accounting_class", sort=False)[amounts].sum().reset_index(), FORMATS)


def sell_bonds(
    bonds: pd.DataFrame,
    net_cash: ArrayLike,
    buffer: float,
    curve: Curve,
    on: DateLike,
    *,
    order: Sequence[str] = CLASSES,
    first: str = "shortest",
) -> BondSales:
    """What must be sold to meet the `net_cash` of each month after the date `on`, starting with a `buffer` of cash.

    `bonds` has `amount` (at face), `coupon`, `maturity`, `book_value`, `accounting_class`, and perhaps `coupons_a_year` (2).
    Classes are sold in the `order` given, and one that is not in it is never sold. Within a class, `first` is `"shortest"`,
    `"least_loss"` or `"listed"`. A sale is at the month's end, at the price that the `curve`'s forward rates give.

    >>> import pandas as pd, lapsebook as lb
    >>> bond = {"amount": 100, "coupon": 0, "maturity": "2028-03-31", "book_value": 100, "accounting_class": "trading"}
    >>> curve = lb.Market.of(pd.DataFrame({"term": [1], "spot_rate": [0.05]}), lb.read_volatilities("published")).curve
    >>> sales = lb.sell_bonds(pd.DataFrame([bond]), [0] * 11 + [-30], 10, curve, "2026-03-31")
    >>> sales.bonds[["amount_sold", "bonds_sold", "realised_loss"]].round(6).to_numpy().tolist()
    [[21.0, 20.0, 1.0]]
    """
    flows, cash = np.atleast_1d(as_numbers("net_cash", net_cash)), float(as_numbers("buffer", buffer, 0))
    require_columns(bonds, ["amount", "coupon", "maturity", "book_value", "accounting_class"])
    require_choice("first", first, get_args(First))
    for name in (*order, *bonds["accounting_class"].unique()):
        require_choice("accounting_class", name, CLASSES)
    terms = _Terms.of(bonds, on, curve, len(flows))
    loss_today = terms.loss[0] / terms.price[0]
    within = {"shortest": terms.months_left, "least_loss": loss_today, "listed": np.zeros(len(bonds))}[first]
    rank = pd.Index(list(dict.fromkeys([*order, *CLASSES]))).get_indexer(bonds["accounting_class"])
    queue = np.lexsort((within, rank))
    for_sale = queue[bonds["accounting_class"].isin(order).to_numpy()[queue]]

    held, totals, months = terms.amount.copy(), np.zeros((3, len(bonds))), []
    for month, net in enumerate(flows, 1):
        income, price = float((held * terms.paid[month]).sum()), terms.price[month]
        cash += net + income
        sold = _sold(max(-cash, 0.0), held, price, for_sale)
        sale = np.array([sold, sold * price, sold * terms.loss[month]])
        raised, loss = sale[1:].sum(axis=1)
        cash = 0.0 if raised and (held * price)[for_sale].sum() >= -cash else cash + raised
        held, totals = held - sold, totals + sale
        months.append((month, net, income, raised, loss, cash))

    table = bonds.assign(
        market_value=bonds["book_value"] - terms.amount * terms.loss[0],
        **dict(zip(("amount_sold", "bonds_sold", "realised_loss"), totals, strict=True)),
    )
    columns = ["month", "net_cash", "bond_income", "bonds_sold", "realised_loss", "cash"]
    return BondSales(
        with_formats(pd.DataFrame(months, columns=columns), FORMATS),
        with_formats(table.iloc[queue].reset_index(drop=True), FORMATS),
    )


def _sold(needed: float, held: Floats, price: Floats, queue: Integers) -> Floats:
    """The face amount of each bond that is sold. Each is sold out before the next is touched."""
    worth, sold = (held * price)[queue], np.zeros(len(held))
    taken = np.clip(needed - (np.cumsum(worth) - worth), 0, worth)
    sold[queue] = held[queue] * np.divide(taken, worth, out=np.zeros(len(worth)), where=worth > 0)
    return sold


@dataclass(frozen=True, eq=False)
class _Terms:
    """For 1 of face, by month from 0 and bond: what is `paid` in the month; and at its end, the `price` with accrued
    interest, and the `loss` on a sale.
    """

    amount: Floats
    months_left: Floats
    paid: Floats
    price: Floats
    loss: Floats

    @classmethod
    def of(cls, bonds: pd.DataFrame, on: DateLike, curve: Curve, months: int) -> _Terms:
        amount, book_value = (as_numbers(name, bonds[name], 0) for name in ("amount", "book_value"))
        frequency = as_numbers("coupons_a_year", bonds.get("coupons_a_year", np.full(len(bonds), 2)), 1, 12)
        coupon, gap = as_interest_rates("coupon", bonds["coupon"]) / frequency, 12 / frequency
        left = _in_months(bonds["maturity"]) - _in_months([on])
        require((amount > 0).all() and (left > 0).all(), _("every bond needs an amount, and a maturity still to come"))

        # Each payment's bond, its time in months, and its size. They are counted back from the redemption.
        count = np.ceil(left / gap - 1e-9).astype(np.int64)
        bond = np.repeat(np.arange(len(bonds)), count)
        back = np.arange(len(bond)) - (np.cumsum(count) - count)[bond]
        when, size = left[bond] - back * gap[bond], coupon[bond] + (back == 0)
        place = np.minimum(np.ceil(when - 1e-9), months + 1).astype(np.int64), bond
        paid, worth = np.zeros((2, months + 2, len(bonds)))
        np.add.at(paid, place, size)
        np.add.at(worth, place, size * curve.discount(when / 12))

        now = np.arange(months + 1)[:, None]
        price = np.cumsum(worth[::-1], axis=0)[::-1][1:] / curve.discount(now / 12)
        periods = np.maximum(left - now, 0) / gap
        accrued = coupon * (np.ceil(periods - 1e-9) - periods)
        amortised = 1 + (book_value / amount - 1) * np.maximum(1 - now / left, 0)  # in a straight line (定額法)
        return cls(amount, left, paid[:-1], price, amortised - (price - accrued))


def _in_months(dates: pd.Series | Sequence[DateLike]) -> Floats:
    """From the end of one month to the end of another is a whole number."""
    days = pd.DatetimeIndex(dates)
    return np.asarray(12 * days.year + days.month + days.day / days.days_in_month, dtype=np.float64)

"""Each pricing class's whole contract, year by year, for each unit of size.

`steps.py` then spreads a policy year over the steps of a projection.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.contracts.classes import VARIANT, priced_terms, sexes_of, variant_of
from lapsebook.contracts.columns import ANNUITY_STARTS, ENDS, GOES_ON, POLICY_YEAR, RENEWS, Records
from lapsebook.contracts.cover import annuity_certain
from lapsebook.contracts.mortality import Tables, death_rates, tables_for
from lapsebook.contracts.own_tables import OwnTables
from lapsebook.contracts.pricing import Prices
from lapsebook.contracts.products import Product
from lapsebook.errors import Fault, Faults, InputError, require
from lapsebook.text import _

_LONGEST = 200  # years, which no contract reaches


@dataclass(frozen=True, eq=False)
class Schedules:
    """The years of class i are the rows of `table` from `first[i]`. `annuity_start` is an anniversary, or 0 for none.

    A reserve is NaN where a user's table lacks it.
    """

    table: Records
    first: Integers
    years: Integers
    annuity_start: Integers

    @classmethod
    def of(
        cls, classes: pd.DataFrame, products: Mapping[str, Product], mortality: Tables, own: OwnTables | None = None
    ) -> Schedules:
        first, years, annuity_start = (np.zeros(len(classes), dtype=np.int64) for _each in range(3))
        faults, parts, rows_so_far = Faults(), [np.zeros(0, POLICY_YEAR)], 0
        for (name, paid_up, waived, mode), rows in classes.groupby(VARIANT).indices.items():
            product, part = variant_of(products[name], paid_up=paid_up, mode=mode), classes.iloc[rows]
            try:
                if product.has_account:
                    found = _accounts(product, part, mortality)
                else:
                    found = _priced(
                        product, part, mortality, own if own and name in own and not paid_up else None, waived
                    )
            except InputError as error:
                faults += [
                    Fault(_("{problem} (product {name})", problem=fault.describe(), name=name))
                    for fault in error.faults
                ]
                continue
            if paid_up:
                found.table["premium"] = found.table["net_premium"] = 0.0
            parts.append(found.table)
            first[rows], years[rows], annuity_start[rows] = rows_so_far + found.first, found.years, found.annuity_start
            rows_so_far += len(found.table)
        faults.raise_any()
        table = np.concatenate([part.view(np.uint8) for part in parts])  # as records, it would go field by field
        return cls(table.view(POLICY_YEAR), first, years, annuity_start)

    @classmethod
    def blank(cls, years: Integers) -> Schedules:
        return cls(np.zeros(years.sum(), POLICY_YEAR), np.cumsum(years) - years, years, np.zeros_like(years))

    def places(self) -> tuple[Integers, Integers]:
        """The class and the completed years of each row of the table."""
        order = np.argsort(self.first)
        row_class = np.repeat(order, self.years[order])
        return row_class, np.arange(len(self.table)) - self.first[row_class]

    def require_known(self, needed: Flags, classes: pd.DataFrame, own: OwnTables) -> None:
        """It is an error if the user's table lacks what a `needed` row rests on. Each class's first gap is named."""
        gaps = np.flatnonzero(needed & np.isnan(self.table["opening"] + self.table["closing"]))
        row_class, year = (each[gaps] for each in self.places())
        lacking, first = np.unique(row_class, return_index=True)
        Faults(own.lacks(classes, lacking, year[first] + ~np.isnan(self.table["opening"][gaps[first]]))).raise_any()

    def first_term(self, classes: Integers) -> Integers:
        """The years from issue until cover ends or first renews."""
        ends, first = np.flatnonzero(self.table["ending"] != GOES_ON), self.first[classes]
        return ends[np.searchsorted(ends, first)] - first + 1

    def take(self, classes: Integers) -> Schedules:
        years = self.years[classes]
        first = np.cumsum(years) - years
        rows = np.repeat(self.first[classes] - first, years) + np.arange(years.sum())
        return Schedules(self.table.take(rows), first, years, self.annuity_start[classes])


def _priced(
    product: Product, classes: pd.DataFrame, mortality: Tables, own: OwnTables | None, waived: bool
) -> Schedules:
    terms, lasts = list(priced_terms(product, classes, mortality)), np.zeros(len(classes), dtype=np.int64)
    for rows, start, prices in terms:
        lasts[rows] = start + prices.flows.cover.years
    found = Schedules.blank(lasts)
    table, to_come = found.table, np.zeros((2, len(found.table)))
    for renewals, (rows, start, prices) in enumerate(terms):
        cover = prices.flows.cover
        held = cover.year < cover.years[:, None]
        at = ((found.first[rows] + start)[:, None] + cover.year)[held]
        for name, values in (_years(prices) | {"renewals": renewals}).items():
            if np.any(values):
                table[name][at] = np.broadcast_to(values, held.shape)[held]
        to_come[:, at] = prices.premiums_to_come[:, :-1][held], prices.premiums_to_come[:, 1:][held]
    if product.becomes_annuity:
        found.annuity_start[:] = terms[0][2].flows.cover.term
        table["ending"][found.first + found.annuity_start - 1] = ANNUITY_STARTS
    if product.renew_to_age:  # a renewal selects nobody afresh, so deaths go by the age at first issue
        table["q"] = _death_rates(classes, mortality, lasts)
    if own:
        _put_own(found, own, classes, product)
    if waived:
        _waive(table, to_come, product)
    for name in ("opening", "closing"):
        table[name] = np.maximum(table[name], 0.0)
    table["value_next"][:-1] = np.maximum(table["value_opens"] + table["instalment"], 0.0)[1:]
    table["reserve_next"][:-1], last = table["opening"][1:], found.first + lasts - 1
    table["ending"][last], table["value_next"][last], table["reserve_next"][last] = ENDS, 0.0, 0.0
    return found


def _years(prices: Prices) -> dict[str, Any]:
    """The fields of one term's policy years, by class and year."""
    product, cover = prices.product, prices.flows.cover
    instalment, survival = cover.amounts["instalment"], cover.amounts["survival"]
    fields = cover.amounts | {
        "premium": prices.gross_premium[:, None],
        "net_premium": prices.net_premium[:, None],
        "payments": cover.premiums_due * product.payments_a_year * (not product.single_premium),
        "refunded": product.refund_unearned,
        "opening": prices.net_reserve[:, :-1],
        "closing": prices.net_reserve[:, 1:] + survival,
        "gross_opening": prices.gross_reserve[:, :-1],
        "gross_closing": prices.gross_reserve[:, 1:] + survival,
        "q": cover.q,
        "in_payment": ~cover.covered,
        "reserve_on_death": cover.reserve_on_death,
        "months_left": cover.months_left * product.pays_income,
        "guaranteed_months": cover.guaranteed_months,
        "waiting": cover.waiting,
        "ending": RENEWS * (cover.year == cover.years[:, None] - 1),
    }
    if product.has_surrender_value:
        # Through the last low-value year the low value holds; it jumps on the anniversary.
        low, full = prices.is_low[:, :-1], prices.net_reserve - prices.charge
        for name, when, added in (
            ("value_opens", np.s_[:, :-1], -instalment),
            ("value_closes", np.s_[:, 1:], survival),
        ):
            fields[name] = np.where(
                low, product.low_value_ratio * (prices.ordinary_value[when] + added), full[when] + added
            )
    if (
        product.premium_mode == "prepaid"
    ):  # the term's premiums are deposited as it starts, and earn the guaranteed rate
        later = np.maximum(cover.paying[:, None] - cover.year - 1, 0)
        closes = prices.gross_premium[:, None] * annuity_certain(cover.discount, later)
        opens = closes * cover.discount
        prepayment = opens - np.pad(closes, ((0, 0), (1, 0)))[:, :-1]
        fields |= {"deposit_opens": opens, "deposit_closes": closes, "prepayment": prepayment}
    return fields


def _waive(table: Records, to_come: Floats, product: Product) -> None:
    """The reserve counts on no more premiums. The surrender value is as if they were paid."""
    for when, annuity in zip(("opening", "closing"), to_come, strict=True):
        table[when] += table["net_premium"] * annuity
        table[f"gross_{when}"] += (1 - product.loadings.collection) * table["premium"] * annuity
    for name in ("payments", "prepayment", "deposit_opens", "deposit_closes"):
        table[name] = 0.0


def _accounts(product: Product, classes: pd.DataFrame, mortality: Tables) -> Schedules:
    """Every amount is 1, since what an account pays depends on the path."""
    age, own = classes["issue_age"].to_numpy(), classes["term_years"].to_numpy()
    lifetimes = np.array([len(rates) for rates in death_rates(tables_for(sexes_of(classes), mortality), age)])
    term = product.to_age - age if product.to_age else np.full(len(age), product.term_years or _LONGEST)
    lasts = np.minimum(np.where(own > 0, own, term), lifetimes)
    require(lasts.min() > 0, _("issue_age: the product's cover would be over at {age}", age=age[lasts.argmin()]))
    found = Schedules.blank(lasts)
    for name in ("opening", "closing", "reserve_next", "value_opens", "value_closes", "value_next", "reserve_on_death"):
        found.table[name] = 1.0
    found.table["q"], found.table["ending"][found.first + lasts - 1] = _death_rates(classes, mortality, lasts), ENDS
    return found


def _death_rates(classes: pd.DataFrame, mortality: Tables, years: Integers) -> Floats:
    lives = death_rates(tables_for(sexes_of(classes), mortality), classes["issue_age"].to_numpy())
    return np.concatenate([np.resize(rates, n) for rates, n in zip(lives, years, strict=True)])


def _put_own(found: Schedules, own: OwnTables, classes: pd.DataFrame, product: Product) -> None:
    """The table replaces the calculated values until the cover ends, or an annuity starts."""
    table, (row_class, year) = found.table, found.places()
    reserve, surrender = own.at_anniversaries(classes, found.years.max())
    surrender = surrender * (product.surrender != "none")
    low_years = product.low_value_period(classes["term_years"].to_numpy(), classes["premium_years"].to_numpy())
    # On the last anniversary a table has the value before what is then paid, if it has one at all.
    last = (year + 1 == found.years[row_class]) | (table["ending"] == ANNUITY_STARTS)
    paid, ratio = table["survival"] * ~last, np.where(year + 1 == low_years[row_class], product.low_value_ratio, 1.0)
    value_closes = (surrender[row_class, year + 1] + paid) * ratio
    replaced = {
        "opening": reserve[row_class, year],
        "closing": np.where(last, table["closing"], reserve[row_class, year + 1] + paid),
        "value_opens": surrender[row_class, year],
        "value_closes": np.where(last & np.isnan(value_closes), table["value_closes"], value_closes),
    }
    for name, values in replaced.items():
        table[name] = np.where(table["in_payment"], table[name], values)

"""A policy's amounts in its census: its size, its other benefits, and its own premium."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats, Integers, as_numbers
from lapsebook.contracts.benefits import SUM_ASSURED
from lapsebook.contracts.products import PAYMENTS_A_YEAR, Product
from lapsebook.errors import Fault, InputError
from lapsebook.frames import amounts, distinct_labels, with_rows
from lapsebook.text import _

MODE, ANNUAL, INSTALMENT, LOAN = "premium_mode", "annual_premium", "instalment_premium", "policy_loan"
MONEY = (SUM_ASSURED, "account_value", ANNUAL, INSTALMENT, "accrued_dividend", LOAN)
"""The columns of a census that are amounts, besides any that a benefit names."""


_MODES = {
    "half_yearly": r"半年[払掛]?い?|half.?yearly|semi.?annual(ly)?",
    "monthly": r"(口座|団体|集団)?(月[払掛]い?|毎月払?)|monthly",
    "yearly": r"(一括)?年[払掛]い?|毎年払?|yearly|annual(ly)?",
    "single": r"一時払い?|single( premium)?",
    "prepaid": r"(全期)?前納|pre.?paid",
}


def mode_of(text: str) -> str:
    """The premium mode that a word names, in English or Japanese; or else the word itself."""
    word = unicodedata.normalize("NFKC", text).casefold().strip()
    return next((mode for mode, words in _MODES.items() if re.fullmatch(words, word)), text)


def modes_of(policies: pd.DataFrame) -> np.ndarray:
    """Each row's premium mode, or `BLANK`; and "" throughout if there is no such column."""
    if MODE not in policies:
        return np.full(len(policies), "", dtype=object)
    number, words = distinct_labels(policies, MODE)
    return np.array([mode_of(word) for word in words], dtype=object)[number]


def amount_columns(products: Mapping[str, Product]) -> list[str]:
    return list(dict.fromkeys([*MONEY, *(name for product in products.values() for name in product.amounts)]))


def scaled(policies: pd.DataFrame, products: Mapping[str, Product], scale: Floats | float) -> pd.DataFrame:
    """The same policies, with every amount multiplied."""
    return policies.assign(
        **{
            name: policies[name] * scale
            for name in amount_columns(products)
            if name in policies and policies[name].dtype.kind in "iuf"
        }
    )


def by_product(policies: pd.DataFrame, products: Mapping[str, Product]) -> Iterator[tuple[Product, Integers]]:
    """Each known product that has policies, with their positions."""
    number, names = distinct_labels(policies, "product")
    for i, name in enumerate(names):
        if name in products:
            yield products[name], np.flatnonzero(number == i)


def some_columns(policies: pd.DataFrame, names: Iterable[str], rows: Integers) -> pd.DataFrame:
    """Some rows of those columns that it has, with the ids that an error would name."""
    return policies[[name for name in dict.fromkeys(("policy_id", *names)) if name in policies]].iloc[rows]


def optional_numbers(policies: pd.DataFrame, name: str) -> Floats:
    """An optional column of numbers, with NaN for a blank."""
    if name not in policies or policies[name].isna().all():
        return np.full(len(policies), np.nan)
    if policies[name].dtype.kind not in "iuf":
        raise InputError(Fault(_("expected a column of numbers"), column=name))
    return policies[name].to_numpy(dtype=np.float64, na_value=np.nan)


def sizes(policies: pd.DataFrame, products: Mapping[str, Product]) -> Floats:
    """Each policy's size: the first amount that its benefits name, or if that is 0 the next."""
    if all(product.amounts == [SUM_ASSURED] for product in products.values()):
        return amounts(policies, SUM_ASSURED)
    size = np.zeros(len(policies))
    for product, rows in by_product(policies, products):
        for name in reversed(product.amounts):
            amount = amounts(some_columns(policies, [name], rows) if name in policies else policies, name)
            size[rows] = np.where(amount > 0, amount, size[rows])
    return size


def own_premiums(policies: pd.DataFrame, products: Mapping[str, Product]) -> Floats:
    """What each policy pays in a year, from its instalment or else its `annual_premium`; NaN if it has neither."""
    premiums, instalments = optional_numbers(policies, ANNUAL), optional_numbers(policies, INSTALMENT)
    if not np.isnan(instalments).all():
        payments = pd.Series(modes_of(policies)).map(PAYMENTS_A_YEAR).to_numpy(float, copy=True)
        for product, rows in by_product(policies, products):
            if product.premium_mode or product.single_premium or product.has_account:
                payments[rows] = np.where(np.isnan(payments[rows]), product.payments_a_year, payments[rows])
        if (unknown := (instalments > 0) & np.isnan(payments)).any():
            problem = _(
                "an instalment needs a known `premium_mode`; for a code of your own, map it in `census.premium_modes`"
            )
            raise InputError(Fault(with_rows(problem, policies, unknown), column=INSTALMENT))
        premiums = np.where(np.isnan(instalments), premiums, instalments * np.nan_to_num(payments))
    as_numbers(ANNUAL, np.nan_to_num(premiums), 0)
    return premiums

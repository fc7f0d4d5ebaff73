"""Policies that differ only in size and date share one schedule. This finds those classes, and prices each term of cover."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats, Integers, as_interest_rates
from lapsebook.contracts.cover import Classes
from lapsebook.contracts.mortality import Mortality, Tables, sex_of, tables_for
from lapsebook.contracts.pricing import Prices, price
from lapsebook.contracts.products import PAYMENTS_A_YEAR, Product
from lapsebook.contracts.sizes import MODE, by_product, modes_of, own_premiums, sizes
from lapsebook.errors import Fault, Faults, suggest
from lapsebook.frames import BLANK, label, labels_of, numbers_in, require_columns, segments, with_rows
from lapsebook.text import _

COLUMNS = ("product", "issue_date", "issue_age", "guaranteed_rate")
VARIANT = ["product", "paid_up", "waived", MODE]
"""Classes that agree in these are priced together."""
_TERMS, _FLAGS = ("term_years", "premium_years"), ("paid_up", "waived")
_OWN_PREMIUM, _SHARE = "own premium", "share of "
_DIGITS = 5  # of a premium that a benefit returns, so that its rounding to the yen does not give each policy a class


def pricing_classes(
    policies: pd.DataFrame, products: Mapping[str, Product], mortality: Tables, *, accounts_too: bool = False
) -> tuple[Integers, pd.DataFrame]:
    """Each policy's class, and the classes. An account needs its age only with `accounts_too`."""
    require_columns(policies, [*COLUMNS, *([] if isinstance(mortality, Mortality) else ["sex"])])
    keys = policies.filter(["product", "issue_age", "guaranteed_rate", "sex", *VARIANT[1:], *_TERMS])
    flags = {name: each.astype(object).fillna(False) for name, each in keys.filter(_FLAGS).items() if each.hasnans}
    keys = keys.assign(**flags, **_proportions(policies, products))
    number, classes = segments(keys, list(keys))
    return number, _checked(classes, number, policies, products, accounts_too)


def _proportions(policies: pd.DataFrame, products: Mapping[str, Product]) -> dict[str, Floats]:
    """For a unit of size: each amount of a product that has several, and the premium of one that returns it, or else 0."""
    if not any(len(product.amounts) > 1 or product.returns_premiums for product in products.values()):
        return {}
    size, premiums = sizes(policies, products), np.nan_to_num(own_premiums(policies, products))
    size, found = np.where(size > 0, size, 1.0), dict[str, Floats]()
    for product, rows in by_product(policies, products):
        for name in product.amounts if len(product.amounts) > 1 else ():
            share = numbers_in(policies, name)[rows] / size[rows]
            found.setdefault(_SHARE + name, np.zeros(len(size)))[rows] = share.round(12)
        if product.returns_premiums:
            premium = premiums[rows] / size[rows]
            unit = 10 ** (np.floor(np.log10(np.where(premium > 0, premium, 1.0))) + 1 - _DIGITS)
            found.setdefault(_OWN_PREMIUM, np.zeros(len(size)))[rows] = np.round(premium / unit) * unit
    return found


def _checked(
    classes: pd.DataFrame, number: Integers, policies: pd.DataFrame, products: Mapping[str, Product], accounts_too: bool
) -> pd.DataFrame:
    """The classes with numbers for their numbers, 0 for a term that is the product's own, and known products and modes."""
    faults, names = Faults(), np.array([label(name) for name in classes["product"].tolist()], dtype=object)
    checked: dict[str, object] = {"product": pd.Series(names, dtype=object)}

    def fault(wrong: Flags, column: str, problem: str, value: str | None = None) -> None:
        if wrong.any():
            faults.append(Fault(with_rows(problem, policies, wrong[number]), column=column, value=value))

    for name in (name for name in dict.fromkeys(names) if name not in products):
        fault(
            names == name,
            "product",
            _("not among the products, or in `leave_out`; {suggestion}", suggestion=suggest(name, products)),
            name,
        )
    terms = [products.get(name) for name in names]
    priced = np.array([bool(each and (accounts_too or not each.has_account)) for each in terms], dtype=bool)
    for column in ("issue_age", "guaranteed_rate", *_TERMS):
        values = numbers_in(classes, column)
        fault(priced & np.isnan(values) & (column not in _TERMS), column, _("a number is needed"))
        if column in _TERMS and column in classes:
            given = (classes[column] != BLANK).to_numpy()
            fault(given & np.isnan(values), column, _("expected a whole number of years"))
        checked[column] = values = np.nan_to_num(values)
        if column != "guaranteed_rate":
            fault((values % 1 != 0) | (values < 0) | (values > 130), column, _("expected a whole number of years"))
            checked[column] = values.clip(0, 130).astype(np.int64)

    level = np.array([bool(each and not (each.single_premium or each.has_account)) for each in terms], dtype=bool)
    modes = modes_of(classes)
    for column in _FLAGS:
        flags = classes.get(column, pd.Series(False, classes.index))
        fault(~flags.isin([True, False]).to_numpy(), column, _("expected True or False"))
        checked[column] = flags.isin([True]).to_numpy() & level & (modes != "single")
        level &= ~np.asarray(checked["paid_up"])
    usual = np.array([(each and each.premium_mode) or "" for each in terms], dtype=object)
    fault(level & (modes == BLANK) & (usual == ""), MODE, _("it is blank, and the product has no `premium_mode`"))
    for word in sorted(set(modes[level]) - {*PAYMENTS_A_YEAR, BLANK, ""}):
        fault(
            modes == word,
            MODE,
            _("not known; map it in `census.premium_modes` to one of {modes}", modes=", ".join(PAYMENTS_A_YEAR)),
            word,
        )
    single = np.array([bool(each and each.single_premium) for each in terms], dtype=bool)
    fault(single & np.isin(modes, ["monthly", "half_yearly"]), MODE, _("the product has a single premium"))
    checked[MODE] = np.where(level, np.where(np.isin(modes, [BLANK, ""]), usual, modes), "")
    faults.raise_any()
    table = pd.DataFrame(dict(classes.items()) | checked)
    as_interest_rates("guaranteed_rate", table["guaranteed_rate"], -0.05, 0.2)
    return table


def variant_of(product: Product, *, paid_up: bool, mode: str) -> Product:
    """The product as some of its policies pay for it. With no premiums to come, one is worth what a single premium buys."""
    if not (paid_up or mode == "single"):
        return replace(product, premium_mode=mode) if mode else product  # type: ignore[arg-type]
    terms: dict[str, Any] = {
        "premium_mode": "single",
        "premium_years": None,
        "premium_to_age": None,
        "low_value_years": 0,
    }
    terms |= {"surrender_charge": 0.0, "renew_to_age": None} if paid_up else {}
    return replace(product, surrender="reserve" if product.has_surrender_value else "none", **terms)


def sexes_of(classes: pd.DataFrame) -> list[str]:
    """`male` or `female`; or else the label as it stands."""
    labels = labels_of(classes, "sex") if "sex" in classes else [""] * len(classes)
    known = {text: sex_of(text) or text for text in set(labels)}
    return [known[text] for text in labels]


def priced_terms(
    product: Product, classes: pd.DataFrame, mortality: Tables
) -> Iterator[tuple[Integers, Integers, Prices]]:
    """Each term of cover: the classes that have it, the year it starts, and its prices.

    A renewal is a new policy at the attained age, on the same basis. The last is cut short at `renew_to_age`.
    """
    age, term, paying = (classes[name].to_numpy() for name in ("issue_age", *_TERMS))
    rate, sexes, own = (
        classes["guaranteed_rate"].to_numpy(),
        np.array(sexes_of(classes)),
        numbers_in(classes, _OWN_PREMIUM),
    )
    own = np.where((own > 0) & (not (product.single_premium or product.renew_to_age)), own, np.nan)
    shares = pd.DataFrame(
        {name: classes[_SHARE + name] for name in product.amounts if len(product.amounts) > 1}, classes.index
    )
    rows, start = np.arange(len(classes)), np.zeros(len(classes), dtype=np.int64)
    while len(rows):
        length, lives = term[rows], sexes[rows].tolist()
        if product.renew_to_age:
            length = np.where(length > 0, length, product.term_years or 0)
            length = np.where(start > 0, np.minimum(length, product.renew_to_age - age[rows] - start), length)
        prices = price(
            Classes(
                product, tables_for(lives, mortality), lives, age[rows] + start, rate[rows], length, paying[rows], start,
                own[rows], shares.iloc[rows],
            )
        )  # fmt: skip
        yield rows, start, prices
        start = start + prices.flows.cover.years
        renews = age[rows] + start < (product.renew_to_age or 0)
        rows, start = rows[renews], start[renews]

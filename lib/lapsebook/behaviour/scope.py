"""Which policies lapse dynamically (IAJ 2012, ¶441, table 2.4.9)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats, Integers, without_noise
from lapsebook.contracts.products import Product
from lapsebook.contracts.sizes import MODE, modes_of
from lapsebook.errors import Fault, Faults, suggest
from lapsebook.frames import distinct_labels, numbers_in, require_columns
from lapsebook.text import N_, _

SCOPE_COLUMNS = ("product", "channel", "guaranteed_rate")

PAID_UP = "paid_up"
"""An optional column of flags, for policies that were made paid-up or extended."""

REASONS = {
    "single_premium": N_("Single-premium savings"),
    "bank": N_("Level-premium savings sold by a bank"),
    "level_premium": N_("Level-premium savings, other channels (optional)"),
    "included": N_("Put in scope by the run file"),
    "excluded": N_("Put out of scope by the run file"),
    "protection": N_("Protection"),
    "variable": N_("Variable (responds to its fund instead)"),
    "mva": N_("Has a market value adjustment"),
    "low_value": N_("Within its low-surrender-value period"),
    "paid_up": N_("Premiums are paid up"),
    "high_guarantee": N_("High guaranteed rate"),
}


@dataclass(frozen=True)
class Scope:
    """`level_premium` decides the table's optional cell. `include` and `exclude` name products, and override it.

    The report gives 3% as an example of a high guarantee (¶431). That is a yen rate, and rules out no other currency.
    """

    bank_channels: tuple[str, ...] = ("bank", "bancassurance", "銀行", "銀行窓販", "窓販", "金融機関", "金融機関代理店")
    level_premium: bool = True
    high_guarantee: float = 0.03
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()

    def classify(self, rows: pd.DataFrame, products: Mapping[str, Product]) -> pd.DataFrame:
        """`in_scope` and its `reason`, for rows with `product`, `channel`, `guaranteed_rate` and `policy_year`."""
        require_columns(rows, [*SCOPE_COLUMNS, "policy_year"])
        number, names = distinct_labels(rows, "product")
        Faults(
            Fault(
                _("not among the products; {suggestion}", suggestion=suggest(name, products)),
                column="product",
                value=name,
            )
            for name in (*names, *self.include, *self.exclude)
            if name not in products
        ).raise_any()
        terms = [products[name] for name in names]

        def each(values: list[object]) -> np.ndarray:
            return np.asarray(values)[number]

        year = rows["policy_year"].to_numpy()
        single = each([product.single_premium for product in terms]).astype(bool)
        single |= modes_of(rows) == "single"
        in_yen = each([product.currency == "JPY" for product in terms]).astype(bool)
        made_paid_up = np.asarray(rows.get(PAID_UP, False), dtype=bool)
        # The first that holds is the reason.
        tests: dict[str, Flags] = {
            "excluded": each([name in self.exclude for name in names]),
            "included": each([name in self.include for name in names]),
            "variable": each([product.kind == "variable" for product in terms]),
            "protection": each([not product.savings for product in terms]),
            "mva": each([product.kind == "mva" for product in terms]),
            "low_value": year <= _low_value_years(rows, terms, number),
            "paid_up": ~single & ((year > _premium_years(rows, terms, number)) | made_paid_up),
            "high_guarantee": in_yen & (without_noise(rows["guaranteed_rate"]) >= without_noise(self.high_guarantee)),
            "single_premium": single,
            "bank": self.sold_by_bank(rows),
        }
        reason = np.select([test.astype(bool) for test in tests.values()], range(len(tests)), len(tests))
        reasons = pd.Categorical.from_codes(reason, [*tests, "level_premium"])
        applies = ["included", "single_premium", "bank", *(["level_premium"] if self.level_premium else [])]
        in_scope = np.array([name in applies for name in (*tests, "level_premium")])[reason]
        return pd.DataFrame({"in_scope": in_scope, "reason": reasons}, index=rows.index)

    def years(self, rows: pd.DataFrame, products: Mapping[str, Product]) -> tuple[Floats, Floats]:
        """The first and the last policy year in which each row is in scope. If it never is, the last is 0."""
        number, names = distinct_labels(rows, "product")
        terms = [products[name] for name in names]
        first = _low_value_years(rows, terms, number) + 1
        then = self.classify(rows.assign(policy_year=first), products)
        reasons = np.asarray(then["reason"])
        always, single = reasons == "included", reasons == "single_premium"
        last = np.where(always | single, np.inf, _premium_years(rows, terms, number))
        return np.where(always, 1.0, first), np.where(then["in_scope"], last, 0.0)

    def sold_by_bank(self, rows: pd.DataFrame) -> Flags:
        number, names = distinct_labels(rows, "channel")
        banks = [name.casefold() for name in self.bank_channels]
        return np.array([name.casefold() in banks for name in names], dtype=bool)[number]


def paying_columns(policies: pd.DataFrame, products: Mapping[str, Product]) -> list[str]:
    """The policies' columns that say when their premiums end."""
    by_age = any(product.premium_to_age for product in products.values())
    return [name for name in ("premium_years", MODE, *["issue_age"] * by_age) if name in policies]


def _low_value_years(rows: pd.DataFrame, terms: Sequence[Product], number: Integers) -> Floats:
    while_paying = np.array([product.low_value_while_paying for product in terms], dtype=bool)[number]
    fixed = np.array([product.low_value_years for product in terms], dtype=float)[number]
    return np.where(while_paying, _premium_years(rows, terms, number), fixed)


def _premium_years(rows: pd.DataFrame, terms: Sequence[Product], number: Integers) -> Floats:
    """A row's own `premium_years`, or else its product's. Premiums that last as long as the cover never end here."""
    own, age = (numbers_in(rows, name) for name in ("premium_years", "issue_age"))
    years = np.array([product.premium_years or np.inf for product in terms], dtype=float)[number]
    to_age = np.array([product.premium_to_age or np.nan for product in terms], dtype=float)[number]
    return np.where(own > 0, own, np.fmin(years, to_age - age))

"""A user's own reserves and surrender values, which replace the calculated ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats
from lapsebook.contracts.mortality import sex_of
from lapsebook.contracts.products import Product
from lapsebook.errors import Fault
from lapsebook.frames import label, require_columns

KEYS = ("product", "sex", "issue_age", "guaranteed_rate", "term_years", "premium_years")


def key_text(column: str, value: object) -> str:
    text = label(round(value, 10) if isinstance(value, float) else value)
    return sex_of(text) or text if column == "sex" else text


@dataclass(frozen=True, eq=False)
class OwnTables:
    """`rows` has `reserve` and `surrender_value` for each unit of sum assured, by `anniversary` and by some of `KEYS`, as text.

    Like the calculated ones, they are the values that apply from each anniversary.
    """

    name: str
    rows: pd.DataFrame

    @cached_property
    def _keys(self) -> list[str]:
        return [key for key in KEYS if key in self.rows]

    def __contains__(self, product: str) -> bool:
        return bool((self.rows["product"] == product).any())

    def put_into(
        self, values: Floats, classes: pd.DataFrame, product: Product
    ) -> tuple[Floats, dict[tuple[int, int], Fault]]:
        """The book's grid with the net reserve and the surrender value replaced; and the fault for each cell left unknown."""
        require_columns(classes, self._keys)
        years = values.shape[1]
        keys = pd.DataFrame({key: [key_text(key, value) for value in classes[key]] for key in self._keys})
        wanted = keys.merge(pd.DataFrame({"anniversary": range(years + 1)}), how="cross").merge(self.rows, how="left")
        reserve, surrender = (
            wanted[name].to_numpy().reshape(len(classes), years + 1) for name in ("reserve", "surrender_value")
        )
        closing = surrender[:, 1:] * np.where(
            np.arange(1, years + 1) == product.low_value_years, product.low_value_ratio, 1.0
        )
        values = values.copy()
        values[..., 2], values[..., 5] = reserve[:, :-1], np.diff(reserve)
        values[..., 4], values[..., 7] = surrender[:, :-1], closing - surrender[:, :-1]
        names = [", ".join(f"{key} {text}" for key, text in row.items()) for row in keys.to_dict("records")]
        return values, {
            (row, year): Fault(
                f"there is no row for {names[row]}, anniversary {year + (not np.isnan(reserve[row, year]))}", self.name
            )
            for row, year in np.argwhere(np.isnan(values[..., 5])).tolist()
        }

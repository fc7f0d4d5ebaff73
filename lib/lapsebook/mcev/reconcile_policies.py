"""Whether the opening and the closing policy files tell one story."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.contracts.currencies import EXCHANGE
from lapsebook.contracts.mortality import sex_of
from lapsebook.contracts.products import Product
from lapsebook.contracts.sizes import own_premiums, scaled, sizes
from lapsebook.experience.census import COUNT, LAPSES
from lapsebook.formats import Column, formatted
from lapsebook.frames import labels_of, numbers_in
from lapsebook.text import N_

CAUSES = {
    "opening": N_("In force at the opening"),
    "sold": N_("Sold in the year and still in force"),
    "lapsed": N_("Lapsed or surrendered"),
    "died": N_("Died"),
    "ended": N_("Matured, converted or otherwise ended"),
    "vanished": N_("Missing from the closing file"),
    "left_before": N_("In the closing file as having left before the year"),
    "appeared": N_("In force now and issued before the year, but not in force then"),
    "closing": N_("In force at the close"),
    "terms_changed": N_("In both, with another product, issue date, age, sex or guaranteed rate"),
    "resized": N_("In both, with another sum assured"),
    "repriced": N_("In both, with another annual premium and no renewal"),
    "left_unseen": N_("Left in the year and issued before it, but not in force then"),
}
FAULTS = ("vanished", "left_before", "appeared", "terms_changed", "resized", "repriced", "left_unseen")

MOVEMENT = Column(N_("Policies"), labels=CAUSES)
_FORMATS = {
    "movement": MOVEMENT,
    "rows": formats.ROWS,
}


def exit_shares(opening: pd.DataFrame, exits: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The share of each opening row that died, and that lapsed. `exits` are those of the year, with `status`."""
    counts = exits.assign(**{COUNT: exits.get(COUNT, 1.0)})
    whole = np.maximum(np.asarray(opening.get(COUNT, 1.0), dtype=np.float64), 1e-300)

    def share(statuses: tuple[str, ...]) -> np.ndarray:
        sums = counts[counts["status"].isin(statuses)].groupby("policy_id")[COUNT].sum()
        return np.asarray(np.minimum(sums.reindex(opening["policy_id"], fill_value=0).to_numpy() / whole, 1.0))

    return share(("death",)), share(LAPSES)


def _sexes(rows: pd.DataFrame) -> np.ndarray:
    labels = pd.Series(labels_of(rows, "sex"))
    return labels.map({text: sex_of(text) or text for text in labels.unique()}).to_numpy()


@formatted(_FORMATS)
def movement(
    opening: pd.DataFrame,
    closing: pd.DataFrame,
    exits: pd.DataFrame,
    start: pd.Timestamp,
    products: Mapping[str, Product],
    dollar_move: float = 1.0,
) -> pd.DataFrame:
    """Rows of the two files by what became of them. `exits` are all of the closing file's, of any year.

    `dollar_move` is the closing exchange rate over the opening one.
    """
    ids = pd.Index(opening["policy_id"])
    place = ids.get_indexer(closing["policy_id"])
    stays, was_there = np.isin(np.arange(len(ids)), place), place >= 0
    new = closing["issue_date"] > start
    gone = opening.loc[~stays, ["policy_id"]].merge(exits.drop_duplicates("policy_id", keep="last"), how="left")
    in_year = gone["exit_date"] > start
    before, after = opening.iloc[place[was_there]], closing[was_there]
    differs = np.zeros(len(before), dtype=bool)
    for column in ("product", "issue_date", "issue_age", "guaranteed_rate"):
        differs |= labels_of(before, column) != labels_of(after, column)
    differs |= _sexes(before) != _sexes(after)
    terms = [products[name] for name in labels_of(before, "product")]
    converted = np.nan_to_num(numbers_in(after, EXCHANGE) / numbers_in(before, EXCHANGE), nan=1.0)
    before = scaled(before, products, np.where([each.has_foreign_amounts for each in terms], dollar_move, converted))
    old, new_premium = own_premiums(before, products), own_premiums(after, products)
    renews = np.array([bool(each.renew_to_age) for each in terms], dtype=bool)
    repriced = (np.abs(new_premium - old) > 0.01 * old) & (new_premium > 0) & ~renews
    left = exits[(exits["exit_date"] > start) & (exits["issue_date"] <= start)]
    counts = {
        "opening": len(opening),
        "sold": (new & ~was_there).sum(),
        "lapsed": -(in_year & gone["status"].isin(LAPSES)).sum(),
        "died": -(in_year & (gone["status"] == "death")).sum(),
        "ended": -(in_year & ~gone["status"].isin([*LAPSES, "death"])).sum(),
        "vanished": -gone["exit_date"].isna().sum(),
        "left_before": -(gone["exit_date"].notna() & ~in_year).sum(),
        "appeared": (~new & ~was_there).sum(),
        "closing": len(closing),
        "terms_changed": differs.sum(),
        "resized": (~np.isclose(sizes(before, products), sizes(after, products), rtol=1e-4, atol=0)).sum(),
        "repriced": repriced.sum(),
        "left_unseen": (ids.get_indexer(left["policy_id"]) < 0).sum(),
    }
    return pd.DataFrame({"movement": list(counts), "rows": [int(count) for count in counts.values()]})

"""Riders (特約): rows of a census that name a main policy, and leave with it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Integers
from lapsebook.contracts.products import Product
from lapsebook.errors import Fault, Faults
from lapsebook.frames import labels_of, with_rows
from lapsebook.text import _

MAIN, WAIVED = "main_policy_id", "waived"
LEFT_WITH_MAIN = "left_with_main_policy"
"""A column of flags. A study counts only those riders as lapses that lapsed alone."""


def main_ids(policies: pd.DataFrame) -> pd.Series:
    """The id of each rider's main policy, and nothing for any other row. Some files give a main policy its own id."""
    if MAIN not in policies:
        return pd.Series(index=policies.index, dtype=object)
    rows, found = np.flatnonzero(policies[MAIN].notna()), np.full(len(policies), np.nan, dtype=object)
    ids, own = (policies[name].iloc[rows].to_numpy(dtype=object) for name in (MAIN, "policy_id"))
    found[rows] = np.where((ids != "") & (ids != own), ids, np.nan)
    return pd.Series(found, policies.index, object, MAIN)


def main_policies_of(riders: pd.DataFrame, policies: pd.DataFrame) -> pd.DataFrame:
    if MAIN not in riders:
        return policies[:0]
    return policies[
        policies["policy_id"].astype(object).isin(main_ids(riders).dropna())
    ]  # Arrow's `isin` is far slower


def leaving_with(policies: pd.DataFrame, main_policies: pd.DataFrame) -> pd.DataFrame:
    """With `LEFT_WITH_MAIN`. A rider that the file shows as outlasting its main policy takes that policy's exit.

    A waiver of the main policy's premiums is one of its riders' too.
    """
    if MAIN not in policies:
        return policies
    main = (
        main_policies.set_index("policy_id")[["exit_date", "status"]]
        .reindex(main_ids(policies))
        .set_axis(policies.index)
    )
    left = main["exit_date"].notna() & ~(policies["exit_date"] < main["exit_date"])
    outlasts = left & (policies["exit_date"] != main["exit_date"]) & (policies["issue_date"] <= main["exit_date"])
    exits = {name: policies[name].mask(outlasts, main[name]) for name in main}
    if WAIVED in main_policies and WAIVED in policies:
        waived = main_policies["policy_id"][main_policies[WAIVED].isin([True])]
        policies = policies.assign(**{WAIVED: policies[WAIVED].mask(main_ids(policies).isin(waived), True)})
    return policies.assign(**exits, **{LEFT_WITH_MAIN: left})


def with_main_policies(
    policies: pd.DataFrame, others: pd.DataFrame | None, products: Mapping[str, Product]
) -> tuple[pd.DataFrame, Integers]:
    """The policies, and after them those `others` that their riders name; and the row of each policy's main one, or its own."""
    own = np.arange(len(policies))
    if MAIN not in policies or not (is_rider := (ids := main_ids(policies)).notna().to_numpy()).any():
        return policies, own
    rows = policies
    if others is not None and len(lacking := main_policies_of(policies[~ids.isin(policies["policy_id"])], others)):
        rows = pd.concat([policies, lacking], ignore_index=True)
    found = pd.Index(rows["policy_id"]).get_indexer(ids)
    main, faults = np.where(found >= 0, found, own), Faults()

    def fault(wrong: Flags, problem: str) -> None:
        if (wrong & is_rider).any():
            faults.append(Fault(with_rows(problem, policies, wrong & is_rider), column=MAIN))

    fault(found < 0, _("its main policy is not among those in force"))
    fault((found >= 0) & main_ids(rows).notna().to_numpy()[main], _("its main policy is itself a rider"))
    names = pd.Series(labels_of(rows, "product"))
    account = names.isin([name for name, product in products.items() if product.has_account]).to_numpy()
    options = names.isin([name for name, product in products.items() if product.has_rate_option]).to_numpy()
    currency = names.map({name: product.currency for name, product in products.items()}).fillna("JPY").to_numpy()
    fault((account | options)[own], _("a rider cannot be valued if it is an annuity or an account, or has dividends"))
    fault(
        account[main] & ~account[own],
        _("a rider cannot be valued on an mva or variable policy; put its product in `leave_out`"),
    )
    fault(currency[main] != currency[own], _("a rider cannot be valued in another currency than its main policy's"))
    faults.raise_any()
    return rows, main

"""The dollar policies of a bank that sells for the demo company, as they stood at three year-ends."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from lapsebook.contracts.account_book import Market, account_values

BASE_DATES = tuple(dt.date(year, 3, 31) for year in (2024, 2025, 2026))
_POLICIES, _FIRST_SALE = 2000, pd.Timestamp("2013-04-01")
_COMMISSION = {
    "dollar_3": (0.02, 0.0005, 3),
    "dollar_5": (0.035, 0.001, 5),
    "dollar_10": (0.055, 0.001, None),
    "dollar_life": (0.04, 0.004, 7),
}
_TAKE_PROFIT, _PROFIT, _OTHER_SURRENDERS = (
    0.4,
    1.15,
    0.03,
)  # a share of customers leave once 15% up; others, so many a year


def demo_fx_policies(seed: int, market: Market) -> dict[dt.date, pd.DataFrame]:
    """Earlier years have their surrender values given, and the last has them left to be calculated."""
    rng = np.random.Generator(np.random.PCG64([seed, 2]))
    span = (pd.Timestamp(BASE_DATES[-1]) - _FIRST_SALE).days
    names = np.array(list(_COMMISSION))[(rng.random(_POLICIES) * len(_COMMISSION)).astype(int)]
    initial, trail, years = zip(*(_COMMISSION[name] for name in names), strict=True)
    book = pd.DataFrame(
        {
            "policy_id": [f"F{i:05}" for i in range(1, _POLICIES + 1)],
            "product": names,
            "issue_date": _FIRST_SALE + pd.to_timedelta(np.sort(rng.random(_POLICIES) * span).astype(int), "D"),
            "issue_age": 50 + (rng.random(_POLICIES) * 26).astype(int),
            "status": "active",
            "customer": np.where(rng.random(_POLICIES) < 0.04, "corporate", "individual"),
            "premium_yen": 1e6 * (2 + (rng.random(_POLICIES) ** 2 * 19).astype(int)),
            "surrender_value_yen": np.nan,
            "paid_yen": 0.0,
            "initial_commission": initial,
            "trail_commission": trail,
            "trail_years": np.array(years, dtype=float),
        }
    )
    takes_profit, snapshots = pd.Series(rng.random(_POLICIES) < _TAKE_PROFIT), {}
    for year in range(_FIRST_SALE.year + 1, BASE_DATES[-1].year + 1):
        date, chance = dt.date(year, 3, 31), pd.Series(rng.random(_POLICIES))
        held = book[(book["status"] == "active") & (book["issue_date"] <= str(date))]
        value = account_values(held, market, date)["value_yen"].round()
        leaving = held.index[
            (takes_profit[held.index] & (value >= _PROFIT * held["premium_yen"]))
            | (chance[held.index] < _OTHER_SURRENDERS)
        ]
        book.loc[leaving, "status"], book.loc[leaving, "paid_yen"] = "surrender", value[leaving]
        if date in BASE_DATES:
            given = value.drop(leaving) if date != BASE_DATES[-1] else np.nan
            snapshots[date] = book.assign(surrender_value_yen=given)[book["issue_date"] <= str(date)]
    return snapshots

"""Which years of experience go into a basis (IAJ 2012, ¶139, ¶165), and how they are brought to one level (¶171)."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from lapsebook.experience.study import SUMS


def pooled_years(available: Collection[int], latest: int | None, excluded: Collection[int]) -> list[int]:
    """The `latest` so many fiscal years, or all, less those that are excluded."""
    first = min(available) if latest is None else max(available) - latest + 1
    return sorted(year for year in set(available) if year >= first and year not in excluded)


def trended(cells: pd.DataFrame, yearly: float, to_year: int) -> pd.DataFrame:
    """The cells with the lapses that each would have had in fiscal `to_year`."""
    return cells.assign(lapses=cells["lapses"] * (1 + yearly) ** (to_year - cells["fiscal_year"]))


def in_single_years(cells: pd.DataFrame, bands: Mapping[int, int | None]) -> pd.DataFrame:
    """A band of policy years is shared equally among its years. An open band stays at its first."""
    widths = np.array([(bands.get(year) or year) - year + 1 for year in cells["policy_year"]], dtype=np.int64)
    rows = np.repeat(np.arange(len(cells)), widths)
    spread = cells.iloc[rows].reset_index(drop=True)
    years = spread["policy_year"] + np.arange(len(rows)) - (np.cumsum(widths) - widths)[rows]
    return spread.assign(policy_year=years, **{name: spread[name] / widths[rows] for name in SUMS})

"""A trend in lapse rates over fiscal years (IAJ 2012, ¶170–171)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lapsebook.frames import segments


@dataclass(frozen=True)
class Trend:
    """The yearly change in rates, as a share of them, with its 95% interval."""

    yearly: float
    lower: float
    upper: float

    @property
    def clear(self) -> bool:
        return self.lower > 0 or self.upper < 0


def measure_trend(cells: pd.DataFrame, by: Sequence[str]) -> Trend | None:
    """A Poisson fit by count within each segment and policy year. None with under three years, or nothing to compare.

    The interval is widened by as much as the years scatter about the trend, beyond chance.
    """
    from scipy.optimize import brentq
    from scipy.special import stdtrit

    cells = cells[cells["exposure_count"] > 0]
    years, year = np.unique(cells["fiscal_year"], return_inverse=True)
    if len(years) < 3:
        return None
    stratum, time = segments(cells, [*by, "policy_year"])[0], (years - years.mean())[year]
    exposure, lapses = cells["exposure_count"].to_numpy(), cells["lapse_count"].to_numpy()

    def expected(slope: float) -> np.ndarray:
        tilted = exposure * np.exp(slope * time)
        return tilted * (np.bincount(stratum, lapses) / np.bincount(stratum, tilted))[stratum]

    def score(slope: float) -> float:
        return float(((lapses - expected(slope)) * time).sum())

    if not score(-1) > 1e-6 > -1e-6 > score(1):
        return None
    slope = brentq(score, -1, 1)
    fitted = expected(slope)
    mean_time = np.bincount(stratum, fitted * time) / np.maximum(np.bincount(stratum, fitted), 1e-300)
    information = (fitted * (time - mean_time[stratum]) ** 2).sum()
    actual, due = np.bincount(year, lapses), np.bincount(year, fitted)
    scatter = max(1.0, ((actual - due) ** 2 / np.maximum(due, 1e-300)).sum() / (len(years) - 2))
    reach = min(10.0, stdtrit(len(years) - 2, 0.975) * np.sqrt(scatter / information))
    return Trend(*map(float, np.expm1([slope, slope - reach, slope + reach])))

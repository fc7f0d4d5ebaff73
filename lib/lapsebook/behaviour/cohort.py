"""What a model does to a cohort of like policies along a path of market rates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lapsebook.arrays import Floats, as_interest_rates
from lapsebook.behaviour.models import DynamicLapse


def rate_path(start: float, knots: Mapping[int, float], *, years: int) -> Floats:
    """The market rate in each year from 1: straight lines from `start` in year 0 through `knots`, and flat after."""
    points = dict(sorted({0: start, **knots}.items()))
    return np.interp(np.arange(1, years + 1), list(points), list(points.values()))


def project_cohort(
    models: Iterable[DynamicLapse],
    market_rates: ArrayLike,
    *,
    guaranteed_rate: float,
    base_rate: float,
    observed_rate: float | None = None,
) -> pd.DataFrame:
    """Each model's lapse rate in each year, and the share `in_force` at the year's end. Nobody dies or matures."""
    market = np.atleast_1d(as_interest_rates("market_rates", market_rates))
    frames = []
    for model in models:
        rate = model.rate(market, guaranteed_rate, base_rate, observed_rate=observed_rate)
        years = np.arange(1, len(market) + 1)
        columns = {"year": years, "market_rate": market, "lapse_rate": rate, "in_force": np.cumprod(1 - rate)}
        frames.append(pd.DataFrame({"model": model.name, **columns}))
    return pd.concat(frames, ignore_index=True)

"""Deciding splits segment by segment (IAJ 2012, ¶135), with a GLM and a held-out year as second opinions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from lapsebook import progress
from lapsebook.arrays import Floats, Integers
from lapsebook.experience.segmentation import TEST_COLUMNS, Strata, decide, measure_difference
from lapsebook.frames import segments
from lapsebook.text import _

CLEARLY_WORSE = -3.84
"""A held-out gain that a steady effect falls below at most one time in forty."""


def review_splits(
    cells_with: Callable[[Sequence[str]], pd.DataFrame],
    *,
    by: Sequence[str],
    candidates: Sequence[str],
    significance: float,
    min_difference: float,
    min_credibility: float,
    most: int = 2,
) -> pd.DataFrame:
    """A row for each segment and candidate. `cells_with` gives the study's cells with some further columns.

    A split is `adopted` when it passes both of the screen's tests, allowing for every pair that was tried, and the GLM still
    finds it, given the fiscal year and any stronger split. The held-out year has no veto, since one year can be unusual.
    A segment takes no more than the `most` strongest, since on a large book nearly everything passes.
    """
    tests = []
    for candidate in progress.counted(_("Testing the splits"), candidates, len(candidates)):
        cells = cells_with((candidate,))
        strata = Strata.of(cells, candidate, by, apart=True)[0]
        tests.append(segments(cells, by)[1].join(measure_difference(strata, candidate, min_credibility)))
    table = pd.concat(tests, ignore_index=True) if tests else pd.DataFrame(columns=[*by, *TEST_COLUMNS])
    table = decide(table, significance, min_difference).assign(glm_p_value=np.nan, holdout_gain=np.nan, adopted=False)

    @cache
    def by_segment(*columns: str) -> DataFrameGroupBy:
        cells = cells_with(columns)
        return cells.groupby(segments(cells, by)[0])

    segment = segments(table, by)[0]
    passed = table[table["split"]].sort_values(["p_value", "chi_square"], ascending=[True, False])
    each_segment = passed["candidate"].groupby(segment[passed.index])
    for i, strongest_first in progress.counted(_("Testing the splits"), each_segment, len(each_segment)):
        adopted: list[str] = []
        for row, candidate in strongest_first.items():
            if len(adopted) >= most:
                break
            cells = _large_levels(by_segment(*adopted, candidate).get_group(i), candidate, min_credibility)
            p_value, gain = glm_p_value(cells, candidate, adopted), holdout_gain(cells, candidate, adopted)
            adopt = bool(p_value < significance)
            table.loc[row, ["glm_p_value", "holdout_gain", "adopted"]] = [p_value, gain, adopt]
            adopted += [candidate] * adopt
    return table.iloc[np.lexsort((table["p_value"], segment))].reset_index(drop=True)


def _large_levels(cells: pd.DataFrame, candidate: str, min_credibility: float) -> pd.DataFrame:
    strata, levels = Strata.of(cells, candidate, ())
    return cells[cells[candidate].isin(levels.loc[strata.volume()[0] >= min_credibility, candidate])]


def glm_p_value(cells: pd.DataFrame, candidate: str, others: Sequence[str]) -> float:
    """A Poisson GLM's likelihood-ratio test for the candidate, given `others` and each policy year in each fiscal year.

    The statistic is divided by the Pearson dispersion where that is above 1.
    """
    from scipy.special import chdtrc, xlogy

    years = [name for name in ("policy_year", "fiscal_year", "part") if name in cells]
    cells = cells[cells["exposure_count"] > 0]
    cells = cells[cells.groupby(years)["lapse_count"].transform("sum") > 0]  # a year with no lapses says nothing
    freedom = Strata.of(cells, candidate, tuple(others))[0].chi_square()[1][0] if len(cells) else 0
    if not freedom:
        return 1.0
    lapses, exposure = cells["lapse_count"].to_numpy(), cells["exposure_count"].to_numpy()
    factors = [segments(cells, names)[0] for names in (years, *([name] for name in (*others, candidate)))]
    without, full = _poisson_fit(lapses, exposure, factors[:-1]), _poisson_fit(lapses, exposure, factors)
    spare = len(cells) - 1 - sum(int(factor.max()) for factor in factors)
    pearson = ((lapses - full) ** 2 / np.maximum(full, 1e-300)).sum()
    dispersion = max(1.0, pearson / spare) if spare > 0 else 1.0
    statistic = 2 * (xlogy(lapses, full) - xlogy(lapses, without)).sum() / dispersion
    return float(chdtrc(freedom, max(0.0, statistic)))


def _poisson_fit(lapses: Floats, exposure: Floats, factors: Sequence[Integers]) -> Floats:
    """The fitted lapses. Scaling to each factor's totals in turn finds them without a matrix of hundreds of years."""
    fitted = exposure.astype(np.float64)
    for _round in range(1000):
        before = fitted
        for factor in factors:
            fitted = fitted * (np.bincount(factor, lapses) / np.maximum(np.bincount(factor, fitted), 1e-300))[factor]
        if np.abs(fitted - before).max() < 1e-9 * fitted.max():
            break
    return fitted


def holdout_gain(cells: pd.DataFrame, candidate: str, others: Sequence[str]) -> float:
    """The fall in the last fiscal year's deviance when its lapses are shared out by the earlier years' relativities.

    Above 0, the split predicted that year better than no split. The year's own level does not enter.
    """
    if "fiscal_year" not in cells or cells["fiscal_year"].nunique() < 2:
        return np.nan
    held_out = cells["fiscal_year"] == cells["fiscal_year"].max()
    earlier, later = (
        Strata.of(cells.assign(**cells[["exposure_count", "lapse_count"]].mul(rows, axis=0)), candidate, (*others,))[0]
        for rows in (~held_out, held_out)
    )
    multiples = np.maximum(earlier.relativities(), 1e-3)
    mean = (later.shares() * multiples).sum(axis=1, keepdims=True)
    return float(2 * (later.lapses * np.log(multiples / np.where(mean > 0, mean, 1))).sum())

"""Deciding splits segment by segment (IAJ 2012, ¶135), with a GLM and a held-out year as second opinions."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from lapsebook.experience.segmentation import TEST_COLUMNS, Strata, decide, measure_difference
from lapsebook.experience.study import add_cells
from lapsebook.frames import labels_of, segments

_GLM_YEARS = 15  # later policy years share one factor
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
) -> pd.DataFrame:
    """A row for each segment and candidate. `cells_with` gives the study's cells with some further columns.

    A split is `adopted` when it passes both of the screen's tests, allowing for every pair that was tried, and the GLM still
    finds it, given the fiscal year and any stronger split. The held-out year has no veto, since one year can be unusual.
    """
    places, tests = [], []
    for candidate in candidates:
        cells = cells_with([candidate])
        number, labels = segments(cells, by)
        for i, place in enumerate(labels.to_dict("records") or [{}]):
            strata = Strata.of(cells[number == i], candidate, ())[0]
            places.append(place)
            tests.append({"candidate": candidate, **measure_difference(strata, min_credibility)})
    table = decide(pd.DataFrame(tests, columns=TEST_COLUMNS), significance, min_difference)
    table = pd.concat([pd.DataFrame(places, columns=list(by)), table], axis=1).assign(
        glm_p_value=np.nan, holdout_gain=np.nan, adopted=False
    )

    segment = segments(table, by)[0]
    for i in np.unique(segment):
        adopted: list[str] = []
        for row in (
            table[(segment == i) & table["split"]].sort_values(["p_value", "chi_square"], ascending=[True, False]).index
        ):
            candidate = table.at[row, "candidate"]
            cells = _large_levels(
                _within(cells_with([*adopted, candidate]), table.loc[[row], list(by)]), candidate, min_credibility
            )
            p_value, gain = glm_p_value(cells, candidate, adopted), holdout_gain(cells, candidate, adopted)
            adopt = bool(p_value < significance)
            table.loc[row, ["glm_p_value", "holdout_gain", "adopted"]] = [p_value, gain, adopt]
            adopted += [candidate] * adopt
    return table.iloc[np.lexsort((table["p_value"], segment))].reset_index(drop=True)


def _within(cells: pd.DataFrame, segment: pd.DataFrame) -> pd.DataFrame:
    for column in segment:
        cells = cells[labels_of(cells, column) == labels_of(segment, column)[0]]
    return cells


def _large_levels(cells: pd.DataFrame, candidate: str, min_credibility: float) -> pd.DataFrame:
    strata, levels = Strata.of(cells, candidate, ())
    return cells[cells[candidate].isin(levels.loc[strata.volume() >= min_credibility, candidate])]


def glm_p_value(cells: pd.DataFrame, candidate: str, others: Sequence[str]) -> float:
    """A Poisson GLM's likelihood-ratio test for the candidate, given policy year, fiscal year and `others`.

    The statistic is divided by the Pearson dispersion where that is above 1.
    """
    from scipy.special import chdtrc
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    factors = ["policy_year", *(name for name in ("fiscal_year", "part") if name in cells), *others]
    cells = add_cells(cells.assign(policy_year=cells["policy_year"].clip(upper=_GLM_YEARS)), [*factors, candidate])
    for factor in factors:  # a year with no lapses says nothing, and has no finite estimate
        cells = cells[
            (cells.groupby(factor, observed=True)["lapse_count"].transform("sum") > 0) & (cells["exposure_count"] > 0)
        ]
    if cells.empty:
        return 1.0

    fits = []
    for names in (factors, [*factors, candidate]):
        indicators = [
            np.eye(len(levels))[number][:, 1:] for number, levels in (segments(cells, [name]) for name in names)
        ]
        design = np.column_stack([np.ones(len(cells)), *indicators])
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # about terms that repeat one another, which the degrees of freedom allow for
            fits.append(
                GLM(
                    cells["lapse_count"].to_numpy(), design, Poisson(), exposure=cells["exposure_count"].to_numpy()
                ).fit()
            )
    without, full = fits
    freedom = without.df_resid - full.df_resid
    dispersion = max(1.0, full.pearson_chi2 / full.df_resid) if full.df_resid > 0 else 1.0
    return float(chdtrc(freedom, max(0.0, without.deviance - full.deviance) / dispersion)) if freedom > 0 else 1.0


def holdout_gain(cells: pd.DataFrame, candidate: str, others: Sequence[str]) -> float:
    """The fall in the last fiscal year's deviance when its lapses are shared out by the earlier years' relativities.

    Above 0, the split predicted that year better than no split. The year's own level does not enter.
    """
    if "fiscal_year" not in cells or cells["fiscal_year"].nunique() < 2:
        return np.nan
    held_out = cells["fiscal_year"] == cells["fiscal_year"].max()
    earlier, later = (
        Strata.of(
            cells.assign(exposure_count=cells["exposure_count"] * rows, lapse_count=cells["lapse_count"] * rows),
            candidate,
            tuple(others),
        )[0]
        for rows in (~held_out, held_out)
    )
    multiples = np.maximum(earlier.relativities(), 1e-3)
    mean = (later.shares() * multiples).sum(axis=1, keepdims=True)
    return float(2 * (later.lapses * np.log(multiples / np.where(mean > 0, mean, 1))).sum())

"""Cells that know when their policy years ran, for comparisons that part-years would distort.

Where lapses bunch at the anniversary, a part-year's rate depends on the month of issue. Two channels that sell in different
months would then seem to differ, and so would two cohorts with different guarantees.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.experience.study import add_cells, lapse_study
from lapsebook.frames import require_columns

_COHORT = "issue cohort"


def dated_cells(census: pd.DataFrame, by: Sequence[str], *, fiscal_year_start: int = 4, **options: Any) -> pd.DataFrame:
    """The cells of a study by month of issue too, with the day on which each policy year `opens` and `closes`.

    Policies issued on the 1st are a cohort of their own, and the rest of a month is dated from its middle. `part` is 0 for
    a whole policy year, and otherwise the cohort's number. `fiscal_year` is that in which the year, or the study, ends.
    """
    require_columns(census, ["issue_date"])
    issued = dates.Anniversaries.of(dates.as_days("issue_date", census["issue_date"]))
    cohorts = 2 * issued.month + (issued.days_into_month > 0)
    study = lapse_study(census.assign(**{_COHORT: cohorts}), by=[*by, _COHORT], **options)
    cohort, year = study.cells[_COHORT].to_numpy(), study.cells["policy_year"].to_numpy()
    start, end = dates.day_number(study.start) if study.start else dates.FIRST_DAY, dates.as_day("end", study.end or "")

    def anniversary(days_into_month: int, years: np.ndarray) -> np.ndarray:
        return dates.Anniversaries(cohort // 2, cohort % 2 * days_into_month).after_years(years)

    cut = (anniversary(1, year - 1) < start) | (anniversary(30, year) - 1 > end)
    opens, closes = np.clip(anniversary(15, year - 1), start, end), np.clip(anniversary(15, year) - 1, start, end)
    return study.cells.drop(columns=_COHORT).assign(
        opens=opens,
        closes=closes,
        part=np.where(cut, cohort + 1, 0),
        fiscal_year=dates.fiscal_year(closes, fiscal_year_start),
    )


def like_for_like_cells(census: pd.DataFrame, by: Sequence[str], **options: Any) -> pd.DataFrame:
    """Cells in which part-years are kept apart by month of issue, and whole years are pooled."""
    return add_cells(dated_cells(census, by, **options), [*by, "fiscal_year", "policy_year", "part"])

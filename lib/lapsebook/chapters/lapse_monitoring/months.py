"""A run's lapses by calendar month, added up over the blocks of its census."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.chapters.lapse_monitoring.expectation import Expectation
from lapsebook.experience import monitoring
from lapsebook.experience.census import Lives, counted
from lapsebook.run.late_reports import LateReports
from lapsebook.run.names import with_other_names
from lapsebook.run.records import Records
from lapsebook.run.run import Run
from lapsebook.text import _

_TIMING_YEARS = 10


class Months:
    """The monitored months and those of the baseline before them, by the columns in `by`."""

    def __init__(self, run: Run, by: list[str]) -> None:
        self.run, self.by, self.expectation = run, by, Expectation(run)
        self.late_reports = LateReports(run.company.records)
        self.anniversary = self.expectation.basis.conventions.get("anniversary", run.settings.study.anniversary)

    def _months_back(self, count: int) -> dt.date:
        """The first day of the last so many months, but not before the study or the first policy."""
        run = self.run
        day = (pd.Period(run.valuation_date, "M") - (count - 1)).start_time.date()
        return max(day, run.settings.study.start or day, run.records.outline.census["issue_date"].min().date())

    @cached_property
    def calendar(self) -> pd.DataFrame:
        given = self.run.settings.monitoring
        return monitoring.calendar_months(
            self._months_back(given.months + given.baseline_months), self.run.valuation_date
        )

    def _blocks(self, records: Records, *, covered: bool = True) -> Iterator[pd.DataFrame]:
        """The rows whose segment the basis has, or else the others."""
        basis = self.expectation.basis
        for part in records.parts(_("Studying the lapses")):
            rows = with_other_names(part.exposed, {}, basis.needs)
            yield rows[basis.covers(rows) == covered]

    @cached_property
    def timing(self) -> pd.DataFrame:
        """The whole company's, from before the monitored months, so that a rise in them is not taken for a pattern."""
        months = self.run.settings.monitoring.months
        start, end = self._months_back(months + 12 * _TIMING_YEARS), self._months_back(months) - dt.timedelta(1)
        tables = [
            monitoring.lapses_within_years(
                rows, self.expectation.basis, start=start, end=end, anniversary=self.anniversary
            )
            for rows in self._blocks(self.run.company.records)
        ]
        return monitoring.shares_of_force(pd.concat(tables).groupby(level=[0, 1]).sum(), self.anniversary)

    @cached_property
    def cells(self) -> pd.DataFrame:
        """As `monthly_lapses` gives them, before any allowance for late reports. The alerts' settings do not bear on them."""
        settings = self.run.settings
        others = [value for name, value in settings if name != "monitoring"]
        key = repr((others, self.by, settings.monitoring.months, settings.monitoring.baseline_months))
        return self.run.inputs.cache.recent("months", key, self._add_up, 3)

    def _add_up(self) -> pd.DataFrame:
        expectation = self.expectation
        parts = [
            monitoring.monthly_lapses(
                rows,
                expectation.basis,
                self.calendar,
                by=self.by,
                amount=self.run.records.amount,
                anniversary=self.anniversary,
                timing=self.timing,
                dynamic=None if expectation.why_no_dynamic else expectation.dynamic_rates,
            )
            for rows in self._blocks(self.run.records)
        ]
        return pd.concat(parts).groupby([*self.by, "month"], as_index=False).sum(min_count=1)

    def from_dates(self, first: int, *, covered: bool = True) -> tuple[float, float]:
        """The lapses and the years in force from a day number on, counted from the census's dates alone."""
        lapses, days, last = 0.0, 0.0, dates.day_number(self.run.valuation_date)
        lag = int(self.anniversary == "closing")  # the first policy year then opens on the day after issue
        for rows in self._blocks(self.run.records, covered=covered):
            lives, counts = Lives.of(rows), counted(rows)
            counts = np.ones(len(rows)) if counts is None else counts
            lapses += counts[lives.lapsed & (lives.exit >= first) & (lives.exit <= last)].sum()
            enters = np.maximum(lives.entry, lives.issue + lag)
            leaves = np.maximum(lives.exit, lives.issue + lag)
            days += (counts * (np.minimum(leaves, last) + 1 - np.maximum(enters, first)).clip(0)).sum()
        return float(lapses), float(days) / 365.25

    @cached_property
    def completeness(self) -> pd.Series:
        return self.late_reports.completeness(self.calendar)

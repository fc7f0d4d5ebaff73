"""How much of the latest months' lapses a company's census is taken to hold."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook.experience import monitoring
from lapsebook.experience.census import with_columns
from lapsebook.experience.monitoring import FEWEST_LAPSES, REPORTED
from lapsebook.run.records import Records
from lapsebook.text import _


@dataclass(frozen=True, eq=False)
class LateReports:
    records: Records

    @cached_property
    def _delays(self) -> tuple[np.ndarray, dt.date]:
        """In days; and the day of the extract, which its latest report may put after the valuation date."""
        records, day = self.records, self._date
        if REPORTED not in records.outline.named:
            return np.zeros(0), day
        latest = with_columns(records.outline.named, [REPORTED])[REPORTED].max()
        day = day if pd.isna(latest) else max(day, latest.date())
        parts = records.parts(_("Studying the lapses"))
        return np.concatenate([monitoring.reporting_delays(part.policies, day) for part in parts]), day

    @property
    def _date(self) -> dt.date:
        settings = self.records.settings
        return settings.valuation_date or settings.study.end or dt.date.min

    @property
    def allowed_for(self) -> str:
        """As `stated`, as `measured`, or not at all."""
        if self.records.settings.monitoring.completeness:
            return "stated"
        return "measured" if len(self._delays[0]) >= FEWEST_LAPSES else ""

    def completeness(self, months: pd.DataFrame) -> pd.Series:
        """The share of each month's lapses that has been reported, or NaN. `first` and `last` are its day numbers."""
        if self.allowed_for == "stated":
            return monitoring.stated_completeness(months, self.records.settings.monitoring.completeness, self._date)
        if self.allowed_for == "measured":
            return monitoring.measured_completeness(months, *self._delays)
        return pd.Series(np.nan, months.index)

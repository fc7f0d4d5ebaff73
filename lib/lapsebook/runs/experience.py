"""The studies of a run's census, with the run file's options."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lapsebook.checks import Check
from lapsebook.experience import audit
from lapsebook.experience.segmentation import compare_levels, screen_cells
from lapsebook.experience.study import Study, lapse_study
from lapsebook.inputs.settings import Settings
from lapsebook.runs.columns import own_name
from lapsebook.runs.inputs import Inputs

_MOST_LEVELS = 12
_POLICIES_PER_LEVEL = 20  # fewer, and the column may be a name or an address


@dataclass(frozen=True, eq=False)
class Experience:
    _settings: Settings
    _inputs: Inputs
    _census: pd.DataFrame

    @property
    def options(self) -> dict[str, Any]:
        """The run file's `study`, as the options of `lapse_study`."""
        return self._settings.study.model_dump() | {"end": self._settings.study.end or self._settings.valuation_date}

    def study(self, **changes: Any) -> Study:
        """`lapse_study` with the run file's options, but for `changes`."""
        options: dict[str, Any] = {"year": "policy"} | self.options | changes
        options["by"] = (options["by"],) if isinstance(options["by"], str) else tuple(options["by"])
        key = ("study", id(self._inputs.census()[0]), *sorted(options.items()))
        return self._inputs.remember(key, lambda: lapse_study(self._census, **options))

    @property
    def amount(self) -> str | None:
        """The column for a study by amount: `study.weight`, or else the sum assured if every policy has one."""
        complete = "sum_assured" in self._census and self._census["sum_assured"].notna().all()
        return self._settings.study.weight or (own_name(self._census, "sum_assured") if complete else None)

    @property
    def candidates(self) -> list[str]:
        """`splits.candidates`, or else every column of a few labels; in either case, not those in `study.by`."""
        census = self._census
        named = self._settings.splits.candidates
        if named is None:
            most = min(_MOST_LEVELS, len(census) // _POLICIES_PER_LEVEL)
            labels = self._inputs.census()[0].drop(columns=["status"]).select_dtypes("category")
            named = tuple(name for name in labels if 2 <= len(labels[name].cat.categories) <= most)
        in_use = {own_name(census, name) for name in self._settings.study.by}
        return [name for name in named if own_name(census, name) not in in_use]

    def _cells_with(self, candidate: str) -> pd.DataFrame:
        return self.study(by=[*self._settings.study.by, candidate], weight=None).cells

    def splits(self) -> pd.DataFrame:
        """`screen_splits` with the run file's options."""
        tests = self._settings.splits.model_dump(exclude={"candidates"})
        return screen_cells(self._cells_with, candidates=self.candidates, by=self._settings.study.by, **tests)

    def levels(self) -> pd.DataFrame:
        """Actual and expected lapses for each level of each candidate."""
        frames = [compare_levels(self._cells_with(name), name, self._settings.study.by) for name in self.candidates]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def part_year_bias(self) -> pd.DataFrame:
        """The cells whose rate changes by more than chance when only completed policy years are counted."""
        return audit.part_year_bias(self.study(completed_years=False), self.study(completed_years=True))

    def warnings(self) -> list[str]:
        """Signs that the file is not what the study takes it for."""
        return [*self._inputs.reading("census").warnings, *audit.coverage(self._census, self.study(by=(), weight=None))]

    def checks(self) -> list[Check]:
        """The study's totals, worked in other ways."""
        by_count = self.study(weight=None, completed_years=False)
        return [
            *audit.against_census(self._census, by_count),
            *audit.parts_add_up(self.study(by=()), self.study(), self.study(by=(), year="fiscal")),
        ]

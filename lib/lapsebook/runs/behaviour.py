"""How dynamic lapse bears on a run's own policies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.behaviour.double_count import response_today
from lapsebook.behaviour.models import MODELS
from lapsebook.behaviour.scope import SCOPE_COLUMNS, Scope
from lapsebook.experience.census import Lives
from lapsebook.inputs.settings import Settings
from lapsebook.runs.experience import Experience
from lapsebook.runs.inputs import Inputs


@dataclass(frozen=True, eq=False)
class Behaviour:
    _settings: Settings
    _inputs: Inputs
    _experience: Experience

    def _classified(self, rows: pd.DataFrame) -> pd.DataFrame:
        scope = Scope(**self._settings.dynamic_lapse.scope.model_dump())
        return rows.join(scope.classify(rows, self._inputs.products()))

    @cached_property
    def _in_force(self) -> pd.DataFrame:
        """The policies in force at the end of the valuation date, each in the policy year of the day after."""
        census, today = self._experience._census, dates.as_day("valuation_date", self._settings.valuation_date or "")
        lives = Lives.of(census)
        rows = np.flatnonzero((lives.issue <= today) & (lives.exit > today))
        year = dates.Anniversaries.of(lives.issue[rows]).completed_years(np.full(len(rows), today + 1)) + 1
        return self._classified(census.iloc[rows][list(SCOPE_COLUMNS)].assign(policy_year=year))

    def scope(self) -> pd.DataFrame:
        """The policies in force, by the reason why they are in scope or out of it (¶441)."""
        counts = self._in_force.groupby(["in_scope", "reason"], observed=True).size().rename("policies").reset_index()
        counts = counts.sort_values(["in_scope", "policies"], ascending=False, ignore_index=True)
        return counts[["reason", "in_scope", "policies"]].assign(share=counts["policies"] / counts["policies"].sum())

    @property
    def market_rate(self) -> float:
        """The market rate on the valuation date."""
        return float(self._inputs.market_rates()[0].on(self._settings.valuation_date))

    @cached_property
    def _experience_in_scope(self) -> pd.DataFrame:
        """The study's cells that were in scope, each with its fiscal year's mean market rate."""
        study = self._experience.study(by=SCOPE_COLUMNS, year="fiscal", weight=None, completed_years=False)
        cells = self._classified(study.cells).query("in_scope")
        years, place = np.unique(cells["fiscal_year"], return_inverse=True)
        bounds = np.array([dates.fiscal_year_days(year, self._settings.study.fiscal_year_start) for year in years])
        first_issue = dates.as_day("issue_date", self._experience._census["issue_date"].min())
        start = max(first_issue, dates.as_day("start", study.start) if study.start else first_issue)
        first, last = np.clip(bounds.reshape(-1, 2), start, dates.as_day("end", study.end or "")).T
        return cells.assign(market_rate=self._inputs.market_rates()[0].mean(first, last)[place])

    def response_today(self) -> pd.DataFrame:
        """Each model's mean lapse rate for the policies in scope at today's rate, with the double count and without.

        It is empty when no policy in force is in scope, or the study holds no experience of any that is.
        """
        policies = self._in_force.query("in_scope").groupby(["product", "guaranteed_rate"], observed=True).size()
        in_force, experience = policies.rename("policies").reset_index(), self._experience_in_scope
        if not in_force["product"].isin(experience["product"]).any():
            return pd.DataFrame()
        models = [self._settings.dynamic_lapse.build(name) for name in MODELS]
        return response_today(models, experience, in_force, self.market_rate)

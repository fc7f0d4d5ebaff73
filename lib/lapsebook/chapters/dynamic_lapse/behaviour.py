"""How dynamic lapse bears on a run's policies in force, and how the models compare on its experience."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook import dates, formats
from lapsebook.behaviour.double_count import response_today
from lapsebook.behaviour.fitting.comparison import compare_fits, observed_response
from lapsebook.behaviour.fitting.fit import PARAMETER_FORMATS
from lapsebook.behaviour.models import MODEL, DynamicLapse
from lapsebook.behaviour.response import Response, spread_lived, with_age_and_term
from lapsebook.behaviour.scope import PAID_UP, REASONS
from lapsebook.experience.census import COUNT, Lives
from lapsebook.formats import Column, formatted
from lapsebook.frames import labels_of, segments
from lapsebook.run.behaviour import Evidence
from lapsebook.run.lapse_cells import with_channel, with_segments
from lapsebook.text import N_

_FORMATS = {
    **PARAMETER_FORMATS,
    "reason": Column(N_("Reason"), labels=REASONS),
    "in_scope": Column(N_("In scope"), "flag"),
    "policies": formats.POLICIES,
    "share": Column(N_("Share"), "percent", 1),
    "model": MODEL,
}


class Behaviour(Evidence):
    """The evidence on dynamic lapse, with the models side by side, and the policies that it bears on today."""

    @cached_property
    def _in_force(self) -> pd.DataFrame:
        return self._in_force_with(self.columns)

    def _in_force_with(self, columns: list[str]) -> pd.DataFrame:
        """The policies in force at the end of the valuation date, each in the policy year of the day after."""
        census = with_channel(self.records.policies)
        today = dates.as_day("valuation_date", self.settings.valuation_date or "")
        lives = Lives.of(census)
        rows = np.flatnonzero((lives.issue <= today) & (lives.exit > today))
        year = dates.Anniversaries.of(lives.issue[rows]).completed_years(np.full(len(rows), today + 1)) + 1
        columns = [*columns, *([PAID_UP] if PAID_UP in census else [])]
        in_force = census[columns].assign(policies=census.get(COUNT, 1)).iloc[rows].assign(policy_year=year)
        return self.classified(in_force)

    @formatted(_FORMATS)
    def scope(self) -> pd.DataFrame:
        """The policies in force, by the reason why they are in scope or out of it (¶441)."""
        counts = self._in_force.groupby(["in_scope", "reason"], observed=True)["policies"].sum().reset_index()
        counts = counts.sort_values(["in_scope", "policies"], ascending=False, ignore_index=True)
        return counts[["reason", "in_scope", "policies"]].assign(share=counts["policies"] / counts["policies"].sum())

    @property
    def banks(self) -> list[str]:
        """The census's channels that are taken to be banks."""
        channels = segments(with_channel(self.records.policies), ["channel"])[1]
        return list(labels_of(channels, "channel")[self.scope_rules.sold_by_bank(channels)])

    @property
    def market_rate(self) -> float:
        """The market rate on the valuation date."""
        return float(self.inputs.market_rates()[0].on(self.settings.valuation_date))

    @cached_property
    def in_scope(self) -> pd.DataFrame:
        """The `policies` in force, in scope and in yen, by segment and guaranteed rate, with their `spread` today."""
        rows = with_segments(self.following_the_yen(self._in_force), self.spikes)
        counts = rows.groupby(["segment", "guaranteed_rate"])["policies"].sum().reset_index()
        return counts.assign(spread=self.market_rate - counts["guaranteed_rate"])

    def responding(self, response: Response, fields: Sequence[str] = ()) -> pd.DataFrame:
        """The `policies` in force, in scope and in yen, by all that a response goes by, with the `segment` of their base rate."""
        drivers, columns = self.drivers(response, fields)
        rows = with_segments(self.following_the_yen(self._in_force_with([*columns, "issue_date"])), self.spikes)
        if {"age", "remaining_term"} & set(drivers):
            rows = with_age_and_term(rows, self.inputs.products())
        if "spread_lived" in drivers:
            issued, today = (
                dates.as_days("issue_date", rows["issue_date"]),
                dates.as_day("today", self.settings.valuation_date or ""),
            )
            history, rate = self.inputs.market_rates()[0], rows["guaranteed_rate"].to_numpy()
            rows = rows.assign(spread_lived=spread_lived(history, issued, np.full(len(rows), today + 1), rate).round(4))
        keys = list(dict.fromkeys([*response.by, "segment", "guaranteed_rate", *drivers]))
        counts = rows.groupby(keys, observed=True, dropna=False)["policies"].sum().reset_index()
        known = set(self.cells["segment"])
        nearest = {name: _latest_known(name, known) for name in counts["segment"].unique()}
        return counts[counts["policies"] > 0].assign(segment=counts["segment"].map(nearest))

    @formatted(_FORMATS)
    def parameters(self) -> pd.DataFrame:
        """The fitted parameters of all five models."""
        tables = {name: fit.parameters for name, fit in self.fits.items() if len(fit.parameters)}
        return pd.concat(tables, names=["model"]).reset_index("model").reset_index(drop=True)

    def comparison(self) -> pd.DataFrame:
        """The models by information criterion and on the last years, held out."""
        return compare_fits(self.cells, self.fits, self.settings.dynamic_lapse.holdout_years)

    def observed(self, model: str) -> pd.DataFrame:
        """Lapses above that model's fitted base rates, by band of spread."""
        return observed_response(self.cells, self.fits[model])

    @cached_property
    def with_experience(self) -> pd.DataFrame:
        """Those of `in_scope` that have a base rate, each with the `segment` of `cells` that gives it.

        A policy whose own year has no experience yet takes the latest year of its product and channel that has.
        """
        known, segment = set(self.cells["segment"]), self.in_scope["segment"]
        nearest = {name: _latest_known(name, known) for name in segment.unique()}
        policies = self.in_scope.assign(segment=segment.map(nearest))
        return policies[policies["segment"].isin(known)]

    @cached_property
    def undetermined(self) -> list[str]:
        """The models whose fitted add-on today is not pinned down by the data, as `Fit.add_ons` judges it."""
        policies, fits = self.with_experience, self.fits.items() if len(self.with_experience) else ()
        return [name for name, fit in fits if fit.add_ons(policies, self.market_rate)["add_on"].isna().any()]

    def response_today(self, models: Iterable[DynamicLapse]) -> pd.DataFrame:
        """Each model's mean lapse rate for the policies in scope at today's rate, with the double count and without."""
        return response_today(models, self.cells, self.with_experience, self.market_rate)


def _latest_known(segment: str, known: set[str]) -> str:
    """The segment if it is known, or else the latest policy year before it that is."""
    head, _slash, year = segment.rpartition(" / ")
    earlier = [f"{head} / {each}" for each in range(int(year.split()[0]), 0, -1)]
    return next((name for name in (segment, *earlier) if name in known), segment)

"""What a run's options cost, and how much of that is the choice of model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.behaviour.models import DynamicLapse, NoDynamicLapse
from lapsebook.behaviour.response import Response
from lapsebook.checks import Check
from lapsebook.formats import Column, formatted
from lapsebook.frames import in_yen, labels_of
from lapsebook.projection.engine import policy_liabilities
from lapsebook.run.run import Run
from lapsebook.text import N_
from lapsebook.valuation import options
from lapsebook.valuation.position import Position

_FORMATS = {
    "least_option_cost": Column(N_("Least cost"), "number"),
    "most_option_cost": Column(N_("Most cost"), "number"),
    "least_bel": Column(N_("Least liability"), "number"),
    "most_bel": Column(N_("Most liability"), "number"),
    "least_tvog": Column(N_("Least TVOG"), "number"),
    "most_tvog": Column(N_("Most TVOG"), "number"),
    **formats.SEGMENTS,
    "candidate": formats.CANDIDATE,
    "bel_ce": formats.BEL_CE,
    "net_change": Column(N_("Net change"), "number"),
    "gross_change": Column(N_("Gross change"), "number"),
}


@dataclass(frozen=True, eq=False)
class Options:
    """The tables of `valuation.options` for a run, and those that need its experience too."""

    run: Run
    position: Position

    @property
    def formats(self) -> dict[str, Column]:
        """The headings and labels of these tables, for a table of one's own whose amounts are in yen."""
        amounts = ("reserve", "bel_ce", "bel", "tvog", "intrinsic", "time_value")
        labelled = {"option": options.OPTION, "product": formats.PRODUCT}
        return labelled | {name: replace(formats.COMMON[name], kind="yen") for name in amounts}

    def by_product(self) -> pd.DataFrame:
        return options.option_costs(self.position)

    def dividend_methods(self) -> pd.DataFrame:
        return options.dividend_methods(self.position)

    def model_costs(self, models: Iterable[DynamicLapse | Response]) -> pd.DataFrame:
        return options.model_costs(self.position, models)

    def convergence(self) -> pd.DataFrame:
        return options.convergence(self.position)

    def checks(self) -> list[Check]:
        return options.option_checks(self.position)

    @formatted(_FORMATS)
    def model_ranges(self) -> pd.DataFrame:
        """`model_costs` as each model is fitted, with the least and the most over the parameters that also fit."""
        names = self.run.settings.dynamic_lapse.names
        table = self.model_costs(self.run.behaviour.fits[name].model for name in names)
        others = list(map(self.plausible_costs, names))
        for column in ("option_cost", "bel", "tvog"):
            table[f"least_{column}"] = [each[column].min() for each in others]
            table[f"most_{column}"] = [each[column].max() for each in others]
        return in_yen(table)

    def plausible_costs(self, model: str) -> pd.DataFrame:
        """`model_costs` for the extremes among a model's parameters that fit the data."""
        return self.model_costs(options.extreme_models(self.position, self.run.behaviour.fits[model].plausible))

    @formatted(_FORMATS)
    def split_effects(self) -> pd.DataFrame:
        """¶135's third test: how far each candidate split would move the liability, in each segment of the study.

        It is valued on the certainty-equivalent path without dynamic lapse. `net_change` is the segment's, and
        `gross_change` adds up the changes of the split's levels without their signs.
        """
        portfolio, review, by = self.position.portfolio, self.run.review, self.run.review.by
        assumptions, policies = replace(self.position.assumptions, model=NoDynamicLapse()), portfolio.policies

        def liabilities(candidates: list[str]) -> np.ndarray:
            book = portfolio.gather(policies, basis=review.split_by(candidates))
            return policy_liabilities(book, assumptions, portfolio.observed, self.position.scenarios.forward)

        unsplit, frames = liabilities([]), []
        for candidate in review.splittable:
            keys = pd.DataFrame({name: labels_of(policies, name) for name in by}, index=range(len(policies)))
            changes = keys.assign(candidate=candidate, bel_ce=unsplit, net_change=liabilities([candidate]) - unsplit)
            levels = changes.groupby([*by, "candidate", labels_of(policies, candidate)]).sum()
            frames.append(levels.assign(gross_change=levels["net_change"].abs()).groupby([*by, "candidate"]).sum())
        if not frames:
            return pd.DataFrame()
        return in_yen(pd.concat(frames).sort_index(level=by or None, sort_remaining=False).reset_index())

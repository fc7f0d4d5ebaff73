"""Each policy's lapse rate in every policy year: the base, and how it responds to the market (IAJ 2012, ¶441, ¶485)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.behaviour.models import DynamicLapse
from lapsebook.behaviour.response import Response, Traits, terms_of_cover
from lapsebook.behaviour.scope import Scope
from lapsebook.contracts.policy_years import Schedules
from lapsebook.contracts.products import Product
from lapsebook.errors import InputError, require
from lapsebook.experience.basis.held import Held
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.frames import numbered, segments, with_rows
from lapsebook.text import _


@dataclass(frozen=True, eq=False)
class LapseRules:
    """A row for each rule, and a column for each policy year. `segment` is the rule's row in the basis.

    A rider's rule is its main policy's, by that policy's years, with the rate at which it lapses `alone`.
    `issue_age` and `term` are 0 unless the rule responds and the book's traits ask for them.
    """

    base: Floats
    alone: Floats
    in_scope: Flags
    segment: Integers
    annuity_start: Integers
    issue_age: Floats
    term: Floats

    @classmethod
    def of(
        cls,
        policies: pd.DataFrame,
        schedule: Integers,
        classes: pd.DataFrame,
        schedules: Schedules,
        basis: LapseBasis,
        scope: Scope,
        products: Mapping[str, Product],
        traits: Traits,
    ) -> tuple[Integers, LapseRules]:
        """The row of each policy's rule, and the distinct rules. `schedule` is each policy's row of `classes`."""
        columns = dict.fromkeys([*basis.by, *(name for spike in basis.spikes for name in spike.columns), "channel"])
        group, labels = segments(basis.with_bands(policies), list(columns))
        pair, example = numbered(schedule, group)
        priced, group = schedule[example], group[example]
        first, last = scope.years(
            classes.iloc[priced]
            .reset_index(drop=True)
            .assign(channel=labels["channel"].astype("category").array[group]),
            products,
        )
        segment, starts = basis.segment_of(labels)[group], schedules.annuity_start[priced]
        spikes = [spike.years(labels)[group] for spike in basis.spikes]
        age, term = np.zeros((2, len(priced)))
        if traits.age:
            age = np.where(last > 0, classes["issue_age"].to_numpy()[priced], 0.0)
        if traits.remaining_term:
            term = np.where(last > 0, terms_of_cover(classes, products)[priced], 0.0)
        rule, one = numbered(segment, first, last, starts, *spikes, age, term)

        year = np.arange(1, schedules.years.max() + 1)
        base = basis.rates[segment[one]][:, np.minimum(year, basis.cap) - 1]
        for spike, when in zip(basis.spikes, spikes, strict=True):
            base = base + (spike.add_on or 0.0) * (year == when[one, None])
        may_lapse = (starts[one, None] == 0) | (year <= starts[one, None])
        in_scope = may_lapse & (year >= first[one, None]) & (year <= last[one, None])
        base = np.clip(base, 0, 1) * may_lapse
        return rule[pair], cls(base, 0 * base, in_scope, segment[one], starts[one], age[one], term[one])

    def with_riders(
        self, rule: Integers, main: Integers, start: Integers, steps_a_year: int, policies: pd.DataFrame
    ) -> tuple[Integers, LapseRules]:
        """The rule of each policy that has a row in `main`, and the rules with those of the riders after them."""
        riders, rule, of_mains = np.flatnonzero(main != np.arange(len(main))), rule[: len(main)].copy(), rule[main]
        if not len(riders):
            return rule, self
        shared = np.zeros(len(policies), dtype=bool)
        shared[riders] = np.isin(self.segment[rule[riders]], self.segment[of_mains])
        if shared.any():
            problem = _(
                "a rider's rate in the lapse basis is that at which it lapses alone, so it cannot share a segment with main "
                "policies; give riders products of their own, and go by `product`, as in `study.by`"
            )
            raise InputError(with_rows(problem, policies, shared))
        years_later = np.round((start[main[riders]] - start[riders]) / steps_a_year).astype(np.int64)
        number, one = numbered(of_mains[riders], rule[riders], years_later)
        own_year = np.clip(np.arange(self.base.shape[1]) - years_later[one, None], 0, self.base.shape[1] - 1)
        leading, alone = of_mains[riders[one]], self.base[rule[riders[one], None], own_year]
        added = (
            self.base[leading], alone, self.in_scope[leading], self.segment[leading], 0 * leading,
            self.issue_age[leading], self.term[leading],
        )  # fmt: skip
        rule[riders] = len(self.base) + number
        joined: list[Any] = [np.concatenate(pair) for pair in zip(vars(self).values(), added, strict=True)]
        return rule, LapseRules(*joined)


@dataclass(frozen=True, eq=False)
class Exposures:
    """The exposure in scope behind a basis. A *spell* is a period and a guaranteed rate.

    `market_rate` has each spell's rates through its period, and `in_yen` says whether those are the yen's.
    Each of the study's cells that is `in_scope` has its `spell`, and a row of `traits`, with what a response goes by.
    """

    market_rate: Floats
    guaranteed_rate: Floats
    in_yen: Flags
    in_scope: Flags
    spell: Integers
    traits: pd.DataFrame = field(repr=False)
    held: Held = field(repr=False)

    @classmethod
    def of(cls, cells: pd.DataFrame, held: Held, market_rates: Floats, traits: Sequence[str] = ()) -> Exposures:
        """`cells` are those of `held`, with `in_scope`, `in_yen`, `guaranteed_rate`, and a `period`: a row of `market_rates`."""
        kept = cells["in_scope"].to_numpy()
        period, guaranteed, in_yen = (cells[name].to_numpy()[kept] for name in ("period", "guaranteed_rate", "in_yen"))
        spell, one = numbered(period, guaranteed)
        rows = cells.loc[kept, list(traits)]
        return cls(market_rates[period[one]], guaranteed[one, None], in_yen[one], kept, spell, rows, held)


@dataclass(frozen=True, eq=False)
class Observed:
    """The market in which the base rates were measured: one `rate` throughout, or the study's own.

    Policies in dollars have `dollar_rate`. If that is given, it takes the place of the study's.
    """

    rate: float | None = None
    exposures: Exposures | None = None
    dollar_rate: float | None = None

    def of(self, currency: str) -> Observed:
        """As it bears on the policies in one currency."""
        if currency == "JPY":
            return self
        return Observed(self.dollar_rate, self.exposures if self.dollar_rate is None else None)

    def in_base(self, model: DynamicLapse | Response) -> Floats | None:
        """By segment and policy year, what the base rate holds of the model's response; None with one `rate`."""
        return None if self.exposures is None else _in_base(self.exposures, Response.of(model))


@lru_cache(16)
def _in_base(of: Exposures, given: Response) -> Floats:
    """Each cell has its own model and multipliers."""
    require(set(given.traits.columns) <= set(of.traits), not_grouped())
    by_model = np.array([response(model, of.market_rate, of.guaranteed_rate).mean(axis=1) for model in given.models])
    by_cell = np.zeros(len(of.in_scope))
    by_cell[of.in_scope] = by_model[given.model_numbers(of.traits), of.spell] * given.multiplier(of.traits)
    return of.held.multiple(by_cell) if given.proportional else of.held.add_on(by_cell)


def not_grouped() -> str:
    return _(
        "these policies were not grouped for this response; give it to the whole position first, with `changed(model=…)`"
    )


def response(model: DynamicLapse, market_rate: Floats, guaranteed_rate: Floats | float) -> Floats:
    """The add-on; or, for a model that is proportional, the add-on for each unit of the base rate."""
    return model.formula(market_rate, np.asarray(guaranteed_rate), np.ones(()))

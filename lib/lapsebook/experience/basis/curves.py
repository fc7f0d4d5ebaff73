"""Segments' rates across policy years: capped, cleared of outliers and smoothed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lapsebook import progress
from lapsebook.arrays import Flags, Floats, Integers, ratio
from lapsebook.experience import smoothing
from lapsebook.experience.basis.judgements import Judgements, Smoothing
from lapsebook.experience.credibility import credibility
from lapsebook.experience.study import SUMS, effective_count
from lapsebook.text import _

_TAIL_LAPSES = (15, 35)  # from a year on: too few for it to have a rate of its own, and enough
_OUTLIER_P_VALUE = 0.002
_OUTLIER_RATIO = 1.5
_AT_ONCE = 200_000  # segments times policy years squared, which bounds the memory of smoothing
CREDIBLE = 0.5
"""At this credibility, about 260 lapses, a feature is not chance, and a product takes nothing from the others."""

Sums = Mapping[str, Floats]
"""Each of a study's `SUMS`, with a row for each segment and a column for each policy year."""


@dataclass(frozen=True)
class RatesByYear:
    """Arrays with a row for each segment, and a column for each policy year from 1 to the cap; a total has one column.

    `observed` and `smoothed` are NaN where there is no experience. Indexing takes or replaces some segments.
    """

    exposure: Floats
    exposure_count: Floats
    lapses: Floats
    observed: Floats
    smoothed: Floats
    strength: Floats  # of the smoothing, by the year in which the pooled tail starts
    credibility: Floats
    own_weight: Floats  # of `smoothed` in `rate`; `complement` has the rest
    complement: Floats
    rate: Floats
    source: np.ndarray
    odd: Flags  # far from both neighbours
    removed: Flags  # as outliers
    total_credibility: Floats
    policy_size: Floats  # what a policy weighs: 1 by count

    def __getitem__(self, rows: Integers) -> RatesByYear:
        return RatesByYear(**{name: values[rows] for name, values in vars(self).items()})

    def __setitem__(self, rows: Integers, others: RatesByYear) -> None:
        for name, values in vars(self).items():
            values[rows] = getattr(others, name)

    @property
    def actual(self) -> Floats:
        """The lapses of all years but the outliers."""
        return _total(self.lapses * ~self.removed)

    def expected(self, rates: Floats) -> Floats:
        """The lapses that some rates give in the same years."""
        return _total(self.exposure * rates * ~self.removed)


def by_year(cells: pd.DataFrame, segment: Integers | int, count: int, cap: int) -> Sums:
    """The cells of `count` segments, added up. Years from the cap on are pooled (¶88)."""
    place = segment * cap + np.minimum(cells["policy_year"].to_numpy(), cap) - 1
    return {name: np.bincount(place, cells[name], count * cap).astype(np.float64).reshape(count, cap) for name in SUMS}


def own_curves(sums: Sums, judgements: Judgements) -> RatesByYear:
    """The rates that each segment's own cells give. Years that are too thin are pooled with earlier ones."""
    observed, policies, seen = _rates(sums), effective_count(sums), sums["exposure"] > 0
    own_credibility = np.nan_to_num(credibility(observed, policies))
    odd = _far_from_both_neighbours(observed, policies)
    removed = odd & (own_credibility < CREDIBLE) & judgements.remove_outliers

    kept = {name: values * ~removed for name, values in sums.items()}
    stands, has_exposure = _stands(kept), seen.any(axis=1, keepdims=True)
    smoothed, strength = np.where(has_exposure, np.zeros(seen.shape), np.nan), np.zeros(seen.shape)
    for rows, share, pooled, years in _tails(kept):
        strength[rows, years[-1]] = chosen = _strength(pooled, judgements.smoothing)
        smoothed[rows] += share * np.clip(_smooth(_rates(pooled), pooled, judgements.smoothing, chosen), 0, 1)[:, years]

    last_own = np.maximum(seen.argmax(axis=1), (stands >= 0.5).sum(axis=1) - 1)
    in_tail = has_exposure & (np.arange(seen.shape[1]) > last_own[:, None])
    total_credibility, policy_size = in_total(sums)
    return RatesByYear(
        sums["exposure"],
        sums["exposure_count"],
        sums["lapses"],
        observed,
        smoothed,
        strength,
        own_credibility * ~removed,
        own_weight=np.ones(seen.shape),
        complement=np.full(seen.shape, np.nan),
        rate=smoothed.copy(),
        source=first_that_holds({"outlier": removed, "tail": in_tail, "experience": seen}, "filled"),
        odd=odd,
        removed=removed,
        total_credibility=total_credibility,
        policy_size=policy_size,
    )


def smoother(sums: Sums, curves: RatesByYear, chosen: Smoothing) -> Floats:
    """What one lapse in each year adds to each segment's smoothed rates, with the weights that gave its `curves`."""
    removed = curves.removed
    found = np.zeros((removed.shape[1], *removed.shape))
    for rows, share, pooled, years in _tails({name: values * ~removed for name, values in sums.items()}):
        one_lapse = ratio(np.eye(years[-1] + 1)[:, None], pooled["exposure"], 0.0)
        found[:, rows] += (
            share * _smooth(one_lapse, pooled, chosen, curves.strength[rows, years[-1]])[years][..., years]
        )
    return np.asarray(found * ~removed.T[..., None])


def first_that_holds(cases: Mapping[str, Flags], otherwise: str) -> np.ndarray:
    return np.array([*cases, otherwise], dtype=object)[np.select([*cases.values()], [*range(len(cases))], len(cases))]


def in_total(sums: Sums) -> tuple[Floats, Floats]:
    """The credibility of each segment's years together, and what a policy in it weighs."""
    whole = {name: _total(values) for name, values in sums.items()}
    policies = effective_count(whole)
    return np.nan_to_num(credibility(_rates(whole), policies)), ratio(whole["exposure"], policies, 1.0)


def _total(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=1, keepdims=True))


def _rates(sums: Sums) -> Floats:
    return ratio(sums["lapses"], sums["exposure"], np.nan)


def _stands(sums: Sums) -> Floats:
    """From 0 to 1: how far each year has enough lapses, with those after it, for a rate of its own."""
    from_each_year = np.cumsum((sums["lapse_count"] * (sums["exposure"] > 0))[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.interp(from_each_year, _TAIL_LAPSES, (0, 1)))


def _tails(sums: Sums) -> Iterator[tuple[Integers, Floats, Sums, Integers]]:
    """Segments whose pooled tail starts in one year, that start's share, their pooled sums, and each year's place in those."""
    # The start is shared among years, so that no one lapse moves it by a whole year.
    shares = -np.diff(_stands(sums)[:, 1:], prepend=1, append=0) * (_total(sums["exposure"]) > 0)
    cap = shares.shape[1]
    for last in progress.counted(_("Smoothing the lapse rates"), range(cap), cap):
        every, at_once = np.flatnonzero(shares[:, last]), _AT_ONCE // (last + 1) ** 2 + 1
        for start in range(0, len(every), at_once):
            rows = every[start : start + at_once]
            pooled = {name: np.add.reduceat(values[rows], np.arange(last + 1), axis=1) for name, values in sums.items()}
            yield rows, shares[rows, last, None], pooled, np.minimum(np.arange(cap), last)


def _weights(sums: Sums) -> Floats:
    """In policy-years whatever the study's weight, so that a strength means the same by count and by amount."""
    return sums["exposure"] * (np.maximum(_total(effective_count(sums)), 1e-9) / _total(sums["exposure"]))


def _strength(sums: Sums, chosen: Smoothing) -> Floats:
    if chosen.method != "whittaker_henderson" or chosen.strength is not None or sums["exposure"].shape[1] == 1:
        return np.full(len(sums["exposure"]), chosen.strength or 0.0)
    return smoothing.choose_strength(_rates(sums), _weights(sums), effective_count(sums))


def _smooth(rates: Floats, sums: Sums, chosen: Smoothing, strength: Floats) -> Floats:
    """Any `rates`, smoothed with the weights of the `sums`."""
    weights = _weights(sums)
    # A year that is too thin to expect one lapse is partly a gap.
    due = weights * np.average(np.nan_to_num(_rates(sums)), axis=1, weights=weights, keepdims=True)
    if weights.shape[1] == 1:
        return rates
    if chosen.method == "moving_average":
        return smoothing.moving_average(rates, due, chosen.points)
    if chosen.method == "whittaker_henderson":
        rates = smoothing.whittaker_henderson(rates, weights, strength)
    # A curve can swing wide across a gap, so a straight line joins the rates on either side instead.
    return smoothing.fill_gaps(rates, due)


def _far_from_both_neighbours(rates: Floats, policies: Floats) -> Flags:
    """Years half as high again as the years on both sides, or as much lower, by more than chance (¶166)."""
    from scipy.special import betainc

    odd, (segment, year) = np.zeros(rates.shape, dtype=bool), np.nonzero(policies > 0)
    rate, size = rates[segment, year], policies[segment, year]
    lapses = rate * size

    def above(high: Integers, low: Integers) -> Flags:
        """The chance of so large a share of two years' lapses falling in one of them is binomial."""
        chance = betainc(np.maximum(lapses[high], 1e-9), lapses[low] + 1, size[high] / (size[high] + size[low]))
        return (chance < _OUTLIER_P_VALUE) & (rate[high] > _OUTLIER_RATIO * rate[low])

    before = np.flatnonzero(segment[:-2] == segment[2:])
    this, after = before + 1, before + 2
    peak, trough = above(this, before) & above(this, after), above(before, this) & above(after, this)
    odd[segment[this], year[this]] = peak | trough
    return odd

"""Alerts on monthly lapses, by cumulative sums (CUSUM) whose threshold is found by simulation.

Arrays have the segments on their last axis but one, and the months on their last. A month's lapses are Poisson about a
mean that itself varies, by a gamma factor whose standard deviation is the `variation`: a negative binomial.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lapsebook import progress
from lapsebook.arrays import Floats
from lapsebook.text import _

LEAST_VARIATION = 0.10
"""A measured variation is raised to this, since a short history can hide it."""
TRIALS = 2000
CAP = 2.0
"""A score stops at so many times the threshold, so that an alert ends soon after its cause."""

_PRIOR_LAPSES = 5.0  # as expected, which draw a small segment's earlier level towards the basis
_LEAST_THRESHOLD = 1.0  # where lapses are so few that nearly every trial scores nothing
_DRAWS_AT_ONCE = 1_000_000


def measure_variation(lapses: Floats, expected: Floats) -> float:
    """From how each two months in a row share their lapses, which neither a segment's level nor a slow rise disturbs."""
    both = (expected[:, 1:] > 0) & (expected[:, :-1] > 0) & (lapses[:, 1:] + lapses[:, :-1] > 1)
    later, total = lapses[:, 1:][both], (lapses[:, 1:] + lapses[:, :-1])[both]
    share = expected[:, 1:][both] / (expected[:, 1:] + expected[:, :-1])[both]
    excess = (later - total * share) ** 2 / (total * share * (1 - share)) - 1
    slope = 2 * (total - 1) * share * (1 - share)  # the mean of `excess` is about this times the variation squared
    variance = LEAST_VARIATION**2
    for _pass in range(3 if both.any() else 0):
        weight = slope / (1 + variance * slope) ** 2
        variance = max((weight * excess).sum() / (weight * slope).sum(), LEAST_VARIATION**2)
    return float(np.sqrt(variance))


def evidence(lapses: Floats, expected: Floats, rise: float, variance: float) -> Floats:
    """The log of the likelihood ratio: that the mean is `rise` times `expected`, against that it is `expected`."""
    shape = 1 / variance
    return lapses * np.log(rise) - (lapses + shape) * np.log1p((rise - 1) * expected / (shape + expected))


def cusum(steps: Floats, cap: float = np.inf) -> Floats:
    """The running sum over the months, which never falls below 0."""
    scores, score = np.empty(steps.shape), np.zeros(steps.shape[:-1])
    for month in range(steps.shape[-1]):
        scores[..., month] = score = np.clip(score + steps[..., month], 0, cap)
    return scores


@dataclass(frozen=True, eq=False)
class Control:
    """Two scores for each segment: against the basis, and against the basis times the segment's own earlier level.

    The first score starts after `earlier` months. The level is that of the first `baseline` months, after which the
    second starts. `false_alarms` is the chance that any score passes the threshold in any month, if `expected` is right.
    """

    expected: Floats
    earlier: int
    baseline: int
    variation: float = LEAST_VARIATION
    rise: float = 1.5
    false_alarms: float = 0.05

    @property
    def variance(self) -> float:
        """The variation squared. It is never quite 0, so that one formula serves for Poisson lapses too."""
        return max(self.variation**2, 1e-8)

    def level(self, lapses: Floats) -> Floats:
        """Actual over expected lapses in the baseline."""
        actual, expected = (each[..., : self.baseline].sum(axis=-1) for each in (lapses, self.expected))
        return (actual + _PRIOR_LAPSES) / (expected + _PRIOR_LAPSES)

    def scores(self, lapses: Floats, cap: float = np.inf) -> Floats:
        """Against the basis, and then against the earlier level, on a new first axis."""
        scores = np.zeros((2, *lapses.shape))
        means = self.expected, self.expected * self.level(lapses)[..., None]
        for score, mean, start in zip(scores, means, (self.earlier, self.baseline), strict=True):
            score[..., start:] = cusum(evidence(lapses[..., start:], mean[..., start:], self.rise, self.variance), cap)
        return scores

    def highest_scores(self, seed: int, times: Floats | float = 1.0, last: int = 0, trials: int = TRIALS) -> Floats:
        """By trial and segment, when lapses are drawn at `times` those expected: in the `last` months, or else in all."""
        rng, found = np.random.default_rng(seed), []
        batch, shape = max(_DRAWS_AT_ONCE // self.expected.size, 1), 1 / self.variance
        starts = range(0, trials, batch)
        for done in progress.counted(_("Simulating the alerts"), starts, len(starts)):
            factor = rng.gamma(shape, 1 / shape, (min(batch, trials - done), *self.expected.shape))
            lapses = rng.poisson(self.expected * times * factor).astype(np.float64)
            found.append(self.scores(lapses)[..., -last:].max(axis=(0, -1)))
        return np.concatenate(found)

    @cached_property
    def threshold(self) -> float:
        highest = self.highest_scores(seed=0).max(axis=1)
        return max(float(np.quantile(highest, 1 - self.false_alarms, method="higher")), _LEAST_THRESHOLD)

    def chance_of_catching(self, times: float = 2.0, months: int = 3) -> Floats:
        """For each segment, that of an alert if its lapses were `times` those expected in the last so many `months`."""
        factor = np.where(np.arange(self.expected.shape[-1])[::-1] < months, times, 1.0)
        return (self.highest_scores(1, factor, months, TRIALS // 4) > self.threshold).mean(axis=0)


def latest_alert(scores: Floats, threshold: float) -> tuple[int, int] | None:
    """For one segment's score: the month in which its latest alert began to build from 0, and that in which it was raised."""
    above = np.flatnonzero(scores > threshold)
    if not len(above):
        return None
    began = int(np.flatnonzero(scores[: above[-1]] == 0).max(initial=-1)) + 1
    return began, int(above[above >= began][0])

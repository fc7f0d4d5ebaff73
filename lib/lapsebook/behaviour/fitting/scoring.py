"""Finding the parameters with the least misfit, by Fisher's method of scoring."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lapsebook.arrays import Flags, Floats
from lapsebook.behaviour.fitting.likelihood import Likelihood, Point

_NUDGE = 1e-5
_DAMPINGS = 0.6 ** np.arange(45)[:, None]  # as shares of one that is sure to keep a step within reach
_LEAST_INFORMATION = 1e-4  # so that a parameter that does nothing still has a variance


@dataclass(frozen=True, eq=False)
class Trial:
    """The likelihood `at` some positions, of which some were `held`."""

    at: Floats
    held: Flags
    point: Point
    misfit: float


@dataclass(frozen=True, eq=False)
class Scoring:
    """Parameters are *positions*, on scales where a step of 1 is sizeable, from `low` to `high`.

    `shape` gives each of the likelihood's cells its add-on at some positions, as a multiple of the base if `proportional`.
    It is told which parameters are held.
    The misfit is the deviance, plus each parameter's `pull` times the square of its distance from its `start`.
    """

    likelihood: Likelihood
    proportional: bool
    shape: Callable[[Floats, Flags], Floats]
    start: Floats
    pull: Floats
    low: Floats
    high: Floats

    def holding(self, which: int | list[int], position: float | Floats) -> Scoring:
        low, high = self.low.copy(), self.high.copy()
        low[which] = high[which] = position
        return replace(self, low=low, high=high)

    def trial(self, at: Floats, near: Floats | None = None) -> Trial:
        """The base rates are found from `near`."""
        at, held = np.clip(at, self.low, self.high), self.low == self.high
        point = self.likelihood.with_shape(self.proportional, self.shape(at, held), near)
        return Trial(at, held, point, point.deviance + float((self.pull * (at - self.start) ** 2).sum()))

    def nudges(self, at: Floats) -> Floats:
        return np.where(at + _NUDGE <= self.high, _NUDGE, -_NUDGE)

    def _slopes(self, at: Floats) -> Floats:
        """Those of the cells' add-ons, with a row for each parameter. One that is held has none."""
        held, nudges = self.low == self.high, np.diag(self.nudges(at))
        here = self.shape(at, held)
        slopes = np.zeros((len(at), len(here)))
        for which in np.flatnonzero(~held):
            slopes[which] = (self.shape(at + nudges[which], held) - here) / nudges[which, which]
        return slopes

    def covariance(self, trial: Trial) -> Floats:
        information = self.likelihood.information(trial.point, self._slopes(trial.at))
        return np.asarray(np.linalg.inv(information + np.diag(self.pull + _LEAST_INFORMATION)), dtype=np.float64)

    def climb(self, at: Floats, near: Floats | None = None, *, least_gain: float = 1e-3) -> Trial:
        """The nearest optimum. Each step is kept within a reach, which shrinks where the misfit falls less than foreseen."""
        here, reach = self.trial(at, near), 1.0
        for _round in range(50 * (self.low < self.high).any()):
            slopes = self._slopes(here.at)
            downhill = -(slopes * here.point.slope).sum(axis=1) / 2 - self.pull * (here.at - self.start)
            curvature = self.likelihood.information(here.point, slopes) + np.diag(self.pull)
            while True:
                step = self._step(here.at, downhill, curvature, reach)
                foreseen = 2 * step @ downhill - step @ curvature @ step
                if not foreseen > least_gain:
                    return here
                there = self.trial(here.at + step, here.point.base)
                gain, length = here.misfit - there.misfit, float(np.linalg.norm(step))
                reach = max(reach, 2 * length) if gain > foreseen / 2 else length / (1.5 if gain > 0 else 4)
                if gain > 0:
                    here = there
                    break
        return here

    def _step(self, at: Floats, downhill: Floats, curvature: Floats, reach: float) -> Floats:
        """Newton's, damped as Marquardt's is until it is within reach. A parameter at a limit does not push past it."""
        step, free = np.zeros(len(at)), np.where(downhill > 0, at < self.high, at > self.low)
        while free.any():
            sizes, axes = np.linalg.eigh(curvature[free][:, free])
            dampings = np.linalg.norm(downhill[free]) / reach * _DAMPINGS + 1e-9
            moves = downhill[free] @ axes / (np.maximum(sizes, 0) + dampings)
            step[free] = axes @ moves[(moves**2).sum(axis=1) <= 1.001 * reach**2][-1]
            blocked = free & np.where(step > 0, at >= self.high, at <= self.low)
            if not blocked.any():
                break
            step, free = np.zeros(len(at)), free & ~blocked
        return step

    def best(self, starts: Iterable[Floats], near: Floats | None = None, *, least_gain: float = 1e-3) -> Trial:
        """The best optimum from several starts."""
        return best_of([self.climb(start, near, least_gain=least_gain) for start in starts])


def best_of(trials: Sequence[Trial]) -> Trial:
    """Of two that fit alike, the first."""
    least = min(each.misfit for each in trials)
    return next(each for each in trials if each.misfit < least + 0.01)

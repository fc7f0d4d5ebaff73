"""Profile-likelihood intervals: how far a parameter can go, with the others refitted, before the fit is clearly worse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lapsebook.arrays import Floats
from lapsebook.behaviour.fitting.scoring import Scoring, Trial

_CLOSE = 0.02  # to the end of an interval, as a share of the way there
_LEAST_GAIN = 0.04  # in deviance, which moves an end by half a percent of the way there


def allowances(dispersion: float, freedom: int, confidence: float) -> tuple[float, float]:
    """The rise in deviance that chance can explain, for a smooth parameter and for a trigger.

    The first is χ² on one degree of freedom, or the dispersion times F where that is more. A trigger is free to pick the
    luckiest of many places, so it needs the larger −2 ln(1 − √confidence), the limit for a change point.
    """
    from scipy.special import chdtri, fdtri

    by_chance = float(chdtri(1, 1 - confidence))
    widening = max(1.0, dispersion * float(fdtri(1, freedom, confidence)) / by_chance) if freedom else 1.0
    return by_chance * widening, -2 * np.log(1 - np.sqrt(confidence)) * widening


@dataclass
class Profiles:
    """Rises in deviance are measured from `best`. `rivals` are other optima, whose valleys may be the lower at an end.

    `plausible` gathers the trials on the way that are not ruled out.
    """

    best: Trial
    rivals: Sequence[Floats]
    plausible: list[Trial] = field(default_factory=list)

    def interval(self, scoring: Scoring, origin: Trial, which: int, allowance: float) -> list[float]:
        """The positions of one parameter, either side of `origin`, at which the rise is `allowance`. An open end is NaN."""
        along = replace(scoring, pull=scoring.pull + 1).covariance(origin)[which]
        return [self._end(scoring, origin, which, allowance, sign * along) for sign in (-1, 1)]

    def _end(self, scoring: Scoring, origin: Trial, which: int, allowance: float, along: Floats) -> float:
        """Walk out along the valley, and then close in. The root of the rise is close to straight in the distance."""

        def root(trial: Trial) -> float:
            return float(np.sqrt(max(trial.misfit - self.best.misfit, 0.0) / allowance))

        sign, middle = np.sign(along[which]), origin.at[which]
        room = abs((scoring.high if sign > 0 else scoring.low)[which] - middle)
        direction, distance = along / abs(along[which]), min(np.sqrt(allowance * abs(along[which])), room)
        inner, inside, outer, outer_root = 0.0, origin, np.inf, np.inf
        for tries in range(40):
            if inner >= room:
                break
            there = scoring.holding(which, middle + sign * distance)
            trial = there.climb(inside.at + (distance - inner) * direction, inside.point.base, least_gain=_LEAST_GAIN)
            # Just short of the allowance is the end only if some trial went beyond it, since the rise may level off.
            is_end = (1 - _CLOSE * np.isfinite(outer) < root(trial) < 1 + _CLOSE) or (
                distance == outer and root(trial) > 1
            )
            if is_end and (self.rivals or root(trial) > 1 + _CLOSE):
                # The walk may have followed a valley that is no longer the lowest, so the end is tried from afresh.
                afresh = there.best([self.best.at, *self.rivals], inside.point.base, least_gain=_LEAST_GAIN)
                if root(afresh) < 1 - 2 * _CLOSE:
                    trial, is_end, outer = afresh, False, np.inf
            if root(trial) < 1 + _CLOSE:
                self.plausible.append(trial)
            if is_end:
                share = (1 - root(inside)) / (root(trial) - root(inside)) if root(inside) < 0.9 else 1.0
                return float(middle + sign * min(inner + share * (distance - inner), room))
            if root(trial) > 1:
                outer, outer_root = distance, root(trial)
            else:
                direction = np.clip((trial.at - inside.at) / (distance - inner), -5, 5)
                inner, inside, outer = distance, trial, outer if outer > distance else np.inf
            if np.isinf(outer):
                distance = min(distance * np.clip(1.01 / max(root(inside), 0.1), 1.02 + 0.05 * tries, 3), room)
            elif outer - inner < _CLOSE * outer:
                distance = outer
            else:
                distance = inner + (outer - inner) * np.clip(
                    (1 - root(inside)) / (outer_root - root(inside)), 0.1, 0.98
                )
        return np.nan if np.isinf(outer) else float(middle + sign * outer)

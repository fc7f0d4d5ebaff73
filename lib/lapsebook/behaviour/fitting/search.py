"""Finding the parameters with the least deviance, with any of them held fixed."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from lapsebook.behaviour.fitting.likelihood import Likelihood, Point
from lapsebook.behaviour.models import Acam, DynamicLapse

RANGES: dict[str, dict[str, tuple[float, float]]] = {
    "arctan": {"cap": (0.0, 1.0), "midpoint": (-0.02, 0.10), "steepness": (10.0, 2000.0)},
    "parabolic": {"level": (0.0, 10.0)},
    "acam": {
        "cap": (0.0, 1.0), "floor": (-0.5, 0.0), "cap_spread": (0.002, 0.15), "rise_spread": (0.0, 0.10),
        "fall_spread": (-0.06, 0.0), "floor_spread": (-0.10, -0.002),
    },
    "exponential": {"cap": (0.0, 1.0), "m": (-20.0, -0.05)},
    "threshold": {"trigger": (-0.2, 0.2), "multiple": (0.0, 20.0)},
    "none": {},
}  # fmt: skip
"""What is fitted, and the range that is searched. An interval that reaches an end of its range is open."""

_BY_RATIO = ("steepness", "m")
_UNITS = {"cap": 0.05, "floor": 0.02, "level": 0.1, "multiple": 0.5}  # a sizeable step in each; a spread's is a point
_CORNERS = (("rise_spread", "cap_spread"), ("floor_spread", "fall_spread"))
_GAP = 0.001  # the least between two of ACAM's corners
_OTHER_STARTS: dict[str, list[dict[str, float]]] = {
    "arctan": [
        {"cap": 0.03, "midpoint": 0.005, "steepness": 300},
        {"cap": 0.1, "midpoint": 0.035, "steepness": 60},
        {"cap": 0.03, "midpoint": 0.012, "steepness": 1000},
    ],
    "acam": [
        {"cap": 0.03, "floor": -0.005, "cap_spread": 0.015, "rise_spread": 0.002, "fall_spread": -0.001, "floor_spread": -0.012},
        {"cap": 0.1, "floor": -0.01, "cap_spread": 0.035, "rise_spread": 0.018, "fall_spread": -0.01, "floor_spread": -0.025},
    ],
    "exponential": [{"cap": 0.02, "m": -4}],
    "parabolic": [{"level": 0.02}],
}  # fmt: skip


def to_scale(name: str, value: float) -> float:
    """Onto a scale on which a step of 1 matters about as much for every parameter."""
    return float(np.log(abs(value))) if name in _BY_RATIO else value / _UNITS.get(name, 0.01)


def from_scale(name: str, position: float) -> float:
    if name in _BY_RATIO:
        return float(np.exp(position)) * (-1 if name == "m" else 1)
    return position * _UNITS.get(name, 0.01)


@dataclass(frozen=True)
class Search:
    """`start` gives the model, and the parameters that are not fitted."""

    likelihood: Likelihood
    start: DynamicLapse

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return RANGES[self.start.name]

    def build(self, values: Mapping[str, float], fixed: Mapping[str, float]) -> DynamicLapse:
        """Within the ranges, and with ACAM's corners in order. Of two that cross, one that is fixed stays put."""
        values = {name: min(max(float(values[name]), low), high) for name, (low, high) in self.ranges.items()} | dict(
            fixed
        )
        for lower, upper in _CORNERS if isinstance(self.start, Acam) else ():
            if values[upper] - values[lower] < _GAP:
                moves_down = upper in fixed or (lower == "floor_spread" and lower not in fixed)
                values |= {lower: values[upper] - _GAP} if moves_down else {upper: values[lower] + _GAP}
        # The values are valid by now, and checking them again would take a third of the search's time.
        model = copy.copy(self.start)
        vars(model).update(values)
        return model

    def climb(self, start: DynamicLapse, fixed: Mapping[str, float], near: np.ndarray | None = None) -> Point:
        """The nearest optimum from `start`. A threshold's trigger has no slope, so it must be among those fixed."""
        from scipy.optimize import minimize

        free = [name for name in self.ranges if name not in fixed]
        best = latest = self.likelihood.at(self.build(vars(start), fixed), near)
        if not free:
            return best

        def model_at(positions: Iterable[float]) -> DynamicLapse:
            return self.build(vars(start) | {n: from_scale(n, x) for n, x in zip(free, positions, strict=True)}, fixed)

        bounds = [sorted(to_scale(name, end) for end in self.ranges[name]) for name in free]

        def deviance(positions: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal best, latest
            latest = self.likelihood.at(model_at(positions), latest.base)
            best = latest if latest.deviance < best.deviance else best
            # The base rates are at their best, so the slope is that with them held where they are.
            shape = self.likelihood.shape(latest.model)
            by_pair = np.bincount(self.likelihood.pair, latest.slope, len(shape))
            steps = np.diag(
                [1e-6 if x + 1e-6 <= high else -1e-6 for x, (_low, high) in zip(positions, bounds, strict=True)]
            )
            slopes = [
                (by_pair * (self.likelihood.shape(model_at(positions + step)) - shape)).sum() / step.sum()
                for step in steps
            ]
            # Far from the optimum the deviance is a cliff, off which the line search would bounce. Its log is not.
            softened = 1 + max(latest.deviance, 0.0) / 1e3
            return 1e3 * float(np.log(softened)), np.array(slopes) / softened

        first = [to_scale(name, getattr(best.model, name)) for name in free]
        minimize(
            deviance,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 3e-7, "gtol": 1e-2, "maxfun": 80},
        )
        return best

    def starts(self) -> list[DynamicLapse]:
        return [self.start, *(replace(self.start, **values) for values in _OTHER_STARTS.get(self.start.name, ()))]

    def best(self, fixed: Mapping[str, float] | None = None) -> Point:
        """The best optimum from several starts. Of two that fit alike, the first."""
        points = [self.climb(start, fixed or {}) for start in self.starts()]
        least = min(point.deviance for point in points)
        return next(point for point in points if point.deviance < least + 0.01)

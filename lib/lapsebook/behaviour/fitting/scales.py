"""Which of a model's parameters are fitted, within what ranges, and on what scales."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from lapsebook.behaviour.models import TRIAL_RATES, DynamicLapse, Intervals
from lapsebook.errors import require
from lapsebook.text import _

_DEFAULT_REACH = 25  # times a parameter's starting value, for a model that states no ranges


@dataclass(frozen=True)
class Scales:
    """`start` gives the model, and the parameters that are not fitted."""

    start: DynamicLapse

    @cached_property
    def ranges(self) -> Intervals:
        """What is fitted, and the range that is searched. An interval that reaches an end of its range is open."""
        if self.start.fit_ranges is not None:
            return self.start.fit_ranges
        reach = {name: _DEFAULT_REACH * abs(value) or 1.0 for name, value in asdict(self.start).items()}
        return {name: (-each, each) for name, each in reach.items()}

    @cached_property
    def _steps(self) -> dict[str, float]:
        """A sizeable change in each parameter, but for those that are searched by ratios."""
        hundredths = {name: (high - low) / 100 for name, (low, high) in self.ranges.items() if low <= 0 <= high}
        return hundredths | dict(self.start.fit_steps)

    def to_scale(self, name: str, value: float) -> float:
        """A parameter's position on a scale on which a step of 1 matters about as much for every parameter."""
        return value / self._steps[name] if name in self._steps else float(np.log(abs(value)))

    def position(self, name: str, model: DynamicLapse) -> float:
        return self.to_scale(name, getattr(model, name))

    def from_scale(self, name: str, position: float) -> float:
        """The parameter's value at a position on that scale."""
        if name in self._steps:
            return position * self._steps[name]
        return math.copysign(np.exp(position), self.ranges[name][0])

    def build(self, model: DynamicLapse, values: Mapping[str, float], held: Collection[str] = ()) -> DynamicLapse:
        """The model with these values, brought within their ranges and into order around those `held`."""
        within = {name: getattr(model, name) for name in self.ranges} | {
            name: min(max(float(values[name]), low), high)
            for name, (low, high) in self.ranges.items()
            if name in values
        }
        # Checking the values again, as `replace` would, takes a third of the search's time.
        model = copy.copy(model)
        vars(model).update(self.start.in_order(within, held))
        return model

    @property
    def starts(self) -> list[DynamicLapse]:
        """The models from which to search."""
        given, others = asdict(self.start), self.start.fit_starts
        if others is None:
            others = [{name: given[name] * factor} for name in self.ranges for factor in (0.5, 2)]
        return [self.start, *(self.build(self.start, values) for values in others)]

    def refuse_unstated_jump(self, model: DynamicLapse) -> None:
        """A parameter that moves the add-on only in jumps has no slope to follow, so its fit would be wrong."""

        def moved(name: str, step: float) -> np.ndarray:
            value = self.from_scale(name, self.position(name, model) + step)
            return self.build(model, {name: value}).formula(*TRIAL_RATES)

        for name in self.ranges.keys() - {model.jumps_at}:
            here, nudged, stepped = (moved(name, step) for step in (0, 1e-6, 1))
            require(
                np.array_equal(here, stepped) or not np.array_equal(here, nudged),
                _(
                    "{model}: the add-on moves in jumps with {name}. If that is the spread at which it jumps, set "
                    'jumps_at = "{name}" in the class; otherwise leave it out of fit_ranges',
                    model=model.name,
                    name=name,
                ),
            )

"""Any of the parameters of a response, as positions to be searched together."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.behaviour.fitting.likelihood import Likelihood
from lapsebook.behaviour.fitting.scales import Scales
from lapsebook.behaviour.fitting.scoring import Scoring, Trial, best_of
from lapsebook.behaviour.models import DynamicLapse
from lapsebook.behaviour.response import Response
from lapsebook.frames import numbered

DRIVERS = {"burn_out": "spread_lived", "by_age": "age", "by_remaining_term": "remaining_term"}
"""The fields of a `Response` that can be fitted with its models, and the column of the cells that each needs."""

_PULL = 1 / 16  # so a model's parameter that is four sizeable steps from its starting value adds 1 to the misfit
_COARSE_TRIGGERS = 30

Values = tuple[tuple[int, float], ...]  # some of the free parameters, by number, with their positions


@dataclass(frozen=True)
class Parameter:
    """One of a model's, for one `group` of segments or else for all; or a field of the response, at one `knot` of it."""

    name: str
    group: int | None = None
    knot: int | None = None

    @property
    def step(self) -> float:
        """A sizeable change in a field of the response, which is searched from 0 to 20 of these."""
        return 10.0 if self.knot is None else 0.5


@dataclass(frozen=True, eq=False)
class Problem:
    """The `free` parameters of a response. Each cell's `group` has the model of that number in `origin.models`."""

    likelihood: Likelihood
    origin: Response
    free: tuple[Parameter, ...]
    group: Integers

    @classmethod
    def of(cls, likelihood: Likelihood, origin: Response, fields: Sequence[Parameter] = ()) -> Problem:
        """With one model for all, whose parameters are free, and any `fields` too."""
        free = (*map(Parameter, Scales(origin.model).ranges), *fields)
        return cls(likelihood, origin, free, np.zeros(len(likelihood.cells), dtype=np.int64))

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.origin.model)

    @cached_property
    def trigger(self) -> int | None:
        """The number of the parameter that is the spread at which the model jumps, if there is one."""
        return next((which for which, each in enumerate(self.free) if each.name == self.origin.model.jumps_at), None)

    def value(self, which: int, position: float) -> float:
        each = self.free[which]
        return float(position * each.step if each.name in DRIVERS else self.scales.from_scale(each.name, position))

    def positions(self, response: Response) -> Floats:
        def position(each: Parameter) -> float:
            if each.name in DRIVERS:
                given = getattr(response, each.name)
                return float((given if each.knot is None else given[each.knot][1]) / each.step)
            value = getattr(response.models[(each.group or 0) if response.segments else 0], each.name)
            return self.scales.to_scale(each.name, float(np.clip(value, *self.scales.ranges[each.name])))

        return np.array([position(each) for each in self.free])

    @cached_property
    def members(self) -> list[list[int]]:
        """The numbers of the parameters of each of the origin's models; and last, those of its fields."""
        of_models = [which for which, each in enumerate(self.free) if each.name not in DRIVERS]
        models = range(len(self.origin.models))
        own = [[which for which in of_models if self.free[which].group in (None, number)] for number in models]
        return [*own, [which for which in range(len(self.free)) if which not in of_models]]

    def _values(self, at: Floats) -> list[Values]:
        positions = at.tolist()
        return [tuple([(which, positions[which]) for which in own]) for own in self.members]

    def _model(self, number: int, values: Values, held: tuple[bool, ...]) -> DynamicLapse:
        model, changes = self.origin.models[number], {self.free[each[0]].name: self.value(*each) for each in values}
        fixed = [self.free[which].name for which, _position in values if held[which]]
        return self.scales.build(model, changes, fixed) if changes else model

    def _with_fields(self, values: Values) -> Response:
        response = copy.copy(self.origin)  # as in `Scales.build`
        for which, position in values:
            name, knot, value = self.free[which].name, self.free[which].knot, self.value(which, position)
            if knot is None:
                vars(response)[name] = value
            else:
                knots = list(getattr(response, name))
                knots[knot] = knots[knot][0], value
                vars(response)[name] = tuple(knots)
        return response

    def response(self, at: Floats, held: Flags) -> Response:
        """Its models have not been through their own checks of their parameters."""
        *values, fields = self._values(at)
        model, *own = (self._model(number, each, tuple(held)) for number, each in enumerate(values))
        labels = [labels for labels, _model in self.origin.segments]
        return replace(self._with_fields(fields), model=model, segments=tuple(zip(labels, own, strict=True)))

    @cached_property
    def scoring(self) -> Scoring:
        """With no pull. A model is worked out once for each distinct pair of market and guaranteed rate."""
        likelihood, groups = self.likelihood, len(self.origin.models)
        pair, one = numbered(self.group, likelihood.market, likelihood.guaranteed)
        pairs = [np.flatnonzero(self.group[one] == number) for number in range(groups)]
        rates = [(likelihood.market[one[own]], likelihood.guaranteed[one[own]], np.ones(len(own))) for own in pairs]
        drivers = {name: likelihood.cells[name].to_numpy() for name in DRIVERS.values() if name in likelihood.cells}
        # A slope moves one parameter, and so mostly leaves the other groups and the fields as they were.
        multiplier = lru_cache(8)(lambda values: self._with_fields(values).multiplier_at(drivers))
        of_group = lru_cache(8 * groups)(lambda number, *given: self._model(number, *given).formula(*rates[number]))

        def shape(at: Floats, held: Flags) -> Floats:
            (*values, fields), add_on = self._values(at), np.empty(len(one))
            for number, own in enumerate(values):
                add_on[pairs[number]] = of_group(number, own, tuple(held.tolist()))
            return np.asarray(add_on[pair] * multiplier(fields))

        def limits(name: str) -> list[float]:
            return [0, 20] if name in DRIVERS else sorted(self.scales.to_scale(name, end) for end in ranges[name])

        ranges, start = self.scales.ranges, self.positions(self.origin)
        low, high = np.array([limits(each.name) for each in self.free], dtype=float).reshape(-1, 2).T
        return Scoring(likelihood, self.origin.proportional, shape, start, np.zeros(len(start)), low, high)

    def pulled(self, strength: Floats | float = 1.0) -> Scoring:
        """With the models' parameters drawn gently towards their starting values, each with that `strength`."""
        return replace(self.scoring, pull=_PULL * strength * np.array([each.name not in DRIVERS for each in self.free]))

    def starts(self) -> list[Floats]:
        """The positions from which to search, when there is no earlier fit to start from."""
        starts = [self.positions(replace(self.origin, model=model)) for model in self.scales.starts]
        if self.origin.model.fit_ranges is not None or self.trigger is not None:
            return starts
        # A curve's mirror image may fit just as well, with other base rates. The signs given say which was meant.
        scoring = self.scoring
        low, high = np.where(scoring.start > 0, 0, scoring.low), np.where(scoring.start < 0, 0, scoring.high)
        return [replace(scoring, low=low, high=high).best(starts).at]

    def search(self, scoring: Scoring, starts: Sequence[Floats]) -> list[Trial]:
        """The optimum from each start; or for a model that jumps, and so has no slope to follow, the optimum at each trigger in order.

        Triggers between two observed spreads fit alike, so the middle of each gap is tried, and one beyond each end.
        Of many a few are tried, and then all that lie near the best of those, until the best has both neighbours tried.
        """
        if (which := self.trigger) is None:
            return [scoring.climb(start) for start in starts]
        spreads = np.unique(self.likelihood.spread)
        middles = [spreads[0] - 1e-4, *(spreads[1:] + spreads[:-1]) / 2, spreads[-1] + 1e-4]
        name, tried, low, high = self.free[which].name, dict[int, Trial](), 0, len(middles) - 1
        while untried := set(np.linspace(low, high, _COARSE_TRIGGERS).round().astype(int).tolist()) - tried.keys():
            at, near = starts[0], None
            for i in sorted(untried):
                position = self.scales.to_scale(name, float(np.clip(middles[i], *self.scales.ranges[name])))
                tried[i] = scoring.holding(which, position).climb(at, near)
                at, near = tried[i].at, tried[i].point.base
            order = sorted(tried)
            place = order.index(min(order, key=lambda i: tried[i].misfit))
            low, high = order[max(place - 2, 0)], order[min(place + 2, len(order) - 1)]
        return [tried[i] for i in sorted(tried)]

    def best(self, scoring: Scoring, starts: Sequence[Floats]) -> Trial:
        return best_of(self.search(scoring, starts))

    def dispersion(self, trial: Trial, *, by_group: bool = True) -> tuple[float, int]:
        """A parameter that all share is judged on whole years, and a group's own on each group's years."""
        if by_group and self.origin.segments:
            return self.likelihood.dispersion(trial.point, len(self.free), self.group)
        return self.likelihood.dispersion(trial.point, len({(each.name, each.knot) for each in self.free}))

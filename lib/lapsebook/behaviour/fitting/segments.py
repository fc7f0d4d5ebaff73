"""Extending a model's fit to a response that differs: by segment, with burn-out, and by age or remaining term (¶482)."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lapsebook.arrays import Integers
from lapsebook.behaviour.fitting.fit import LEAST_VARIATION, Fit, solve
from lapsebook.behaviour.fitting.likelihood import Likelihood
from lapsebook.behaviour.fitting.problem import DRIVERS, Parameter, Problem
from lapsebook.behaviour.fitting.scoring import Trial
from lapsebook.behaviour.response import Knots, Response
from lapsebook.frames import labels_of, segments

FEWEST_LAPSES = 100
"""Without so many, a book is not fitted, and a segment has no parameters of its own."""
SIGNIFICANCE = 0.01
"""How often a book whose segments are alike may be split."""

_SHAPE_SIGNIFICANCE = 0.05  # once the segments are known to differ

Labels = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ResponseFit:
    """`company` is the fit with one model for all, and `split` is None unless the segments of `by` differ.

    `groups` lists the segments that were tested as one. `p_value` is that of the test, or NaN if fewer than two groups
    could be tested. `left_off` names the fields that were asked for, and that the data cannot bound from above.
    """

    by: Labels
    company: Fit
    split: Fit | None = None
    groups: tuple[tuple[Labels, ...], ...] = ()
    p_value: float = np.nan
    left_off: tuple[str, ...] = ()

    @property
    def chosen(self) -> Fit:
        return self.split or self.company

    @property
    def response(self) -> Response:
        """A segment with no parameters of its own has the company's model."""
        return replace(self.chosen.response, model=self.company.model, by=self.by)

    @property
    def parameters(self) -> pd.DataFrame:
        """Those of `Fit.parameters`, with the `segment` of any that is not shared."""
        return self.chosen.parameters if self.split else self.company.parameters.assign(segment="")

    def add_ons(self, in_force: pd.DataFrame, market_rate: float) -> pd.DataFrame:
        """As `Fit.add_ons`. A segment with no parameters of its own has the company's fit."""
        table, figures = self.chosen.add_ons(in_force, market_rate, self.by), ["add_on", "lower", "upper"]
        if self.split and (thin := self.response.model_numbers(table) == 0).any():
            table.loc[thin, figures] = self.company.add_ons(in_force, market_rate, self.by).loc[thin, figures]
        return table


def fit_response(
    cells: pd.DataFrame,
    start: Response,
    fields: Collection[str] = (),
    *,
    models: bool = True,
    alone: Fit | None = None,
    confidence: float = 0.95,
) -> ResponseFit:
    """Fit the `fields` of a response that are named, from among `DRIVERS`, together with its `models` unless those are held.

    The cells are those of `fit_dynamic_lapse`, each with a `segment` and with the columns that the response goes by.
    Segments get a size of their own if a test shows that they differ, and a shape of their own if a second test does.
    `alone` is the fit of the model alone, if that is known. It is the company's fit unless the response has more to it.
    """
    origin, shared = _with_fields(start, fields, cells)
    if models:
        origin = replace(origin, by=(), segments=())
        if not alone or shared or origin != Response(origin.model):
            company = solve(Problem.of(Likelihood(cells), origin, shared), confidence)
        else:
            company = alone
        fit = ResponseFit(start.by, company)
        if (
            start.by
        ):  # Segments have base rates of their own, so that a difference in level is not taken for one in response.
            fit = _tested(fit, Problem.of(Likelihood(cells, start.by), origin, shared), confidence)
    else:
        likelihood = Likelihood(cells, start.by)
        problem = Problem(likelihood, origin, shared, origin.model_numbers(likelihood.cells))
        fit = ResponseFit(start.by, solve(problem, confidence, [problem.scoring.start]))
    table = fit.parameters
    unbounded = {name.partition(".")[0] for name in table.loc[table["upper"].isna(), "name"]} & set(fields)
    if unbounded:
        rest = [name for name in fields if name not in unbounded]
        fit = fit_response(cells, start, rest, models=models, alone=alone, confidence=confidence)
    return replace(
        fit, left_off=tuple(sorted({*fit.left_off, *unbounded, *set(fields) - {each.name for each in shared}}))
    )


def _with_fields(
    start: Response, fields: Collection[str], cells: pd.DataFrame
) -> tuple[Response, tuple[Parameter, ...]]:
    """The response with each field as yet of no effect, and their parameters. A multiplier is 1 at its middle knot."""
    free = [Parameter("burn_out")] if "burn_out" in fields else []
    start = replace(start, burn_out=0.0) if free else start
    for name in ("by_age", "by_remaining_term"):
        if name in fields and len(knots := _knots(cells, DRIVERS[name])) > 1:
            start = replace(start, **{name: knots})  # type: ignore[arg-type]
            free += [Parameter(name, knot=knot) for knot in range(len(knots)) if knot != 1]
    return start, tuple(free)


def _knots(cells: pd.DataFrame, column: str) -> Knots:
    """At the 10th, 50th and 90th percentiles of the exposure. Cover for life lies beyond the last."""
    cells = cells[np.isfinite(cells[column])]
    if cells.empty:
        return ()
    shares = cells.groupby(column)["exposure"].sum().cumsum() / cells["exposure"].sum()
    return tuple((float(at), 1.0) for at in np.unique(shares.index[shares.searchsorted([0.1, 0.5, 0.9])]))


def _groups(likelihood: Likelihood, by: Sequence[str]) -> tuple[tuple[tuple[Labels, ...], ...], Integers]:
    """The segments that are tested as one, and each cell's group, counted from 1.

    A segment is thin if it has few lapses, or has seen hardly any change in its spread. The thin ones are pooled, and
    if they are thin even then, they are group 0 and follow the company.
    """
    cells = likelihood.cells
    number, table = segments(cells, by)
    labels = list(zip(*(labels_of(table, name) for name in by), strict=True))

    def is_enough(members: list[int]) -> bool:
        own = cells[np.isin(number, members)]
        return bool(own["lapses"].sum() >= FEWEST_LAPSES and Likelihood(own).spread_variation() >= LEAST_VARIATION)

    thin = [each for each in range(len(table)) if not is_enough([each])]
    members = [[each] for each in range(len(table)) if each not in thin] + ([thin] if is_enough(thin) else [])
    group = np.zeros(len(table), dtype=np.int64)
    for place, each in enumerate(members, 1):
        group[each] = place
    return tuple(tuple(labels[each] for each in own) for own in members), group[number]


def _tested(fit: ResponseFit, one: Problem, confidence: float) -> ResponseFit:
    """With the p-value of a difference in size or in shape, and the fit that allows for it if there is one."""
    groups, group = _groups(one.likelihood, fit.by)
    names = [each.name for which, each in enumerate(one.free) if each.name not in DRIVERS and which != one.trigger]
    if len(groups) < 2 or not names:
        return replace(fit, groups=groups)
    origin = replace(one.origin, by=fit.by, segments=tuple((each[0], one.origin.model) for each in groups))

    def with_own(own: Collection[str], guess: Response) -> tuple[Problem, Trial]:
        free = [each for each in one.free if each.name not in own]
        # Group 0 has its own here too, though it will follow the company, so that it cannot bend what the others share.
        free += [Parameter(name, number) for number in np.unique(group).tolist() for name in own]
        problem = Problem(one.likelihood, origin, tuple(free), group)
        return problem, problem.best(problem.pulled(), [problem.positions(guess)])

    sizes = [name for name in names if name in origin.model.sizes] or names
    alike, chosen = (with_own(own, fit.company.response) for own in ([], sizes))
    p_value = _p_value(*chosen, alike[1])
    if sizes != names:
        shaped = with_own(names, chosen[0].response(chosen[1].at, chosen[1].held))
        of_shape = _p_value(*shaped, chosen[1])
        p_value, chosen = min(1.0, 2 * p_value, 2 * of_shape), shaped if of_shape < _SHAPE_SIGNIFICANCE else chosen
    if p_value >= SIGNIFICANCE:
        return replace(fit, groups=groups, p_value=p_value)
    problem, trial = chosen
    split, labels = solve(problem, confidence, [trial.at]), ["", *(", ".join(map(" / ".join, each)) for each in groups)]
    table = split.parameters.assign(segment=[labels[each.group or 0] for each in problem.free])
    nudged, edges = (tuple(_spelt_out(each, groups) for each in some) for some in (split.nudged, split.edges))
    table = table[np.array([each.group != 0 for each in problem.free])].reset_index(drop=True)
    split = replace(split, response=_spelt_out(split.response, groups), edges=edges, nudged=nudged, parameters=table)
    return replace(fit, split=split, groups=groups, p_value=p_value)


def _p_value(problem: Problem, trial: Trial, simpler: Trial) -> float:
    """The chance of so large a fall in deviance if the simpler fit is true: by χ², or by F if that is larger."""
    from scipy.special import chdtrc, fdtrc

    extra, (dispersion, freedom) = len(trial.at) - len(simpler.at), problem.dispersion(trial)
    fall = max(simpler.point.deviance - trial.point.deviance, 0.0)
    by_f = fdtrc(extra, freedom, fall / extra / max(dispersion, 1e-12)) if freedom else 0.0
    return float(max(chdtrc(extra, fall), by_f))


def _spelt_out(response: Response, groups: Sequence[Sequence[Labels]]) -> Response:
    """With each group's model under the labels of every segment in it."""
    pairs = zip(groups, response.models[1:], strict=True)
    return replace(response, segments=tuple((labels, model) for group, model in pairs for labels in group))

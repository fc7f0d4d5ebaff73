"""Fitting a response by maximum likelihood, and saying which of its parameters the data identifies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats
from lapsebook.behaviour.fitting.likelihood import Likelihood
from lapsebook.behaviour.fitting.problem import Problem
from lapsebook.behaviour.fitting.profiles import Profiles, allowances
from lapsebook.behaviour.fitting.scoring import Scoring, Trial, best_of
from lapsebook.behaviour.models import ALL_MODELS, DynamicLapse
from lapsebook.behaviour.response import Response
from lapsebook.errors import require, require_choice
from lapsebook.formats import Column, with_formats
from lapsebook.frames import labels_of, segments
from lapsebook.text import N_, _

LEAST_VARIATION = 0.001
"""With spreads that vary by less than this, in standard deviation, no shape can be told from any other."""

PARAMETER_FORMATS = {
    "name": Column(N_("Parameter")),
    "estimate": Column(N_("Estimate"), "significant"),
    "lower": Column(N_("Lower"), "significant"),
    "upper": Column(N_("Upper"), "significant"),
    "identified": Column(N_("Identified"), "flag"),
    "used": Column(N_("Used"), "significant"),
}

_BASE_RATE_FORMATS = {"segment": Column(N_("Segment")), "base_rate": Column(N_("Base rate"), "percent", 2)}
_APART = 0.25  # in sizeable steps, at which two optima are different ones
_POINT = 0.01


@dataclass(frozen=True, eq=False)
class Fit:
    """`parameters` has `name`, `estimate`, `lower`, `upper`, `identified`, and the value `used` in `response`.

    A parameter is identified when the data bounds it on both sides. Otherwise it has no estimate and no bound on an open
    side, and is drawn gently towards its starting value. `edges` are responses, out to the ends of the intervals, that the
    data cannot rule out. `dispersion` is how many times more than chance the years vary. `nudged` is the response with each
    parameter moved a little, and `covariance` is that of the parameters, in those nudges and at the confidence.
    """

    response: Response
    parameters: pd.DataFrame
    base_rates: pd.DataFrame
    deviance: float
    dispersion: float
    spreads: tuple[float, float]
    edges: tuple[Response, ...]
    nudged: tuple[Response, ...]
    covariance: Floats

    @property
    def model(self) -> DynamicLapse:
        return self.response.model

    @property
    def plausible(self) -> tuple[DynamicLapse, ...]:
        """The fitted model, and others that the data cannot rule out."""
        return self.model, *(each.model for each in self.edges)

    def with_base_rates(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows that have a `segment`, with its fitted `base_rate`. One that had no experience takes the mean."""
        keys, rates = self.base_rates.columns[:-1], self.base_rates["base_rate"]
        theirs, known = (pd.DataFrame({key: labels_of(each, key) for key in keys}) for each in (rows, self.base_rates))
        found = theirs.merge(known.assign(base_rate=rates), how="left")["base_rate"]
        return rows.assign(base_rate=found.fillna(rates.mean()).to_numpy())

    def add_ons(self, in_force: pd.DataFrame, market_rate: float, by: Sequence[str] = ()) -> pd.DataFrame:
        """For each segment of `by`, the mean `add_on` over its `policies`, from `lower` to `upper` by the delta method.

        The rows say whose they are as the cells do: by `segment`, `guaranteed_rate`, and the response's columns.
        If no parameter is identified, the interval takes in the `edges`; and if it is then wider than both the `add_on` and
        one point, or if today's spreads go over a point beyond the data, there is no `add_on`.
        """
        number, table = segments(in_force, by)
        base, policies = self.with_base_rates(in_force)["base_rate"], in_force["policies"].to_numpy(dtype=float)

        def mean(response: Response) -> Floats:
            """For each segment; and then again, of the add-ons below 0 alone."""
            add_on = response.add_on(in_force, np.full(len(in_force), market_rate), base.to_numpy())
            sums = [np.bincount(number, policies * each) for each in (add_on, np.minimum(add_on, 0))]
            return np.asarray(sums / np.bincount(number, policies))

        add_on, below = means = mean(self.response)
        rises = np.reshape([mean(each) for each in self.nudged], (-1, 2, len(table))) - means
        width, of_below = np.sqrt(np.einsum("iks,ij,jks->ks", rises, self.covariance, rises))
        # A curve may climb much further than it may fall, so a clear add-on has its interval on the scale of its square root.
        skew = np.divide(width**2, 4 * add_on, out=np.zeros(len(table)), where=width < add_on)
        lower = np.maximum(add_on - width + skew, below - of_below)  # an add-on above 0 can shrink only to 0
        upper = add_on + width + skew
        if not self.parameters["identified"].any():
            others = [mean(each)[0] for each in self.edges]
            lower, upper = np.min([lower, *others], axis=0), np.max([upper, *others], axis=0)
            is_far = len(self.parameters) and market_rate - in_force["guaranteed_rate"].min() > self.spreads[1] + _POINT
            add_on = np.where(is_far or upper - lower > np.maximum(abs(add_on), _POINT), np.nan, add_on)
        return table.assign(add_on=add_on, lower=lower, upper=upper)


def fit_dynamic_lapse(cells: pd.DataFrame, model: str | DynamicLapse, *, confidence: float = 0.95) -> Fit:
    """Fit a model to lapse experience by maximum likelihood, with an interval for each parameter at that `confidence`.

    `model` is a name, such as "arctan", or any `DynamicLapse`, whose parameters are then the starting values.
    Each row of `cells` has `exposure` in policy years, a count of `lapses`, a `market_rate` and a `guaranteed_rate` as
    decimals, and either a known `base_rate` or a `segment` whose base rate is fitted too. With a `year`, the intervals
    allow for whole years that vary more than chance; without, cells with one market rate are taken to be of one year.
    Cells that are parts of years should give their `central_exposure` too, which is the years spent in force.

    The result has the fitted `model`; `parameters`, a table of each one's `estimate`, `lower` and `upper`, whether it is
    `identified`, and the value `used`; the `base_rates`; the `deviance`; and the lowest and highest of the `spreads` seen.

    >>> import pandas as pd
    >>> import lapsebook as lb
    >>> cells = pd.DataFrame({"market_rate": [0.01, 0.02, 0.03], "lapses": [500, 540, 660]})
    >>> fit = lb.fit_dynamic_lapse(cells.assign(exposure=10_000, guaranteed_rate=0.01, base_rate=0.05), "parabolic")
    >>> round(fit.model.level, 3)
    0.1
    """
    require(
        0 < confidence < 1,
        _("{name}: expected a number between 0 and 1, not {value}", name="confidence", value=confidence),
    )
    if not isinstance(model, DynamicLapse):
        require_choice("model", model, list(ALL_MODELS))
        model = ALL_MODELS[model]()
    return solve(Problem.of(Likelihood(cells), Response(model)), confidence)


def solve(problem: Problem, confidence: float, starts: Sequence[Floats] = ()) -> Fit:
    """The fit of the problem's free parameters. `parameters` has a row for each, in order."""
    likelihood, starts = problem.likelihood, starts or problem.starts()
    found = problem.search(problem.scoring, starts)
    best = best_of(found)
    rivals = [each.at for each in found if problem.trigger is None and (abs(each.at - best.at) > _APART).any()]
    if any(problem.members[:-1]):
        problem.scales.refuse_unstated_jump(problem.response(best.at, best.held).model)
    ends, profiles = np.full((len(problem.free), 2), np.nan), Profiles(best, rivals)
    varies = likelihood.spread_variation() >= LEAST_VARIATION
    for _attempt in range(3 * varies):
        profiles = Profiles(best, rivals, [best])
        ends = _intervals(problem, profiles, found, confidence)
        # A profile can stumble on a better optimum, from which all must be measured again.
        better = min(profiles.plausible, key=lambda trial: trial.misfit)
        if better.misfit > best.misfit - 0.1 or problem.trigger is not None:
            break
        rivals, best = [*rivals, best.at], problem.scoring.climb(better.at, better.point.base)

    known = ~np.isnan(ends).any(axis=1)
    allowance = allowances(*problem.dispersion(best), confidence)[0]
    if varies:
        scoring, used = _near_the_start(problem, best, starts, ends, known, allowance)
    else:
        scoring, used = problem.pulled(), problem.scoring.trial(problem.scoring.start)
    response = _checked(problem.response(used.at, used.held)) if varies else problem.origin
    at, nudges = problem.positions(response), scoring.nudges(used.at)
    values = np.array([problem.value(*each) for each in enumerate(at)])
    names = [
        each.name if each.knot is None else f"{each.name}.{getattr(response, each.name)[each.knot][0]:g}"
        for each in problem.free
    ]
    columns = names, np.where(known, values, np.nan), *ends.T, known, values
    return Fit(
        response,
        with_formats(pd.DataFrame(dict(zip(PARAMETER_FORMATS, columns, strict=True))), PARAMETER_FORMATS),
        with_formats(likelihood.labels.assign(base_rate=used.point.base), _BASE_RATE_FORMATS),
        best.point.deviance,
        max(1.0, problem.dispersion(best)[0]),
        (float(likelihood.spread.min()), float(likelihood.spread.max())),
        tuple(problem.response(each.at, each.held) for each in profiles.plausible),
        tuple(problem.response(each, used.held) for each in at + np.diag(nudges * ~used.held)),
        scoring.covariance(used) * allowance / np.outer(nudges, nudges),
    )


def _checked(response: Response) -> Response:
    """The search skips the models' own checks of their parameters."""
    own = tuple((labels, replace(model)) for labels, model in response.segments)
    return replace(response, model=replace(response.model), segments=own)


def _intervals(problem: Problem, profiles: Profiles, found: Sequence[Trial], confidence: float) -> Floats:
    """Each parameter's lower and upper value. With a trigger, the others have their widest over the triggers that fit."""
    best, jump, spreads = profiles.best, problem.trigger, problem.likelihood.spread
    rises, ends = np.array([trial.misfit - best.misfit for trial in found]), np.full((len(problem.free), 2), np.nan)
    for which, each in enumerate(problem.free):
        allowance, of_trigger = allowances(*problem.dispersion(best, by_group=each.group is not None), confidence)
        close = [trial for trial, rise in zip(found, rises, strict=True) if rise <= allowance]
        if which == jump:
            # A trigger anywhere above the last spread that is ruled out fits as well as the next one tried does.
            triggers = [-np.inf, *(problem.value(which, trial.at[which]) for trial in found), np.inf]
            first, last = np.flatnonzero(rises <= of_trigger)[[0, -1]]
            ends[which] = [
                min(spreads[spreads >= triggers[place]], default=np.nan) if place else np.nan
                for place in (first, last + 1)
            ]
            profiles.plausible += close
        elif each.group != 0:  # the segments of group 0 will follow the company
            scoring, each_end = problem.scoring, []
            for trial in [best] if jump is None else close:
                held = scoring if jump is None else scoring.holding(jump, trial.at[jump])
                each_end.append(profiles.interval(held, trial, which, allowance))
            ends[which] = [problem.value(which, end) for end in (np.min(each_end, 0)[0], np.max(each_end, 0)[1])]
            if problem.value(which, 1) < problem.value(which, 0):  # one below 0 may be searched by its size
                ends[which] = ends[which, ::-1].copy()
    for number, own in enumerate(problem.members[:-1]):
        if own and (seen := spreads[problem.group == number]).size and (number or not problem.origin.segments):
            given = {problem.free[which].name: (ends[which, 0], ends[which, 1]) for which in own}
            supported = problem.origin.model.supported(given, seen)
            ends[own] = [supported[name] for name in given]
    return ends


def _near_the_start(
    problem: Problem, best: Trial, starts: Sequence[Floats], ends: Floats, known: Flags, allowance: float
) -> tuple[Scoring, Trial]:
    """Along a ridge the optimum is arbitrary, and may be absurd beyond the data. So what is not `known` is pulled back.

    The pull is eased if the data would rule out the result.
    """
    jump = problem.trigger
    for strength in (1.0, 0.1, 0.0):
        scoring = problem.pulled(np.where(known, 0.0, strength))
        if jump is not None:
            name, scales = problem.free[jump].name, problem.scales
            wanted = np.fmin(np.fmax(getattr(problem.origin.model, name), ends[jump, 0] + 1e-6), ends[jump, 1])
            stays = known[jump] or strength < 1
            scoring = scoring.holding(jump, best.at[jump] if stays else scales.to_scale(name, wanted))
        used = scoring.best([*starts, best.at]) if scoring.pull.any() else best
        if used.point.deviance <= best.point.deviance + allowance:
            break
    return scoring, used

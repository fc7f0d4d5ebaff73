"""The compiled path of lapse classes with fixed benefits along one scenario, step by step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lapsebook.arrays import Floats, Integers
from lapsebook.projection import columns as c
from lapsebook.projection.compiling import inlined, njit
from lapsebook.projection.persistency import FAST, by_month, shocked, yearly_persistency


class Classes(NamedTuple):
    """Lapse classes, as the kernels take them. An annuity is elected as step `elects_at` opens.

    `first`, `sharing` and `accrued` are for the dividends of their cells. Without dividends, `sharing` is empty.
    """

    rates: Floats
    start: Integers
    steps: Integers
    per_year: int
    elects_at: Integers
    first: Integers
    sharing: Floats
    accrued: Floats


@njit(**FAST)
def forward_persistency(classes: Classes, response: Floats, annuitants: Floats) -> Floats:
    """By class and step along one path, the share of the survivors who neither lapse nor take a lump sum."""
    rates, start, steps, per_year, elects_at = classes[:5]
    persistency, spare = np.zeros((len(steps), steps.max())), np.zeros(steps.max())
    for k in range(len(steps)):
        for year in range(start[k] // per_year, (start[k] + steps[k] - 1) // per_year + 1):
            level, gain, least = rates[k, year, c.LEVEL], rates[k, year, c.GAIN], rates[k, year, c.LEAST]
            scale, most_fall = rates[k, year, c.SCALE], rates[k, year, c.MOST_FALL]
            for t in range(max(year * per_year - start[k], 0), min((year + 1) * per_year - start[k], steps[k])):
                rate = 1 - yearly_persistency(level + gain * response[t], least)
                persistency[k, t] = 1 - shocked(rate, scale, most_fall)
        if per_year > 1:
            by_month(persistency[k, : steps[k]], spare)
        if 0 < elects_at[k] <= steps[k]:
            persistency[k, elects_at[k] - 1] *= annuitants[elects_at[k]]
    return persistency


@inlined(**FAST)
def add_weights(weights: Floats, k: int, t: int, opened: float, closed: float, persisted: float) -> None:
    for column in (c.COUNT_START, c.MONEY_START):
        weights[k, t, column] += opened
    for column in (c.COUNT_END, c.ON_DEATH):
        weights[k, t, column] += closed
    for column in (c.COUNT_LAPSED, c.ON_SURRENDER):
        weights[k, t, column] += closed - persisted
    for column in (c.ON_MATURITY, c.ON_PERSISTING):
        weights[k, t, column] += persisted


@njit(**FAST)
def forward_weights(
    classes: Classes, persistency: Floats, discount: Floats, dividend_rate: Floats
) -> tuple[Floats, Floats]:
    """The weights along one path, and the present values of the dividends by class and step."""
    steps, first, sharing = classes.steps, classes.first, classes.sharing
    weights, dividends = np.zeros((*persistency.shape, c.WEIGHT_COLUMNS)), np.zeros(persistency.shape)
    for k in range(len(steps)):
        in_force = 1.0
        for t in range(steps[k]):
            closed = in_force * discount[t + 1]
            add_weights(weights, k, t, in_force * discount[t], closed, closed * persistency[k, t])
            in_force *= persistency[k, t]
        for cell in range(first[k], first[k + 1] if len(sharing) else 0):
            earned = classes.accrued[cell]
            for t in range(steps[k]):
                earned += sharing[cell, t, c.EARNING] * dividend_rate[t]
                paid_to = sharing[cell, t, c.IN_FORCE] - sharing[cell, t, c.UNPAID] * persistency[k, t]
                dividends[k, t] += max(earned, 0.0) * paid_to * weights[k, t, c.ON_DEATH]
                earned = earned if sharing[cell, t, c.UNPAID] else 0.0
    return weights, dividends

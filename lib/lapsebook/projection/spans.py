"""The compiled paths of lapse classes with fixed benefits through the scenarios.

The scenarios measure how far the mean departs from the forward path. They do so in *spans*: single steps until a class's next
anniversary, and then whole policy years. Within a span the lapse rate follows the mean of the steps' responses, and each
scenario's deflator and policies in force run in straight lines. The forward path goes through the same spans, and is taken off.
So with no volatility there is no departure, and with spans of one step nothing is approximated.
"""

from __future__ import annotations

import numpy as np

from lapsebook.arrays import Floats
from lapsebook.projection import columns as c
from lapsebook.projection.compiling import inlined, njit
from lapsebook.projection.paths import Classes, add_weights
from lapsebook.projection.persistency import FAST, INNER, aligned, fill, step_persistency

# A span has six sums over the scenarios. The first four are of the deflator times the share in force, each as it opens or
# closes. The last two are the dividends of those who leave during it, and of those who reach its end.
_ON_LEAVING, _AT_THE_END, _SUMS = 4, 5, 6


@inlined(**FAST)
def _span_end(classes: Classes, k: int, t: int, longest: int) -> int:
    """The first step is a span of its own, and so is each step of a part of a year, or of the year before an annuity starts."""
    u = t + longest
    whole = t > 0 and (classes.start[k] + t) % longest == 0 and u <= classes.steps[k] and u != classes.elects_at[k]
    return u if whole else t + 1


@inlined(**FAST)
def _middle(t: int, u: int) -> float:
    """How far through a span its steps close, on average."""
    return 0.5 + 0.5 / (u - t)


@inlined(**FAST)
def _between(deflator: float, in_force: float) -> tuple[float, float, float, float]:
    """The shares of a span's first four sums in deflator × in force, when each is so far through the span."""
    return (1 - deflator) * (1 - in_force), deflator * (1 - in_force), (1 - deflator) * in_force, deflator * in_force


@inlined(**FAST)
def _shares(step: int, length: int) -> tuple[tuple[float, ...], ...]:
    """The same for one of its steps: as that opens, as it closes before any lapse, and after them."""
    opens, closes = step / length, (step + 1) / length
    return _between(opens, opens), _between(closes, opens), _between(closes, closes)


@njit(**FAST)
def outgo_by_span(classes: Classes, longest: int, outgo: Floats) -> Floats:
    """By class and span, the outgo that goes with each of the first four sums. `longest` is the steps in a year, or 1.

    `outgo` is by class and step: as the step opens; as it closes, if all lapse; and what is added to that if none does.
    """
    amounts = np.zeros((len(outgo), outgo.shape[1] // longest + 3 * longest, 4))
    for k in range(len(outgo)):
        t = j = 0
        while t < classes.steps[k]:
            u = _span_end(classes, k, t, longest)
            for step in range(t, u):
                opened, closed, persisted = _shares(step - t, u - t)
                at_start, at_end, on_persisting = outgo[k, step, 0], outgo[k, step, 1], outgo[k, step, 2]
                for i in range(4):
                    amounts[k, j, i] += at_start * opened[i] + at_end * closed[i] + on_persisting * persisted[i]
            t, j = u, j + 1
    return amounts


@njit(**INNER)
def dividends_owed(sharing: Floats, t: int, u: int, rate: Floats, earned: Floats, owed: Floats) -> None:
    """Add steps t to u to what some cells have `earned`, and sum what is `owed` over the cells, in three rows.

    The first two are as of the middle of the span: on the cover that opens it, and on the cover that lasts to its end.
    The third is what is paid at its end.
    """
    middle = _middle(t, u)
    for i in range(3):
        fill(owed[i], 0.0)
    for cell in range(len(sharing)):
        opening, unpaid, earning = sharing[cell, t, c.IN_FORCE], sharing[cell, u - 1, c.UNPAID], 0.0
        lasting = unpaid if unpaid else sharing[cell, u - 1, c.IN_FORCE]
        for step in range(t, u):
            earning += sharing[cell, step, c.EARNING]
        for s in range(len(rate) if opening else 0):
            midway = max(earned[cell, s] + middle * earning * rate[s], 0.0)
            owed[0, s] += midway * opening
            owed[1, s] += midway * lasting
            earned[cell, s] += earning * rate[s]
        for s in range(len(rate) if opening and not unpaid else 0):
            owed[2, s] += max(earned[cell, s], 0.0) * lasting
            earned[cell, s] = 0.0


@njit(**INNER)
def mean_of(mean: Floats, running: Floats, t: int, u: int) -> None:
    """The mean over steps t to u, from a running total."""
    share = 1 / (u - t)
    for s in range(len(mean)):
        mean[s] = (running[u, s] - running[t, s]) * share


@njit(**INNER)
def _pay_dividends(
    sums: Floats, values: Floats, opens: Floats, closes: Floats, in_force: Floats, persistency: Floats, owed: Floats,
    middle: float,
) -> None:  # fmt: skip
    on_leaving = at_the_end = 0.0
    for s in range(len(values)):
        midway = (1 - middle) * opens[s] + middle * closes[s]
        leaving = midway * in_force[s] * (owed[0, s] - owed[1, s] * persistency[s])
        lasting = closes[s] * in_force[s] * persistency[s] * owed[2, s]
        values[s] += leaving + lasting
        on_leaving, at_the_end = on_leaving + leaving, at_the_end + lasting
    sums[_ON_LEAVING] += on_leaving
    sums[_AT_THE_END] += at_the_end


@njit(**INNER)
def _take_span(
    sums: Floats, values: Floats, opens: Floats, closes: Floats, in_force: Floats, persistency: Floats, amounts: Floats
) -> None:
    a0, a1, a2, a3 = amounts[0], amounts[1], amounts[2], amounts[3]
    sum0 = sum1 = sum2 = sum3 = 0.0
    for s in range(len(values)):
        before, after = in_force[s], in_force[s] * persistency[s]
        x0, x1, x2, x3 = opens[s] * before, closes[s] * before, opens[s] * after, closes[s] * after
        values[s] += a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3
        sum0, sum1, sum2, sum3 = sum0 + x0, sum1 + x1, sum2 + x2, sum3 + x3
        in_force[s] = after
    sums[0], sums[1], sums[2], sums[3] = sums[0] + sum0, sums[1] + sum1, sums[2] + sum2, sums[3] + sum3


@njit(**INNER)
def _take_block(
    classes: Classes,
    longest: int,
    amounts: Floats,
    deflator: Floats,
    response: Floats,
    annuitants: Floats,
    dividend_rate: Floats,
    sums: Floats,
    values: Floats,
    space: Floats,
) -> None:
    rates, start, steps, per_year, elects_at, first, sharing, accrued = classes
    in_force, persistency, mean, spare, owed, earned = space[0], space[1], space[2], space[3], space[4:7], space[7:]
    for k in range(len(steps)):
        cells, t, j = sharing[first[k] : first[k + 1]], 0, 0
        fill(in_force, 1.0)
        for cell in range(len(cells)):
            fill(earned[cell], accrued[first[k] + cell])
        while t < steps[k]:
            u = _span_end(classes, k, t, longest)
            mean_of(mean, response, t, u)
            step_persistency(persistency, spare, rates, k, (start[k] + t) // per_year, mean, per_year // (u - t))
            for s in range(len(values) if u == elects_at[k] else 0):
                persistency[s] *= annuitants[u, s]
            path = sums[k, j], values, deflator[t], deflator[u], in_force, persistency
            if len(cells):
                mean_of(mean, dividend_rate, t, u)
                dividends_owed(cells, t, u, mean, earned, owed)
                _pay_dividends(*path, owed, _middle(t, u))
            _take_span(*path, amounts[k, j])
            t, j = u, j + 1


@njit(**FAST)
def span_sums(
    classes: Classes,
    longest: int,
    amounts: Floats,
    deflator: Floats,
    response: Floats,
    annuitants: Floats,
    dividend_rate: Floats,
) -> tuple[Floats, Floats]:
    """The sums by class and span, and each scenario's liability. `response` and `dividend_rate` are running totals."""
    blocks, _dates, width = deflator.shape
    sums, values = np.zeros((len(amounts), amounts.shape[1], _SUMS)), aligned(blocks, width)
    space = aligned(7 + (np.diff(classes.first).max() if len(classes.sharing) else 0), width)
    for b in range(blocks):
        markets = deflator[b], response[b], annuitants[b], dividend_rate[b]
        _take_block(classes, longest, amounts, *markets, sums, values[b], space)
    return sums, values


@njit(**FAST)
def add_departures(weights: Floats, dividends: Floats, classes: Classes, longest: int, sums: Floats) -> None:
    """Add to the forward path's weights and dividends, given the mean of the `sums` less those of that path."""
    for k in range(len(weights)):
        t = j = 0
        while t < classes.steps[k]:
            u = _span_end(classes, k, t, longest)
            for step in range(t, u):
                shares, opened, closed, persisted = _shares(step - t, u - t), 0.0, 0.0, 0.0
                for i in range(4):
                    opened += shares[0][i] * sums[k, j, i]
                    closed += shares[1][i] * sums[k, j, i]
                    persisted += shares[2][i] * sums[k, j, i]
                add_weights(weights, k, step, opened, closed, persisted)
                dividends[k, step] += sums[k, j, _ON_LEAVING] / (u - t)
            dividends[k, u - 1] += sums[k, j, _AT_THE_END]
            t, j = u, j + 1


@njit(**FAST)
def running_total(values: Floats, totals: Floats) -> None:
    """By step and scenario, the sum of the steps before. A value is kept within limits that no lapse rate can tell from infinity."""
    totals[0] = 0.0
    for t in range(len(totals) - 1):
        for s in range(totals.shape[1]):
            totals[t + 1, s] = totals[t, s] + min(max(values[t, s], -1e4), 1e4)


@njit(**FAST)
def values_by_model(
    classes: Classes,
    rates: Floats,
    outgo: Floats,
    deflator: Floats,
    response: Floats,
    annuitants: Floats,
    dividend_rate: Floats,
) -> Floats:
    """At annual steps, the sum of the scenarios' liabilities for each of several models: the first axis of `rates` and `response`.

    What is due to a policy in force, dividends included, does not depend on how many lapse, so it is worked out once.
    Each model then takes one pass backwards: value = due + persistency × (further if it persists + the next step's value).
    """
    _rates, start, steps, _per_year, elects_at, first, sharing, accrued = classes
    blocks, _dates, width = deflator.shape
    totals, earned = np.zeros(len(rates)), aligned(np.diff(first).max() if len(sharing) else 0, width)
    due, further, space = aligned(outgo.shape[1], width), aligned(outgo.shape[1], width), aligned(6, width)
    value, persistency, spare, owed = space[0], space[1], space[2], space[3:]
    for b in range(blocks):
        for k in range(len(steps)):
            cells = sharing[first[k] : first[k + 1]]
            for cell in range(len(cells)):
                earned[cell] = accrued[first[k] + cell]
            for t in range(steps[k]):
                mean_of(spare, dividend_rate[b], t, t + 1)
                dividends_owed(cells, t, t + 1, spare, earned, owed)
                at_start, at_end, on_persisting = outgo[k, t, 0], outgo[k, t, 1], outgo[k, t, 2]
                for s in range(width):
                    due[t, s] = deflator[b, t, s] * at_start + deflator[b, t + 1, s] * (at_end + owed[0, s])
                    further[t, s] = deflator[b, t + 1, s] * (on_persisting - owed[1, s] + owed[2, s])
            for m in range(len(rates)):
                totals[m] += _backwards(
                    value, persistency, spare, due, further, rates[m], k, start[k], steps[k], response[m, b],
                    elects_at[k], annuitants[b],
                )  # fmt: skip
    return totals


@njit(**INNER)
def _backwards(
    value: Floats,
    persistency: Floats,
    spare: Floats,
    due: Floats,
    further: Floats,
    rates: Floats,
    k: int,
    start: int,
    steps: int,
    response: Floats,
    elects_at: int,
    annuitants: Floats,
) -> float:
    """One class under one model, summed over a block of scenarios."""
    fill(value, 0.0)
    for t in range(steps - 1, -1, -1):
        step_persistency(persistency, spare, rates, k, start + t, response[t], 1)
        for s in range(len(value) if t + 1 == elects_at else 0):
            persistency[s] *= annuitants[t + 1, s]
        for s in range(len(value)):
            value[s] = due[t, s] + persistency[s] * (further[t, s] + value[s])
    total = 0.0
    for s in range(len(value)):
        total += value[s]
    return total

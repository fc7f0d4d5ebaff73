"""The compiled paths of accounts through the scenarios, with arrays and results as in `paths`.

`charges` is the surrender charge by completed policy years. Unless `record` is empty, the kernels write into it an
`ACCOUNT_DATE` by class and date, for the first scenario.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lapsebook.arrays import Floats, Integers
from lapsebook.contracts.columns import Records
from lapsebook.contracts.surrender import account_surrender_value
from lapsebook.projection import columns as c
from lapsebook.projection.compiling import inlined, njit
from lapsebook.projection.persistency import FAST, INNER, aligned, for_the_step, step_persistency, yearly_persistency

_surrender_value = inlined(**FAST)(account_surrender_value)

Sums = tuple[float, float, float, float, float, float]


@njit(**INNER)
def _amounts(flows: Floats, k: int, t: int) -> tuple[float, float, float, float, float]:
    """An account's flows at a step's end: on death, surrender and maturity; then by count and by amount as the next opens."""
    follows = t + 1 < flows.shape[1]
    overheads, at_start = (flows[k, t + 1, c.OVERHEADS], flows[k, t + 1, c.NET_AT_START]) if follows else (0.0, 0.0)
    return flows[k, t, c.CLAIMS], flows[k, t, c.SURRENDERS], flows[k, t, c.MATURITIES], overheads, at_start


@njit(**INNER)
def _add_sums(weights: Floats, k: int, t: int, sums: Sums) -> None:
    """Those who stay at a step's end are those who open the next."""
    closed, counted, died, surrendered, matured, persisted = sums
    weights[k, t, c.COUNT_END] += closed
    weights[k, t, c.COUNT_LAPSED] += closed - counted
    weights[k, t, c.ON_DEATH] += died
    weights[k, t, c.ON_SURRENDER] += surrendered
    weights[k, t, c.ON_MATURITY] += matured
    weights[k, t, c.ON_PERSISTING] += persisted
    if t + 1 < weights.shape[1]:
        weights[k, t + 1, c.COUNT_START] += counted
        weights[k, t + 1, c.MONEY_START] += persisted


@njit(**FAST)
def _opened(flows: Floats, accounts: Floats, deflator: Floats) -> tuple[Floats, Floats]:
    """The weights and each scenario's liability, with only the valuation date in them."""
    weights, today = np.zeros((len(flows), flows.shape[1], c.WEIGHT_COLUMNS)), deflator[:, 0].copy()
    weights[:, 0, c.COUNT_START], weights[:, 0, c.MONEY_START] = today.sum(), today.sum() * accounts
    values = aligned(len(today), today.shape[1])
    values += today * (flows[:, 0, c.OVERHEADS] + flows[:, 0, c.NET_AT_START] * accounts).sum()
    return weights, values


@inlined(**FAST)
def _write(record: Records, k: int, date: int, value: float, benefits: tuple[float, float, float]) -> None:
    row = record[k, date]
    row["value"] = value
    row["death_benefit"], row["surrender_value"], row["maturity_benefit"] = benefits


class Mva(NamedTuple):
    """A product's terms: the steps between resets, the limits of the MVA rate, and the yen target, or 0 for none.

    `in_profit` is added to the yearly lapse rate in a step that opens with the surrender value above the premium paid.
    """

    period: int
    least_rate: float
    most_rate: float
    target: float
    fx_margin: float
    in_profit: float


@inlined(**FAST)
def _mva_limits(duration: int, last_reset: int, terms: Mva) -> tuple[float, float]:
    """The limits of the MVA rate. There is no MVA on a reset date, or from the final reset on."""
    adjusted = duration < last_reset and (duration % terms.period != 0 or duration == 0)
    return (terms.least_rate, terms.most_rate) if adjusted else (0.0, 0.0)


@inlined(**FAST)
def _mva_surrender_value(account: float, factor: float, limits: tuple[float, float], charge: float) -> float:
    return float(_surrender_value(account, min(max(1 - factor, limits[0]), limits[1]), charge, 0.0))


@inlined(**FAST)
def _below_target(surrender_value: float, yen: float, target: float, terms: Mva) -> bool:
    return surrender_value * (yen - terms.fx_margin) < target


@njit(**INNER)
def _in_profit(
    flags: Floats,
    state: Floats,
    market: Floats,
    yen: Floats,
    limits: tuple[float, float],
    charge: float,
    paid: float,
    terms: Mva,
) -> None:
    """1 where the surrender value is above what was `paid`, by more than rounding. `state` has the account and the locked factor."""
    for s in range(len(flags)):
        value = _mva_surrender_value(state[0, s], state[1, s] * market[s], limits, charge)
        flags[s] = 0.0 if _below_target(value, yen[s], paid * (1 + 1e-12), terms) else 1.0


@njit(**FAST)
def mva_paths(
    flows: Floats,
    rates: Floats,
    start: Integers,
    steps: Integers,
    per_year: int,
    deflator: Floats,
    response: Floats,
    charges: Floats,
    record: Records,
    opening: Floats,
    last_reset: Integers,
    terms: Mva,
    exchange: Floats,
    resets: Floats,
    market: Floats,
) -> tuple[Floats, Floats]:
    """The MVA factor is the locked index compounded to the next reset, times `market`, which discounts from there.

    `opening` has each class's account, its growth in a step, the locked factor, the fall in that factor in a step, and the
    premium paid. `resets` has the middle three for a reset at each step. `exchange` starts at 1.
    """
    blocks, _steps, width = deflator.shape
    weights, values = _opened(flows, opening[:, 0], deflator)
    space = aligned(7, width)
    in_force, persistency, spare, account = space[0], space[1], space[2], space[3]
    locked, growth, fall, state = space[4], space[5], space[6], space[3:5]
    for b in range(blocks):
        for k in range(len(flows)):
            for s in range(width):
                in_force[s], account[s], growth[s] = 1.0, opening[k, 0], opening[k, 1]
                locked[s], fall[s] = opening[k, 2], opening[k, 3]
            if b == 0 and len(record):
                limits, charge = _mva_limits(start[k], last_reset[k], terms), charges[start[k] // per_year]
                value = _mva_surrender_value(account[0], locked[0] * market[0, 0, 0], limits, charge)
                _write(record, k, 0, account[0], (account[0], value, account[0]))
            for t in range(steps[k]):
                year, end = (start[k] + t) // per_year, start[k] + t + 1
                if terms.in_profit:
                    limits = _mva_limits(end - 1, last_reset[k], terms)
                    _in_profit(spare, state, market[b, t], exchange[b, t], limits, charges[year], opening[k, 4], terms)
                    if b == 0 and len(record):
                        record[k, t]["in_profit"] = spare[0]
                    level, gain = rates[k, year, c.LEVEL], rates[k, year, c.GAIN]
                    for s in range(width):
                        persistency[s] = yearly_persistency(
                            level + gain * response[b, t, s] + terms.in_profit * spare[s]
                        )
                    for_the_step(persistency, spare, rates, k, year, per_year)
                else:
                    step_persistency(persistency, spare, rates, k, year, response[b, t], per_year)
                limits, charge = _mva_limits(end, last_reset[k], terms), charges[end // per_year]
                target = terms.target if terms.target and end >= per_year else 1e300
                claims, surrenders, maturities, overheads, at_start = _amounts(flows, k, t)
                closed = counted = died = surrendered = persisted = 0.0
                for s in range(width):
                    before, yen = account[s], exchange[b, t + 1, s]
                    grown, factor, share = before * growth[s], locked[s] * fall[s], persistency[s]
                    value = _mva_surrender_value(grown, factor * market[b, t + 1, s], limits, charge)
                    share = share if _below_target(value, yen, target, terms) else 0.0
                    then = deflator[b, t + 1, s] * in_force[s]
                    persisting, death = then * share, then * grown * yen
                    surrender, kept = (then - persisting) * value * yen, death * share
                    values[b, s] += (
                        death * claims
                        + surrender * surrenders
                        + kept * (maturities + at_start)
                        + persisting * overheads
                    )
                    closed, counted = closed + then, counted + persisting
                    died, surrendered, persisted = died + death, surrendered + surrender, persisted + kept
                    account[s], locked[s], in_force[s] = grown, factor, in_force[s] * share
                _add_sums(weights, k, t, (closed, counted, died, surrendered, persisted, persisted))
                if b == 0 and len(record):
                    value = _mva_surrender_value(account[0], locked[0] * market[0, t + 1, 0], limits, charge)
                    yen = exchange[0, t + 1, 0]
                    _write(record, k, t + 1, account[0] * yen, (account[0] * yen, value * yen, account[0] * yen))
                    record[k, t + 1]["goes_on"] = _below_target(value, yen, target, terms)
                if end % terms.period == 0 and end <= last_reset[k]:
                    for s in range(width):
                        growth[s], locked[s] = resets[0, b, t + 1, s], resets[1, b, t + 1, s]
                        fall[s] = resets[2, b, t + 1, s]
                if b == 0 and len(record):
                    record[k, t + 1]["growth"], record[k, t + 1]["fall"] = growth[0], fall[0]
    return weights, values


class FundTerms(NamedTuple):
    """A product's terms, for each unit of premium, and its lapses by moneyness.

    The add-on is b × max(m x − n, 0), or the arctan of that if `curved`; plus `below` under k, and `above` from l up.
    """

    death: float
    surrender: float
    guarantee: float
    b: float
    m: float
    n: float
    curved: bool
    below: float
    above: float
    k: float
    l: float  # noqa: E741


@njit(**INNER)
def _fund_persistency(
    persistency: Floats, fund: Floats, terms: FundTerms, level: float, gain: float, response: Floats
) -> None:
    """Yearly persistency. Each model has a loop of its own, so that none pays for the others."""
    slope = terms.m / terms.guarantee
    if terms.curved:
        for s in range(len(fund)):
            add_on = terms.b * math.atan(max(slope * fund[s] - terms.n, 0.0))
            persistency[s] = yearly_persistency(level + add_on + gain * response[s])
    elif terms.b:
        for s in range(len(fund)):
            add_on = terms.b * max(slope * fund[s] - terms.n, 0.0)
            persistency[s] = yearly_persistency(level + add_on + gain * response[s])
    else:
        scale = 1 / terms.guarantee
        for s in range(len(fund)):
            ratio = fund[s] * scale + 5e-13  # so that a fund at a threshold has reached it
            add_on = terms.below * (ratio < terms.k) + terms.above * (ratio >= terms.l)
            persistency[s] = yearly_persistency(level + add_on + gain * response[s])


@inlined(**FAST)
def _fund_benefits(fund: float, charge: float, at_maturity: float, terms: FundTerms) -> tuple[float, float, float]:
    """What is paid on death, surrender and maturity, each with its guarantee."""
    return max(fund, terms.death), _surrender_value(fund, 0.0, charge, terms.surrender), max(fund, at_maturity)


@njit(**FAST)
def fund_paths(
    flows: Floats,
    rates: Floats,
    start: Integers,
    steps: Integers,
    per_year: int,
    deflator: Floats,
    response: Floats,
    charges: Floats,
    record: Records,
    opening: Floats,
    terms: FundTerms,
    growth: Floats,
    at_maturity: Floats,
) -> tuple[Floats, Floats, Floats]:
    """`growth` is the fund's over each step, after fees, and `at_maturity` the value of the guarantee that is then due.

    The third result is, by step, the value of the benefits that are paid at their guaranteed amounts.
    """
    blocks, _steps, width = deflator.shape
    weights, values = _opened(flows, opening, deflator)
    space = aligned(4, width)
    in_force, persistency, fund, spare = space[0], space[1], space[2], space[3]
    guaranteed = np.zeros(flows.shape[1])
    for b in range(blocks):
        for k in range(len(flows)):
            for s in range(width):
                in_force[s], fund[s] = 1.0, opening[k]
            if b == 0 and len(record):
                _write(record, k, 0, fund[0], _fund_benefits(fund[0], charges[start[k] // per_year], 0.0, terms))
            for t in range(steps[k]):
                year, end = (start[k] + t) // per_year, start[k] + t + 1
                level, gain = rates[k, year, c.LEVEL], rates[k, year, c.GAIN]
                _fund_persistency(persistency, fund, terms, level, gain, response[b, t])
                for_the_step(persistency, spare, rates, k, year, per_year)
                charge = charges[end // per_year]
                claims, surrenders, maturities, overheads, at_start = _amounts(flows, k, t)
                closed = counted = died = surrendered = matured = persisted = floored = 0.0
                if end % per_year == 0:  # a policy matures only on an anniversary
                    for s in range(width):
                        grown, floor = fund[s] * growth[b, t, s], at_maturity[b, t + 1, s]
                        maturity = (
                            deflator[b, t + 1, s]
                            * in_force[s]
                            * persistency[s]
                            * _fund_benefits(grown, charge, floor, terms)[2]
                        )
                        values[b, s] += maturity * maturities
                        matured, floored = (
                            matured + maturity,
                            floored + (maturity * maturities if grown < floor else 0.0),
                        )
                for s in range(width):
                    before, then = fund[s], deflator[b, t + 1, s] * in_force[s]
                    grown, persisting = before * growth[b, t, s], then * persistency[s]
                    (on_death, cash, _maturity), kept = _fund_benefits(grown, charge, 0.0, terms), persisting * grown
                    death, surrender = then * on_death, (then - persisting) * cash
                    deaths, lapses = death * claims, surrender * surrenders
                    values[b, s] += deaths + lapses + kept * at_start + persisting * overheads
                    closed, counted = closed + then, counted + persisting
                    died, surrendered, persisted = died + death, surrendered + surrender, persisted + kept
                    floored += (deaths if grown < terms.death else 0.0) + (lapses if cash <= terms.surrender else 0.0)
                    fund[s], in_force[s] = grown, in_force[s] * persistency[s]
                _add_sums(weights, k, t, (closed, counted, died, surrendered, matured, persisted))
                guaranteed[t] += floored
                if b == 0 and len(record):
                    _write(record, k, t + 1, fund[0], _fund_benefits(fund[0], charge, at_maturity[0, t + 1, 0], terms))
    return weights, values, guaranteed

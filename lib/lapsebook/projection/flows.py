"""The compiled flows by step: everything that lapses do not change.

`policy_flows` lists each step of one policy, and `class_flows` adds up the same steps over a lapse class, after mortality.
In each step, premiums, instalments and expenses come first, then deaths and survival benefits, then lapses, and last
whatever ends the cover.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import literal_unroll

from lapsebook.arrays import Floats, Integers
from lapsebook.contracts import steps as contract
from lapsebook.contracts.columns import ANNUITY_STARTS, ENDS, GOES_ON, RENEWS, Records
from lapsebook.projection import columns as c
from lapsebook.projection.book import Cells
from lapsebook.projection.compiling import inlined, njit
from lapsebook.projection.incomes import IncomeValues
from lapsebook.projection.lines import LINE, PAIRS

_KERNEL: dict[str, Any] = {"fastmath": {"contract"}}
_LINES, _PAIRS = len(LINE), tuple(map(tuple, PAIRS.tolist()))

amounts_in_step = inlined(**_KERNEL)(contract.amounts_in_step)


class Terms(NamedTuple):
    """One product's `ProductAssumptions` and timing, as the kernels take them."""

    steps_a_year: int
    early: float  # the share of claims that is paid as a step opens
    dividend_steps: int  # the steps from one dividend to the next, or 0 for no dividends
    main_renewal: float  # of a rider's main policy
    foreign_expense: bool  # whether `expense` is fixed in the product's currency. It is then in yen at today's rate.
    mortality: float
    annuity_mortality: float
    morbidity: float
    renewal: float
    anti_selection: float
    expense: float
    premium_expense: float
    reserve_expense: float
    trail: float
    ceded: float
    reinsurance_loading: float


@inlined(**_KERNEL)
def _claim_rates(year: Any, terms: Terms) -> tuple[float, float]:
    """A policy year's death rate, which may be above 1, and the multiple of its priced medical claims.

    Anti-selection raises the rates of the events that the policy insures. The table's last death rate stays 1.
    """
    anti_selection = (1 + terms.anti_selection) ** year["renewals"] if terms.anti_selection else 1.0
    death_rate = year["q"] * (terms.annuity_mortality if year["in_payment"] else terms.mortality)
    death_rate *= anti_selection if year["death_closes"] or year["income"] else 1.0
    return c.CERTAIN if year["q"] == 1 else death_rate, terms.morbidity * anti_selection


@inlined(**_KERNEL)
def rate_for_a_step(yearly: float, steps_a_year: int) -> float:
    """The rate of a decrement in one step, at a constant force through the year."""
    return min(yearly, 1.0) if steps_a_year == 1 else -np.expm1(np.log1p(-min(yearly, 1.0)) / steps_a_year)


@inlined(**_KERNEL)
def continuing(ending: float, main_ending: float, terms: Terms) -> float:
    """Of the policies left after a step's deaths and lapses, the share whose cover goes on.

    A rider that renews with its main policy does so at the lower of their two rates.
    """
    if ending == ENDS or main_ending == ENDS:
        return 0.0
    return min(terms.renewal if ending == RENEWS else 1.0, terms.main_renewal if main_ending == RENEWS else 1.0)


@inlined(**_KERNEL)
def _main_ending(t: int, start: int, period: int, steps: int) -> float:
    """What becomes of a rider's main policy as step t closes, given its duration, its term and its steps to run."""
    return ENDS if t + 1 == steps else RENEWS if period and (start + t + 1) % period == 0 else GOES_ON


@inlined(**_KERNEL)
def _on_death(step: contract.Step, t: int, incomes: IncomeValues) -> tuple[float, float]:
    """What a death in step t costs, with an income at its market value; and the part that the reserve does not cover."""
    benefit = step.death_benefit
    if step.income:
        month = incomes.month[t]
        payments = incomes.annuity[month + int(step.income_months)] - incomes.annuity[month]
        benefit += step.income * payments / incomes.discount[t]
    return benefit, max(benefit - step.closing_reserve - step.survival_benefit, 0.0)


@inlined(**_KERNEL)
def _loan_kept(due: float, step: contract.Step) -> float:
    """The loan that goes on. Any part above the surrender value is repaid, and so is all of it when an annuity starts."""
    return 0.0 if step.ending == ANNUITY_STARTS else min(due, step.surrender_value)


@inlined(**_KERNEL)
def premium_costs(premiums: float, commission_rate: float, terms: Terms) -> tuple[float, float]:
    """The commission and the expenses on premiums."""
    return premiums * commission_rate, premiums * terms.premium_expense


@inlined(**_KERNEL)
def reserve_costs(reserve: float, terms: Terms) -> tuple[float, float]:
    """A step's trail commission and expenses on a reserve. A negative reserve has none."""
    for_the_step = max(reserve, 0.0) * (1.0 / terms.steps_a_year)
    return for_the_step * terms.trail, for_the_step * terms.reserve_expense


@inlined(**_KERNEL)
def overheads(price_level: float, terms: Terms) -> float:
    """A step's expenses for one policy, in yen."""
    return terms.expense * (1.0 / terms.steps_a_year) * price_level


@inlined(**_KERNEL)
def reinsurance(claims_at_risk: float, terms: Terms) -> tuple[float, float]:
    """The reinsurer's premium and the recoveries, for claims net of the reserves that they release."""
    recoveries = claims_at_risk * terms.ceded
    return recoveries * (1 + terms.reinsurance_loading), recoveries


@inlined(**_KERNEL)
def _dividend_terms(reserve: float, start: int, t: int, owed_today: bool, terms: Terms) -> tuple[float, bool]:
    """The amount that earns the yearly dividend rate in step t, and whether the dividend is paid as that step closes.

    A dividend that is owed on a date to which the duration was rounded up is paid at the end of the first step.
    """
    every = terms.dividend_steps
    paid = (start + t + 1) % every == 0 or (t == 0 and owed_today and start % every == 0)
    return max(reserve, 0.0) * (1.0 / terms.steps_a_year), paid


@njit(**_KERNEL)
def policy_flows(
    table: Records,
    first_year: Integers,
    first: Integers,
    cells: Cells,
    terms: Terms,
    commission: Floats,
    incomes: IncomeValues,
    accounts: Records,
    dividend_rate: Floats,
) -> Records:
    """A `POLICY_STEP` by cell and step, along the path of `accounts` (by class and date) and `dividend_rate` (by step)."""
    per_year = terms.steps_a_year
    flows = np.zeros((len(cells.start), accounts.shape[1] - 1), c.POLICY_STEP)
    for k in range(len(first) - 1):
        for cell in range(first[k], first[k + 1]):
            start, due, loan = cells.start[cell], cells.due[cell], cells.loan[cell]
            earned, (year, month) = cells.accrued[cell] if terms.dividend_steps else 0.0, divmod(start, per_year)
            main = cells.main_phase[cell], cells.main_period[cell], cells.main_steps[cell]
            yearly_death_rate = morbidity = death_rate = 0.0
            for t in range(cells.steps[cell]):
                row = table[first_year[cells.schedule[cell]] + year]
                if t == 0 or month == 0:
                    yearly_death_rate, morbidity = _claim_rates(row, terms)
                    death_rate = rate_for_a_step(yearly_death_rate, per_year)
                step, flow = amounts_in_step(row, month, per_year), flows[cell, t]
                opens, closes = accounts[k, t], accounts[k, t + 1]
                if t > 0 or not cells.held_back[cell]:
                    flow["yearly_death_rate"], flow["death_rate"] = yearly_death_rate, death_rate
                    flow["claim_cost"] = step.claim_cost * morbidity
                flow["premium"], flow["net_premium"], flow["prepayment"] = (
                    step.premium,
                    step.net_premium,
                    step.prepayment,
                )
                flow["deposit"], flow["closing_deposit"] = step.deposit, step.closing_deposit
                flow["commission_rate"] = commission[min(year, len(commission) - 1)]
                flow["instalment"], flow["survival_benefit"] = step.instalment, step.survival_benefit
                flow["ending"], flow["main_ending"] = step.ending, _main_ending(t, main[0], main[1], main[2])
                flow["opening_reserve"] = step.opening_reserve * opens["value"]
                flow["reserve"] = step.reserve * opens["value"]
                flow["closing_reserve"] = step.closing_reserve * closes["value"]
                death_benefit, flow["sum_at_risk"] = _on_death(step, t, incomes)
                flow["death_benefit"] = death_benefit * closes["death_benefit"]
                flow["surrender_value"] = step.surrender_value * closes["surrender_value"]
                flow["maturity_benefit"] = step.maturity_benefit * closes["maturity_benefit"]
                flow["closing_refund"], flow["cash_refund"] = (
                    step.closing_refund,
                    step.opening_refund if due else step.refund,
                )
                flow["cash_value"] = step.opening_surrender_value * opens["surrender_value"] + max(earned, 0.0) - loan
                flow["loan_due"] = loan * cells.loan_growth[cell]
                flow["loan_kept"] = loan = _loan_kept(flow["loan_due"], step)
                if terms.dividend_steps:
                    earning, paid = _dividend_terms(step.reserve, start, t, cells.accrued_due[cell], terms)
                    earned += earning * dividend_rate[t]
                    flow["dividend"] = max(earned, 0.0)
                    flow["accrued_dividend"] = earned = 0.0 if paid else earned
                year, month = (year + 1, 0) if month + 1 == per_year else (year, month + 1)
    return flows


@njit(**_KERNEL)
def class_flows(
    table: Records,
    first_year: Integers,
    first: Integers,
    cells: Cells,
    terms: Terms,
    commission: Floats,
    incomes: IncomeValues,
    prices: Floats,
) -> tuple[Floats, Floats]:
    """The flows by class and step; and, for a participating product, each cell's part in the dividend."""
    per_year, steps = terms.steps_a_year, cells.steps.max()
    flows = np.zeros((len(first) - 1, steps, c.FLOW_COLUMNS))
    sharing = np.zeros((len(cells.start) if terms.dividend_steps else 0, steps, 3))
    for k in range(len(first) - 1):
        for cell in range(first[k], first[k + 1]):
            policies, size, paying = cells.amounts[cell, 0], cells.amounts[cell, 1], cells.amounts[cell, 2]
            start, due, loan = cells.start[cell], cells.due[cell], cells.loan[cell]
            main = cells.main_phase[cell], cells.main_period[cell], cells.main_steps[cell]
            place, month = first_year[cells.schedule[cell]] + start // per_year, start % per_year
            alive, morbidity, death_rate = 1.0, 0.0, 0.0
            for t in range(cells.steps[cell]):
                if t == 0 or month == 0:
                    yearly_death_rate, morbidity = _claim_rates(table[place], terms)
                    death_rate = rate_for_a_step(yearly_death_rate, per_year)
                step, cover, payers = amounts_in_step(table[place], month, per_year), alive * size, alive * paying
                exposed = t > 0 or not cells.held_back[cell]
                q, medical_claims = death_rate * exposed, step.claim_cost * morbidity * exposed
                if t > 0 or due:
                    flows[k, t, c.PREMIUMS] += payers * step.premium
                    flows[k, t, c.PREPAYMENTS] += payers * step.prepayment
                    flows[k, t, c.ANNUITIES] += cover * step.instalment
                    flows[k, t, c.OPENING] += cover * step.opening_reserve + payers * (step.deposit - step.prepayment)
                else:  # today's premium and instalment have been paid
                    flows[k, t, c.OPENING] += cover * step.reserve + payers * step.deposit
                flows[k, t, c.POLICIES] += alive * policies
                flows[k, t, c.COVER] += cover
                flows[k, t, c.RESERVE] += cover * max(step.reserve, 0.0)

                (death_benefit, sum_at_risk), refund = _on_death(step, t, incomes), payers * step.closing_refund
                flows[k, t, c.DEATHS] += cover * q
                flows[k, t, c.CLAIMS] += cover * (q * death_benefit + medical_claims) + q * refund
                flows[k, t, c.AT_RISK] += cover * (q * sum_at_risk + medical_claims)
                if step.income:
                    flows[k, t, c.INCOMES] += cover * q * step.income
                    flows[k, t, c.INCOME_MONTHS] = step.income_months
                if step.survival_benefit:
                    flows[k, t, c.SURVIVAL] += cover * (1 - q) * step.survival_benefit

                cash = (1 - q) * (cover * step.surrender_value + refund)
                flows[k, t, c.LUMP_SUMS if step.ending == ANNUITY_STARTS else c.SURRENDERS] += cash
                going_on = continuing(step.ending, _main_ending(t, main[0], main[1], main[2]), terms)
                if step.maturity_benefit:
                    flows[k, t, c.MATURITIES] += cover * (1 - q) * step.maturity_benefit
                elif going_on < 1:
                    flows[k, t, c.LEAVING] += cash * (1 - going_on)
                alive *= (1 - q) * going_on
                flows[k, t, c.CLOSING] += alive * (size * step.closing_reserve + paying * step.closing_deposit)

                if loan:
                    flows[k, t, c.LOANS] += cover * loan
                    flows[k, t, c.LOANS_DUE] += cover * loan * cells.loan_growth[cell]
                    loan = _loan_kept(loan * cells.loan_growth[cell], step)
                    flows[k, t, c.LOANS_KEPT] += alive * size * loan
                if terms.dividend_steps:
                    earning, paid = _dividend_terms(step.reserve, start, t, cells.accrued_due[cell], terms)
                    sharing[cell, t, c.EARNING], sharing[cell, t, c.IN_FORCE] = earning, cover
                    sharing[cell, t, c.UNPAID] = 0.0 if paid else alive * size
                place, month = (place + 1, 0) if month + 1 == per_year else (place, month + 1)
        for t in range(cells.steps[first[k] : first[k + 1]].max()):
            year = (cells.start[first[k]] + t) // per_year
            _add_costs(flows[k, t], commission[min(year, len(commission) - 1)], prices[t], terms)
    return flows, sharing


@inlined(**_KERNEL)
def _add_costs(flow: Floats, commission_rate: float, price_level: float, terms: Terms) -> None:
    """Complete one step of a class's flows with what is in proportion to its totals."""
    commission, premium_expenses = premium_costs(flow[c.PREMIUMS], commission_rate, terms)
    trail, reserve_expenses = reserve_costs(flow[c.RESERVE], terms)
    flow[c.COMMISSION], flow[c.EXPENSES] = commission + trail, premium_expenses + reserve_expenses
    flow[c.EXPENSES if terms.foreign_expense else c.OVERHEADS] += flow[c.POLICIES] * overheads(price_level, terms)
    flow[c.REINSURANCE], recoveries = reinsurance(flow[c.AT_RISK], terms)
    flow[c.EARLY_RECOVERIES], flow[c.RECOVERIES] = recoveries * terms.early, recoveries * (1 - terms.early)
    flow[c.EARLY_CLAIMS], flow[c.CLAIMS] = flow[c.CLAIMS] * terms.early, flow[c.CLAIMS] * (1 - terms.early)
    flow[c.SURVIVORS] = flow[c.COVER] - flow[c.DEATHS]
    flow[c.NET_AT_START] = (
        flow[c.COMMISSION] + flow[c.EXPENSES] + flow[c.REINSURANCE] + flow[c.ANNUITIES] + flow[c.EARLY_CLAIMS]
        - flow[c.EARLY_RECOVERIES] - flow[c.PREMIUMS] - flow[c.PREPAYMENTS]
    )  # fmt: skip


@inlined(**_KERNEL)
def _add_pairs(values: Floats, flows: Floats, weights: Floats) -> None:
    for pair in literal_unroll(_PAIRS):
        values[pair[0]] += flows[pair[1]] * weights[pair[2]]


@njit(**_KERNEL)
def weigh(flows: Floats, weights: Floats, steps: Integers) -> Floats:
    """Present values by step and line."""
    values = np.zeros((flows.shape[1], _LINES))
    for k in range(len(flows)):
        for t in range(steps[k]):
            _add_pairs(values[t], flows[k, t], weights[k, t])
    return values


@njit(**_KERNEL)
def net_outgo(flows: Floats, amounts: bool, overheads: bool) -> Floats:
    """By class and step: as the step opens; as it closes, if all lapse; and what is added to that if none does."""
    outgo = np.zeros((len(flows), flows.shape[1], 3))
    for k in range(len(flows)):
        for t in range(flows.shape[1]):
            outgo[k, t, 0] = flows[k, t, c.NET_AT_START] * amounts + flows[k, t, c.OVERHEADS] * overheads
            if amounts:
                surrenders = flows[k, t, c.SURRENDERS] + flows[k, t, c.LUMP_SUMS]
                benefits = flows[k, t, c.CLAIMS] - flows[k, t, c.RECOVERIES] + flows[k, t, c.SURVIVAL]
                outgo[k, t, 1] = benefits + surrenders - flows[k, t, c.LOANS_DUE]
                outgo[k, t, 2] = flows[k, t, c.LEAVING] + flows[k, t, c.LOANS_KEPT] - surrenders
    return outgo


@njit(**_KERNEL)
def weigh_each(flows: Floats, weights: Floats, steps: Integers, paid: Integers) -> Floats:
    """Each class's present value. Each of `paid` is a sign, a column of flows, and the column of weights for it."""
    values = np.zeros(len(flows))
    for k in range(len(flows)):
        for t in range(steps[k]):
            for i in range(len(paid)):
                values[k] += paid[i, 0] * flows[k, t, paid[i, 1]] * weights[k, t, paid[i, 2]]
    return values

"""The projection once more, in plain NumPy: one policy at a time, with no classes, weights or compiled code.

It follows docs/products.md and docs/valuation.md. From the library it takes only the scenarios, the basis's and the models'
own `rate` and `add_on`, the scope, and `mva_rate`. Arrays are by step, and where they have a second axis by scenario.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

import lapsebook as lb
from twin_pricing import INSTALMENTS, Term, certain, own, rates_from

YEARS = 130


def liabilities(policies, contracts, given, observed, scenarios, history=None):
    """Each policy's liability, as a mean over the scenarios. Burn-out needs a `history`: by currency, every day's rate."""
    by_year = policies.loc[policies.index.repeat(YEARS)].reset_index(drop=True)
    by_year["policy_year"] = by_year.index % YEARS + 1
    base = contracts.basis.rate(by_year).reshape(-1, YEARS) * given.lapse_scale
    in_scope = contracts.scope.classify(by_year, contracts.products)["in_scope"].to_numpy().reshape(-1, YEARS)
    known = {
        row.policy_id: Policy(row, contracts, given, observed, scenarios, history, *rates)
        for row, *rates in zip(policies.itertuples(), base, in_scope, strict=True)
    }
    found = []
    for policy in known.values():
        main = known.get(own(policy.row, "main_policy_id"))
        project = {"mva": _mva, "variable": _variable}.get(policy.product.kind)
        each = project(policy) if project else _fixed(policy, None if main is policy else main)
        found.append(each.mean())
    return np.array(found) * np.asarray(policies.get("count", 1))


def _per_step(yearly, m):
    return 1 - (1 - yearly) ** (1 / m)


def _in_force(remaining):
    """As each step opens, from the share that remains of each."""
    return np.cumprod(np.vstack([np.ones(remaining.shape[1]), remaining[:-1]]), axis=0)


def _annuity_ratio(scenarios, years, rate, currency="JPY"):
    return sum(scenarios.bond(currency, n) if n else 1 for n in range(years)) / certain(years, rate)


class Policy:
    """Where one policy stands, and how it leaves. `base` and `in_scope` are by policy year, and `step` counts from issue."""

    def __init__(self, row, contracts, given, observed, scenarios, history, base, in_scope):
        self.history, self.today = history, pd.Timestamp(contracts.on)
        self.row, self.given, self.scenarios, self.base, self.in_scope = row, given, scenarios, base, in_scope
        self.product, self.expected = product, _ = contracts.products[row.product], given.of(row.product)
        self.observed, self.m = observed.of(product.currency).rate, contracts.steps_a_year
        sex = {"M": "male", "F": "female"}.get(own(row, "sex"), own(row, "sex"))
        self.table = rates_from(contracts.mortality, sex, int(row.issue_age))
        if product.has_account:
            to_age = product.to_age and product.to_age - int(row.issue_age)
            self.years = self.cover = int(
                min(own(row, "term_years") or product.term_years or to_age or YEARS, len(self.table))
            )
            self.renews, events = [], []
        else:
            self.terms = [Term(row, product, contracts.mortality)]
            while self.terms[-1].age + self.terms[-1].years < (product.renew_to_age or 0) and not self.terms[0].paid_up:
                self.terms.append(Term(row, product, contracts.mortality, self.terms[-1].since + self.terms[-1].years))
            self.years, self.cover = (
                self.terms[-1].since + years for years in (self.terms[-1].years, self.terms[-1].cover)
            )
            self.renews = [term.since for term in self.terms[1:]]
            events = np.flatnonzero(np.concatenate([term.survival for term in self.terms])) + 1

        today, months = pd.Timestamp(contracts.on), 12 // self.m
        passed = ((today.year - row.issue_date.year) * 12 + today.month - row.issue_date.month) // months
        passed -= row.issue_date + pd.DateOffset(months=passed * months) > today
        before, after = (row.issue_date + pd.DateOffset(months=steps * months) for steps in (passed, passed + 1))
        self.passed, self.nearer_the_next = passed, after - today <= today - before
        self.held_back = self.nearer_the_next and (passed + 1) / self.m in [
            *events,
            *self.renews,
            self.cover,
            self.years,
        ]

    @property
    def rounded_up(self):
        return self.nearer_the_next and not self.held_back

    @property
    def start(self):
        return self.passed + self.rounded_up

    @property
    def step(self):
        return np.arange(self.start, self.years * self.m)

    def death_rates(self, table, multiple):
        q = np.where(table == 1, 1.0, _per_step(np.minimum(table * multiple, 1), self.m))
        q[0] *= not self.held_back
        return q

    def lapse_rates(self, more=0.0):
        """Yearly, in each step. `more` is added before the limits of 0 and 1."""
        year, product = self.step[:, None] // self.m, self.product
        market = self.scenarios.par_rate(product.currency, self.given.market_term)[: len(year)]
        model, base = self.given.model, self.base[year]
        if isinstance(model, lb.Response):
            dynamic = base + self.add_on(model, market, year)
        else:
            dynamic = model.rate(market, self.row.guaranteed_rate, base, observed_rate=self.observed)
        return np.clip(np.where(self.in_scope[year], dynamic, base) + more, 0, 1) * (year < self.cover)

    def add_on(self, response, market, year):
        """That of the day, less that in the base, whose policies had lived at the observed rate."""
        row, product, m, rate = self.row, self.product, self.m, self.row.guaranteed_rate
        model = dict(response.segments).get(tuple(getattr(row, name) for name in response.by), response.model)
        ends = product.term_years or product.to_age or own(row, "term_years")
        weight, remaining = 1.0, self.cover - year if ends else np.inf
        for knots, years in ((response.by_age, row.issue_age + year), (response.by_remaining_term, remaining)):
            weight = weight * (np.interp(years, *zip(*knots, strict=True)) if knots else 1)

        lived = np.zeros(market.shape)
        if response.burn_out:
            days = self.history[product.currency]
            months = [self.today - pd.DateOffset(months=n) for n in range(self.start * 12 // m, -1, -1)]
            edges, spreads = days.index.searchsorted(months), np.maximum(days.to_numpy() - rate, 0)
            lived[0] = sum(spreads[first:last].mean() / 12 for first, last in pairwise(edges))
        for t in range(1, len(market)):
            lived[t] = lived[t - 1] + np.maximum(market[t - 1] - rate, 0) / m
        lived_in_base = max(self.observed - rate, 0) * (year + np.arange(m).mean() / m)
        now, in_base = (
            model.add_on(market_rate, rate, self.base[year]) * np.exp(-response.burn_out * spread)
            for market_rate, spread in ((market, lived), (self.observed, lived_in_base))
        )
        if model.proportional:  # the base is the ordinary rate times 1 plus the multiple that it holds
            weight = weight / (1 + weight * in_base / np.maximum(self.base[year], 1e-300))
        return weight * (now - in_base)

    def renewing(self, step):
        return np.where(np.isin((step + 1) / self.m, self.renews), self.expected.renewal, 1.0)

    def costs(self, step, premium, reserve):
        """Commission and expenses, other than the overheads."""
        expected = self.expected
        commission = np.array(expected.commission)[np.minimum(step // self.m, len(expected.commission) - 1)]
        return (
            premium * (commission + expected.premium_expense)
            + reserve * (expected.trail + expected.reserve_expense) / self.m
        )

    def overheads(self, steps):
        """Deflated."""
        inflation = np.interp(np.arange(1, YEARS), *zip(*sorted(self.given.inflation.items()), strict=True))
        prices = np.cumprod([1, *(1 + inflation)])[np.arange(steps)[:, None] // self.m]
        yen = self.scenarios.exchange("USD")[:steps] if self.expected.expense_currency == "USD" else 1
        return self.expected.expense / self.m * prices * yen * self.scenarios.deflator[:steps]


def _incomes(policy, term, n, j):
    """What the incomes are worth when a claim is paid, on the forward rates. A death falls in the middle month of its step."""
    m, curve, total = policy.m, policy.scenarios.today.curve(policy.product.currency), np.zeros(len(n))
    for each in (each for each in term.benefits("death") if each.paid == "monthly"):
        early, month = 0.5 * (policy.product.claims_paid == "mid_year"), 12 // m // 2
        discount, t = curve.discount(np.arange(1, 1500) / 12), (term.since + n) * m + j - policy.start
        payments = np.maximum((term.cover - n) * 12 - j * 12 // m - month, each.guaranteed_months)
        values = [discount[first:][:count].sum() for first, count in zip(t * 12 // m + month, payments, strict=True)]
        when_paid = early * curve.discount(t / m) + (1 - early) * curve.discount((t + 1) / m)
        total += term.amount(each, n) * term.times(each)[n] * values / when_paid
    return total


def _steps_of(policy, renewals, scale):
    """What one policy in force is due in each step that is left of one term. Its own premium is `scale` times the calculated."""
    term, product, expected, m = policy.terms[renewals], policy.product, policy.expected, policy.m
    n, j = np.divmod(np.arange(max(policy.start - term.since * m, 0), term.years * m), m)
    opens, closes, last, waived = j / m, (j + 1) / m, j + 1 == m, own(policy.row, "waived", False)

    def line(anniversaries, part, least=-np.inf):
        """Anniversaries are before that day's instalment, and after its survival benefit."""
        first, second = anniversaries[:-1], anniversaries[1:] + term.survival
        return (np.maximum(first, least) - term.annuity)[n] * (1 - part) + np.maximum(second, least)[n] * part

    paying, k = (n < term.paying) * (term.mode != "single" and not waived), min(INSTALMENTS[term.mode], m)
    gross, net, paid_to = term.gross * scale * paying, term.net * paying, (j // (m // k) + 1) / k
    premium = cash = gross / k * (j % (m // k) == 0)
    refund = gross * (paid_to - closes) * product.refund_unearned
    if term.mode == "prepaid":
        deposit = gross * certain(np.maximum(term.paying - n - 1, 0), term.rate)
        refund = refund + deposit * ((1 - closes) / (1 + term.rate) + closes)
        cash = gross * certain(term.paying, term.rate) * (n + j == 0)

    reserves = term.reserve + term.net * term.premiums_to_come * (waived and term.mode != "single")
    earned = line(reserves, closes, 0)
    closing = earned + net * (paid_to - closes)
    if term is not policy.terms[-1] and waived and len(n):  # the next term's premiums are waived too
        following = policy.terms[renewals + 1]
        closing[-1] += following.net * following.premiums_to_come[0]
    survival = term.survival[n] * last
    low_value = product.low_value_ratio * (line(term.ordinary, closes) - survival)
    value = np.where(n + closes < term.low_years, low_value, line(term.reserve - term.charge, closes) - survival)
    asked_for = product.kind != "medical" or product.surrender_charge or product.low_value_years
    has_value = product.surrender == "reserve" if product.surrender else bool(asked_for)

    death = term.on_death(n, n + opens, n + closes, n + closes) + _incomes(policy, term, n, j)
    death += earned * term.covered[n] * term.returns_reserve
    anti_selection = (1 + expected.anti_selection) ** renewals
    insures_death = product.kind != "medical" or term.benefits("death")
    return {
        "premium": premium,
        "cash": cash,
        "annuity": term.annuity[n] * (j == 0),
        "reserve": line(reserves, opens, 0) + net * (paid_to - opens),
        "table": np.where(term.covered[n], policy.table[np.minimum(term.since + n, len(policy.table) - 1)], term.q[n]),
        "multiple": np.where(
            term.covered[n], expected.mortality * (anti_selection if insures_death else 1), expected.annuity_mortality
        ),
        "death": death,
        "at_risk": np.maximum(death - closing, 0),
        "sickness": term.claim_cost(n, n + opens, n + closes) / m * expected.morbidity * anti_selection,
        "survival": survival,
        "value": np.maximum(value, 0) * has_value * term.covered[n],
        "refund": refund,
    }


def _with_main(rider, main):
    """A rider's share that does not lapse, and the share of those that goes on, in each step until it ends."""
    m, issued, main_issued = rider.m, rider.row.issue_date, main.row.issue_date
    left = max(main.cover * m - main.start, 1)
    step, main_step = rider.step[:left], main.start + np.arange(min(left, len(rider.step)))
    year = np.maximum(main_step // m - round((main.start - rider.start) / m), 0)
    staying = (1 - _per_step(main.lapse_rates()[: len(step)], m)) * (1 - _per_step(rider.base[year, None], m))
    if (issued.month, issued.day) == (main_issued.month, main_issued.day):
        main_step = step + (issued.year - main_issued.year) * m
    return staying, np.minimum(rider.renewing(step), main.renewing(main_step))


def _fixed(policy, main):
    row, product, given, expected, scenarios = (
        policy.row,
        policy.product,
        policy.given,
        policy.expected,
        policy.scenarios,
    )
    m, rate, now = (
        policy.m,
        row.guaranteed_rate,
        [term for term in policy.terms if term.since * policy.m <= policy.passed][-1],
    )
    ends_today = main and main.cover * m - main.start <= main.held_back
    if main:
        policy.held_back |= (policy.nearer_the_next and main.held_back) or ends_today
        staying, continuing = _with_main(policy, main)
    else:
        staying, continuing = 1 - _per_step(policy.lapse_rates(), m), policy.renewing(policy.step)
    steps, continuing[-1] = len(continuing), 0
    step, paying_now = policy.step[:steps], policy.passed // m - now.since < now.paying and not own(row, "waived")
    if product.kind == "annuity" and (t := policy.cover * m - policy.start) > 0:
        years = 20 if product.annuity_mortality else product.annuity_years
        worth_less = _annuity_ratio(scenarios, years, rate, product.currency)[t] < 1
        staying[t - 1] *= (1 - product.lump_sum_share) * (1 - expected.rational_share * worth_less)

    scale = now.own_premium / now.gross if paying_now and now.own_premium is not None else 1.0
    terms = [_steps_of(policy, renewals, scale) for renewals in range(policy.terms.index(now), len(policy.terms))]
    due = {name: np.concatenate([term[name] for term in terms])[:steps] for name in terms[0]}
    within_the_step = INSTALMENTS[now.mode] > m and paying_now and not policy.held_back
    for name in ("premium", "cash", "annuity"):
        due[name][0] *= policy.rounded_up or within_the_step
    due["sickness"][0] *= not policy.held_back
    q = policy.death_rates(due["table"], due["multiple"])

    ceded = expected.ceded * (q * due["at_risk"] + due["sickness"])
    claims = q * (due["death"] + due["refund"]) + due["sickness"] - ceded
    early = 0.5 * (product.claims_paid == "mid_year" and product.kind != "annuity" and not now.returns_reserve)
    at_start = policy.costs(step, due["premium"], due["reserve"]) - due["cash"] + due["annuity"]
    at_start += claims * early + ceded * (1 + expected.reinsurance_loading)
    remaining = ((1 - q) * continuing)[:, None] * staying
    leaving = (1 - q)[:, None] - remaining
    at_end = (claims * (1 - early) + (1 - q) * due["survival"])[:, None] + leaving * (due["value"] + due["refund"])[
        :, None
    ]

    loan = own(row, "policy_loan", 0)
    for t in range(steps * bool(loan)):
        owed = loan * (1 + (rate if product.loan_rate is None else product.loan_rate)) ** (1 / m)
        loan = min(owed, due["value"][t]) * (step[t] + 1 < policy.cover * m)
        at_end[t] -= owed - remaining[t] * loan

    dividends, earned = given.dividends, own(row, "accrued_dividend", 0)
    book_yield, every = dividends.book_yield, (product.dividend_years or 0) * m
    for t in range(steps * bool(every)):
        assert dividends.method == "yield" and dividends.netting
        overdue = t == 0 and policy.rounded_up and step[0] % every == 0 and earned != 0
        earned = earned + due["reserve"][t] * (book_yield - dividends.spread - rate) / m
        declared = overdue or (step[t] + 1) % every == 0
        at_end[t] += np.maximum(earned, 0) * (1 if declared else 1 - remaining[t])
        earned = earned * (not declared)
        book_yield += dividends.turnover / m * (scenarios.par_rate("JPY", dividends.bond_years)[t + 1] - book_yield)

    yen = scenarios.exchange(product.currency)[: steps + 1]
    deflator = scenarios.deflator[: steps + 1] * yen / yen[0]
    outgo = at_start[:, None] * deflator[:-1] + at_end * deflator[1:] + policy.overheads(steps)
    return (_in_force(remaining) * outgo).sum(axis=0)


def _account(policy, account, on_death, on_surrender, at_maturity, yearly_lapses):
    """`account` is by date from today, and the benefits are as each step closes. All are in yen."""
    step, deflator = policy.step[:, None], policy.scenarios.deflator[: len(account)]
    q = policy.death_rates(policy.table[policy.step // policy.m], policy.expected.mortality)[:, None]
    w = _per_step(yearly_lapses, policy.m)
    paid = q * on_death + (1 - q) * (w * on_surrender + (1 - w) * at_maturity * (step == step[-1]))
    outgo = policy.costs(step, 0, account[:-1]) * deflator[:-1] + paid * deflator[1:] + policy.overheads(len(step))
    return (_in_force((1 - q) * (1 - w)) * outgo).sum(axis=0)


def _mva(policy):
    row, terms, scenarios, m = policy.row, policy.product.mva, policy.scenarios, policy.m
    end, period = policy.step[:, None] + 1, terms.guarantee_years * m
    yen, index = (
        scenarios.exchange(terms.currency)[: len(end) + 1],
        scenarios.par_rate(terms.currency, terms.guarantee_years),
    )
    final = (
        period * np.ceil((terms.final_reset_age - row.issue_age) / terms.guarantee_years)
        if terms.final_reset_age
        else np.inf
    )
    credited = own(row, "credited_rate", row.guaranteed_rate)
    locked = own(row, "locked_rate", credited + terms.margin)
    account, locks = [row.account_value / yen[0]], []
    for t, step in enumerate(policy.step):
        if step % period == 0 and step <= final and (t > 0 or policy.rounded_up):
            locked, credited = index[t], np.maximum(index[t] - terms.margin, terms.minimum_rate)
        account.append(account[-1] * (1 + credited) ** (1 / m))
        locks.append(locked * np.ones(scenarios.count))
    account = np.array(account)
    date = np.vstack([policy.start, end])
    months = np.where(date == 0, period, -date % period) * 12 / m
    loss = lb.mva_rate(np.array([locks[0], *locks]), index[: len(account)], months, spread=terms.spread)
    loss = np.clip(loss, -(terms.max_gain or np.inf), terms.max_loss or np.inf) * (date < final)
    values = account * np.maximum(1 - loss - terms.charge * np.maximum(1 - date // m / terms.charge_years, 0), 0)
    value, response, more = values[1:], policy.given.model, 0.0
    if isinstance(response, lb.Response) and (shares := dict(response.in_profit_share).get(row.product)):
        in_profit = (values * (yen - terms.fx_margin * (terms.currency != "JPY")))[:-1] > row.sum_assured
        more = response.in_profit * (in_profit - np.array(shares)[np.minimum(date[:-1] // m, len(shares) - 1)])
    lapses = policy.lapse_rates(more)
    if terms.yen_target:
        lapses = np.where(
            (end >= m) & (value * (yen[1:] - terms.fx_margin) >= terms.yen_target * row.sum_assured), 1, lapses
        )
    account *= yen
    return _account(policy, account, account[1:], value * yen[1:], account[1:], lapses)


def _variable(policy):
    row, product, scenarios, m = policy.row, policy.product, policy.scenarios, policy.m
    fund, least, premium, end = product.fund, product.guarantees, row.sum_assured, policy.step[:, None] + 1
    deflator, japan, us = scenarios.deflator, scenarios.equity("JPY"), scenarios.equity("USD")
    growth = (1 - fund.japanese_equity - fund.us_equity - fund.bonds) * deflator[:-1] / deflator[1:]
    growth += fund.japanese_equity * japan[1:] / japan[:-1] + fund.us_equity * us[1:] / us[:-1]
    growth += fund.bonds * scenarios.bond("JPY", 10 - 1 / m)[1:] / scenarios.bond("JPY", 10)[:-1]
    index = np.cumprod(np.vstack([np.ones(scenarios.count), growth]), axis=0)
    index /= (index * deflator).mean(axis=1, keepdims=True)
    account = row.account_value * index[: len(end) + 1] * (1 - fund.fee) ** (np.arange(len(end) + 1)[:, None] / m)
    response = policy.given.fund_response
    add_on = response.add_on(account[:-1] / premium / max(vars(least).values())) - response.add_on(response.observed)
    value = account[1:] * (1 - product.surrender_charge * np.maximum(1 - end // m / product.charge_years, 0))
    income = least.income * _annuity_ratio(scenarios, product.annuity_years, row.guaranteed_rate)[len(end)]
    return _account(
        policy,
        account,
        np.maximum(account[1:], least.death * premium),
        np.maximum(value, least.surrender * premium),
        np.maximum(account[1:], premium * np.maximum(least.maturity, income)),
        np.clip(policy.lapse_rates() + add_on, 0, 1),
    )

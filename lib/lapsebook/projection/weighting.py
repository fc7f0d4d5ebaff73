"""A task through the kernels: the weights of its flows, along the forward path and as means over the scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lapsebook.arrays import Floats, Integers
from lapsebook.contracts.columns import Records
from lapsebook.projection import account_paths, flows, paths, profit, spans
from lapsebook.projection import columns as c
from lapsebook.projection.drivers import Drivers
from lapsebook.projection.tasks import Task

_NO_RECORD = np.ones((0, 0), c.ACCOUNT_DATE)


@dataclass(frozen=True, eq=False)
class Weights:
    """Means over the scenarios: the classes' `weights`, and their `dividends` by step. `values` is each scenario's."""

    weights: Floats
    values: Floats | None = None
    dividends: Floats | None = None
    guaranteed: Floats | None = None  # by step, the part of a fund's benefits that does not move with it


def weights_of(
    task: Task, markets: Sequence[Drivers], class_flows: Floats, sharing: Floats, record: Records = _NO_RECORD
) -> list[Weights]:
    """Along the forward path, and then over any scenarios that make a difference. Accounts write their path into any `record`."""
    if task.product.has_account:
        return [_of_accounts(task, drivers, class_flows, record) for drivers in markets]
    if task.in_profit:
        return _class_by_class(task, markets, class_flows, sharing)
    classes, forward = task.classes(sharing), markets[0]
    persistency = paths.forward_persistency(classes, task.response(forward).ravel(), task.annuitants(forward).ravel())
    currency = task.product.currency if task.product.has_foreign_amounts else "JPY"
    money = _of_fixed(task, markets, classes, persistency, class_flows, currency)
    if currency == "JPY":
        return money
    # The amounts go by the currency's deflator; and the counts, with the overheads that go by them, by the yen's.
    counts = _of_fixed(task, markets, classes, persistency, class_flows, "JPY")
    for each, in_yen in zip(money, counts, strict=True):
        each.weights[..., : c.COUNTS] = in_yen.weights[..., : c.COUNTS]
        if each.values is not None and in_yen.values is not None:
            each.values[:] += in_yen.values
    return money


def _of_fixed(
    task: Task,
    markets: Sequence[Drivers],
    classes: paths.Classes,
    persistency: Floats,
    class_flows: Floats,
    currency: str,
) -> list[Weights]:
    forward, product = markets[0], task.product
    weights, dividends = paths.forward_weights(
        classes, persistency, forward.discount_of(currency), task.dividend_rate(forward).ravel()
    )
    found = [Weights(weights, None, dividends if task.participates else None)]
    if len(markets) == 1 or not (task.responds or task.participates or product.becomes_annuity):
        return found  # nothing but the deflator varies, and its mean is the forward path's
    outgo = flows.net_outgo(class_flows, currency != "JPY" or not product.has_foreign_amounts, currency == "JPY")
    amounts, count = spans.outgo_by_span(classes, task.span, outgo), markets[1].count
    (on_the_path, _value), (sums, values) = (
        spans.span_sums(
            classes, task.span, amounts, drivers.deflator_of(currency), task.response(drivers, running=True),
            task.annuitants(drivers), task.dividend_rate(drivers, running=True),
        )
        for drivers in markets
    )  # fmt: skip
    weights, dividends = weights.copy(), dividends.copy()
    spans.add_departures(weights, dividends, classes, task.span, sums / count - on_the_path)
    return [*found, Weights(weights, values.ravel()[:count], dividends if task.participates else None)]


def _class_by_class(task: Task, markets: Sequence[Drivers], class_flows: Floats, sharing: Floats) -> list[Weights]:
    """Each class is in profit at its own times, so it goes through the kernels alone, with its whole add-on as the response."""
    due, totals = _values_and_premiums(task), {drivers: np.zeros(drivers.deflator.shape) for drivers in markets}
    weights, values = (
        np.zeros((len(markets), *class_flows.shape[:2], c.WEIGHT_COLUMNS)),
        np.zeros(markets[-1].count),
    )
    for k, steps in enumerate(task.steps):
        rates, row, own = task.rates[k : k + 1].copy(), task.rows.start + k, np.s_[k : k + 1, :steps]
        gain = rates[0, task.policy_year[k], c.GAIN]
        for drivers in markets:
            _add_ons(task, due, totals[drivers], k, drivers, task.in_profit, gain)
        rates[..., c.GAIN] = 1.0
        inputs = task.book, task.assumptions, task.observed, task.today, task.batch, slice(row, row + 1)
        found = weights_of(_WithAddOns(*inputs, rates, totals), markets, class_flows[own], sharing[own])
        weights[:, k, :steps] = [each.weights[0] for each in found]
        values += 0.0 if found[-1].values is None else found[-1].values
    return [Weights(weights[0]), *(Weights(mean, values) for mean in weights[1:])]


@dataclass(frozen=True, eq=False)
class _WithAddOns(Task):
    """One class with `given_rates`, whose response in each market has the running `totals`."""

    given_rates: Floats
    totals: dict[Drivers, Floats]

    responds, in_profit = True, 0.0

    @cached_property
    def rates(self) -> Floats:
        return self.given_rates

    def response(self, drivers: Drivers, *, running: bool = False) -> Floats:
        return self.totals[drivers] if running else np.diff(self.totals[drivers], axis=1)


def flags_in_profit(task: Task, drivers: Drivers) -> Floats:
    """For fixed benefits along a single path: by class and step, 1 if it opens in profit and otherwise 0."""
    due, flags = _values_and_premiums(task), np.zeros(task.policy_year.shape)
    for k, steps in enumerate(task.steps):
        totals = np.zeros(drivers.deflator.shape)
        _add_ons(task, due, totals, k, drivers, 1.0, np.zeros(steps))
        flags[k, :steps] = np.diff(totals[0, : steps + 1, 0])
    return flags


def _add_ons(task: Task, due: Floats, totals: Floats, k: int, drivers: Drivers, in_profit: float, gain: Floats) -> None:
    value, premium = due[:, k, : task.steps[k]]
    paid = task.book.classes.premiums[task.rows.start + k, :2] / drivers.scenarios.exchange("USD")[0, 0]
    profit.add_ons(totals, value, premium, paid, drivers.exchange("USD"), in_profit, gain, task.response(drivers))


def _values_and_premiums(task: Task) -> Floats:
    """By cell and step, for a unit of size: what a surrender would pay before the step's premium; and that, if it is to come."""
    table, first_year, first, cells, *terms = task.cell_terms()
    count, steps = task.policy_year.shape
    no_accounts, before = np.ones((count, steps + 1), c.ACCOUNT_DATE), cells._replace(due=np.ones(count, bool))
    due = flows.policy_flows(table, first_year, first, before, *terms, no_accounts, np.zeros(steps))
    multiple, starts = task.book.classes.premiums[task.rows, 2:], task.elects_at[:, None]
    in_payment = task.product.becomes_annuity & (np.arange(steps) >= starts)
    value = np.where(in_payment, 0.0, due["cash_value"] + multiple * due["cash_refund"])
    premium = multiple * (due["premium"] + due["prepayment"])
    premium[:, 0] *= cells.due
    return np.array([value, premium])


def _of_accounts(task: Task, drivers: Drivers, class_flows: Floats, record: Records) -> Weights:
    charges, guaranteed = task.product.account_charge(np.arange(task.rates.shape[1] + 1)), None
    common = class_flows, task.rates, *task.timing, drivers.deflator, task.response(drivers), charges, record
    if task.product.has_mva:
        weights, values = account_paths.mva_paths(*common, *_mva(task, drivers))
    else:
        weights, values, guaranteed = account_paths.fund_paths(*common, *_fund(task, drivers))
        guaranteed = guaranteed / drivers.count
    weights *= 1 / drivers.count
    return Weights(weights, values.ravel()[: drivers.count], guaranteed=guaranteed)


def _mva(task: Task, drivers: Drivers) -> tuple[Floats, Integers, account_paths.Mva, Floats, Floats, Floats]:
    """The last arguments of `account_paths.mva_paths`."""
    classes, terms, step = task.book.classes, task.product.mva, 1 / task.per_year
    period, resets = terms.guarantee_years * task.per_year, drivers.resets(terms)
    credited, locked = 1 + classes.credited[task.rows], 1 + classes.locked[task.rows]
    state = np.column_stack([credited**step, locked ** ((period - task.batch.phase) * step), locked**-step])
    state[np.isnan(credited)] = resets[:, 0, 0, 0]
    yen = drivers.scenarios.exchange(terms.currency)[0, 0]
    mva = account_paths.Mva(
        period,
        *terms.mva_limits,
        float(terms.yen_target or 0) * ("mva" in task.assumptions.options),
        float(terms.conversion_fee / yen),
        task.in_profit,
    )
    opening, market = (
        np.column_stack([classes.account[task.rows], state, classes.paid[task.rows]]),
        drivers.mva_market(terms, task.batch.phase, task.steps.max()),
    )
    return opening, classes.last_reset[task.rows], mva, drivers.exchange(terms.currency), resets, market


def _fund(task: Task, drivers: Drivers) -> tuple[Floats, account_paths.FundTerms, Floats, Floats]:
    """The last arguments of `account_paths.fund_paths`."""
    assumptions, product, guarantees = task.assumptions, task.product, task.product.guarantees
    model = task.fund_response
    kinked, stepped = model.model in ("linear", "arctan"), model.model == "threshold"
    curved = model.model == "arctan"
    guaranteed = float("guarantees" in assumptions.options)
    terms = account_paths.FundTerms(
        guaranteed * guarantees.death, guaranteed * guarantees.surrender,
        guarantees.largest, float(model.b * kinked),
        float(model.m if curved else 1), float(model.n if curved else model.m), curved,
        float(model.a1 * stepped), float(model.a2 * stepped), float(model.k), float(model.l),
    )  # fmt: skip
    at_maturity = drivers.at_maturity(product, task.batch.guaranteed_rate if guarantees.income else 0.0)
    return task.book.classes.account[task.rows], terms, drivers.fund(product.fund)[1], at_maturity

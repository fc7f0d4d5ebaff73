"""One piece of a valuation: some lapse classes of one batch, through the kernels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lapsebook.arrays import Floats, Integers
from lapsebook.behaviour.models import DynamicLapse, ordinary_share
from lapsebook.behaviour.moneyness import FundResponse
from lapsebook.behaviour.response import Response
from lapsebook.contracts.columns import Records
from lapsebook.contracts.products import Product
from lapsebook.market.scenarios import Today
from lapsebook.projection import account_paths, flows, paths, profit, spans
from lapsebook.projection import columns as c
from lapsebook.projection.assumptions import Assumptions, LapseShock, shocked_rate
from lapsebook.projection.book import Batch, Book
from lapsebook.projection.drivers import Drivers
from lapsebook.projection.incomes import income_values
from lapsebook.projection.lapse_rules import Observed, response

_NO_RECORD = np.ones((0, 0), c.ACCOUNT_DATE)


@dataclass(frozen=True, eq=False)
class Weights:
    """Means over the scenarios: the classes' `weights`, and their `dividends` by step. `values` is each scenario's."""

    weights: Floats
    values: Floats | None = None
    dividends: Floats | None = None
    guaranteed: Floats | None = None  # by step, the part of a fund's benefits that does not move with it


def tasks(
    book: Book, assumptions: Assumptions, observed: Observed, today: Today, *, by_cell: bool = False
) -> Iterator[Task]:
    """Every task of a book, in order. With `by_cell` they are cut for work in which each cell has its own path."""
    for batch in book.batches:
        yield from (Task(book, assumptions, observed, today, batch, rows) for rows in book.cut(batch, by_cell=by_cell))


@dataclass(frozen=True, eq=False)
class Task:
    """The lapse classes `rows` of a book, which are all of one batch, and the assumptions on which they are valued."""

    book: Book
    assumptions: Assumptions
    observed: Observed
    today: Today
    batch: Batch
    rows: slice

    @property
    def product(self) -> Product:
        return self.book.contracts.products[self.batch.product]

    @property
    def per_year(self) -> int:
        return self.book.contracts.steps_a_year

    @cached_property
    def steps(self) -> Integers:
        """The number of steps that each class has left to run."""
        return self.book.classes.steps[self.rows]

    @property
    def timing(self) -> tuple[Integers, Integers, int]:
        """As the kernels take them: each class's duration today and its steps to run, and the steps in a year."""
        return self.book.classes.start[self.rows], self.steps, self.per_year

    @cached_property
    def policy_year(self) -> Integers:
        """By class and step, the completed policy years as the step opens."""
        duration = self.book.classes.start[self.rows, None] + np.arange(self.steps.max())
        return np.minimum(duration // self.per_year, self.book.rules.base.shape[1] - 1)

    @cached_property
    def first(self) -> Integers:
        """Where each class's cells start, counted from the task's first."""
        first = self.book.classes.first[self.rows.start : self.rows.stop + 1]
        return first - first[0]

    @cached_property
    def cells(self) -> slice:
        first = self.book.classes.first
        return slice(first[self.rows.start], first[self.rows.stop])

    @property
    def participates(self) -> bool:
        return bool(self.product.dividend_years) and "dividends" in self.assumptions.options

    @property
    def responds(self) -> bool:
        """Whether lapses follow the market rate."""
        return self._responds_under(self.assumptions.response)

    def _responds_under(self, given: Response) -> bool:
        return self.batch.responds and "surrender" in self.assumptions.options and given.follows_rates

    def _model_number(self, given: Response) -> int:
        return given.model_number(dict(zip(self.book.contracts.traits.by, self.batch.labels, strict=False)))

    @property
    def model(self) -> DynamicLapse:
        """That of the batch's own segment."""
        return self.assumptions.response.models[self._model_number(self.assumptions.response)]

    @property
    def in_profit(self) -> float:
        """What is added to the yearly lapse rate of a policy while it is in profit. A rider has none of its own."""
        given, optional = self.assumptions.response, "surrender" in self.assumptions.options and not self.batch.main
        return float(given.in_profit) if optional and given.takes_profit(self.batch.product, self.product) else 0.0

    @property
    def fund_response(self) -> FundResponse:
        return self.assumptions.fund_response if "surrender" in self.assumptions.options else FundResponse()

    @cached_property
    def terms(self) -> flows.Terms:
        product, expected = self.product, self.assumptions.of(self.batch.product)
        dividend_steps = (product.dividend_years or 0) * self.per_year if self.participates else 0
        terms = flows.Terms(
            self.per_year, product.early_claims, dividend_steps, 1.0, expected.expense_currency != "JPY",
            *(float(getattr(expected, name)) for name in flows.Terms._fields[5:]),
        )  # fmt: skip
        in_yen = (
            terms.expense * self.today.exchange_rate(expected.expense_currency)
            if terms.foreign_expense
            else terms.expense
        )
        return terms._replace(expense=float(in_yen), **self.renewals(self.assumptions.lapse_shock))

    def renewals(self, shock: LapseShock) -> dict[str, Any]:
        """The `renewal` and the `main_renewal` of `terms`, under a shock."""
        names = {"renewal": self.batch.product, "main_renewal": self.batch.main or self.batch.product}
        products = self.book.contracts.products
        return {
            key: float(shock.renewal(self.assumptions.of(name).renewal, products[name])) for key, name in names.items()
        }

    @cached_property
    def prices(self) -> Floats:
        """The price level in each step, against today's."""
        return self.assumptions.price_level(self.book.steps, self.per_year)

    def cell_terms(self, amounts: Floats | None = None) -> tuple[Any, ...]:
        """The first arguments of both `flows.class_flows` and `flows.policy_flows`."""
        schedules, cells = self.book.schedules, self.book.cells.rows(self.cells)
        cells = cells if amounts is None else cells._replace(amounts=amounts)
        commission = np.array(self.assumptions.of(self.batch.product).commission, dtype=np.float64)
        incomes = income_values(self.product, self.today, int(self.steps.max()), self.per_year)
        return schedules.table, schedules.first, self.first, cells, self.terms, commission, incomes

    def flows(self, amounts: Floats | None = None) -> tuple[Floats, Floats]:
        """`flows.class_flows` for these classes; or for the same cells with other `amounts`."""
        return flows.class_flows(*self.cell_terms(amounts), self.prices)

    @property
    def in_base(self) -> Floats | None:
        """`Observed.in_base` of the model, if lapses respond."""
        return self.observed.of(self.product.currency).in_base(self.assumptions.model) if self.responds else None

    @cached_property
    def rates(self) -> Floats:
        """By class and policy year: base + f − the f already in the base (¶485), as a level and a gain on the response."""
        return self.rates_under(self.assumptions.response, self.in_base)

    def multiplier(self, given: Response, lived: Floats | None = None) -> Any:
        """By class and policy year, with the spread that has been `lived` through: by default, that up to today."""
        rules, rule = self.book.rules, self.book.classes.rule[self.rows, None]
        if not (given.burn_out or given.by_age or given.by_remaining_term):
            return 1.0
        year, lived = (
            np.arange(rules.base.shape[1]),
            self.book.classes.lived[self.rows, None] if lived is None else lived,
        )
        age, remaining_term = rules.issue_age[rule] + year, rules.term[rule] - year
        return given.multiplier_at({"age": age, "remaining_term": remaining_term, "spread_lived": lived})

    def observed_response(self, given: Response, in_base: Floats | None) -> Any:
        """By class and policy year, the response that the base rate holds.

        With one observed rate, the policies behind the base had lived at that rate ever since they were issued.
        """
        rules, year = self.book.rules, np.arange(self.book.rules.base.shape[1])
        if in_base is not None:
            return in_base[rules.segment[self.book.classes.rule[self.rows]]][:, np.minimum(year, in_base.shape[1] - 1)]
        rate, guaranteed = np.asarray(self.observed.of(self.product.currency).rate), self.batch.guaranteed_rate
        lived = np.maximum(rate - guaranteed, 0.0) * (
            year + (1 - 1 / self.per_year) / 2
        )  # a mean over the year's steps
        return response(given.models[self._model_number(given)], rate, guaranteed) * self.multiplier(given, lived)

    def rates_under(self, given: Response, in_base: Floats | None) -> Floats:
        """`rates` under any response, given `Observed.in_base` of that response."""
        rules, rule, shock = self.book.rules, self.book.classes.rule[self.rows], self.assumptions.lapse_shock
        both = np.minimum(np.array([rules.base[rule], rules.alone[rule]]) * self.assumptions.lapse_scale, 1.0)
        scale = shock.scale_of(self.product)
        if shock.on_base:
            both, scale = shocked_rate(both, scale, shock.most_fall), 1.0
        (base, alone), rates = both, np.zeros((*both.shape[1:], c.RATE_COLUMNS))
        rates[..., c.LEAST] = alone
        rates[..., c.LEVEL], rates[..., c.SCALE], rates[..., c.MOST_FALL] = (
            alone + (1 - alone) * base,
            scale,
            shock.most_fall,
        )
        if self._responds_under(given):
            observed = self.observed_response(given, in_base)
            gain = (
                rules.in_scope[rule] * (1 - alone) * (base * ordinary_share(1, observed) if given.proportional else 1)
            )
            rates[..., c.GAIN] = gain * self.multiplier(given)
            rates[..., c.LEVEL] -= gain * observed
        if self.in_profit:
            rates[..., c.LEVEL] -= self.in_profit * given.share_in_profit(self.batch.product, np.arange(base.shape[1]))
        if self.product.has_fund:
            rates[..., c.LEVEL] -= self.fund_response.add_on(self.fund_response.observed)
        return rates

    def weights(
        self, markets: Sequence[Drivers], class_flows: Floats, sharing: Floats, record: Records = _NO_RECORD
    ) -> list[Weights]:
        """Along the forward path, and then over any scenarios that make a difference. Accounts write their path into any `record`."""
        if self.product.has_account:
            return [self._of_accounts(drivers, class_flows, record) for drivers in markets]
        if self.in_profit:
            return self._class_by_class(markets, class_flows, sharing)
        classes, forward = self.classes(sharing), markets[0]
        persistency = paths.forward_persistency(
            classes, self.response(forward).ravel(), self.annuitants(forward).ravel()
        )
        currency = self.product.currency if self.product.has_foreign_amounts else "JPY"
        money = self._of_fixed(markets, classes, persistency, class_flows, currency)
        if currency == "JPY":
            return money
        # The amounts go by the currency's deflator; and the counts, with the overheads that go by them, by the yen's.
        counts = self._of_fixed(markets, classes, persistency, class_flows, "JPY")
        for each, in_yen in zip(money, counts, strict=True):
            each.weights[..., : c.COUNTS] = in_yen.weights[..., : c.COUNTS]
            if each.values is not None and in_yen.values is not None:
                each.values[:] += in_yen.values
        return money

    def _of_fixed(
        self,
        markets: Sequence[Drivers],
        classes: paths.Classes,
        persistency: Floats,
        class_flows: Floats,
        currency: str,
    ) -> list[Weights]:
        forward, product = markets[0], self.product
        weights, dividends = paths.forward_weights(
            classes, persistency, forward.discount_of(currency), self.dividend_rate(forward).ravel()
        )
        found = [Weights(weights, None, dividends if self.participates else None)]
        if len(markets) == 1 or not (self.responds or self.participates or product.becomes_annuity):
            return found  # nothing but the deflator varies, and its mean is the forward path's
        outgo = flows.net_outgo(class_flows, currency != "JPY" or not product.has_foreign_amounts, currency == "JPY")
        amounts, count = spans.outgo_by_span(classes, self.span, outgo), markets[1].count
        (on_the_path, _value), (sums, values) = (
            spans.span_sums(
                classes, self.span, amounts, drivers.deflator_of(currency), self.response(drivers, running=True),
                self.annuitants(drivers), self.dividend_rate(drivers, running=True),
            )
            for drivers in markets
        )  # fmt: skip
        weights, dividends = weights.copy(), dividends.copy()
        spans.add_departures(weights, dividends, classes, self.span, sums / count - on_the_path)
        return [*found, Weights(weights, values.ravel()[:count], dividends if self.participates else None)]

    def _class_by_class(self, markets: Sequence[Drivers], class_flows: Floats, sharing: Floats) -> list[Weights]:
        """Each class is in profit at its own times, so it goes through the kernels alone, with its whole add-on as the response."""
        totals = {drivers: np.zeros(drivers.deflator.shape) for drivers in markets}
        weights, values = (
            np.zeros((len(markets), *class_flows.shape[:2], c.WEIGHT_COLUMNS)),
            np.zeros(markets[-1].count),
        )
        for k, steps in enumerate(self.steps):
            rates, row, own = self.rates[k : k + 1].copy(), self.rows.start + k, np.s_[k : k + 1, :steps]
            gain = rates[0, self.policy_year[k], c.GAIN]
            for drivers in markets:
                self._add_ons(totals[drivers], k, drivers, self.in_profit, gain)
            rates[..., c.GAIN] = 1.0
            inputs = self.book, self.assumptions, self.observed, self.today, self.batch, slice(row, row + 1)
            found = _WithAddOns(*inputs, rates, totals).weights(markets, class_flows[own], sharing[own])
            weights[:, k, :steps] = [each.weights[0] for each in found]
            values += 0.0 if found[-1].values is None else found[-1].values
        return [Weights(weights[0]), *(Weights(mean, values) for mean in weights[1:])]

    def flags_in_profit(self, drivers: Drivers) -> Floats:
        """For fixed benefits along a single path: by class and step, 1 if it opens in profit and otherwise 0."""
        flags = np.zeros(self.policy_year.shape)
        for k, steps in enumerate(self.steps):
            totals = np.zeros(drivers.deflator.shape)
            self._add_ons(totals, k, drivers, 1.0, np.zeros(steps))
            flags[k, :steps] = np.diff(totals[0, : steps + 1, 0])
        return flags

    def _add_ons(self, totals: Floats, k: int, drivers: Drivers, in_profit: float, gain: Floats) -> None:
        value, premium = self._values_and_premiums[:, k, : self.steps[k]]
        paid = self.book.classes.premiums[self.rows.start + k, :2] / drivers.scenarios.exchange("USD")[0, 0]
        profit.add_ons(totals, value, premium, paid, drivers.exchange("USD"), in_profit, gain, self.response(drivers))

    @cached_property
    def _values_and_premiums(self) -> Floats:
        """By cell and step, for a unit of size: what a surrender would pay before the step's premium; and that, if it is to come."""
        table, first_year, first, cells, *terms = self.cell_terms()
        count, steps = self.policy_year.shape
        no_accounts, before = np.ones((count, steps + 1), c.ACCOUNT_DATE), cells._replace(due=np.ones(count, bool))
        due = flows.policy_flows(table, first_year, first, before, *terms, no_accounts, np.zeros(steps))
        multiple, starts = self.book.classes.premiums[self.rows, 2:], self.elects_at[:, None]
        in_payment = self.product.becomes_annuity & (np.arange(steps) >= starts)
        value = np.where(in_payment, 0.0, due["cash_value"] + multiple * due["cash_refund"])
        premium = multiple * (due["premium"] + due["prepayment"])
        premium[:, 0] *= cells.due
        return np.array([value, premium])

    def _of_accounts(self, drivers: Drivers, class_flows: Floats, record: Records) -> Weights:
        charges, guaranteed = self.product.account_charge(np.arange(self.rates.shape[1] + 1)), None
        common = class_flows, self.rates, *self.timing, drivers.deflator, self.response(drivers), charges, record
        if self.product.has_mva:
            weights, values = account_paths.mva_paths(*common, *self._mva(drivers))
        else:
            weights, values, guaranteed = account_paths.fund_paths(*common, *self._fund(drivers))
            guaranteed = guaranteed / drivers.count
        weights *= 1 / drivers.count
        return Weights(weights, values.ravel()[: drivers.count], guaranteed=guaranteed)

    @property
    def span(self) -> int:
        """The most steps that the scenarios take at once. A rider's dividends need not fall on its main policy's anniversaries."""
        singly = self.assumptions.scenario_step == "month" or (self.participates and self.batch.main)
        return 1 if singly else self.per_year

    def classes(self, sharing: Floats) -> paths.Classes:
        accrued = self.book.cells.accrued[self.cells]
        return paths.Classes(self.rates, *self.timing, self.elects_at, self.first, sharing, accrued)

    def response(self, drivers: Drivers, *, running: bool = False) -> Floats:
        """The model's response to the rates of the product's currency, or its running total."""
        if not self.responds:
            return drivers.unused
        number = self._model_number(self.assumptions.response)
        return drivers.response(number, self.batch.guaranteed_rate, self.product.currency, running)

    def dividend_rate(self, drivers: Drivers, *, running: bool = False) -> Floats:
        return drivers.dividend_rate(self.batch.guaranteed_rate, running) if self.participates else drivers.unused

    @cached_property
    def elects_at(self) -> Integers:
        """The steps until each class's annuity starts, or 0 for a product that never becomes one."""
        classes = self.book.classes
        at = self.book.rules.annuity_start[classes.rule[self.rows]] * self.per_year - classes.start[self.rows]
        return at * self.product.becomes_annuity

    def annuitants(self, drivers: Drivers) -> Floats:
        """The share who would take an annuity that started on each date."""
        if not self.product.becomes_annuity:
            return drivers.unused
        rational = self.assumptions.of(self.batch.product).rational_share
        return drivers.annuitants(self.product, rational, self.batch.guaranteed_rate if rational else 0.0)

    def _mva(self, drivers: Drivers) -> tuple[Floats, Integers, account_paths.Mva, Floats, Floats, Floats]:
        """The last arguments of `account_paths.mva_paths`."""
        classes, terms, step = self.book.classes, self.product.mva, 1 / self.per_year
        period, resets = terms.guarantee_years * self.per_year, drivers.resets(terms)
        credited, locked = 1 + classes.credited[self.rows], 1 + classes.locked[self.rows]
        state = np.column_stack([credited**step, locked ** ((period - self.batch.phase) * step), locked**-step])
        state[np.isnan(credited)] = resets[:, 0, 0, 0]
        yen = drivers.scenarios.exchange(terms.currency)[0, 0]
        mva = account_paths.Mva(
            period,
            *terms.mva_limits,
            float(terms.yen_target or 0) * ("mva" in self.assumptions.options),
            float(terms.conversion_fee / yen),
            self.in_profit,
        )
        opening, market = (
            np.column_stack([classes.account[self.rows], state, classes.paid[self.rows]]),
            drivers.mva_market(terms, self.batch.phase, self.steps.max()),
        )
        return opening, classes.last_reset[self.rows], mva, drivers.exchange(terms.currency), resets, market

    def _fund(self, drivers: Drivers) -> tuple[Floats, account_paths.FundTerms, Floats, Floats]:
        """The last arguments of `account_paths.fund_paths`."""
        assumptions, product, guarantees = self.assumptions, self.product, self.product.guarantees
        model = self.fund_response
        kinked, stepped = model.model in ("linear", "arctan"), model.model == "threshold"
        curved = model.model == "arctan"
        guaranteed = float("guarantees" in assumptions.options)
        terms = account_paths.FundTerms(
            guaranteed * guarantees.death, guaranteed * guarantees.surrender,
            guarantees.largest, float(model.b * kinked),
            float(model.m if curved else 1), float(model.n if curved else model.m), curved,
            float(model.a1 * stepped), float(model.a2 * stepped), float(model.k), float(model.l),
        )  # fmt: skip
        at_maturity = drivers.at_maturity(product, self.batch.guaranteed_rate if guarantees.income else 0.0)
        return self.book.classes.account[self.rows], terms, drivers.fund(product.fund)[1], at_maturity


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

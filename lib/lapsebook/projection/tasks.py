"""One piece of a valuation: some lapse classes of one batch, with their terms and lapse rates as the kernels take them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lapsebook.arrays import Floats, Integers
from lapsebook.behaviour.models import DynamicLapse, ordinary_share
from lapsebook.behaviour.moneyness import FundResponse
from lapsebook.behaviour.response import Response
from lapsebook.contracts.products import Product
from lapsebook.market.scenarios import Today
from lapsebook.projection import columns as c
from lapsebook.projection import flows, paths
from lapsebook.projection.assumptions import Assumptions, LapseShock, shocked_rate
from lapsebook.projection.book import Batch, Book
from lapsebook.projection.drivers import Drivers
from lapsebook.projection.incomes import income_values
from lapsebook.projection.lapse_rules import Observed, response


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

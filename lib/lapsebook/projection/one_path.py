"""The table of flows by step along the certainty-equivalent path, which capital, the first year and the live sheet read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.contracts.columns import Records
from lapsebook.projection import columns as c
from lapsebook.projection import flows, recursion
from lapsebook.projection.assumptions import LapseShock, shocked_rate
from lapsebook.projection.drivers import Drivers
from lapsebook.projection.tasks import Task
from lapsebook.projection.weighting import flags_in_profit, weights_of


@dataclass(frozen=True, eq=False)
class OnePath:
    """A task's cells along the single path of `drivers`."""

    task: Task
    drivers: Drivers

    @cached_property
    def flows(self) -> Records:
        """A `POLICY_STEP` by cell and step: what one policy in force is due, for each unit of its size."""
        dividend_rate = self.task.dividend_rate(self.drivers).ravel()
        table: Records = flows.policy_flows(*self.task.cell_terms(), self.accounts, dividend_rate)
        return table

    @cached_property
    def accounts(self) -> Records:
        """An `ACCOUNT_DATE` by class and date, from today. For a product with no account, every field is 1."""
        accounts = np.ones((len(self.task.steps), self.task.steps.max() + 1), c.ACCOUNT_DATE)
        if self.task.product.has_account:
            weights_of(self.task, [self.drivers], *self.task.flows(), record=accounts)
        return accounts

    @cached_property
    def lapse_class(self) -> Integers:
        """The lapse class of each cell, counted from the task's first."""
        return np.repeat(np.arange(len(self.task.steps)), np.diff(self.task.first))

    @cached_property
    def steps(self) -> Integers:
        """The number of steps that each cell has left to run."""
        return self.task.book.cells.steps[self.task.cells]

    @cached_property
    def exchange(self) -> Floats:
        """By date, what an amount of `flows` is then worth in yen. That is 1 unless it is fixed in another currency."""
        product = self.task.product
        return (
            self.drivers.discount_of(product.currency if product.has_foreign_amounts else "JPY") / self.drivers.discount
        )

    @cached_property
    def leaving(self) -> Floats:
        """By class and step, the share of those who have not lapsed who then take a lump sum or meet a yen target."""
        if not self.task.product.becomes_annuity:
            return 1 - self.accounts["goes_on"][:, 1:]
        starts_at, annuitants = self.task.elects_at, self.task.annuitants(self.drivers)
        date = np.arange(1, self.task.steps.max() + 1)
        return np.where(date == starts_at[:, None], 1 - annuitants[0, date, 0], 0.0)

    @cached_property
    def in_profit(self) -> Floats:
        """By class and step, 1 if it opens in profit and otherwise 0."""
        if self.task.product.has_mva:
            return self.accounts["in_profit"][:, :-1]
        return flags_in_profit(self.task, self.drivers)

    def yearly_lapse_rates(self, shock: LapseShock | None = None) -> Floats:
        """By class and step; with `shock` in place of that of the assumptions, if one is given."""
        task = self.task
        if shock is not None:
            task = replace(task, assumptions=replace(task.assumptions, lapse_shock=shock))
        by_step = np.take_along_axis(task.rates, self.task.policy_year[..., None], axis=1)
        rate, gain, least, scale, most_fall = np.moveaxis(by_step, -1, 0)
        if task.responds:
            rate = rate + gain * task.response(self.drivers)[0, : rate.shape[1], 0]
        if task.in_profit:
            rate = rate + task.in_profit * self.in_profit
        if task.product.has_fund:
            rate = rate + task.fund_response.add_on(self.accounts["value"][:, :-1] / task.product.guarantees.largest)
        return np.asarray(shocked_rate(np.clip(rate, least, 1), scale, most_fall))

    def lapse_rates(self, shock: LapseShock | None = None) -> Floats:
        """By class and step, the share of the step's survivors who lapse."""
        return 1 - (1 - self.yearly_lapse_rates(shock)) ** (1 / self.task.per_year)

    def persistency(self, shock: LapseShock | None = None) -> Floats:
        """By class and step, the share of the step's survivors who neither lapse nor leave."""
        return (1 - self.lapse_rates(shock)) * (1 - self.leaving)

    def in_force(self, persistency: Floats) -> Floats:
        """By cell and date from today, the share of today's policies that is in force."""
        shares: Floats = recursion.in_force(self.flows, self.lapse_class, self.steps, persistency, self.task.terms)
        return shares

    def may_surrender(self) -> Flags:
        """By cell and projection year, whether a policy may be surrendered. An annuity in payment may not."""
        book = self.task.book
        starts = book.rules.annuity_start[book.classes.rule[self.task.rows], None]
        return ((starts == 0) | (self.task.policy_year[:, :: self.task.per_year] < starts))[self.lapse_class]

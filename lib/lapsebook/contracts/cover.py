"""One term of cover, as amounts by class and policy year, for each unit of size. This is where benefits become numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.contracts.benefits import PREMIUMS_PAID, RESERVE, Benefit
from lapsebook.contracts.mortality import Mortality, death_rates, tables_for
from lapsebook.contracts.products import Product
from lapsebook.errors import Fault, Faults, require
from lapsebook.text import _

AMOUNTS = (
    "death_opens",  # a death is paid a sum that runs in a straight line through the year, from this
    "death_closes",  # to this
    "income",  # and this much a month
    "claim_cost",  # the year's claims of the living
    "waiting_sum",  # the parts of the sum on death and of the claims that are not paid in the waiting period
    "waiting_cost",
    "survival",  # paid as the year closes
    "instalment",  # of an annuity, paid as the year opens
)


@dataclass(frozen=True)
class Classes:
    """Policies of one product that differ only in these. A term of 0 is the product's own.

    `start` is the years from issue to this term of cover. `shares` has each of the product's `amounts` for a unit of size;
    one that it lacks is 1. `own_premium` is the policy's yearly premium for a unit of size, or NaN.
    """

    product: Product
    tables: Sequence[Mortality]
    sexes: Sequence[str]
    issue_age: Integers
    rate: Floats
    term: Integers
    premium_term: Integers
    start: Integers
    own_premium: Floats
    shares: pd.DataFrame = field(default_factory=pd.DataFrame)


class Cover:
    """`term`, `paying` and `years` are the years of cover, of premiums, and until the contract is over.

    `q` is the death rate, on the annuitants' table once an annuity is in payment. `amounts` has each of `AMOUNTS`. Benefits
    that return the premiums go by `premium`, the yearly gross premium.
    """

    def __init__(self, classes: Classes, premium: Floats) -> None:
        self.classes, product, age = classes, classes.product, classes.issue_age
        require(
            not product.has_account,
            _("a product of the kind {kind} has an account, and no premium or reserve from a table", kind=product.kind),
        )
        require(
            not product.lacks or (product.lacks == "term_years" and (classes.term > 0).all()),
            _("the product needs {key}", key=product.lacks),
        )
        self.term, self.paying = _terms(classes, np.array([len(q) for q in death_rates(classes.tables, age)]))
        lives = self._lives()
        self.years = np.array([len(rates) for rates in lives])
        self.year, self.q = np.arange(self.years.max()), np.zeros((len(age), self.years.max()))
        for row, rates in zip(self.q, lives, strict=True):
            row[: len(rates)] = rates
        self.discount = 1 / (1 + classes.rate[:, None])
        self.amounts = {name: np.zeros(self.q.shape) for name in AMOUNTS}
        for benefit in product.all_benefits:
            if benefit.amount != RESERVE:
                self._add(benefit, premium[:, None])

    def _lives(self) -> list[Floats]:
        """Each class's death rate in every year of its contract. An annuity certain has none."""
        classes, product = self.classes, self.classes.product
        lives = death_rates(classes.tables, classes.issue_age)
        covered = [np.append(rates, np.zeros(n))[:n] for rates, n in zip(lives, self.term, strict=True)]
        if not product.becomes_annuity:
            return covered
        later = [np.zeros(product.annuity_years)] * len(covered)
        if product.annuity_mortality:
            later = death_rates(tables_for(classes.sexes, product.annuity_mortality), classes.issue_age + self.term)
        return [np.concatenate(parts) for parts in zip(covered, later, strict=True)]

    @property
    def covered(self) -> Flags:
        return self.year < self.term[:, None]

    @property
    def premiums_due(self) -> Flags:
        return self.year < self.paying[:, None]

    @property
    def reserve_on_death(self) -> Flags:
        return self.covered & self.classes.product.pays_reserve_on_death

    @property
    def waiting(self) -> Floats:
        """The share of each year that is within the waiting period, which a renewal does not start again."""
        months = max(benefit.waiting_months for benefit in self.classes.product.all_benefits)
        return np.clip(months / 12 - self.classes.start[:, None] - self.year, 0.0, 1.0)

    @property
    def months_left(self) -> Integers:
        """Of the term, as each year opens."""
        return 12 * (self.term[:, None] - self.year)

    @property
    def guaranteed_months(self) -> int:
        return max(benefit.guaranteed_months for benefit in self.classes.product.all_benefits)

    def _add(self, benefit: Benefit, premium: Floats) -> None:
        classes, amounts, since_issue = self.classes, self.amounts, self.classes.start[:, None] + self.year
        share = classes.shares[benefit.amount].to_numpy()[:, None] if benefit.amount in classes.shares else 1.0
        opens = closes = share * benefit.multiples(since_issue + 1) * self.covered
        if benefit.amount == PREMIUMS_PAID:  # those for the time that has passed, or a single premium whole
            years_paid = np.minimum(
                self.year + np.array([classes.product.single_premium, 1])[:, None, None], self.paying[:, None]
            )
            opens, closes = closes * premium * years_paid
        waits = bool(benefit.waiting_months)
        if benefit.event == "annuity":
            self._add_annuity(closes[:, :1], is_fund=benefit not in classes.product.benefits)
        elif benefit.event == "survival":
            amounts["survival"] += closes * self._survival_years(benefit)
        elif benefit.event == "claim":
            cost = closes * benefit.claims_a_year(classes.sexes, classes.issue_age[:, None] + self.year)
            amounts["claim_cost"] += cost
            amounts["waiting_cost"] += cost * waits
        elif benefit.paid == "monthly":
            amounts["income"] += closes
        else:
            amounts["death_opens"] += opens
            amounts["death_closes"] += closes
            amounts["waiting_sum"] += closes * waits

    def _survival_years(self, benefit: Benefit) -> Flags:
        if isinstance(benefit.times, int | float):
            return self.year == self.term[:, None] - 1
        last, shortest = max(benefit.times), self.term.min()
        require(
            last <= shortest or self.classes.product.renew_to_age,
            _(
                "a survival benefit is due after {last} years, but a policy's term is {shortest}",
                last=last,
                shortest=shortest,
            ),
        )
        return self.covered

    def _add_annuity(self, amount: Floats, *, is_fund: bool) -> None:
        """A death in the guaranteed years is paid the value of the instalments that are left of them."""
        paid = self.year - self.term[:, None]
        in_payment = (paid >= 0) & (self.year < self.years[:, None])
        left = np.maximum(self.classes.product.annuity_years - paid - 1, 0) * in_payment
        commuted = annuity_certain(self.discount, left)
        if is_fund:
            alive = np.cumprod(1 - self.q * in_payment, axis=1)
            opening = np.column_stack([np.ones(len(alive)), alive[:, :-1]]) * in_payment * self.discount**paid
            amount = amount / (opening * (1 + self.discount * self.q * commuted)).sum(axis=1, keepdims=True)
        self.amounts["instalment"] += amount * in_payment
        for name in ("death_opens", "death_closes"):
            self.amounts[name] += amount * commuted * (self.q > 0)

    def claims(self) -> Floats:
        """Each year's deaths and claims, valued at its start. The reserve that a death is paid is no part of them."""
        amounts, product = self.amounts, self.classes.product
        on_death = (amounts["death_opens"] + amounts["death_closes"]) / 2 - amounts["waiting_sum"] * self.waiting
        cost = self.q * on_death + amounts["claim_cost"] - amounts["waiting_cost"] * self.waiting
        cost = cost * self.discount**product.claim_delay
        monthly = self.discount ** (1 / 12)
        for month in range(12 * product.pays_income):
            payments = np.maximum(self.months_left - month, self.guaranteed_months)
            cost += self.q / 12 * amounts["income"] * monthly ** (month + 1) * annuity_certain(monthly, payments)
        return np.asarray(cost)


def annuity_certain(discount: Floats, payments: Integers) -> Floats:
    """The value of so many payments of 1 in advance, where `discount` is over the time between two of them."""
    level = np.abs(1 - discount) < 1e-12
    return np.where(level, payments, (1 - discount**payments) / np.where(level, 1.0, 1 - discount))


def _terms(classes: Classes, lifetimes: Integers) -> tuple[Integers, Integers]:
    """The years of cover and of premiums."""
    product, age = classes.product, classes.issue_age
    own = product.to_age - age if product.to_age else np.full(len(age), product.term_years or 0)
    term = np.where(classes.term > 0, classes.term, own if product.to_age or product.term_years else lifetimes)
    own = product.premium_to_age - age if product.premium_to_age else np.full(len(age), product.premium_years or 0)
    paying = np.where(
        classes.premium_term > 0, classes.premium_term, own if product.premium_to_age or product.premium_years else term
    )
    Faults(
        Fault(_("the product's cover or premiums would be over at this age"), column="issue_age", value=str(x))
        for x in np.unique(age[(term < 1) | (paying < 1)])
    ).raise_any()
    term = term if product.becomes_annuity else np.minimum(term, lifetimes)
    return term, np.ones_like(term) if product.single_premium else np.minimum(paying, term)

"""What the scenarios mean for policies, worked out beforehand so that the kernels need no `atan`, `exp` or `pow`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from threading import Condition

import numpy as np
from cachetools import LRUCache, cached

from lapsebook.arrays import Floats
from lapsebook.behaviour.models import DynamicLapse
from lapsebook.contracts.mva import MvaTerms
from lapsebook.contracts.products import Fund, Product
from lapsebook.market.scenarios import Scenarios
from lapsebook.projection.assumptions import Assumptions, Dividends
from lapsebook.projection.lapse_rules import response

BLOCK = 512
FUND_BOND_YEARS = 10
_LIFE_ANNUITY_YEARS = 20
_KEPT = 6  # arrays of each kind. Batches come in order of guaranteed rate, so few are wanted at once.
_ARRAYS, _MAKING = LRUCache[object, Floats](400e6, lambda array: array.nbytes), Condition()


def book_yield(scenarios: Scenarios, dividends: Dividends, steps: int) -> Floats:
    """The yield on the bonds held in each step. As some mature, it rolls into the scenario's rates (IAJ 2012, ¶506)."""
    bought, share = scenarios.par_rate("JPY", dividends.bond_years), dividends.turnover / scenarios.steps_a_year
    yields = np.full((steps + 1, scenarios.count), dividends.book_yield, dtype=np.float64)
    for t in range(steps):
        yields[t + 1] = yields[t] + share * (bought[t + 1] - yields[t])
    return yields


def annuity_ratio(scenarios: Scenarios, product: Product, guaranteed_rate: float) -> Floats:
    """The market value of the annuity certain that 1 buys at the guaranteed rate. For a life annuity, it is of 20 years."""
    years, nothing = _LIFE_ANNUITY_YEARS if product.annuity_mortality else product.annuity_years, 0 * scenarios.deflator
    at_market = 1 + sum((scenarios.bond(product.currency, year) for year in range(1, years)), nothing)
    return np.asarray(at_market / ((1 + guaranteed_rate) ** -np.arange(years)).sum())


def fund_index(scenarios: Scenarios, fund: Fund, steps: int) -> Floats:
    """Before fees, and rebalanced at each step. It is matched to its own price of 1, as the scenarios' assets are."""
    deflator = scenarios.deflator[: steps + 1]
    growth = (1 - sum(fund.equities.values()) - fund.bonds) * deflator[:-1] / deflator[1:]
    for currency, share in fund.equities.items():
        equity = scenarios.equity(currency)
        growth += share * equity[1 : steps + 1] / equity[:steps]
    if fund.bonds:
        sold = scenarios.bond("JPY", FUND_BOND_YEARS - 1 / scenarios.steps_a_year)
        growth += fund.bonds * sold[1 : steps + 1] / scenarios.bond("JPY", FUND_BOND_YEARS)[:steps]
    index = np.cumprod(np.vstack([np.ones(scenarios.count), growth]), axis=0)
    return index / (index * deflator).mean(axis=1, keepdims=True)


def _aligned(shape: tuple[int, ...]) -> Floats:
    """As `persistency.aligned`, but not filled. NumPy asks for large pages, which are far quicker to touch."""
    space = np.empty(math.prod(shape) + 8)
    skipped = -(space.ctypes.data // 8) % 8
    return space[skipped : skipped + math.prod(shape)].reshape(shape)


def _put(values: Floats, block: Floats, running: bool) -> None:
    """Into a block: the values by step and scenario, or their running total."""
    from lapsebook.projection.spans import running_total

    if running:
        running_total(np.ascontiguousarray(np.broadcast_to(values, block.shape), np.float64), block)
    else:
        block[:] = values


def _recent(make: Callable[..., Floats]) -> Callable[..., Floats]:
    """With its last few results kept. A thread waits for one that another is making."""
    return cached(LRUCache(_KEPT), condition=Condition())(make)


class Drivers:
    """The arrays for one valuation over one set of scenarios, by block, step and scenario."""

    def __init__(self, scenarios: Scenarios, assumptions: Assumptions, steps: int, block: int = BLOCK) -> None:
        self.scenarios, self.assumptions, self.steps = scenarios, assumptions, steps
        self.count, self.width = scenarios.count, min(block, scenarios.count)
        indexed = assumptions.mva_index, *(name in assumptions.options for name in ("mva", "minimum_rate"))
        self.deflator = self._remembered(self._deflator)()
        self.unused = self._remembered(self._zeros)()
        self.response = _recent(self._response)
        self.dividend_rate = self._remembered(self._dividend_rate, assumptions.dividends)
        self.annuitants = self._remembered(self._annuitants, "lump_sum" in assumptions.options)
        self.at_maturity = self._remembered(self._at_maturity, "guarantees" in assumptions.options)
        self.resets = self._remembered(self._resets, indexed)
        self.fund = self._remembered(self._fund)
        self.exchange = self._remembered(self._exchange)
        self._foreign_deflator = self._remembered(self._in_currency)
        self.asset = self._remembered(self._asset)
        self._market_rate = self._remembered(self._blocked_market_rate, assumptions.market_term)
        self._log_index = self._remembered(self._log_of_index, indexed)
        self.discount_of = self._remembered(self._discount_of)
        self.discount = self.discount_of("JPY")

    def _remembered(self, make: Callable[..., Floats], depends_on: object = None) -> Callable[..., Floats]:
        """Results stay for the next valuation on these scenarios too, while there is room."""
        key = self.scenarios.remember("identity", object), make.__name__, self.steps, self.width, depends_on
        return _recent(cached(_ARRAYS, lambda *arguments: (key, arguments), condition=_MAKING)(make))

    def _deflator(self) -> Floats:
        return self.blocked(self.scenarios.deflator, pad=0.0)

    def deflator_of(self, currency: str) -> Floats:
        """For an amount that is fixed in the currency, and is 1 yen at today's rate."""
        return self.deflator if currency == "JPY" else self._foreign_deflator(currency)

    def _in_currency(self, currency: str) -> Floats:
        return np.multiply(self.deflator, self.exchange(currency), out=self._stack(1)[0])

    def _discount_of(self, currency: str) -> Floats:
        """The mean of `deflator_of`, which is the currency's own discount factor."""
        return np.asarray(self.deflator_of(currency).sum(axis=(0, 2)) / self.count)

    def _zeros(self) -> Floats:
        return np.zeros(self.deflator.shape)

    def blocked(self, values: Floats, pad: float | None = None) -> Floats:
        """A single path stands for every scenario. The last block is filled out with `pad`, or else its last scenario."""
        values = np.broadcast_to(values[: self.steps + 1], (self.steps + 1, self.count))
        blocks = _aligned((-(-self.count // self.width), self.steps + 1, self.width))
        for b, block in enumerate(blocks):
            part = values[:, b * self.width : (b + 1) * self.width]
            block[:, : part.shape[1]] = part
            block[:, part.shape[1] :] = part[:, -1:] if pad is None else pad
        return blocks

    def _asset(self, currency: str, fund: Fund | None) -> Floats:
        """What benefits in a currency, or in a fund, rise and fall with: deflated, and over its mean."""
        index = self.deflator * self.fund(fund)[0] if fund else self.deflator_of(currency)
        index = index.transpose(1, 0, 2).reshape(self.steps + 1, -1)[:, : self.count]
        return np.asarray(index / index.mean(axis=1, keepdims=True))

    def market_rate(self, currency: str) -> Floats:
        """By step and scenario, the rate that dynamic lapse follows."""
        return self.scenarios.par_rate(currency, self.assumptions.market_term)[: self.steps + 1]

    def _blocked_market_rate(self, currency: str) -> Floats:
        return self.blocked(self.market_rate(currency))

    def responses(self, models: Sequence[DynamicLapse], guaranteed_rate: float) -> Floats:
        """As `response` in yen, for each of several models."""
        found = self._stack(len(models))
        for model, each in zip(models, found, strict=True):
            each[:] = response(model, self._market_rate("JPY"), guaranteed_rate)
        return found

    def _response(self, number: int, guaranteed_rate: float, currency: str, running: bool) -> Floats:
        """That of one of the response's models, faded by the spread from today on. The spread before that is a policy's own."""
        given, found = self.assumptions.response, self._stack(1)[0]
        for block, market_rate in zip(found, self._market_rate(currency), strict=True):
            added = response(given.models[number], market_rate, guaranteed_rate)
            if given.burn_out:
                added = added * np.exp(-given.burn_out * self._lived(market_rate, guaranteed_rate))
            _put(added, block, running)
        return found

    def spread_lived(self, guaranteed_rate: float, currency: str) -> Floats:
        """By step and scenario, the positive spread added up from today until the step opens."""
        return self._lived(self.market_rate(currency), guaranteed_rate)

    def _lived(self, market_rate: Floats, guaranteed_rate: float) -> Floats:
        spread = np.maximum(market_rate - guaranteed_rate, 0.0)
        return (np.cumsum(spread, axis=0) - spread) / self.scenarios.steps_a_year

    @cached_property
    def _book_yield(self) -> Floats:
        return self.blocked(book_yield(self.scenarios, self.assumptions.dividends, self.steps))

    def _dividend_rate(self, guaranteed_rate: float, running: bool) -> Floats:
        found = self._stack(1)[0]
        for block, earned in zip(found, self._book_yield, strict=True):
            _put(self.assumptions.dividends.rate(earned, guaranteed_rate), block, running)
        return found

    def _annuitants(self, product: Product, rational_share: float, guaranteed_rate: float) -> Floats:
        share = np.full((1, 1), 1 - product.lump_sum_share)
        if rational_share and "lump_sum" in self.assumptions.options:
            worth_less = annuity_ratio(self.scenarios, product, guaranteed_rate) < 1 - 1e-12
            share = share * (1 - rational_share * worth_less)
        return self.blocked(share)

    def _fund(self, fund: Fund) -> Floats:
        """The index, and its growth after the fee over the step that starts."""
        index = fund_index(self.scenarios, fund, self.steps)
        growth = np.roll(index, -1, axis=0) / index * (1 - fund.fee) ** (1 / self.scenarios.steps_a_year)
        return self._stacked(index, growth)

    def _stack(self, count: int) -> Floats:
        return _aligned((count, *self.deflator.shape))

    def _stacked(self, *parts: Floats) -> Floats:
        return np.stack([self.blocked(part) for part in parts], out=self._stack(len(parts)))

    def _at_maturity(self, product: Product, guaranteed_rate: float) -> Floats:
        guarantees = product.guarantees
        if "guarantees" not in self.assumptions.options:
            return self.unused
        income = annuity_ratio(self.scenarios, product, guaranteed_rate) if guarantees.income else 0.0
        return self.blocked(np.atleast_2d(np.maximum(guarantees.maturity, guarantees.income * income)))

    def _exchange(self, currency: str) -> Floats:
        rate = self.scenarios.exchange(currency)
        return self.blocked(rate / rate[:1])

    @property
    def _indexed(self) -> Scenarios:
        """The scenarios that an account's index follows."""
        return self.scenarios if "mva" in self.assumptions.options else self.scenarios.forward

    def _index(self, terms: MvaTerms) -> Floats:
        if self.assumptions.mva_index == "contract":
            return self._indexed.par_rate(terms.currency, terms.guarantee_years)[: self.steps + 1]
        return (
            self._indexed.bond(terms.currency, terms.guarantee_years)[: self.steps + 1] ** (-1 / terms.guarantee_years)
            - 1
        )

    def _log_of_index(self, terms: MvaTerms) -> Floats:
        return self.blocked(np.log1p(self._index(terms) + terms.spread))

    def _resets(self, terms: MvaTerms) -> Floats:
        """For a reset at each step: the account's growth in a step, the locked factor, and its fall in a step."""
        index, step = self._index(terms), 1 / self.scenarios.steps_a_year
        credited = terms.credited_rate(index, with_minimum="minimum_rate" in self.assumptions.options)
        parts = ((1 + credited) ** step, (1 + index) ** terms.guarantee_years, (1 + index) ** -step)
        return self._stacked(*parts)

    def mva_market(self, terms: MvaTerms, phase: int, steps: int) -> Floats:
        """For so many steps, the part of the MVA factor that discounts from the next reset, at the index of the day and the spread."""
        per_year = self.scenarios.steps_a_year
        period = terms.guarantee_years * per_year
        years = (period - (phase + np.arange(self._indexed.steps + 1)) % period) / per_year
        if self.assumptions.mva_index == "contract":
            logs = self._log_index(terms)[:, : steps + 1]
            logs = np.multiply(logs, -years[: steps + 1, None], out=_aligned(logs.shape))
            return np.exp(logs, out=logs)
        spot = self._indexed.bond(terms.currency, years) ** (-1 / years[:, None])
        return self.blocked((spot + terms.spread) ** -years[:, None])

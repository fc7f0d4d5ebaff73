"""The best estimate: everything that a valuation assumes, other than the policies, the lapse basis and the market."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from lapsebook.arrays import Floats, as_interest_rates, as_numbers, as_probabilities
from lapsebook.behaviour.models import DynamicLapse, NoDynamicLapse
from lapsebook.behaviour.moneyness import FundResponse
from lapsebook.behaviour.response import Response, Traits
from lapsebook.contracts.products import Product
from lapsebook.errors import require_choice, require_type
from lapsebook.text import N_, _

Option = Literal["surrender", "lump_sum", "dividends", "guarantees", "mva", "minimum_rate"]
OPTIONS: tuple[Option, ...] = get_args(Option)
"""What makes a liability bend with the market. `mva` is an account's resets, adjustment and yen target."""


@dataclass(frozen=True)
class ProductAssumptions:
    """What one product is expected to cost. Yearly amounts are spread evenly over the steps of a year."""

    mortality: float = 1.0  # times the table
    morbidity: float = 1.0  # times the claim cost that was priced
    expense: float = 0.0  # yen for each policy each year, at today's prices
    premium_expense: float = 0.0  # a share of each premium
    reserve_expense: float = 0.0  # a share of the reserve, each year
    commission: tuple[float, ...] = (0.0,)  # a share of the premium, by policy year from 1; the last holds from then on
    trail: float = 0.0  # commission as a share of the reserve, each year
    ceded: float = 0.0  # the share of the sum at risk that is reinsured
    reinsurance_loading: float = 0.0  # the reinsurer's premium is the expected recovery and this much more
    renewal: float = 1.0  # the share of policies that renew when a term ends
    anti_selection: float = 0.0  # each renewal raises the claims of those who renew by this share
    rational_share: float = 0.0  # of those who would take the annuity, the share who take cash if it is worth more
    annuity_mortality: float = 1.0  # times the annuitants' table, once a life annuity is in payment
    expense_currency: Literal["JPY", "USD"] = "JPY"  # that of `expense`

    def __post_init__(self) -> None:
        if not isinstance(self.commission, tuple):  # one rate, or a list
            object.__setattr__(self, "commission", tuple(as_numbers("commission", self.commission).ravel().tolist()))
        require_choice("expense_currency", self.expense_currency, ("JPY", "USD"))
        for name, value in vars(self).items():
            most = {
                "annuity_mortality": 20,
                "mortality": 20,
                "morbidity": 20,
                "expense": 1e7,
                "commission": 3,
                "reinsurance_loading": 5,
                "anti_selection": 5,
            }
            least = -1 if name == "reinsurance_loading" else 0
            highest = 0.2 if name in ("trail", "reserve_expense") else most.get(name, 1)
            quick = isinstance(value, float) and least <= value <= highest  # a slider makes many of these
            if not quick and name != "expense_currency":
                as_numbers(name, value, least, highest)


@dataclass(frozen=True)
class Dividends:
    """Interest dividends, by one of the three methods of IAJ 2012, ¶501. The rate is a share of the reserve each year.

    `fixed` keeps today's rate, `book_yield` − `spread` − guaranteed. `yield` is the same on the book yield of the day.
    `payout` is that share of the book yield over the guarantee. Each year `turnover` of the bonds mature, and are
    replaced at the par rate for `bond_years`. With `netting`, bad years offset good ones until the dividend is paid (¶507).
    """

    method: Literal["fixed", "yield", "payout"] = "yield"
    book_yield: float | None = None
    spread: float = 0.0
    payout: float = 0.7
    turnover: float = 0.1
    bond_years: int = 10
    netting: bool = True

    def __post_init__(self) -> None:
        require_choice("method", self.method, ("fixed", "yield", "payout"))
        as_numbers(
            _("book_yield and spread"), [self.book_yield or 0, self.spread], -0.05, 0.2, N_(" (write 1.5% as 0.015)")
        )
        as_numbers(_("payout and turnover"), [self.payout, self.turnover], 0, 1)
        as_numbers("bond_years", self.bond_years, 1, 50)

    def rate(self, book_yield: Floats, guaranteed_rate: float) -> Floats:
        """The yearly rate, which may be negative where it is netted. The first row of `book_yield` is today's."""
        if self.method == "payout":
            rate = self.payout * (book_yield - guaranteed_rate)
        else:
            earned = book_yield if self.method == "yield" else np.broadcast_to(book_yield[:1], book_yield.shape)
            rate = earned - self.spread - guaranteed_rate
        return rate if self.netting else np.maximum(rate, 0.0)


def shocked_rate(rate: Any, scale: Any, most_fall: Any) -> Any:
    """A lapse rate times `scale`, but at most 1, and lower by at most `most_fall`. The kernels compile this too."""
    return np.minimum(np.maximum(rate * scale, rate - most_fall), 1.0)


@dataclass(frozen=True)
class LapseShock:
    """Multiplies the total lapse rate, or with `on_base` the base rate alone. No rate falls by more than `most_fall`.

    With `on_renewals` it multiplies the share who do not renew, too (Regulation 2015/35, art. 142(4)).
    """

    scale: float = 1.0
    medical_scale: float = 1.0
    most_fall: float = 1.0
    on_base: bool = False
    on_renewals: bool = False

    def scale_of(self, product: Product) -> float:
        return self.medical_scale if product.health_cover else self.scale

    def renewal(self, rate: float, product: Product) -> float:
        """The renewal rate under the shock. At 0, renewals are outside the contract's boundary, and stay there."""
        if not (self.on_renewals and rate):
            return rate
        return 1 - float(shocked_rate(1 - rate, self.scale_of(product), self.most_fall))


@dataclass(frozen=True)
class Assumptions:
    """The best estimate: each product's experience, the dynamic-lapse `model`, and the company's `tax` rate. Rates are decimals.

    `inflation` maps projection years to rates, with straight lines between. `lapse_scale` multiplies the base rates.
    `model` may be a `Response`. One that departs from its model in no way is replaced by that model.
    At monthly steps the scenarios take fixed benefits a policy year at a time, unless `scenario_step` is `month`.
    """

    products: Mapping[str, ProductAssumptions] = field(default_factory=dict)
    model: DynamicLapse | Response = field(default_factory=NoDynamicLapse)
    market_term: float = 10.0
    fund_response: FundResponse = field(default_factory=FundResponse)
    lapse_scale: float = 1.0
    lapse_shock: LapseShock = LapseShock()
    dividends: Dividends = Dividends()
    inflation: Mapping[int, float] = field(default_factory=lambda: {1: 0.0})
    tax: float = 0.0
    mva_index: Literal["contract", "remaining"] = "contract"
    options: tuple[Option, ...] = OPTIONS
    scenario_step: Literal["year", "month"] = "year"

    def __post_init__(self) -> None:
        require_choice("scenario_step", self.scenario_step, ("year", "month"))
        if self.response.traits == Traits():
            object.__setattr__(self, "model", self.response.model)
        for name, example in (("products", "{name: lb.ProductAssumptions()}"), ("inflation", "{1: 0.02}")):
            require_type(name, getattr(self, name), Mapping, _("a dictionary, such as {example}", example=example))
            object.__setattr__(self, name, dict(getattr(self, name)))  # so that a later edit of theirs changes nothing
        for name, given in self.products.items():
            require_type(name, given, ProductAssumptions, "lb.ProductAssumptions")
        as_probabilities("tax", self.tax)
        as_interest_rates("inflation", list(self.inflation.values()), -0.1, 0.2)
        as_numbers("lapse_scale", self.lapse_scale, 0, 20, N_(" (write 110% as 1.1)"))

    @cached_property
    def response(self) -> Response:
        """`model`, as a `Response` whichever it is."""
        return Response.of(self.model)

    def of(self, product: str) -> ProductAssumptions:
        return self.products.get(product) or ProductAssumptions()

    def inflation_rates(self, years: int) -> Floats:
        """The yearly rate of inflation in each projection year from 1."""
        given = sorted(self.inflation)
        return np.interp(np.arange(1, years + 1), given, [self.inflation[year] for year in given])

    def price_level(self, steps: int, steps_a_year: int) -> Floats:
        """Prices in each step, against today's. They rise as each projection year ends."""
        rates = self.inflation_rates(steps // steps_a_year)
        return np.repeat(np.cumprod([1.0, *(1 + rates)]), steps_a_year)[:steps]

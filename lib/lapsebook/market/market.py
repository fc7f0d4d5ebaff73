"""The market of a valuation date: its curves, and the scenarios that agree with them."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats, as_interest_rates, as_numbers, fingerprint
from lapsebook.cache import Cache
from lapsebook.errors import Fault, InputError, require, require_type
from lapsebook.frames import require_columns
from lapsebook.market.calibration import calibrate
from lapsebook.market.curves import LONGEST_TERM, Curve, Quotes, bootstrap
from lapsebook.market.extrapolation import extrapolate
from lapsebook.market.g2 import G2
from lapsebook.market.model import Model, Volatilities
from lapsebook.market.rebased import Rebased, Resampled, Rolled
from lapsebook.market.scenarios import Scenarios, Today
from lapsebook.market.simulation import Simulated
from lapsebook.market.tabulated import Tabulated
from lapsebook.text import N_, _

_HIGHEST_YEN_RATE = 0.08  # anything higher is a percentage
_SETS_KEPT = 8  # a slider makes a new set at every stop, and the demo's takes some 250 MB
_MOST_VALUES = 50_000_000  # in one array: 400 MB


@dataclass(frozen=True)
class Shock:
    """What is added to every yen quote, to the ultimate rate, and to the quotes by term; and multiples of volatilities."""

    rates: float = 0.0
    ufr: float = 0.0
    spreads: tuple[tuple[float, float], ...] = ()
    equity_volatility: float = 1.0
    swaption_volatility: float = 1.0

    def __post_init__(self) -> None:
        as_interest_rates(_("a shock to rates"), [self.rates, self.ufr], -0.05, 0.05)
        as_numbers(_("a multiple of volatility"), [self.equity_volatility, self.swaption_volatility], 0, 10)


@dataclass(frozen=True, eq=False)
class QuotedCurve:
    """A currency's quotes, and how they are extrapolated to an ultimate forward rate, `ufr`, if there is one."""

    quotes: Quotes
    ufr: float | None = None
    last_liquid: float = 30
    convergence_years: float = 40
    alpha: float | None = None
    file: str | None = None

    @cached_property
    def key(self) -> str:
        return fingerprint(self)

    def fitted(self, shock: Shock) -> Curve:
        spreads = np.interp(self.quotes.terms, *np.transpose(shock.spreads)) if shock.spreads else 0.0
        quotes = replace(self.quotes, rates=self.quotes.rates + shock.rates + spreads)
        try:
            if self.ufr is None:
                return bootstrap(quotes)
            liquid = quotes.up_to(self.last_liquid)
            converge_at = liquid.terms[-1] + self.convergence_years if self.alpha is None else None
            return extrapolate(liquid, self.ufr + shock.ufr, self.alpha, converge_at, N_("set more convergence_years"))
        except InputError as error:
            raise InputError(Fault(str(error), self.file)) from None


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """Another generator's scenarios: arrays of [steps + 1, count], by currency. Spot rates are annual, and equities in yen."""

    step: str
    deflator: Floats
    spot_rates: dict[str, dict[float, Floats]]
    exchange: dict[str, Floats]
    equities: dict[str, Floats]
    file: str = "the scenarios"

    @property
    def steps_a_year(self) -> int:
        return 12 if self.step == "month" else 1

    @cached_property
    def key(self) -> str:
        rates = [each for by_term in self.spot_rates.values() for each in by_term.values()]
        digest = hashlib.sha256()
        for values in (self.deflator, *rates, *self.exchange.values(), *self.equities.values()):
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Market:
    """Curves by currency, the yen for a unit of each other currency, and the volatilities that scenarios are fitted to.

    `count` scenarios are drawn from `seed`, unless a `table` gives them. `Market.of` makes a yen market from a frame.

    >>> import pandas as pd, lapsebook as lb
    >>> rates = pd.DataFrame({"term": [1, 30], "spot_rate": [0.02, 0.02]})
    >>> market = lb.Market.of(rates, lb.read_volatilities("published"), count=100)
    >>> round(market.curve.discount(10), 6), market.scenarios(years=10).deflator.shape
    (0.820348, (11, 100))
    """

    curves: Mapping[str, QuotedCurve]
    volatilities: Volatilities
    exchange_rates: Mapping[str, float] = field(default_factory=dict)
    table: ScenarioTable | None = None
    count: int = 1000
    seed: int = 1
    volatility_scale: float = 1.0
    steps_a_year: int = 1
    shock: Shock = Shock()
    years_on: int = 0  # along the forward rates
    yen_move: float = 0.0  # added to every continuous yen rate, once the market has been rolled on
    before_shift: QuotedCurve | None = None  # the yen's own quotes, if those in `curves` have been shifted
    cache: Cache = field(default_factory=Cache, repr=False)

    @classmethod
    def of(
        cls,
        rates: pd.DataFrame,
        volatilities: Volatilities,
        *,
        ufr: float | None = None,
        count: int = 1000,
        seed: int = 1,
    ) -> Market:
        """From the yen curve's `term`, in years, and annual `spot_rate`. Beyond 30 years it tends to `ufr`, if that is given."""
        require_columns(rates, ["term", "spot_rate"])
        require_type("volatilities", volatilities, Volatilities, _("what lb.read_volatilities gives"))
        as_interest_rates("ufr", ufr or 0, -0.05, _HIGHEST_YEN_RATE)
        spot_rates = as_interest_rates("spot_rate", rates["spot_rate"], -0.05, _HIGHEST_YEN_RATE)
        curve = QuotedCurve(Quotes.of(rates["term"], spot_rates), ufr)
        return cls({"JPY": curve}, volatilities, count=count, seed=seed)

    @cached_property
    def key(self) -> str:
        """It is the same for two markets only if they give the same scenarios."""
        curves = [(currency, each.key) for currency, each in self.curves.items()]
        curves += [("before the shift", self.before_shift.key)] if self.before_shift else []
        source = self.table.key if self.table else (self.volatilities.key, self.count, self.seed, self.volatility_scale)
        return repr((curves, self.exchange_rates, source, self.steps_a_year, self.shock, self.years_on, self.yen_move))

    @property
    def curve(self) -> Curve:
        """The yen curve, extrapolated."""
        return self.curve_of("JPY")

    def curve_of(self, currency: str) -> Curve:
        curve = self._fitted(currency, self.shock if currency == "JPY" else Shock())
        return Rolled(curve, self.years_on, self.yen_move * (currency == "JPY")) if self.years_on else curve

    def _fitted(self, currency: str, shock: Shock) -> Curve:
        require(currency in self.curves, _("the market has no curve for {currency}", currency=currency))
        quoted, moves = self.curves[currency], Shock(shock.rates, shock.ufr, shock.spreads)
        return self.cache.share(("curve", quoted.key, moves), lambda: quoted.fitted(moves))

    def exchange_rate(self, currency: str) -> float:
        """Yen for one unit of the currency."""
        if currency == "JPY":
            return 1.0
        require(currency in self.exchange_rates, _("the market has no exchange rate for {currency}", currency=currency))
        foreign, yen = (self._fitted(each, Shock()).discount(self.years_on) for each in (currency, "JPY"))
        return self.exchange_rates[currency] * foreign / yen if self.years_on else self.exchange_rates[currency]

    def rate_model(self, currency: str) -> G2:
        """As fitted to the swaptions on the date's own curve. No shock or shift refits it (Himawari 2.7)."""
        if self.before_shift:
            return self.unshifted.rate_model(currency)
        self.volatilities.require(driver := f"rate_{currency.lower()}")
        curve, surface = self._fitted(currency, Shock()), self.volatilities.swaptions[driver]
        key = "G2++", self.curves[currency].key, self.volatilities.key
        return self.cache.share(key, lambda: calibrate(curve, surface))

    def shocked(self, **shock: Any) -> Market:
        """On the same random numbers, with the fields of a `Shock`, as in `shocked(rates=0.005)`."""
        return replace(self, shock=replace(self.shock, **shock))

    def shifted(self, shift: float) -> Market:
        """With `shift` added to every yen quote. It gives the scenarios of `shocked(rates=shift)`, and can be shocked in turn."""
        if not shift:
            return self
        yen = self.curves["JPY"]
        moved = replace(yen, quotes=replace(yen.quotes, rates=yen.quotes.rates + shift))
        return replace(self, curves={**self.curves, "JPY": moved}, before_shift=self.before_shift or yen)

    @property
    def unshifted(self) -> Market:
        """The market as it was quoted."""
        if self.before_shift is None:
            return self
        return replace(self, curves={**self.curves, "JPY": self.before_shift}, before_shift=None)

    def a_year_on(self, later: Market) -> Market:
        """The market that today's forward rates foretell, on the random numbers of a `later` one."""
        draws = self if later.table else later
        return replace(self, years_on=self.years_on + 1, count=draws.count, seed=draws.seed)

    def ultimate_curves(self, stress: float) -> list[Curve]:
        """The yen curves with the ultimate rate lower and higher by `stress`; or none, if there is no such rate."""
        moves = (-stress, stress) if stress and self.curves["JPY"].ufr is not None else ()
        return [self.shocked(ufr=self.shock.ufr + move).curve for move in moves]

    def scenarios(self, years: float) -> Scenarios:
        """The scenarios to value with: for at least so many years, and matched to the curve."""
        return self.raw(years).matched()

    def raw(self, years: float) -> Scenarios:
        """The same scenarios before they are matched, which are the ones to test."""
        horizon = self.horizon(years)
        volatilities = Shock(
            equity_volatility=self.shock.equity_volatility, swaption_volatility=self.shock.swaption_volatility
        )
        unmoved, key = replace(self.unshifted, shock=volatilities, years_on=0, yen_move=0.0), (self.key, horizon)
        if unmoved.key == self.key:
            return self.cache.recent("scenarios", key, lambda: self._generated(horizon), _SETS_KEPT, shared=False)
        return self.cache.recent(
            "moved scenarios", key, lambda: Rebased(unmoved.raw(years), self._today), 2, shared=False
        )

    def horizon(self, years: float) -> int:
        """The whole years to simulate. It is an error if that would take too much memory."""
        require(0 <= years <= LONGEST_TERM, _("years: expected a number from 0 to {most}", most=LONGEST_TERM))
        if self.table:
            return (len(self.table.deflator) - 1) // self.table.steps_a_year
        whole = max(1, math.ceil(years - 1e-9))
        most = _MOST_VALUES // (whole * self.steps_a_year)
        problem = _(
            "scenarios.count is {count:,}, but the limit for {years:g} years at this step is {most:,}",
            count=self.count,
            years=years,
            most=most,
        )
        require(self.count <= most, problem)
        return whole

    @property
    def _today(self) -> Today:
        return Today(self.curve_of, self.exchange_rate)

    def _generated(self, years: int) -> Scenarios:
        if table := self.table:
            given = Tabulated(
                table.deflator, spot_rates=table.spot_rates, exchange=table.exchange, equities=table.equities,
                steps_a_year=table.steps_a_year, today=self._today, name=table.file,
            )  # fmt: skip
            return given if table.steps_a_year == self.steps_a_year else Resampled(given, self.steps_a_year)
        implied = {
            asset: {term: quote * self.shock.equity_volatility for term, quote in quotes.items()}
            for asset, quotes in self.volatilities.implied.items()
            if asset.startswith("equity")
        }
        model = Model(
            replace(self.volatilities, implied={**self.volatilities.implied, **implied}),
            lambda currency: self.rate_model(currency).scaled(self.shock.swaption_volatility),
        )
        return Simulated(
            self._today, model, years=years, count=self.count, seed=self.seed, steps_a_year=self.steps_a_year,
            scale=self.volatility_scale,
        )  # fmt: skip

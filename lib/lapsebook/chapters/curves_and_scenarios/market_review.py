"""Whether a run's curve and scenarios agree with the market. A file of scenarios takes the same tests as our own."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook.checks import Check
from lapsebook.errors import require_choice
from lapsebook.formats import COMMON, Column, formatted
from lapsebook.market import validation
from lapsebook.market.calibration import BASIS_POINT
from lapsebook.market.extrapolation import CONVERGED, SmithWilson
from lapsebook.market.model import RATES
from lapsebook.market.scenarios import Scenarios
from lapsebook.run.market import check_market, missing_drivers
from lapsebook.run.needs import obstacle
from lapsebook.run.run import Run
from lapsebook.text import N_, _

YEARS = 100
ASSETS = {
    "cash_jpy": N_("Yen cash"), "bond_jpy": N_("Yen bond"), "equity_jpy": N_("Japanese equities"),
    "cash_usd": N_("Dollar cash"), "bond_usd": N_("Dollar bond"), "equity_usd": N_("US equities"),
    "rate_jpy": N_("Yen one-year rate"), "rate_usd": N_("Dollar one-year rate"), "usd_yen": N_("Yen for a dollar"),
}  # fmt: skip
FIT = 0.05  # the calibration's root mean square error may be this share of the mean quote
# Allowed on top of sampling error. Another generator builds its curve in its own way, and no model fits every quote.
_FILE_YIELD, _FILE_VOLATILITY = BASIS_POINT, 0.10
_CORRELATION = 0.05  # quotes are of instantaneous moves, and a step's moves are not quite those
_ROUNDING = 1e-9
_COUNTS = (20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000)

ASSET = Column(N_("Asset"), labels=ASSETS)
_FORMATS = COMMON | {
    "term": Column(N_("Term, years"), "figure"),
    "quoted": Column(N_("Quote"), "percent", 3),
    "on_curve": Column(N_("On the curve"), "percent", 3),
    "fitted": Column(N_("Fitted"), "flag"),
    "spot_rate": Column(N_("Spot rate"), "percent", 3),
    "forward_rate": Column(N_("Forward rate"), "percent", 3),
    "discount_factor": Column(N_("Discount factor"), "number", 6),
    "asset": ASSET,
    "ratio": Column(N_("Over today's price"), "percent", 2),
    "currency": Column(N_("Currency")),
    "expiry": Column(N_("Expiry, years"), "figure"),
    "tenor": Column(N_("Tenor, years"), "figure"),
    "market_bp": Column(N_("Market, bp"), "number", 2),
    "model_bp": Column(N_("Model, bp"), "number", 2),
    "target_bp": Column(N_("Target, bp"), "number", 2),
    "simulated_bp": Column(N_("Simulated, bp"), "number", 2),
    "standard_error_bp": Column(N_("Standard error, bp"), "number", 2),
    "target": Column(N_("Target"), "percent", 2),
    "simulated": Column(N_("Simulated"), "percent", 2),
    "other_asset": Column(N_("With"), labels=ASSETS),
    "scenarios": Column(N_("Scenarios"), "number", 0),
    "p5": Column(N_("5th percentile"), "percent", 2),
    "p25": Column(N_("25th"), "percent", 2),
    "p50": Column(N_("Median"), "percent", 2),
    "p75": Column(N_("75th"), "percent", 2),
    "p95": Column(N_("95th"), "percent", 2),
    "below_zero": Column(N_("Below zero"), "percent", 1),
}


class MarketReview:
    """The tables of chapter 06. Every test is of the scenarios before they are matched to the curve, and of a file at its own step."""

    formats = _FORMATS
    """For a table of your own that has these columns."""

    def __init__(self, run: Run) -> None:
        self._run, self.inputs, market = run, run.inputs, run.market
        self._market = replace(market, steps_a_year=market.table.steps_a_year) if market.table else market
        self.from_file = run.inputs.has("scenarios")
        self._scale = run.settings.scenarios.volatility_scale

    @cached_property
    def currencies(self) -> list[str]:
        return ["JPY"] if obstacle(self._run, ["dollar_market"]) else ["JPY", "USD"]

    @cached_property
    def equities(self) -> list[str]:
        return [currency for currency in self.currencies if not missing_drivers(self.inputs, [], [currency])]

    @cached_property
    def scenarios(self) -> Scenarios:
        """The whole of a file, or else a hundred years of our own."""
        years = 1 if self.from_file else YEARS
        check_market(self.inputs, years, self.currencies, self.equities)
        return self._market.raw(years)

    @formatted(_FORMATS)
    def quotes(self, currency: str = "JPY") -> pd.DataFrame:
        """Each quote of the valuation date, whether the curve is fitted to it, and what the curve gives for it."""
        require_choice("currency", currency, self.currencies)
        given = self._market.curves[currency]
        quotes = given.quotes
        fitted = quotes.terms <= (np.inf if given.ufr is None else given.last_liquid)
        on_curve = quotes.implied_by(self._market.curve_of(currency))
        return pd.DataFrame({"term": quotes.terms, "quoted": quotes.rates, "on_curve": on_curve, "fitted": fitted})

    @formatted(_FORMATS)
    def curve(self, currency: str = "JPY") -> pd.DataFrame:
        """By year. The forward rate is that of the year that ends at the term."""
        require_choice("currency", currency, self.currencies)
        curve, terms = self._market.curve_of(currency), np.arange(1, YEARS + 1)
        rates = {"spot_rate": curve.spot(terms), "forward_rate": curve.forward(terms - 1)}
        return pd.DataFrame({"term": terms, **rates, "discount_factor": curve.discount(terms)})

    def bond_term(self, currency: str = "JPY") -> float:
        """Ten years, or the nearest term that a file has."""
        return min(self.file_terms(currency) or [10], key=lambda term: abs(term - 10))

    @cached_property
    @formatted(_FORMATS)
    def martingale(self) -> pd.DataFrame:
        """The mean deflated value of each asset over its price today, which should be 1."""
        frames = []
        for currency in self.currencies:
            for kind in ("cash", "bond", "equity") if currency in self.equities else ("cash", "bond"):
                ratio, error = validation.martingale(self.scenarios, kind, currency, self.bond_term(currency))
                names = {"asset": f"{kind}_{currency.lower()}", "year": np.arange(1, len(ratio) + 1)}
                frames.append(pd.DataFrame({**names, "ratio": ratio, "standard_error": error}))
        return pd.concat(frames, ignore_index=True)

    @cached_property
    @formatted(_FORMATS)
    def swaption_fit(self) -> pd.DataFrame:
        """The calibrated model beside the market. A file has no formula, so its volatilities are the simulated ones."""
        if self.from_file:
            table = self.swaptions[["currency", "expiry", "tenor", "target_bp", "simulated_bp"]]
            return table.rename(columns={"target_bp": "market_bp", "simulated_bp": "model_bp"})
        return self.swaption_quotes(1)

    @cached_property
    @formatted(_FORMATS)
    def swaptions(self) -> pd.DataFrame:
        """Repriced by simulation, against the model's formula or, for a file, the market.

        Those are left out that expire between steps or beyond the last, or whose tenor is not among a file's terms.
        """
        rows = []
        for currency, expiry, tenor, market, model in self.swaption_quotes(self._scale).itertuples(index=False):
            row = validation.row_at(self.scenarios, expiry)
            if row and (not self.from_file or tenor in self.file_terms(currency)):
                found = validation.swaption_volatility(self.scenarios, currency, row, tenor)
                figures = found.value / BASIS_POINT, found.standard_error / BASIS_POINT
                rows.append((currency, expiry, tenor, market if self.from_file else model, *figures))
        names = ["currency", "expiry", "tenor", "target_bp", "simulated_bp", "standard_error_bp"]
        return pd.DataFrame(rows, columns=names)

    @cached_property
    @formatted(_FORMATS)
    def implied(self) -> pd.DataFrame:
        """The implied volatilities of the exchange rate and equities. The target is the quote times `volatility_scale`."""
        rows = []
        for asset in self._drivers:
            for term, quote in sorted(self._market.volatilities.implied.get(asset, {}).items()):
                if row := validation.row_at(self.scenarios, term):
                    found = validation.implied_volatility(self.scenarios, asset, row)
                    rows.append((asset, term, quote * self._scale, found.value, found.standard_error))
        return pd.DataFrame(rows, columns=["asset", "term", "target", "simulated", "standard_error"])

    @cached_property
    @formatted(_FORMATS)
    def correlations(self) -> pd.DataFrame:
        """Of the first step's moves. A file's rates count only if it has the one-year rate."""
        drivers = [
            driver
            for driver in self._drivers
            if self._scale and not (self.from_file and driver in RATES and 1 not in self.file_terms(RATES[driver]))
        ]
        rows = []
        for pair in itertools.combinations(drivers, 2):
            found = validation.correlation(self.scenarios, *pair)
            rows.append((*pair, self._market.volatilities.correlation(*pair), found.value, found.standard_error))
        return pd.DataFrame(rows, columns=["asset", "other_asset", "target", "simulated", "standard_error"])

    @cached_property
    @formatted(_FORMATS)
    def convergence(self) -> pd.DataFrame:
        """The yen swaption nearest to ten years into ten, on more and more of the scenarios (IAJ 2012, ¶341)."""
        names = ["scenarios", "expiry", "tenor", "target_bp", "simulated_bp", "standard_error_bp"]
        yen, scenarios, rows = self.swaptions.query("currency == 'JPY'"), self.scenarios, []
        if len(yen):
            chosen = yen.loc[((yen["expiry"] - 10).abs() + (yen["tenor"] - 10).abs()).idxmin()]
            row = round(chosen["expiry"] * scenarios.steps_a_year)
            for count in (*(each for each in _COUNTS if each < scenarios.count), scenarios.count):
                found = validation.swaption_volatility(scenarios.first(count), "JPY", row, chosen["tenor"])
                rows.append((count, *chosen[names[1:4]], found.value / BASIS_POINT, found.standard_error / BASIS_POINT))
        return pd.DataFrame(rows, columns=names)

    @formatted(_FORMATS)
    def rates(self, currency: str = "JPY") -> pd.DataFrame:
        """Percentiles of the par rate for `bond_term`, by year, beside the rate on the forward path."""
        require_choice("currency", currency, self.currencies)
        scenarios, term = self.scenarios, self.bond_term(currency)
        rates, forward = (
            each.par_rate(currency, term)[:: scenarios.steps_a_year] for each in (scenarios, scenarios.forward)
        )
        levels = {f"p{level}": np.percentile(rates, level, axis=1) for level in (5, 25, 50, 75, 95)}
        return pd.DataFrame(
            {"year": np.arange(len(rates)), **levels, "forward_rate": forward[:, 0], "below_zero": (rates < 0).mean(1)}
        )

    @property
    def judges_volatilities(self) -> bool:
        """A file is not held to published volatilities that its maker never aimed at."""
        return not self.from_file or self.inputs.has("volatilities")

    @cached_property
    def critical_value(self) -> float:
        """How many standard errors each test allows, given how many tests there are."""
        tests = sum(map(len, (self.martingale, self.swaptions, self.implied, self.correlations)))
        return validation.critical_value(tests, validation.draws_in(self.scenarios))

    def checks(self) -> list[Check]:
        """For each group of tests, the one that comes nearest to failing or fails by most."""
        return [*self._curve_checks(), *self.scenario_checks()]

    def scenario_checks(self) -> list[Check]:
        """Those of `checks` that are about the scenarios."""
        return [*self.martingale_checks(), *(self._option_checks() if self.judges_volatilities else ())]

    def _curve_checks(self) -> Iterator[Check]:
        for currency in self.currencies:
            fitted, curve = self.quotes(currency).query("fitted"), self._market.curve_of(currency)
            name = _("{currency} curve: the quote at {{term:g}} years", currency=currency)
            yield _worst(name, fitted, "on_curve", fitted["quoted"], _ROUNDING)
            if isinstance(curve, SmithWilson) and self._market.curves[currency].alpha is None:
                years = curve.converge_at
                name = _(
                    "{currency} curve: continuous forward rate after {years:g} years", currency=currency, years=years
                )
                yield Check(name, np.log1p(curve.forward(years)), np.log1p(curve.ufr), CONVERGED, "percent")

    def martingale_checks(self) -> Iterator[Check]:
        for asset, rows in self.martingale.groupby("asset", sort=False):
            kind, currency = asset.split("_")
            years = rows["year"] + self.bond_term(currency.upper()) * (kind == "bond")
            allowed = self.critical_value * rows["standard_error"] + _ROUNDING + self.from_file * _FILE_YIELD * years
            name = _("Martingale: {asset}, year {{year}}", asset=ASSET.label(asset))
            yield _worst(name, rows, "ratio", 1.0, allowed)

    def _option_checks(self) -> Iterator[Check]:
        def allowed(target: pd.Series, simulated: pd.Series, error: pd.Series) -> pd.Series:
            # A price that is low by chance has a low error too, so the error is taken as it would be at the target.
            error = error * np.maximum(1, target / simulated.clip(lower=_ROUNDING))
            return self.critical_value * error + _ROUNDING + self.from_file * _FILE_VOLATILITY * target

        for currency, rows in () if self.from_file else self.swaption_fit.groupby("currency"):
            name = _("{currency} calibration: root mean square error, bp", currency=currency)
            yield Check(name, fit_error(rows), 0, FIT * rows["market_bp"].mean())
        for currency, rows in self.swaptions.groupby("currency"):
            name = _("{currency} swaption by simulation: {{expiry:g}} years into {{tenor:g}}, bp", currency=currency)
            limit = allowed(rows["target_bp"], rows["simulated_bp"], rows["standard_error_bp"])
            yield _worst(name, rows, "simulated_bp", rows["target_bp"], limit)
        for asset, rows in self.implied.groupby("asset", sort=False):
            name = _("Implied volatility: {asset}, year {{term}}", asset=ASSET.label(asset))
            limit = allowed(rows["target"], rows["simulated"], rows["standard_error"])
            yield _worst(name, rows, "simulated", rows["target"], limit)
        if len(rows := self.correlations):
            at_target = (1 - rows["target"] ** 2) / np.sqrt(self.scenarios.count - 1)
            error = np.maximum(rows["standard_error"], at_target)
            rows = rows.replace({asset: ASSET.label(asset) for asset in ASSETS})
            name = _("Correlation: {{asset}} with {{other_asset}}")
            yield _worst(name, rows, "simulated", rows["target"], self.critical_value * error + _CORRELATION)

    @property
    def _drivers(self) -> list[str]:
        """Those that the scenarios hold and the volatilities quote."""
        held = {"rate_jpy", *(f"equity_{currency.lower()}" for currency in self.equities)}
        held |= {"rate_usd", "usd_yen"} if "USD" in self.currencies else set()
        return [driver for driver in self._market.volatilities.drivers if driver in held]

    def file_terms(self, currency: str) -> list[float]:
        return sorted(self.inputs.scenarios()[0].spot_rates[currency]) if self.from_file else []

    def swaption_quotes(self, scale: float) -> pd.DataFrame:
        frames = []
        for driver in filter(RATES.__contains__, self._drivers):
            currency, surface = RATES[driver], self._market.volatilities.swaptions[driver]
            table = pd.DataFrame({"currency": currency, "expiry": surface.expiries, "tenor": surface.tenors})
            # Rounding gives back the quote as it was typed.
            table["market_bp"], table["model_bp"] = np.round(np.divide(surface.volatilities, BASIS_POINT), 10), np.nan
            if not self.from_file:
                model = self._market.rate_model(currency).scaled(scale)
                table["model_bp"] = surface.on(self._market.curve_of(currency)).volatilities(model) / BASIS_POINT
            frames.append(table)
        return pd.concat(frames, ignore_index=True)


def fit_error(fit: pd.DataFrame) -> float:
    """The root mean square of the model less the market, in basis points."""
    return float(np.sqrt(((fit["model_bp"] - fit["market_bp"]) ** 2).mean()))


def _worst(name: str, rows: pd.DataFrame, column: str, expected: object, allowed: object) -> Check:
    """The row that uses most of its tolerance; a missing figure comes first. `name` is filled in from its cells."""
    rows = rows.assign(expected=expected, allowed=allowed)
    used = ((rows[column] - rows["expected"]).abs() / rows["allowed"]).fillna(np.inf)
    row = rows.loc[used.idxmax()]
    figures = float(row[column]), float(row["expected"]), float(row["allowed"])
    return Check(name.format(**row), *figures, "" if column.endswith("_bp") else "percent")

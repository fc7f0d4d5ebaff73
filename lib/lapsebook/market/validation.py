"""Prices that the scenarios should give back, each with its standard error. Any `Scenarios` can be put through them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lapsebook.arrays import Floats
from lapsebook.market.curves import coupon_dates
from lapsebook.market.model import RATES
from lapsebook.market.scenarios import Scenarios

FALSE_ALARM = 0.001  # the chance that sound scenarios fail any test at all


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float


def standard_error(draws: Floats) -> Floats:
    """Of the mean of independent draws, which are on the last axis.

    It is widened by Student's t, so that 1.96 of them on each side make a 95% interval however few the draws.
    """
    count = draws.shape[-1]
    if count < 2:
        return np.zeros(draws.shape[:-1])
    return np.asarray(draws.std(axis=-1, ddof=1) / np.sqrt(count) * _widening(count))


def critical_value(tests: int, count: int) -> float:
    """How many of those standard errors each of so many tests allows, on so many draws (Bonferroni, with Student's t)."""
    from scipy.special import stdtrit

    return float(-stdtrit(count - 1, FALSE_ALARM / (2 * tests))) / _widening(count)


def _widening(count: int) -> float:
    from scipy.special import ndtri, stdtrit

    return float(stdtrit(count - 1, 0.975) / ndtri(0.975))


def martingale(scenarios: Scenarios, kind: str, currency: str, term: float = 10) -> tuple[Floats, Floats]:
    """For each whole year from 1, an asset's mean deflated value over its price today, and the standard error.

    The `kind` is `cash` (1 paid in that year), `bond` (1 due `term` years after it) or `equity`.
    """
    rows = np.arange(scenarios.steps_a_year, scenarios.steps + 1, scenarios.steps_a_year)

    def deflated(paths: Scenarios) -> Floats:
        if kind == "equity":
            return paths.deflator[rows] * paths.equity(currency)[rows]
        cash = paths.deflator[rows] * paths.exchange(currency)[rows]
        return cash * paths.bond_at(currency, np.full(len(rows), term), rows) if kind == "bond" else cash

    ratios = deflated(scenarios) / deflated(scenarios.forward)
    # A sample that misses the rare large values has a low mean and understates its spread too. The spread of a
    # lognormal with mean 1 is measured well from the logs, so it stands in whenever it is the larger.
    draws = scenarios.independent(ratios)
    lognormal = _lognormal_variance(np.log(ratios).var(axis=1, ddof=1), scenarios.count // draws.shape[1])
    least = np.sqrt(lognormal / scenarios.count) * _widening(draws.shape[1])
    return ratios.mean(axis=1), np.maximum(standard_error(draws), least)


def _lognormal_variance(spread: Floats, strata: int) -> Floats:
    """Of a lognormal with mean 1 and this variance of logs, within so many equally likely strata. No scramble has less."""
    from scipy.special import ndtr, ndtri

    shares = np.diff(ndtr(ndtri(np.linspace(0, 1, strata + 1)) - np.sqrt(spread)[:, None]), axis=1)
    between = ((strata * shares - 1) ** 2).mean(axis=1)
    return np.asarray(np.maximum(np.expm1(np.minimum(spread, 700)) - between, 0))


def row_at(scenarios: Scenarios, years: float) -> int | None:
    """The row that is so many years on, if there is one."""
    row = round(years * scenarios.steps_a_year)
    return row if 0 < row <= scenarios.steps and abs(row / scenarios.steps_a_year - years) < 1e-3 else None


def swaption_volatility(scenarios: Scenarios, currency: str, row: int, tenor: float) -> Estimate:
    """The normal volatility that the scenarios' price of an at-the-money swaption implies.

    At the money the payer and the receiver are worth the same, and their mean has half the error of either.
    """
    lags, accruals = coupon_dates(tenor)

    def legs(paths: Scenarios) -> tuple[Floats, Floats]:
        bonds = paths.bond_at(currency, lags, np.full(len(lags), row))
        weight = paths.deflator[row] * paths.exchange(currency)[row]
        return weight * (1 - bonds[-1]), weight * (accruals[:, None] * bonds).sum(axis=0)

    (floating, annuity), (floating_today, annuity_today) = legs(scenarios), legs(scenarios.forward)
    payoffs = np.abs(floating - annuity * floating_today / annuity_today) / 2
    return _mean(scenarios, payoffs / (annuity_today * np.sqrt(scenarios.times[row] / (2 * np.pi))))


def implied_volatility(scenarios: Scenarios, asset: str, row: int) -> Estimate:
    """The Black volatility of an option struck at the forward, from the mean of the call and the put."""
    from scipy.special import ndtri

    currency, forward = "USD" if asset == "equity_usd" else "JPY", scenarios.forward
    weights = scenarios.deflator[row] * scenarios.exchange(currency)[row]
    weights = weights / (forward.deflator[row] * forward.exchange(currency)[row])
    price = _mean(scenarios, weights * np.abs(_price(scenarios, asset, row) / _price(forward, asset, row) - 1) / 2)
    # The price, as a share of the forward, is 2 N(σ √T / 2) − 1.
    half, root = float(ndtri((1 + price.value) / 2)), np.sqrt(scenarios.times[row])
    if not np.isfinite(half):
        return Estimate(np.nan, np.nan)
    return Estimate(2 * half / root, price.standard_error * np.sqrt(2 * np.pi) * np.exp(half**2 / 2) / root)


def correlation(scenarios: Scenarios, one: str, other: str) -> Estimate:
    """Across the scenarios, of two drivers' moves in the first step. It is NaN if either does not move."""
    moves = [_first_move(scenarios, driver) for driver in (one, other)]
    if min(np.ptp(move) for move in moves) < 1e-12:
        return Estimate(np.nan, np.nan)
    first, second = ((move - move.mean()) / move.std() for move in moves)
    value = float((first * second).mean())
    return Estimate(value, (1 - value**2) / np.sqrt(scenarios.count - 1))


def _first_move(scenarios: Scenarios, driver: str) -> Floats:
    """A one-year rate, or an asset's log return less the interest of the step, taken at the step's mean rate."""

    def rate(currency: str) -> Floats:
        return -np.log(scenarios.bond_at(currency, np.ones(1), np.array([1]))[0])

    if driver in RATES:
        return rate(RATES[driver])
    carry = rate("USD") if driver == "equity_usd" else rate("JPY") - (rate("USD") if driver == "usd_yen" else 0)
    return np.log(_price(scenarios, driver, 1)) - carry / (2 * scenarios.steps_a_year)


def _price(scenarios: Scenarios, asset: str, row: int) -> Floats:
    """In the currency in which its options are quoted."""
    if asset == "usd_yen":
        return scenarios.exchange("USD")[row]
    currency = asset.removeprefix("equity_").upper()
    return scenarios.equity(currency)[row] / scenarios.exchange(currency)[row]


def draws_in(scenarios: Scenarios) -> int:
    return len(scenarios.independent(np.zeros(scenarios.count)))


def _mean(scenarios: Scenarios, values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(standard_error(scenarios.independent(values))))

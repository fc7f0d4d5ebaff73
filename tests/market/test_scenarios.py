"""The model against QuantLib and closed forms, and the simulation against the model."""

import gc
import weakref
from dataclasses import astuple

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.stats import kstest, qmc

import lapsebook as lb
from helpers import write
from lapsebook.chapters.run import open_run
from lapsebook.market import draws, validation
from lapsebook.market.calibration import Surface, calibrate
from lapsebook.market.curves import Quotes, bootstrap
from lapsebook.market.g2 import G2, Stepped
from lapsebook.market.model import Model, Volatilities
from lapsebook.market.scenarios import Today
from lapsebook.market.simulation import Simulated
from lapsebook.market.sobol import scrambled, sobol
from lapsebook.market.swaptions import Swaptions, _put

MODEL = G2((0.04, 0.5), (0.009, 0.007), -0.6)
FLAT = bootstrap(Quotes.of([1], [np.expm1(0.02)]))
TODAY, DAYS = ql.Date(15, 1, 2026), ql.Thirty360(ql.Thirty360.BondBasis)


@pytest.fixture(scope="module")
def quantlib():
    ql.Settings.instance().evaluationDate = TODAY
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.02, DAYS))
    return ql.G2(curve, 0.04, 0.009, 0.5, 0.007, -0.6), curve


def simulated(**options):
    model = Model(Volatilities({"rate_jpy": Surface((), (), ())}), lambda currency: MODEL)
    return Simulated(Today(lambda currency: FLAT, lambda currency: 1.0), model, seed=3, **options)


@pytest.mark.parametrize("strike", [0.75, 0.82, 0.9])
def test_bond_options_match_quantlib(quantlib, strike):
    expected = quantlib[0].discountBondOption(ql.Option.Put, strike, 5, 15)
    put = _put(np.array([np.exp(-0.2) / strike]), MODEL.loadings([10]), MODEL.covariance(5))
    assert FLAT.discount(5) * strike * put == pytest.approx(expected, rel=1e-10)
    for steps_a_year, count in ((1, 40_000), (12, 10_000)):
        paths, row = simulated(years=5, count=count, steps_a_year=steps_a_year), 5 * steps_a_year
        payoffs = paths.deflator[row] * np.maximum(strike - paths.bond("JPY", 10)[row], 0)
        assert payoffs.mean() == pytest.approx(expected, abs=3 * payoffs.std() / count**0.5)


def test_bonds_and_par_rates_along_a_path_match_quantlib(quantlib):
    paths = simulated(years=7, count=3)
    factors = paths._state("JPY")[0][:2, 7, 2].tolist()
    bonds = np.array([quantlib[0].discountBond(7, 7 + half / 2, factors) for half in range(1, 21)])
    assert paths.bond("JPY", 10)[7, 2] == pytest.approx(bonds[-1], rel=1e-10)
    assert paths.par_rate("JPY", 10)[7, 2] == pytest.approx(2 * (1 - bonds[-1]) / bonds.sum(), rel=1e-9)


@pytest.mark.parametrize(("expiry", "tenor"), [(1, 1), (5, 10), (2, 20), (20, 5)])
def test_swaptions_match_quantlib(quantlib, expiry, tenor):
    model, curve = quantlib
    half, calendar, plain = ql.Period(6, ql.Months), ql.NullCalendar(), ql.Unadjusted
    start = TODAY + ql.Period(expiry, ql.Years)
    end = start + ql.Period(tenor, ql.Years)
    dates = ql.Schedule(start, end, half, calendar, plain, plain, ql.DateGeneration.Forward, False)
    index = ql.IborIndex("index", half, 0, ql.JPYCurrency(), calendar, plain, False, DAYS, curve)
    swap = ql.VanillaSwap(ql.Swap.Payer, 1, dates, 2 * np.expm1(0.01), DAYS, dates, index, 0, DAYS)
    option = ql.Swaption(swap, ql.EuropeanExercise(start))
    option.setPricingEngine(ql.G2SwaptionEngine(model, 8, 400))
    ours = Swaptions.on(FLAT, np.array([expiry], dtype=float), np.array([tenor]))
    assert (ours.volatilities(MODEL) * ours.vegas)[0] == pytest.approx(option.NPV(), rel=1e-6)


def test_a_stepped_variance_is_its_integral():
    def integrand(u):
        return (0.5 if u < 1 else 2 if u < 5 else 1) ** 2 * -0.6 * 0.009 * 0.007 * np.exp(-0.54 * (8 - u))

    stepped = G2(MODEL.reversion, MODEL.volatility, -0.6, Stepped((0.5, 2, 1), (1, 5)))
    assert stepped.covariance(8)[0, 1] == pytest.approx(quad(integrand, 0, 8, points=[1, 5])[0], rel=1e-10)


def test_calibration_recovers_a_planted_surface():
    expiries, tenors = (each.ravel().astype(float) for each in np.meshgrid([1, 5, 10, 20], [1, 5, 20]))
    swaptions = Swaptions.on(FLAT, expiries, tenors)
    planted = swaptions.volatilities(MODEL)
    fitted = calibrate(FLAT, Surface(tuple(expiries), tuple(tenors), tuple(planted)))
    assert swaptions.volatilities(fitted) == pytest.approx(planted, abs=1e-5)


def test_a_large_set_that_is_dropped_is_freed_before_the_next_is_used():
    gc.disable()
    try:
        old = weakref.ref(simulated(years=1, count=4).matched())
        assert old() is not None
        assert simulated(years=30, count=10_000).matched().deflator.size and old() is None
    finally:
        gc.enable()


def test_the_sobol_points_are_scipys():
    theirs = qmc.Sobol(32, scramble=False).random_base2(10) * 1024
    gray = np.arange(1024) ^ np.arange(1024) >> 1  # SciPy's order
    np.testing.assert_array_equal(np.column_stack([sobol(i, 10)[gray] for i in range(32)]), theirs)


def test_a_scramble_keeps_the_points_even_and_makes_each_uniform():
    first, second = (scrambled(i, np.random.default_rng(i).random((64, 500))) for i in (0, 1))
    for across in (1, 2, 8, 64):
        boxes = (first * across).astype(int) * (64 // across) + (second * 64 / across).astype(int)
        assert (np.sort(boxes, axis=0) == np.arange(64)[:, None]).all()
    assert kstest(second[37], "uniform").pvalue > 0.001


def test_shared_scrambles_are_even_alone_and_together_at_every_size():
    sets = np.array([scrambled(0, np.random.default_rng(i).random((64, 16)), shared=True) for i in range(300)])
    for size in (1, 2, 16, 64):
        points = sets[:, :size]
        assert (np.sort((points * size).astype(int), axis=1) == np.arange(size)[:, None]).all()
        assert (np.sort((points.reshape(300, -1) * size * 16).astype(int)) == np.arange(size * 16)).all()
    assert kstest(sets[:, 37, 5], "uniform").pvalue > 0.001


@pytest.mark.parametrize(("count", "sizes"), [(4, [1] * 4), (20, [2] * 4 + [1] * 12), (1000, [64] * 15 + [40])])
def test_scrambles_fill_by_powers_of_two_and_keep_the_mean(count, sizes):
    point, scramble = draws.layout(count)
    assert [point[scramble == i].tolist() for i in range(len(sizes))] == [list(range(size)) for size in sizes]
    found = simulated(years=1, count=count).independent(np.arange(count))
    assert (len(found), found.mean()) == pytest.approx((len(sizes), (count - 1) / 2))


def test_normals_are_independent_and_months_add_up_to_years():
    years, months = (draws.normals(1, "rate_jpy", 0, 52, steps, 5000) for steps in (1, 12))
    np.testing.assert_allclose(months.reshape(52, 12, -1).sum(axis=1), years * 12**0.5, atol=1e-12)
    for each in (years, months[:36]):
        np.testing.assert_allclose(np.cov(each), np.eye(len(each)), atol=5 * (2 / 5000) ** 0.5)


def test_a_discount_factor_has_a_fraction_of_the_error_of_independent_scenarios():
    paths = simulated(years=20, count=1000)
    assert (
        validation.martingale(paths, "cash", "JPY")[1][-1] < (paths.deflator[-1] / FLAT.discount(20)).std() / 4000**0.5
    )


def arrays(paths):
    return [
        paths.deflator,
        paths.par_rate("JPY", 10),
        paths.bond("USD", 5),
        paths.exchange("USD"),
        paths.equity("JPY"),
        paths.equity("USD"),
    ]


@pytest.mark.parametrize("step", ["year", "month"])
def test_a_scenario_depends_on_neither_the_count_nor_the_horizon(demo, step):
    few = demo.changed({"step": step, "scenarios.count": 7}).market.raw(3)
    many = demo.changed({"step": step, "scenarios.count": 50}).market.raw(6)
    for small, large in zip(arrays(few), arrays(many.first(7)), strict=True):
        np.testing.assert_allclose(small, large[: few.steps + 1], rtol=1e-13)
    other = demo.changed({"step": step, "scenarios.count": 7, "scenarios.seed": 2}).market.raw(3)
    assert not np.isin(other.deflator[1:], few.deflator).any()


def test_matched_scenarios_give_todays_prices(demo):
    paths = demo.market.scenarios(60)
    dollars = paths.deflator * paths.exchange("USD") / paths.exchange("USD")[0]
    np.testing.assert_allclose(paths.deflator.mean(axis=1), demo.market.curve.discount(paths.times), rtol=1e-12)
    np.testing.assert_allclose(dollars.mean(axis=1), demo.market.curve_of("USD").discount(paths.times), rtol=1e-12)
    np.testing.assert_allclose((paths.deflator * paths.equity("USD")).mean(axis=1), 1, rtol=1e-12)


def test_with_no_volatility_every_scenario_is_the_forward_path(demo):
    run = demo.changed({"scenarios.volatility_scale": 0, "scenarios.count": 3})
    paths = run.market.raw(40)
    for each, forward in zip(arrays(paths), arrays(paths.forward), strict=True):
        np.testing.assert_allclose(each, np.broadcast_to(forward, each.shape), rtol=1e-12)
    assert all(check.passed for check in run.market_review.checks())


def test_negative_rates_have_no_floor(tmp_path):
    write(tmp_path, "term,spot_rate\n1,-0.005\n10,-0.002\n30,0.004\n", "curve.csv")
    run = open_run(write(tmp_path, "valuation_date: 2019-03-31\ncurve: {file: curve.csv, ufr: 0.035}", "run.yml"))
    paths = run.market.scenarios(100)
    assert run.market.curve.discount(10) == pytest.approx(0.998**-10)
    assert np.isfinite(paths.deflator).all() and paths.par_rate("JPY", 10).min() < -0.01
    assert all(check.passed for check in run.market_review.checks())
    assert "Himawari" in lb.findings.market_warnings(run)[0]


def test_many_scenarios_show_no_bias():
    """Three seeds are pooled, so the errors are small enough to show a missing quanto drift or convexity term."""
    assets = [(kind, currency) for kind in ("cash", "bond", "equity") for currency in ("JPY", "USD")]
    implied = {"usd_yen": 0.1065, "equity_jpy": 0.1666, "equity_usd": 0.2157}
    pairs = {("rate_jpy", "usd_yen"): 0.45, ("rate_usd", "usd_yen"): 0.4, ("equity_jpy", "equity_usd"): 0.69}
    ratios, volatilities = [], []
    for seed in (1, 2, 3):
        paths = open_run(None, {"step": "year", "scenarios.count": 2**15, "scenarios.seed": seed}).market.raw(10)
        ratios.append([validation.martingale(paths, *asset) for asset in assets])
        volatilities.append([astuple(validation.implied_volatility(paths, asset, 10)) for asset in implied])
        found = [validation.correlation(paths, *pair).value for pair in pairs]
        assert found == pytest.approx(list(pairs.values()), abs=0.02)
    for results, expected, errors in ((ratios, 1, 4), (volatilities, list(implied.values()), 3)):
        value, error = np.moveaxis(np.mean(results, axis=0), 1, 0)
        assert (np.abs(value - expected) < errors * error / 3**0.5).all() and error.max() < 0.004

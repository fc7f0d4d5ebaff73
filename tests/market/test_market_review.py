"""The chapter's tests pass on sound scenarios and fail on faulty ones, whether they are ours or a file's."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import lapsebook as lb
from helpers import ROOT, assert_covers, write
from lapsebook.chapters.run import open_run
from lapsebook.inputs.volatilities import read_volatilities
from lapsebook.market import validation
from lapsebook.market.scenarios import Today
from lapsebook.market.tabulated import Tabulated
from lapsebook.run.market import check_market

OWN = """\
valuation_date: 2026-03-31
curve: {file: yen.csv, ufr: 0.035}
dollar_curve: dollar.csv
exchange_rates: {USD: exchange.csv}
volatilities: volatilities.yml
"""
VOLATILITIES = (ROOT / "data" / "published" / "himawari-2019-volatilities.yml").read_text(encoding="utf-8")
CHARTS = ("yield_curve", "swaption_fit", "rate_fan", "martingale", "convergence")
SMALL = "scenario,year,short_rate,spot_10\n1,0,1%,2%\n1,1,2%,3%\n1,2,2%,3%\n2,0,1%,2%\n2,1,-1%,1%\n2,2,0%,1%\n"


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    write(folder, "term,spot_rate\n1,0.01\n10,0.02\n30,0.03\n", "yen.csv")
    write(folder, "term,par_rate\n1,0.04\n10,0.043\n30,0.047\n", "dollar.csv")
    write(folder, "date,rate\n2026-03-30,149\n2026-03-31,150\n", "exchange.csv")
    write(folder, "# Ours\n" + VOLATILITIES, "volatilities.yml")
    return write(folder, OWN, "run.yml")


@pytest.fixture(scope="module")
def written(own):
    run = open_run(own, {"step": "year"})
    return run, pd.read_csv(io.BytesIO(lb.exports.scenario_file(run, years=20)["scenarios.csv"]))


def with_file(own, folder, table, **overrides):
    shutil.copytree(own.parent, folder, dirs_exist_ok=True)
    write(folder, table if isinstance(table, str) else table.to_csv(index=False, float_format="%.8g"), "ours.csv")
    return open_run(folder / "run.yml", {"scenarios.file": "ours.csv"} | overrides)


def failures(run):
    return [check.name for check in run.market_review.checks() if not check.passed]


def test_the_demo_has_the_public_tables(demo):
    review = demo.market_review
    assert review.swaption_fit.columns.tolist() == ["currency", "expiry", "tenor", "market_bp", "model_bp"]
    assert review.martingale.columns.tolist() == ["asset", "year", "ratio", "standard_error"]
    assert (len(review.swaption_fit), len(review.martingale), failures(demo)) == (50, 600, [])


@pytest.mark.parametrize("count", [20, 200])
def test_sound_scenarios_do_not_fail_by_chance(demo, count):
    for seed in range(2, 8):
        assert failures(demo.changed({"scenarios.seed": seed, "scenarios.count": count})) == []


def test_the_martingale_test_by_hand():
    curve = lb.smith_wilson([1], [0.0], ufr=0.0)
    today = Today(lambda currency: curve, lambda currency: 1)
    ratio, error = validation.martingale(Tabulated([[1, 1], [1.1, 1.3]], today=today), "cash", "JPY")
    assert (ratio[0], error[0]) == pytest.approx((1.2, 0.1 * 12.7062047 / 1.959964))  # t(1) and the normal, at 97.5%
    assert validation.critical_value(1, 10**9) == pytest.approx(3.2905, abs=1e-4)  # the normal table, at 0.1%


def test_a_standard_error_is_widened_by_students_t():
    """Four draws have a standard deviation of 2 / √3, and t(3) at 97.5% is 3.182."""
    assert 1.96 * validation.standard_error(np.array([1.0, 1, 3, 3])) == pytest.approx(3.182 / 3**0.5, rel=1e-3)


def test_scrambles_that_miss_the_tail_pass_and_a_drift_does_not():
    """Each scramble has the middles of 64 strata of a lognormal, so its mean is low, and the scrambles all agree."""
    today = Today(lambda currency: lb.smith_wilson([1], [0.0], ufr=0.0), lambda currency: 1)

    def errors_from_one(drift):
        logs = np.tile(ndtri((np.arange(64) + 0.5) / 64), 16) - 0.5 + drift
        paths = Tabulated([np.ones(1024), np.exp(logs)], today=today)
        paths.scrambles = np.arange(1024) // 64
        ratio, error = validation.martingale(paths, "cash", "JPY")
        return abs(ratio[0] - 1) / error[0]

    assert errors_from_one(0) < 2 < validation.critical_value(600, 16) < min(map(errors_from_one, (0.15, -0.15)))


def test_the_standard_error_covers_the_spread_from_seed_to_seed(demo):
    sets = [demo.changed({"scenarios.seed": seed, "scenarios.count": 200}).market.raw(10) for seed in range(100)]
    for found in (
        [validation.swaption_volatility(each, "JPY", 10, 10) for each in sets],
        [validation.implied_volatility(each, "equity_jpy", 10) for each in sets],
    ):
        assert_covers(*np.transpose([(each.value, each.standard_error) for each in found]))


def test_our_scenarios_read_back_and_pass(own, written, tmp_path):
    ours, run = written[0].market.raw(20), with_file(own, tmp_path, written[1])
    theirs = run.market_review.scenarios
    for part in (
        lambda s: s.deflator,
        lambda s: s.bond("USD", 10),
        lambda s: s.exchange("USD"),
        lambda s: s.equity("USD"),
    ):
        np.testing.assert_allclose(part(theirs), part(ours), rtol=1e-6)
    np.testing.assert_allclose(theirs.par_rate("JPY", 10), ours.par_rate("JPY", 10), atol=1e-4)
    assert failures(run) == [] and len(run.market_review.swaption_fit) == 50


def wider(table, column, factor):
    mean = table.groupby("year")[column].transform("mean")
    return mean + factor * (table[column] - mean)


@pytest.mark.parametrize(
    ("column", "fault", "fails"),
    [
        ("deflator", lambda t: t["deflator"] * 1.001 ** -t["year"], "Martingale: Yen cash"),
        ("equity_jpy", lambda t: t["equity_jpy"] * 1.03 ** t["year"], "Martingale: Japanese equities"),
        ("usd_yen", lambda t: t["usd_yen"] * 1.02 ** t["year"], "Martingale: Dollar cash"),
        ("jpy_spot_10", lambda t: t["jpy_spot_10"] + 0.001 * (t["year"] > 0), "Martingale: Yen bond"),
        ("jpy_spot_20", lambda t: wider(t, "jpy_spot_20", 0.6), "JPY swaption"),
        ("equity_jpy", lambda t: wider(t, "equity_jpy", 0.6), "Implied volatility: Japanese equities"),
        ("usd_spot_1", lambda t: wider(t, "usd_spot_1", -1), "Correlation"),
    ],
)
def test_a_faulty_file_fails(own, written, tmp_path, column, fault, fails):
    run = with_file(own, tmp_path, written[1].assign(**{column: fault}))
    assert any(name.startswith(fails) for name in failures(run))
    assert " fail " in lb.findings.curves_and_scenarios(run)


def test_a_surface_that_the_model_cannot_fit_fails(own, tmp_path):
    mistyped = write(tmp_path, VOLATILITIES.replace("29.16", "92.16"), "mistyped.yml")
    assert failures(open_run(own, {"volatilities": str(mistyped)}))[0].startswith("JPY calibration")


def test_a_curve_that_ends_early_is_reported(own, tmp_path):
    short = write(tmp_path, "term,spot_rate\n1,0.01\n10,0.02\n")
    assert "end at 10 years" in lb.findings.market_warnings(open_run(own, {"curve.file": str(short)}))[0]


def test_short_rates_give_the_deflator(own, tmp_path):
    run = with_file(own, tmp_path, SMALL)
    assert run.market.raw(2).deflator[24] == pytest.approx([1 / 1.01 / 1.02, 1 / 1.01 / 0.99])
    assert "taken as flat" in run.files().set_index("input").loc["scenarios", "notes"]
    assert run.market_review.swaptions[["expiry", "tenor"]].to_numpy().tolist() == [[1, 10]]
    with pytest.raises(lb.InputError, match="it runs for 2 years, but 3 are needed"):
        check_market(run.inputs, 3)
    with pytest.raises(lb.InputError, match="is for 10 years, but 20 are needed"):
        run.market.raw(2).bond("JPY", 20)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("2,1,-1%,1%\n", "", "scenario 2 has no row for year 1"),
        ("2,2,", "2,1,", "more than once"),
        ("year", "month", "it runs for 0.1667 years"),
        ("0,1%,2%", "0,1%,3%", "starts at 3.00%, but the curve's is 2.00%"),
        ("0,1%,2%", "0,2%,2%", "first year earns 2.00%"),
        ("spot_10", "long", "yen spot rate"),
        ("1,1,2%,3%", "1,1,2%,", "line 3"),
    ],
)
def test_a_bad_file_is_refused_before_any_calculation(own, tmp_path, old, new, says):
    with pytest.raises(lb.InputError, match=says):
        check_market(with_file(own, tmp_path, SMALL.replace(old, new)).inputs, 1)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("11.49", "0.001149", "in basis points"),
        ("7.14%", "7.14", "write 15% as"),
        (", equity_usd: 0.07", "", "rate_jpy with equity_usd is needed"),
        ("equity_usd: 0.69", "equity_usd: -0.99", "not positive definite"),
        ("tenor: 15", "tenor: 10", "the tenor is repeated"),
    ],
)
def test_bad_volatilities_are_refused(tmp_path, old, new, says):
    with pytest.raises(lb.InputError, match=says):
        read_volatilities(write(tmp_path, VOLATILITIES.replace(old, new), "volatilities.yml"))


@pytest.mark.parametrize(
    "settings",
    [
        {"curve.ufr": 0.01, "curve.last_liquid": 10, "scenarios.volatility_scale": 0},
        {"curve.ufr": 0.06, "curve.last_liquid": 40, "scenarios.volatility_scale": 2},
        {"curve.ufr": None, "step": "month"},
    ],
)
def test_the_charts_draw_at_the_ends_of_the_sliders(demo, settings):
    run = demo.changed(settings | {"scenarios.count": 100})
    assert failures(run) == []
    for name in CHARTS:
        assert all(np.isfinite(trace.y).all() for trace in getattr(lb.charts, name)(run).data)

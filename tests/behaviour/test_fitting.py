"""Fits to simulated experience, whose truth is known."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize
from scipy.stats import binom, chi2

import lapsebook as lb
from lapsebook.behaviour.fitting.departures import clearest_departure
from lapsebook.demo import truth

PLANTED = [
    lb.Arctan(0.15, 0.015, 200),
    lb.Parabolic(0.12),
    lb.Acam(0.12, -0.02, 0.035, 0.008, -0.008, -0.025),
    lb.Exponential(0.04, -1.5),
    lb.Threshold(0.0125, 0.8),
]


def simulate(model, seed, *, years=24, market=(-0.005, 0.06), exposure=20_000, shock=0.0, known=False):
    """Two segments with three guarantees each. A `shock` moves every cell of a year together."""
    rng = np.random.default_rng(seed)
    periods = pd.DataFrame({"year": range(years), "market_rate": np.linspace(*market, years).round(5)})
    periods["shock"] = 1 + shock * rng.standard_normal(years)
    cells = periods.merge(pd.DataFrame({"segment": ["a", "b"], "base_rate": [0.05, 0.08]}), how="cross")
    cells = cells.merge(pd.DataFrame({"guaranteed_rate": [0.01, 0.02, 0.035]}), how="cross").assign(exposure=exposure)
    rate = model.rate(cells["market_rate"], cells["guaranteed_rate"], cells["base_rate"]) * cells.pop("shock")
    return cells.assign(lapses=rng.binomial(exposure, rate)).drop(columns="segment" if known else "base_rate")


def covers(fit, model):
    table = fit.parameters.set_index("name")
    true = pd.Series(asdict(model))[table.index]
    return ~((true < table["lower"]) | (true > table["upper"]))


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("model", PLANTED, ids=lambda model: model.name)
def test_planted_parameters_are_recovered(model, known):
    fit = lb.fit_dynamic_lapse(simulate(model, 1, exposure=500_000, known=known), model.name, confidence=0.999)
    assert fit.parameters["identified"].all() and covers(fit, model).all()
    assert asdict(fit.model) == pytest.approx(asdict(model), rel=0.05)
    assert fit.base_rates["base_rate"].tolist() == pytest.approx([0.05, 0.08], rel=0.01)


def test_the_optimum_and_the_interval_are_those_of_a_general_optimiser():
    cells = simulate(lb.Arctan(0.15, 0.015, 200), 2, exposure=3000)
    in_b = cells["segment"] == "b"

    def deviance(a, b, cap, midpoint, steepness):
        model = lb.Arctan(cap, midpoint, steepness)
        rate = model.rate(cells["market_rate"], cells["guaranteed_rate"], np.where(in_b, b, a))
        return -2 * binom.logpmf(cells["lapses"], cells["exposure"], rate).sum()

    start, options = np.array([0.05, 0.08, 0.15, 0.015, 200]), {"xatol": 1e-5, "fatol": 1e-6, "maxfev": 5000}
    best = minimize(lambda x: deviance(*x * start), np.ones(5), method="Nelder-Mead", options=options)

    def rise(cap):
        refit = minimize(
            lambda x: deviance(*np.insert(x * np.delete(start, 2), 2, cap)),
            np.ones(4),
            method="Nelder-Mead",
            options=options,
        )
        return refit.fun - best.fun - chi2.ppf(0.95, 1)

    fit = lb.fit_dynamic_lapse(cells, "arctan")
    assert fit.dispersion == 1
    assert fit.parameters["estimate"].tolist() == pytest.approx(best.x[2:] * start[2:], rel=1e-3)
    assert fit.parameters["upper"][0] == pytest.approx(brentq(rise, best.x[2] * 0.15, 0.2, xtol=1e-5), abs=2e-4)


@pytest.mark.parametrize(
    ("model", "runs"),
    [(PLANTED[0], 60), (PLANTED[1], 200), (PLANTED[3], 60)],
    ids=["arctan", "parabolic", "exponential"],
)
def test_intervals_cover_at_about_their_stated_rate(model, runs):
    hits = pd.concat(
        [covers(lb.fit_dynamic_lapse(simulate(model, seed), model.name, confidence=0.8), model) for seed in range(runs)]
    )
    assert 0.72 <= hits.mean() <= 0.92


def test_intervals_allow_for_years_that_vary_more_than_chance():
    model = PLANTED[1]
    fits = [lb.fit_dynamic_lapse(simulate(model, seed, shock=0.1), "parabolic") for seed in range(100)]
    assert np.mean([fit.dispersion for fit in fits]) > 50
    assert 0.88 <= np.mean([covers(fit, model).all() for fit in fits]) < 1


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("model", PLANTED, ids=lambda model: model.name)
def test_a_spread_that_hardly_varies_identifies_nothing(model, known):
    cells = simulate(model, 3, market=(0.0249, 0.0251), known=known).query("guaranteed_rate == 0.01")
    fit = lb.fit_dynamic_lapse(cells, model.name)
    assert not fit.parameters["identified"].any()
    assert fit.parameters[["estimate", "lower", "upper"]].isna().all(axis=None) and fit.model == type(model)()


def test_spreads_that_differ_only_between_segments_identify_nothing():
    cells = simulate(PLANTED[1], 4, market=(0.03, 0.03))
    assert (
        not lb.fit_dynamic_lapse(cells.assign(segment=cells["guaranteed_rate"]), "parabolic")
        .parameters["identified"]
        .any()
    )


@pytest.mark.parametrize("model", [lb.Arctan(), lb.Acam()], ids=["arctan", "acam"])
def test_the_foot_of_a_curve_does_not_identify_its_cap(model):
    cells = simulate(model, 5, market=(0.0, 0.023), exposure=2000).query("guaranteed_rate == 0.01")
    cap = lb.fit_dynamic_lapse(cells, model.name).parameters.set_index("name").loc["cap"]
    assert not cap["identified"] and np.isnan([cap["estimate"], cap["upper"]]).all() and 0 < cap["lower"] < 0.3


def test_along_a_ridge_the_curve_does_not_depend_on_where_the_search_starts(monkeypatch):
    cells = simulate(lb.Arctan(), 5, market=(0.0, 0.023), exposure=2000).query("guaranteed_rate == 0.01")
    first = lb.fit_dynamic_lapse(cells, "arctan").model
    monkeypatch.setattr(lb.Arctan, "fit_starts", ({"cap": 0.9, "midpoint": 0.03, "steepness": 500},))
    assert asdict(lb.fit_dynamic_lapse(cells, "arctan").model) == pytest.approx(asdict(first), rel=0.02)


def test_an_add_on_that_the_data_does_not_pin_down_has_no_figure():
    """With no response nothing is identified, but the add-on is known to be small as far as the spreads go."""
    fit = lb.fit_dynamic_lapse(simulate(lb.NoDynamicLapse(), 8, market=(0.0, 0.02)), "arctan")
    policies = pd.DataFrame({"segment": ["a"], "guaranteed_rate": 0.01, "policies": 1})
    within, beyond = (fit.add_ons(policies, rate)["add_on"].iloc[0] for rate in (0.02, 0.08))
    assert not fit.parameters["identified"].any() and abs(within) < 0.001 and np.isnan(beyond)


@pytest.mark.parametrize("model", [PLANTED[0], PLANTED[4]], ids=lambda model: model.name)
def test_a_jump_that_rates_do_not_explain_is_named(model):
    cells = simulate(model, 9, exposure=1000).assign(product=lambda rows: rows["segment"])
    assert clearest_departure(cells, lb.fit_dynamic_lapse(cells, model.name)) is None
    cells.loc[(cells["product"] == "b") & (cells["year"] >= 22), "lapses"] *= 2
    found = clearest_departure(cells, lb.fit_dynamic_lapse(cells, model.name))
    assert (found.labels, found.first, found.last) == (("b",), 22, 23)


def test_a_trigger_that_was_never_reached_is_not_identified():
    fit = lb.fit_dynamic_lapse(simulate(lb.Threshold(), 6, market=(0.0, 0.025)), "threshold")
    assert not fit.parameters["identified"].any() and fit.model == lb.Threshold()


def test_the_demo_shows_the_foot_of_its_response_but_not_the_cap(demo):
    fit, comparison = demo.behaviour.fits["arctan"], demo.behaviour.comparison().set_index("model")
    assert not fit.parameters.set_index("name").loc["cap", "identified"]
    assert comparison["aic_excess"].idxmin() == "arctan"
    assert comparison.loc["none", "aic_excess"] > 10 and comparison.loc["none", "holdout_excess"] > 10


def test_each_of_the_demos_channels_has_its_planted_response(demo):
    cells = demo.behaviour.cells
    bank = cells["segment"].str.contains("/ bank /")
    level = 1 - 0.05 / 6  # so that the six intervals of this one sample hold together 95 times in 100
    banks, others = (lb.fit_dynamic_lapse(cells[rows], truth.DYNAMIC_LAPSE, confidence=level) for rows in (bank, ~bank))
    assert covers(banks, truth.BANK_DYNAMIC_LAPSE).all() and not covers(banks, truth.DYNAMIC_LAPSE).all()
    assert covers(others, truth.DYNAMIC_LAPSE).all()


def test_with_no_response_no_model_clearly_beats_none():
    from lapsebook.behaviour.fitting.comparison import compare_fits

    cells = simulate(lb.NoDynamicLapse(), 7)
    table = compare_fits(
        cells, {name: lb.fit_dynamic_lapse(cells, name) for name in ("parabolic", "exponential", "none")}, 2
    ).set_index("model")
    assert table.loc["none", "aic_excess"] < 2


@pytest.mark.parametrize(
    ("change", "model", "says"),
    [
        ({}, "arctangent", "did you mean 'arctan'"),
        ({"lapses": -1}, "acam", "lapses"),
        ({"market_rate": 3}, "acam", "decimals"),
    ],
)
def test_bad_input_is_named(change, model, says):
    with pytest.raises(lb.InputError, match=says):
        lb.fit_dynamic_lapse(simulate(lb.Acam(), 0).assign(**change), model)

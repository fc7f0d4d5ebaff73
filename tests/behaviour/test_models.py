import math

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from lapsebook.behaviour.double_count import response_today

MODELS = [lb.Arctan(), lb.Parabolic(), lb.Acam(), lb.Exponential(), lb.Threshold()]


@pytest.mark.parametrize("spread", [-0.04, -0.01, 0, 0.013, 0.02, 0.07])
def test_printed_formulas(spread):
    market, e = 0.05 + spread, math.e
    assert lb.Arctan().add_on(market, 0.05, 0.08) == pytest.approx(
        0.132885 + 0.106389 * math.atan(150 * (spread - 0.02)), abs=2e-6
    )
    assert lb.Parabolic().add_on(market, 0.05, 0.08) == pytest.approx(120 * math.copysign(spread**2, spread), abs=1e-12)
    assert lb.Exponential().add_on(market, 0.05, 0.08) == pytest.approx(
        0.3 / (1 - e) + 0.3 * e / (e - 1) * math.exp(-0.05 / market), abs=1e-12
    )


def test_acam_between_and_beyond_its_corners():
    spreads = np.array([-0.05, -0.03, -0.0175, -0.005, 0.01, 0.03, 0.05, 0.09])
    np.testing.assert_allclose(
        lb.Acam().add_on(0.04 + spreads, 0.04, 0.08), [-0.05, -0.05, -0.025, 0, 0, 0.15, 0.3, 0.3], atol=1e-15
    )


def test_the_threshold_is_reached_at_three_percent_on_one():
    assert lb.Threshold().add_on(0.03, 0.01, 0.08) == 0.04
    assert lb.Threshold().add_on(0.02999, 0.01, 0.08) == 0


def test_the_exponential_model_survives_zero_and_negative_rates():
    np.testing.assert_allclose(lb.Exponential().add_on([0, -0.001], 0.015, 0.05), 0.3 / (1 - math.e))


def test_a_parameter_of_zero_is_applied():
    assert lb.Threshold(multiple=0).add_on(0.05, 0.01, 0.08) == lb.Arctan(cap=0).add_on(0.05, 0.01, 0.08) == 0


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_invariants(model):
    rng = np.random.default_rng(0)
    market, guaranteed, base = (
        np.sort(rng.uniform(-0.02, 0.15, 500)),
        rng.uniform(0.001, 0.06, 500),
        rng.uniform(0, 1, 500),
    )
    assert (np.diff(model.add_on(market, 0.015, 0.05)) >= 0).all()
    np.testing.assert_allclose(model.add_on(guaranteed, guaranteed, base), 0, atol=1e-15)
    np.testing.assert_allclose(model.rate(market, guaranteed, base, observed_rate=market), base)
    total = model.rate(market, guaranteed, base, observed_rate=0.01)
    assert ((total >= 0) & (total <= 1)).all()


def test_the_add_on_in_the_base_is_taken_out():
    assert lb.Acam().rate(0.04, 0.01, 0.05, observed_rate=0.03) == pytest.approx(0.05 + 0.15 - 0.075)
    assert lb.Acam().rate(0.04, 0.01, 0.05, observed_add_on=0.013) == pytest.approx(0.05 + 0.15 - 0.013)


def test_the_add_on_in_the_base_is_the_mean_of_f_and_not_f_of_the_mean():
    # Spreads of 0 and 2%, with three times the exposure at the first: ACAM's mean is 7.5% / 4, though f(0.5%) is 0.
    experience = pd.DataFrame(
        {
            "segment": "a",
            "guaranteed_rate": 0.01,
            "market_rate": [0.01, 0.03],
            "exposure": [300, 100],
            "lapses": [8, 12],
        }
    )
    in_force = pd.DataFrame({"segment": ["a"], "guaranteed_rate": 0.01, "policies": 10})
    row = response_today([lb.Acam()], experience, in_force, 0.04).iloc[0]
    assert row.iloc[2:].tolist() == pytest.approx([0.05, 0.15, 0.01875, 0.20, 0.18125])


def test_a_cohort_by_hand():
    path = lb.rate_path(0.01, {2: 0.05}, years=3)
    cohort = lb.project_cohort([lb.Acam()], path, guaranteed_rate=0.01, base_rate=0.05, observed_rate=0.01)
    np.testing.assert_allclose(path, [0.03, 0.05, 0.05])
    np.testing.assert_allclose(cohort["in_force"], [0.875, 0.875 * 0.725, 0.875 * 0.725**2])


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: lb.Arctan().add_on(3.0, 0.01, 0.05), "rates are decimals"),
        (lambda: lb.Arctan().add_on(np.nan, 0.01, 0.05), "market_rate"),
        (lambda: lb.Arctan(cap=30), "cap"),
        (lambda: lb.Acam(rise_spread=0.06), "in order"),
        (lambda: lb.Acam().rate(0.01, 0.01, 0.05, observed_rate=0.01, observed_add_on=0), "not both"),
    ],
)
def test_bad_input_is_named(call, says):
    with pytest.raises(lb.InputError, match=says):
        call()


def test_two_models_of_one_kind_are_two_cohorts():
    cohort = lb.project_cohort([lb.Arctan(), lb.Arctan(cap=0.1)], [0.03], guaranteed_rate=0.01, base_rate=0.05)
    assert cohort["model"].nunique() == 2 and "cap=0.1," in cohort["model"].iloc[1]


def test_a_multiple_is_of_the_ordinary_rate_and_not_of_a_base_that_already_holds_it():
    """Ordinary lapses are 2%. The base was measured above the trigger, at four times that."""
    rates = lb.Threshold(0.01, 3).rate([0.0, 0.03], 0.01, 0.08, observed_rate=0.03)
    assert rates == pytest.approx([0.02, 0.08])

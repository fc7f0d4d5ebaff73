import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.filters.hp_filter import hpfilter

from lapsebook.experience import smoothing
from lapsebook.experience.trend import measure_trend

RATES = np.array([0.10, 0.07, 0.08, 0.04, 0.06, 0.03, 0.04])


def test_five_point_moving_average_by_hand():
    expected = [0.10, 0.25 / 3, 0.35 / 5, 0.28 / 5, 0.25 / 5, 0.13 / 3, 0.04]
    np.testing.assert_allclose(smoothing.moving_average(RATES, np.ones(7), 5), expected)


def test_whittaker_henderson_with_equal_weights_is_the_hodrick_prescott_filter():
    np.testing.assert_allclose(smoothing.whittaker_henderson(RATES, np.full(7, 100.0), 300), hpfilter(RATES, 3)[1])


@pytest.mark.parametrize("seed", range(5))
def test_whittaker_henderson_keeps_the_lapses_and_a_straight_line(seed):
    rng = np.random.default_rng(seed)
    weights, strength = rng.uniform(0, 5000, 7) * (rng.random(7) > 0.15), 10 ** rng.uniform(1, 6)
    assert smoothing.whittaker_henderson(RATES, weights, strength) @ weights == pytest.approx(RATES @ weights)
    line = np.linspace(0.1, 0.04, 7)
    np.testing.assert_allclose(smoothing.whittaker_henderson(line, weights, strength), line)


def test_the_chosen_strength_removes_noise_but_keeps_a_well_measured_hump():
    def smoothed(rates, policies):
        weights = np.full(len(rates), float(policies))
        return smoothing.whittaker_henderson(rates, weights, smoothing.choose_strength(rates, weights, weights))

    hump, rng = np.array([0.04, 0.10, 0.21, 0.15, 0.09, 0.07, 0.07]), np.random.default_rng(0)
    np.testing.assert_allclose(smoothed(hump, 50_000), hump, atol=0.002)
    noisy = rng.binomial(400, 0.05, (30, 20)) / 400
    assert np.std([smoothed(rates, 400) for rates in noisy]) < 0.6 * noisy.std()


def test_a_trend_is_measured_like_for_like():
    cells = pd.DataFrame({"fiscal_year": range(2015, 2025)}).merge(pd.DataFrame({"policy_year": [1, 2]}), how="cross")
    # The book ages, which alone would look like a fall.
    cells["exposure_count"] = 1e5 * np.where(cells["policy_year"] == 1, 0.7, 1.3) ** (cells["fiscal_year"] - 2015)
    cells["lapse_count"] = cells["exposure_count"] * 0.1 / cells["policy_year"] * 1.03 ** (cells["fiscal_year"] - 2015)
    trend = measure_trend(cells, [])
    assert trend.yearly == pytest.approx(0.03) and trend.clear
    assert measure_trend(cells.head(4), []) is None


def test_each_row_is_smoothed_on_its_own():
    rates, weights = np.array([RATES, RATES[::-1], RATES]), np.full((3, 7), 100.0)
    weights[2, 1:-1] = 0  # two years cannot bend, so a line joins them
    expected = [hpfilter(RATES, 3)[1], hpfilter(RATES[::-1], 10)[1], np.linspace(RATES[0], RATES[-1], 7)]
    np.testing.assert_allclose(smoothing.whittaker_henderson(rates, weights, np.array([300, 1000, 300])), expected)

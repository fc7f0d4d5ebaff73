import numpy as np
import pytest

import lapsebook as lb

OBSERVED = lb.observed_moneyness()
X = OBSERVED["moneyness"].to_numpy()


def test_the_threshold_fit_to_paragraph_549_by_hand():
    # Under USD 15,000 the groups are 75–100%, 105% and 110–115%, or 75–80%, 85–105% and 110–115%; the first is closer.
    fit = lb.fit_moneyness(X, OBSERVED["small_policies"], "threshold")
    np.testing.assert_allclose(fit.rate(X), [0.1056 / 6] * 6 + [0.0333] + [0.1161 / 2] * 2)


@pytest.mark.parametrize("size", ["small_policies", "large_policies"])
def test_the_linear_fit_is_the_best_of_a_fine_grid(size):
    errors = [
        np.polyfit(np.maximum(X - m, 0), OBSERVED[size], 1, full=True)[1][0] for m in np.arange(0.75, 1.14, 0.0005)
    ]
    assert lb.fit_moneyness(X, OBSERVED[size], "linear").error == pytest.approx((min(errors) / 9) ** 0.5, rel=1e-3)


def test_planted_arctan_parameters_are_recovered():
    rates = 0.02 + 0.06 * np.maximum(np.arctan(12 * X - 11.2), 0)
    assert lb.fit_moneyness(X, rates, "arctan").parameters == pytest.approx(
        {"a": 0.02, "b": 0.06, "m": 12, "n": 11.2}, rel=1e-4
    )

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb


def test_the_notices_example():
    rates = lb.mva_rate(0.04, [0.055, 0.04, 0.025], 60)
    np.testing.assert_allclose(rates, [0.069097068, 0, -0.075343884], atol=5e-10)
    assert (100_000 * rates).round(2).tolist() == [6909.71, 0, -7534.39]


def test_the_spread_is_added_to_the_current_rate():
    assert lb.mva_rate(0.04, 0.052, 60, spread=0.003) == pytest.approx(0.069097068, abs=5e-10)


def test_months_to_a_reset():
    days = ["2024-03-31", "2024-04-01", "2024-04-02", "2029-03-31", "2029-04-01"]
    assert lb.months_remaining(days, "2029-04-01").tolist() == [61, 60, 60, 1, 0]
    assert lb.months_remaining(dt.date(2024, 1, 31), pd.Timestamp("2024-02-29")) == 1


def test_months_never_rise_as_the_reset_nears():
    for reset in ("2028-02-29", "2028-03-31", "2028-05-01"):
        assert set(np.diff(lb.months_remaining(pd.date_range("2024-01-01", reset), reset))) == {0, -1}


def test_bad_input_is_named():
    with pytest.raises(lb.InputError, match="is before the surrender"):
        lb.months_remaining("2029-04-02", "2029-04-01")
    with pytest.raises(lb.InputError, match="rates are decimals"):
        lb.mva_rate(4, 5.5, 60)
    with pytest.raises(lb.InputError, match="months"):
        lb.mva_rate(0.04, 0.05, -1)

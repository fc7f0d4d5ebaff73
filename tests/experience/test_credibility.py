import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import proportion_confint

import lapsebook as lb


def one_year(policies, lapses, **columns):
    status = ["lapse"] * lapses + ["active"] * (policies - lapses)
    census = pd.DataFrame({"issue_date": "2020-04-01", "exit_date": "2020-10-01", "status": status, **columns})
    return lb.lapse_study(census, end="2021-03-31", weight=next(iter(columns), None)).table.iloc[0]


@pytest.mark.parametrize(("policies", "lapses"), [(10, 0), (10, 10), (400, 37), (20_000, 1000)])
def test_interval_is_wilsons(policies, lapses):
    row = one_year(policies, lapses)
    assert (row["lower"], row["upper"]) == pytest.approx(
        proportion_confint(lapses, policies, method="wilson"), abs=1e-12
    )


def test_credibility_follows_paragraph_138():
    assert one_year(2000, 200)["credibility"] == pytest.approx((200 / (0.9 * 1082.41)) ** 0.5)
    assert one_year(9750, 975)["credibility"] == 1
    assert one_year(9740, 974)["credibility"] < 1


def test_one_policy_that_lapsed_is_not_credible():
    assert one_year(1, 1)["credibility"] < 0.05


def test_equal_amounts_are_as_credible_as_counts_whatever_their_size():
    by_count, by_amount = one_year(400, 37), one_year(400, 37, amount=5e7)
    for name in ("rate", "lower", "upper", "credibility"):
        assert by_amount[name] == pytest.approx(by_count[name])


def test_unequal_amounts_use_the_effective_count():
    # 100 policies of 1 and 100 of 3 are worth 400² / 1,000 = 160 equal ones.
    row = one_year(200, 20, amount=np.tile([1.0, 3.0], 100))
    assert row["credibility"] == pytest.approx((16 / (0.9 * 1082.41)) ** 0.5)
    assert (row["lower"], row["upper"]) == pytest.approx(proportion_confint(16, 160, method="wilson"))

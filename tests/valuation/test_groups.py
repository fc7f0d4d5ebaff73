"""Group term and group pensions, against hand calculations and IAJ 2012, ¶300–304."""

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from helpers import assert_covers, write
from lapsebook.chapters.run import open_run
from lapsebook.contracts.mortality import Mortality
from lapsebook.market.scenarios import ForwardPath, Today
from lapsebook.run.needs import obstacle
from lapsebook.valuation.group_pensions import PensionBasis, mass_lapse, unit_liability
from lapsebook.valuation.group_term import FLOWS, GroupBasis, project_groups
from lapsebook.verify.group import group_checks, like_the_reports

TABLE = {"male": Mortality("steep", 57, np.array([0.01, 0.02, 0.04]))}
MEMBERS = pd.DataFrame({"group": "A", "sex": "male", "age": [57, 59], "members": 100, "cover": 1000.0})


def values(members=MEMBERS, rate=0.0, **basis):
    basis = GroupBasis(**{"mortality": 0.5, "dividend_rates": {0: 0.2, 150: 0.9}} | basis)
    years = project_groups(members, TABLE, basis, lambda t: (1 + rate) ** -t)
    return years.groupby("group_model")[list(FLOWS)].sum()


def test_the_four_models_by_hand():
    # This year's premium is 10 + 40. The older members then retire, and the younger have two more years.
    first, second = 0.995**0.5, 0.995**0.5 * 0.99
    later = {
        "steady": (50, 0.9),
        "closed": (25 * (first + second), 0.9),
        "ageing": (20 * first + 40 * second, 0.9),
        "shrinking": (20 * first + 40 * second, 0.2),
    }
    for model, (premiums, share) in later.items():
        expected = [12.5 + premiums / 2, 22.5 + share * premiums / 2, premiums]
        assert values().loc[model].tolist() == pytest.approx(expected)


def test_each_flow_is_discounted_from_its_own_date():
    v = 1 / 1.1
    expected = [6.25 * v**0.125 + 25 * v**0.75, 22.5 * (v**0.25 + v**1.25), 50 * v**0.25]
    assert values(MEMBERS.assign(months_to_renewal=3), 0.1).loc["steady"].tolist() == pytest.approx(expected)


def test_a_loss_pays_no_dividend_and_withdrawals_thin_the_group():
    assert not values(mortality=1.2)["dividends"].any()
    left = values(mortality=0, withdrawal=0.19).loc["ageing", "net_premiums"]
    assert left == pytest.approx(20 * 0.9 + 40 * 0.9 * 0.81)


def test_the_models_rank_as_the_reports_do():
    bel = like_the_reports()
    assert bel["closed"] > bel["ageing"] > 0 > bel["shrinking"] and bel["steady"] > 0
    assert all(check.passed for _source, check in group_checks())


def test_a_table_that_stops_short_is_refused():
    with pytest.raises(lb.InputError, match="from age 57 to 64"):
        values(retirement_age=65)


def flat(rate, steps_a_year=1):
    curve = lb.smith_wilson([1, 10], [rate, rate], ufr=rate, alpha=0.1)
    return ForwardPath(Today(lambda _currency: curve, lambda _currency: 1.0), steps_a_year, 30 * steps_a_year)


def test_a_pension_by_hand():
    basis = PensionBasis(book_yield=0.03, payout=0.5, withdrawal=0.1, expense=0.002, fee=0.005, turnover=0, years=2)
    for guaranteed, growth in ((0.01, 1.015), (0.04, 1.035)):
        expected = 0.002 + (0.1 + 0.9 * 0.002) * growth / 1.02 + 0.9 * growth**2 / 1.02**2
        assert unit_liability(guaranteed, basis, flat(0.02))[0] == pytest.approx(expected)


@pytest.mark.parametrize("steps_a_year", [1, 12])
def test_a_balance_that_earns_the_market_rate_is_worth_itself(steps_a_year):
    basis = PensionBasis(book_yield=0.0, payout=0.0, withdrawal=0.1, expense=0.0)
    assert unit_liability(0.02, basis, flat(0.02, steps_a_year))[0] == pytest.approx(1)


def test_mass_lapse_takes_only_positive_strains():
    contracts = pd.DataFrame({"surrender_value": [99, 100], "bel": [89, 130]})
    assert mass_lapse(contracts, 0.7) == pytest.approx(7)
    with pytest.raises(lb.InputError, match="70%"):
        mass_lapse(contracts, 70)


def test_the_pensions_standard_error_covers_the_spread_from_seed_to_seed():
    run = open_run(None, {"scenarios.count": 200})
    totals = pd.concat(run.changed({"scenarios.seed": seed}).group_pensions.total() for seed in range(100))
    assert_covers(totals["bel"], totals["standard_error"])
    calm = run.changed({"scenarios.volatility_scale": 0}).group_pensions.total()
    assert calm["time_value"].item() == pytest.approx(0, abs=1e-3)


def own(tmp_path, key, text):
    return open_run(None, {key: str(write(tmp_path, text, "own.csv"))})


def test_japanese_files_with_units(tmp_path):
    run = own(tmp_path, "group_term", "団体名,性別,年齢,加入者数,平均保険金額（万円）\n甲,女,40,3,500\n")
    assert run.inputs.group_term()[0].iloc[0].tolist() == ["甲", "female", 40, 3, 15e6]
    assert "own.csv" in obstacle(run, ["group_term"])  # it is not valued on the demo's curve
    run = own(tmp_path, "group_pensions", "団体名,予定利率（％）,資産残高（百万円）\n甲,1.25,20\n")
    assert run.inputs.group_pensions()[0].iloc[0].tolist() == ["甲", 0.0125, 2e7, 0]


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("group_term", "group,sex,age,members\nA,M,40,3\n", "average_cover"),
        ("group_term", "group,sex,age,members,total_cover\nA,M,40,0,5\n", "cover with no members"),
        ("group_term", "group,sex,age,members,total_cover\nA,M,40,1,5\n,M,41,1,5\n", "needs its group"),
        ("group_term", "group,sex,age,members,total_cover,months_to_renewal\nA,M,40,1,5,6\nA,F,40,1,5,7\n", "differs"),
        ("group_pensions", "group,guaranteed_rate,balance\nA,1.25,5\n", "write 1.5% as"),
    ],
)
def test_bad_files_are_refused(tmp_path, key, text, message):
    with pytest.raises(lb.InputError, match=message):
        own(tmp_path, key, text).inputs.load(key)


def test_no_basis_is_made_up():
    assert obstacle(open_run(None, {"group.term": None}), ["group_term"]) == "It needs `group.term` in the run file."
    with pytest.raises(lb.InputError, match="the first must be 0"):
        open_run(None, {"group.term": None}).changed({"group.term": {"mortality": 0.5, "dividend_rates": {25: 0.3}}})

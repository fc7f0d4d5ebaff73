"""Cash flows fall in the month in which they are due, on policies that can be worked by hand. Today is 31 March 2026."""

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from books import NOBODY_DIES
from lapsebook.projection.assumptions import Dividends

SAVING = lb.Product("endowment", 10)  # with no interest or deaths, 1,200 costs 10 a month


def position_of(product, issued, lapses=0.0, rate=0.0, given=None, **columns):
    census = pd.DataFrame({"policy_id": list(map(str, range(len(issued)))), "issue_date": pd.to_datetime(issued)})
    usual = {"status": "active", "product": "p", "issue_age": 40, "sex": "F", "sum_assured": 1200.0}
    census = census.assign(exit_date=pd.NaT, guaranteed_rate=0.0, **usual | columns)
    basis = lb.LapseBasis.of(pd.DataFrame({"policy_year": [1], "rate": [lapses]}))
    return lb.Position(
        lb.Portfolio(census, lb.Contracts({"p": product}, NOBODY_DIES, basis, "2026-03-31")),
        lb.Assumptions({"p": given or lb.ProductAssumptions()}, dividends=Dividends("fixed", 0.0)),
        lb.Market.of(pd.DataFrame({"term": [1], "spot_rate": [rate]}), lb.read_volatilities("published"), count=4),
    )


def months_of(position):
    return lb.value(position, capital=False).cash_flows("month").set_index("month")


def paid(amounts):
    return amounts[amounts.abs() > 1e-9].round(9).to_dict()


@pytest.mark.parametrize("day", ["05", "20", "31"])
def test_a_yearly_premium_with_its_costs_and_the_maturity_fall_in_may(day):
    given = lb.ProductAssumptions(commission=0.1, premium_expense=0.05)
    months = months_of(position_of(SAVING, [f"2018-05-{day}"], given=given))
    assert paid(months["premiums"]) == {2: 120, 14: 120} and paid(months["maturities"]) == {26: 1200}
    assert paid(months["commission"]) == {2: 12, 14: 12} and paid(months["expenses"]) == {2: 6, 14: 6}
    assert months.loc[25, "closing_reserve"] == pytest.approx(1200, abs=1e-9)


@pytest.mark.parametrize("day", ["05", "20"])
@pytest.mark.parametrize(("month", "first"), [("04", 1), ("05", 2)])
def test_instalments_dividends_and_a_loan_fall_on_the_anniversary(day, month, first):
    annuity = months_of(position_of(lb.Product("annuity", 10), [f"2014-{month}-{day}"]))
    assert list(paid(annuity["annuities"]))[:2] == [first, first + 12]
    product = lb.Product("endowment", 11, single_premium=True, dividend_years=5)
    months = months_of(position_of(product, [f"2016-{month}-{day}"], accrued_dividend=70.0, policy_loan=500.0))
    assert paid(months["dividends"]) == {first: 70}
    assert paid(months["maturities"]) == {first + 12: 1200} and paid(months["loans_repaid"]) == {first + 12: 500}


def test_a_level_book_of_monthly_payers_has_level_premiums_from_the_first_month_to_the_last():
    """Each of the 31 pays 10, of which 1 is commission; and costs 2 a month."""
    given, issued = lb.ProductAssumptions(commission=0.1, expense=24), pd.date_range("2021-01-01", "2021-01-31")
    flows = lb.shocked_cash_flows(position_of(SAVING, issued, given=given, premium_mode="monthly"), 0)
    np.testing.assert_allclose(flows[["premiums", "other_outgo"]], [[310, 93]] * 36)


def test_costs_on_the_reserve_stay_in_their_months():
    given, product = (
        lb.ProductAssumptions(trail=0.01, reserve_expense=0.02),
        lb.Product("endowment", 10, single_premium=True),
    )
    months = months_of(position_of(product, ["2021-01-05", "2021-01-20"], given=given))
    np.testing.assert_allclose(months.loc[:36, ["commission", "expenses"]], [[2, 4]] * 36)


def test_a_mass_lapse_keeps_back_the_loans_in_its_own_month():
    product = lb.Product("endowment", 10, single_premium=True)
    position = position_of(product, ["2021-01-05", "2021-01-20"], policy_loan=500.0)
    assert paid(lb.shocked_cash_flows(position, 0, mass_lapse=0.5).set_index("month")["net_cash"]) == {1: -700}


def test_the_months_have_the_valuations_totals_and_each_adds_up():
    given = lb.ProductAssumptions(commission=0.1, premium_expense=0.05, trail=0.01, expense=24)
    issued = ["2018-05-05", "2019-08-20", "2020-04-05"]
    position = position_of(SAVING, issued, 0.1, 0.03, given, premium_mode="monthly", policy_loan=100.0)
    months, years = months_of(position), lb.value(position, capital=False).cash_flows()
    amounts = months.columns.drop(["product", "policies", "opening_reserve", "closing_reserve"])
    np.testing.assert_allclose(months[amounts].sum(), years[amounts].sum(), atol=1e-9)
    net = months["premiums"] - months.loc[:, "claims":"reinsurance"].sum(axis=1)
    closing = months["opening_reserve"] + net + months["interest"] - months["profit"]
    np.testing.assert_allclose(months["closing_reserve"], closing, atol=1e-9)

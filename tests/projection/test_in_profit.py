"""Lapses that rise while a policy with fixed benefits in dollars is in profit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from books import (
    EVERY_PRODUCT,
    NOBODY_DIES,
    OBSERVED,
    OBSERVED_DOLLAR,
    SEEN,
    TABLE,
    TODAY,
    assumptions,
    basis_with_riders,
    book_of,
    market,
    policy,
    projected,
)
from lapsebook.behaviour.fitting.in_profit import dollars_in_profit
from lapsebook.chapters.options_and_guarantees.policy_sheet import policy_sheet
from lapsebook.contracts.premiums_paid import Payers
from lapsebook.market.tabulated import Tabulated
from lapsebook.mcev.steps import OpeningBusiness
from lapsebook.projection.drivers import Drivers
from lapsebook.projection.engine import policy_liabilities
from lapsebook.projection.one_path import OnePath
from lapsebook.projection.tasks import tasks

DAYS = pd.date_range(TODAY - pd.DateOffset(years=15), TODAY)
YEN = pd.Series(125 + 25 * np.sin(np.arange(len(DAYS)) / 300), DAYS)
RESPONSE = lb.Response(lb.Arctan(0.1), in_profit=0.2, in_profit_share={"usd_life": [0, 0.1], "usd_annuity": 0.1})
LIFE = {"product": "usd_life", "guaranteed_rate": 0.03, "premium_mode": "yearly"}
POLICIES = pd.DataFrame(
    [
        policy(months=months, **LIFE | own)
        for months, own in [
            (0, {}),
            (63, {"premium_mode": "monthly", "annual_premium": 1.3e5}),
            (70, {"premium_mode": "half_yearly", "policy_loan": 5e4}),
            (86, {"premium_mode": "prepaid"}),
            (86, {"premium_mode": "single"}),
            (86, {"waived": True}),
            (98, {"product": "usd_annuity"}),
            (130, {"product": "usd_annuity"}),
        ]
    ]
).assign(policy_id=range(8), status="active", exit_date=pd.NaT)


def with_exchange(rates, steps_a_year=1):
    """Scenarios with no interest, and these yen for a dollar, by date and scenario."""
    rates, nil = np.array(rates, dtype=float), {1: 0.0, 100: 0.0}
    markets = {"spot_rates": {"JPY": nil, "USD": nil}, "exchange": {"USD": rates}}
    return Tabulated(np.ones(rates.shape), steps_a_year=steps_a_year, **markets)


def position(steps_a_year=1, rows=POLICIES, history=YEN, model=RESPONSE):
    contracts = lb.Contracts(EVERY_PRODUCT, TABLE, basis_with_riders(), TODAY, steps_a_year, exchange_history=history)
    rows = rows.copy()
    rows.attrs["amounts_in"] = "JPY"
    portfolio = lb.Portfolio(rows, contracts, OBSERVED, observed_dollar_rate=OBSERVED_DOLLAR)
    rules = lb.CapitalRules(lb.read_preset("solvency2"))
    return lb.Position(portfolio, assumptions(model=model), market(steps_a_year, 10), rules, 80)


@pytest.mark.parametrize("own", [np.nan, 11_600])
def test_by_hand(own):
    """A five-year endowment of 500 dollars, at no interest, has paid 100 dollars at 80 yen, 90 yen and today's 100.

    Its third year opens with 200 × 100 yen against 17,000 paid, and its fourth with 300 × 80 or 300 × 120 against 27,000.
    A premium of 116 dollars makes those 19,720 and 31,320.
    """
    history = pd.Series(np.select([DAYS.year < 2025, DAYS.year < 2026], [80.0, 90.0], 100.0), DAYS)
    rows = [policy("E", 24, sum_assured=50_000, guaranteed_rate=0.0, annual_premium=own)]
    response, products = lb.Response(in_profit=0.2), {"E": lb.Product("endowment", 5, currency="USD")}
    book = book_of(rows, products, rates=[0.05], table=NOBODY_DIES, traits=response.traits, exchange_history=history)
    scenarios = with_exchange([[100, 100], [80, 120], [120, 80], [100, 100]])
    premium = 100 if np.isnan(own) else 116

    def liability(rates, yen):
        left = np.cumprod(1 - np.array(rates))
        surrenders = rates[0] * 300 * yen[0] + left[0] * rates[1] * 400 * yen[1]
        return surrenders + left[1] * 500 * 100 - premium * (left[0] * yen[0] + left[1] * yen[1])

    by_hand = (liability((0.25, 0.05), (80, 120)) + liability((0.25, 0.25), (120, 80))) / 2
    given = lb.Assumptions({"E": lb.ProductAssumptions()}, model=response)
    found = projected(book, given, scenarios)
    assert found.total("bel") == pytest.approx(by_hand, rel=1e-12)
    # At a steady 100 yen, the fourth year opens with 30,000 against 27,000, or against 31,320.
    steady = (0.25, 0.25 if np.isnan(own) else 0.05)
    assert found.total("bel_ce") == pytest.approx(liability(steady, (100, 100)), rel=1e-12)


def test_a_plain_loop_over_monthly_scenarios_agrees():
    """With a response to the spread too, and a share in the base. Nobody dies, and there are no expenses."""
    products = {"E": lb.Product("endowment", 8, currency="USD", premium_mode="monthly", surrender_charge=0.02)}
    response = lb.Response(lb.Arctan(0.1), in_profit=0.2, in_profit_share={"E": 0.1})
    rows = pd.DataFrame([policy("E", months, guaranteed_rate=0.03) for months in (7, 40, 41)])
    terms = {"steps_a_year": 12, "rates": [0.05], "table": NOBODY_DIES, "exchange_history": YEN}
    book, scenarios = book_of(rows, products, traits=response.traits, **terms), market(12, 10).scenarios(80)
    given = lb.Assumptions({"E": lb.ProductAssumptions()}, model=response, scenario_step="month")

    table, yen = book.schedules.table, scenarios.exchange("USD")
    premium, market_rate, total, flags = table["premium"][0] / 12, scenarios.par_rate("USD", given.market_term), 0, []

    def value(month):
        year, part = table[min(month // 12, 7)], month % 12 / 12
        return 1.0 if month == 96 else max(year["value_opens"] * (1 - part) + year["value_closes"] * part, 0)

    for row, start in zip(rows.itertuples(), (7, 40, 41), strict=True):
        past = [YEN[row.issue_date + pd.DateOffset(months=month)] for month in range(start + 1)]
        paid, left, deflator = premium * sum(past[:-1]), 1.0, scenarios.deflator * yen * row.sum_assured / yen[0]
        for t, month in enumerate(range(start, 96)):
            flags.append(value(month) * yen[t] > paid)
            now, in_base = (response.model.add_on(rate, 0.03, 0.05) for rate in (market_rate[t], OBSERVED_DOLLAR))
            lapse = 1 - (1 - np.clip(0.05 + now - in_base + 0.2 * (flags[-1] - 0.1), 0, 1)) ** (1 / 12)
            lapse = 1.0 if month == 95 else lapse
            total += left * (lapse * value(month + 1) * deflator[t + 1] - premium * deflator[t] * (t > 0))
            paid, left = paid + premium * (yen[t] if t else past[-1]), left * (1 - lapse)
    assert 0.1 < np.mean(flags) < 0.9
    assert projected(book, given, scenarios, block=4).total("bel") == pytest.approx(total.mean(), rel=1e-10)
    assert policy_liabilities(book, given, SEEN, scenarios).sum() == pytest.approx(total.mean(), rel=1e-10)


@pytest.mark.parametrize("steps_a_year", [1, 12])
def test_capital_the_year_on_the_sheet_and_the_cost_follow(steps_a_year):
    whole = position(steps_a_year)
    found, foretold, forward = whole.projection, whole.run_off.liability.sum(axis=0), whole.scenarios.forward
    assert foretold[0] == pytest.approx(found.total("bel_ce"), rel=1e-10)
    expected = OpeningBusiness(whole, whole.changed(on=TODAY + pd.DateOffset(years=1))).expected
    assert expected.certainty_equivalent.total("bel") == pytest.approx(foretold[1], rel=1e-9)
    book = whole.portfolio.gather(whole.portfolio.policies.loc[[1]])
    sheet = policy_sheet(book, whole.assumptions, SEEN, forward, "").values()
    assert sheet["liability"] == pytest.approx(projected(book, whole.assumptions, forward).total("bel"), rel=1e-9)
    without = whole.project(model=RESPONSE.model).total("bel")
    assert lb.model_costs(whole, [RESPONSE.model])["bel"].item() == pytest.approx(without, rel=1e-10)
    assert abs(found.total("bel") - without) > 1e3


def test_the_fit_has_the_flags_that_a_projection_from_issue_has():
    """In each way of paying. One that is waived is never in profit, and nor is an annuity in payment."""
    rows = POLICIES.assign(issue_date=TODAY, policy_loan=0.0)
    whole, dates = position(12, rows), pd.date_range(TODAY, periods=961, freq="ME")
    yen = pd.Series(YEN.iloc[-1] * (1 + 0.2 * np.sin(np.arange(961) / 9)), dates.to_numpy("datetime64[D]").astype(int))
    book, scenarios = whole.portfolio.book, with_exchange(yen.to_numpy()[:, None], 12)
    flags = np.zeros((len(book.cells.start), 200))
    for task in tasks(book, whole.assumptions, SEEN, scenarios.today):
        flags[task.cells] = OnePath(task, Drivers(scenarios, whole.assumptions, book.steps)).in_profit[:, :200]
    flags, multiple = flags[book.cell], book.classes.premiums[book.cell, 2]
    assert flags[:, :120].any(axis=1).tolist() == [True] * 5 + [False] + [True] * 2 and not flags[6:, 120:].any()
    payers = Payers(book.schedules, book.cells.schedule[book.cell], multiple, rows["waived"].notna().to_numpy())
    whose, month = np.divmod(np.arange(8 * 120), 120)
    past = dollars_in_profit(payers, lambda days: yen[days].to_numpy(), np.full(8, yen.index[0]), whose, month)
    assert (past.reshape(8, 120) == flags[:, :120]).all()


def test_what_cannot_be_valued_is_refused():
    with pytest.raises(lb.InputError, match="since the policies of usd_life were issued"):
        position(history=None).project()
    with pytest.raises(lb.InputError, match=r"each premium that a dollar policy has paid.*has no rate for 2015"):
        position(history=YEN["2016":]).project()
    rider = POLICIES[:2].assign(product=["usd_life", "life_rider"], issue_date=TODAY, main_policy_id=[None, 0])
    products = EVERY_PRODUCT | {"life_rider": replace(EVERY_PRODUCT["life_rider"], currency="USD")}
    book = position().portfolio.gather(rider, products=products)
    with pytest.raises(lb.InputError, match="life_rider, a rider on the dollar product usd_life"):
        projected(book, assumptions(model=RESPONSE))

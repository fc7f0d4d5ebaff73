"""What must hold on any book, tried on ones with every product, mode, rider, loan and waiver."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
import twin
from books import (
    EVERY_PRODUCT,
    RIDERS,
    SEEN,
    TABLE,
    TODAY,
    assumptions,
    basis_with_riders,
    market,
    position_of,
    projected,
    varied_book,
    varied_policies,
)
from lapsebook.behaviour.moneyness import FundResponse
from lapsebook.market.rebased import Resampled
from lapsebook.projection.engine import policy_liabilities
from lapsebook.projection.lapse_rules import Observed
from lapsebook.valuation.options import option_checks

RULES = lb.CapitalRules(lb.read_preset("solvency2"))
CASES = [
    (1, 2, lb.Arctan(), FundResponse("linear", b=0.3, m=0.9, observed=1.1)),
    (1, 7, lb.Threshold(), FundResponse("threshold", a1=-0.02, a2=0.1, k=0.9, l=1.05)),
    (1, 8, lb.NoDynamicLapse(), FundResponse()),
    (12, 3, lb.Parabolic(), FundResponse("arctan", b=0.5, m=8, n=7)),  # both reach rates above a half
    (12, 10, lb.Arctan(), FundResponse()),
]


def size_of(found):
    return found.figures["reserve"] + np.abs(found.figures["bel"])


@pytest.mark.parametrize(
    ("steps_a_year", "seed", "model", "response"), CASES, ids=lambda value: getattr(value, "name", value)
)
def test_every_policy_agrees_with_the_numpy_twin(steps_a_year, seed, model, response):
    policies, given = varied_policies(seed), assumptions(model=model, fund_response=response, scenario_step="month")
    book, scenarios = varied_book(policies, steps_a_year), market(steps_a_year, 10).scenarios(80)
    found = projected(book, given, scenarios, block=4)
    for paths, figure in ((scenarios, "bel"), (scenarios.forward, "bel_ce")):
        each = twin.liabilities(policies, book.contracts, given, SEEN, paths)
        assert policy_liabilities(book, given, SEEN, paths) == pytest.approx(each, rel=1e-10, abs=1e-6)
        by_product = pd.Series(each).groupby(policies["product"], sort=False).sum()
        assert found.figures[figure] == pytest.approx(by_product[found.products].to_numpy(), rel=1e-10)


@pytest.mark.parametrize("steps_a_year", [1, 12])
def test_a_sample_of_the_demo_company_agrees_with_the_numpy_twin(demo, steps_a_year):
    """The twin takes one observed rate, in place of the study's."""
    portfolio, given, observed = demo.position.portfolio, demo.position.assumptions, Observed(0.01, dollar_rate=0.03)
    every = portfolio.policies
    chosen = every.sample(frac=1, random_state=steps_a_year).groupby("product", observed=True).head(6)
    mains = chosen.get("main_policy_id", [])
    policies = every[every.index.isin(chosen.index) | every["policy_id"].isin(mains)]
    book, scenarios = portfolio.gather(policies, steps_a_year=steps_a_year), market(steps_a_year, 4).scenarios(110)
    assert book.products.keys() == portfolio.products.keys()
    given = replace(given, scenario_step="month")
    each = twin.liabilities(policies, book.contracts, given, observed, scenarios)
    assert policy_liabilities(book, given, observed, scenarios) == pytest.approx(each, rel=1e-10, abs=1e-6)


@pytest.fixture(scope="module", params=[1, 12])
def small(request):
    """A position with every feature."""
    book = varied_book(varied_policies(20 + request.param), request.param)
    return position_of(book, assumptions(), market(request.param, 10).scenarios(80), RULES)


def test_nothing_leaks_and_without_options_or_volatility_there_is_no_time_value(small):
    found, steps_a_year = small.projection, small.scenarios.steps_a_year
    assert found.total("policy_loans") > 0 and abs(found.total("tvog")) > 1e-4 * found.total("reserve")
    plain, still = small.project(options=()), small.project(scenarios=market(steps_a_year, 4, 0.0).scenarios(80))
    for each in (found, plain, still):
        assert (np.abs(each.figures["leakage"]) < 1e-12 * size_of(found)).all()
    for each in (plain, still):
        assert (np.abs(each.figures["tvog"]) < 1e-12 * size_of(found)).all()


def test_each_steps_income_statement_adds_up_and_its_reserve_is_carried_to_the_next(small):
    """The reserve of a product in dollars is in yen at each date's rate, and its interest includes that change."""
    steps, scale = small.projection.steps(), 1e-11 * size_of(small.projection)[:, None]
    outgo = ("claims", "surrenders", "maturities", "annuities", "dividends", "commission", "expenses", "reinsurance")
    left = steps["opening_reserve"] + steps["premiums"] + steps["interest"] - sum(steps[name] for name in outgo)
    assert (np.abs(left - steps["closing_reserve"] - steps["profit"]) < scale).all()
    assert (np.abs(steps["closing_reserve"][:, :-1] - steps["opening_reserve"][:, 1:]) < scale).all()


def test_the_recursion_agrees_with_the_projection(small):
    forward = position_of(small.portfolio.books, small.assumptions, small.scenarios.forward, RULES)
    found = forward.run_off
    by_product = pd.Series(found.liability[:, 0]).groupby(found.groups["product"]).sum()
    assert by_product[forward.projection.products].tolist() == pytest.approx(
        forward.projection.figures["bel"], rel=1e-10
    )
    again = forward.changed(rules=replace(RULES, revalue_options=True)).run_off
    for name in ("lapse_up", "lapse_down"):
        assert found.losses[name].gross[:, 0] == pytest.approx(again.losses[name].gross[:, 0], rel=1e-8, abs=1e-5)


def test_a_stress_of_claims_costs_what_a_valuation_on_those_claims_adds(small):
    """With no reinsurance, whose premium a stress leaves as it is."""

    def with_claims(**multiples):
        products = {
            name: replace(own, ceded=0, **{key: getattr(own, key) * by for key, by in multiples.items()})
            for name, own in small.assumptions.products.items()
        }
        rules = lb.CapitalRules(replace(RULES.preset, first_year_morbidity=None))
        given = replace(small.assumptions, products=products)
        return position_of(small.portfolio.books, given, small.scenarios.forward, rules)

    base = with_claims()
    for name, multiples in (
        ("longevity", {"mortality": 0.8, "annuity_mortality": 0.8}),
        ("morbidity", {"morbidity": 1.25}),
    ):
        added = with_claims(**multiples).projection.total("bel") - base.projection.total("bel")
        assert base.run_off.losses[name].net[:, 0].sum() == pytest.approx(added, rel=1e-8)


def test_the_options_and_the_capital_add_up(small):
    assert all(check.passed for check in option_checks(small))
    costs, plain = lb.option_costs(small), small.project(options=())
    assert costs["option_cost"].sum() == pytest.approx(small.projection.total("bel") - plain.total("bel"))
    assert {"usd_life", "usd_annuity", "life_annuity", "child"} < set(costs["product"])
    shares, valued = lb.allocate_capital(small).sum(), small.valued
    assert valued.capital > 0 and shares[["required_capital", "cnhr", "frictional_cost"]].tolist() == pytest.approx(
        [valued.required_capital, valued.cnhr, valued.frictional_cost], rel=1e-6
    )


@pytest.mark.parametrize(("raw", "wanted"), [(1, 12), (12, 1)])
def test_scenarios_at_another_step_are_exact_with_no_volatility_and_match_the_curve_with_it(raw, wanted):
    book = varied_book(varied_policies(5, 2), wanted)
    exact = projected(book, scenarios=market(wanted, 4, 0.0).scenarios(80))
    still, moving = (
        projected(book, given, Resampled(scenarios.scenarios(80), wanted).matched())
        for given, scenarios in ((None, market(raw, 4, 0.0)), (assumptions(options=()), market(raw, 10)))
    )
    assert still.figures["bel"] == pytest.approx(exact.figures["bel"], rel=1e-10)
    assert (np.abs(moving.figures["tvog"]) < 1e-12 * size_of(moving)).all()


@pytest.mark.parametrize("steps_a_year", [1, 12])
def test_a_rider_never_outlives_its_main_policy(steps_a_year):
    """Each pair insures one life. A rider that is held back for a step renews, and so may fall, that much later."""
    policies, given = varied_policies(steps_a_year, 6).assign(count=1).set_index("policy_id", drop=False), assumptions()
    given = replace(given, products={name: replace(own, anti_selection=0) for name, own in given.products.items()})
    forward = market(steps_a_year, 10).scenarios(80).forward
    for rider in policies[policies["product"].isin(RIDERS)].itertuples():
        pair = policies.loc[[rider.main_policy_id, rider.policy_id]].reset_index(drop=True)
        pair = pair.assign(issue_date=pair["issue_date"][0], issue_age=pair["issue_age"][0])
        book = varied_book(pair, steps_a_year)
        main, own = projected(book, given, forward).steps()["policies"]
        lag = int(book.cells.held_back[book.cell[1]] and not book.cells.held_back[book.cell[0]])
        assert not own[main == 0].any() and (own[lag:] <= main[: len(main) - lag] + 1e-12).all(), rider


def test_a_month_between_issue_dates_moves_the_value_in_force_little():
    """A month's profit has gone, and a half-yearly premium has been paid. Annual steps round the two dates a year apart."""
    policies = varied_policies(4, 6).assign(exit_date=pd.NaT, status="active", annual_premium=np.nan)
    years = policies["issue_date"].dt.year.clip(upper=TODAY.year - 1).astype(str)

    def moved(**step):
        contracts, found = lb.Contracts(EVERY_PRODUCT, TABLE, basis_with_riders(), TODAY, **step), []
        for day in ("-10-15", "-09-15"):
            book = varied_book(policies.assign(issue_date=pd.to_datetime(years + day)), contracts.steps_a_year)
            found.append(
                position_of(book, assumptions(), market(contracts.steps_a_year, 4, 0.0).scenarios(80), RULES).valued.vif
            )
        return abs(found[1] / found[0] - 1)

    assert moved() < 0.02 and moved(steps_a_year=1) > 0.05

"""A response that differs between policies, through value, capital, the walk and the live sheet."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
import twin
from books import (
    EVERY_PRODUCT,
    OBSERVED,
    OBSERVED_DOLLAR,
    RIDERS,
    SEEN,
    TABLE,
    TODAY,
    assumptions,
    basis,
    basis_with_riders,
    book_of,
    market,
    policy,
    projected,
    varied_policies,
)
from lapsebook.chapters.options_and_guarantees.policy_sheet import policy_sheet
from lapsebook.contracts.currencies import EXCHANGE, with_rates_at_issue
from lapsebook.experience.basis.held import Held
from lapsebook.experience.study import SUMS
from lapsebook.inputs.basis import how_set
from lapsebook.market.history import History
from lapsebook.mcev.steps import OpeningBusiness
from lapsebook.projection.bundles import using
from lapsebook.projection.engine import policy_liabilities
from lapsebook.projection.lapse_rules import Exposures, Observed

DAYS = pd.date_range(TODAY - pd.DateOffset(years=15), TODAY)
WAVE = np.sin(np.arange(len(DAYS)) / 400)
HISTORY = {"JPY": pd.Series(0.015 + 0.02 * WAVE, DAYS), "USD": pd.Series(0.03 - 0.02 * WAVE, DAYS)}
SEGMENTS = lb.Response(lb.Arctan(0.1), "channel", {"bank": lb.Parabolic(), "broker": lb.NoDynamicLapse()})
EVERYTHING = replace(
    SEGMENTS, burn_out=8, by_age={40: 1.5, 70: 0.4}, by_remaining_term={2: 0.2, 12: 1.1}, in_profit=0.2,
    in_profit_share={"yen": [0, 0.1, 0.15], "dollar": 0.3},
)  # fmt: skip
MULTIPLES = replace(EVERYTHING, model=lb.Threshold(0.01, 1), segments={"bank": lb.Threshold(0.005, 3)})


@cache
def policies(steps_a_year):
    """Savings, accounts and riders. Channels go in turn, so a rider's often differs from its main policy's."""
    rows = varied_policies(2 + steps_a_year, 3 if steps_a_year == 1 else 2)
    rows = rows.assign(channel=np.resize(["bank", "agent", "bank", "broker", "agent"], len(rows)))
    kept = rows["product"].isin(["par", "single", "annuity", "yen", "dollar", "variable", "usd_life", *RIDERS[:2]])
    return rows[kept | rows["policy_id"].isin(rows["main_policy_id"][kept])]


def position(model, steps_a_year=1, rows=None, history=HISTORY):
    if rows is None:
        rows = policies(steps_a_year)
    contracts = lb.Contracts(EVERY_PRODUCT, TABLE, basis_with_riders(), TODAY, steps_a_year, market_rates=history)
    rows = rows.assign(status="active", exit_date=pd.NaT)
    rows.attrs["amounts_in"] = "JPY"
    portfolio = lb.Portfolio(rows, contracts, OBSERVED, observed_dollar_rate=OBSERVED_DOLLAR)
    rules = lb.CapitalRules(lb.read_preset("solvency2"))
    return lb.Position(portfolio, assumptions(model=model), market(steps_a_year, 10), rules, 80)


@pytest.fixture(scope="module", params=[1, 12])
def small(request):
    return position(lb.Arctan(), request.param).changed(model=EVERYTHING)


def test_every_policy_agrees_with_the_numpy_twin(small):
    portfolio, scenarios = small.portfolio, small.scenarios
    for response in (EVERYTHING, MULTIPLES)[: 2 if scenarios.steps_a_year == 1 else 1]:
        given = assumptions(model=response, scenario_step="month")
        each = twin.liabilities(portfolio.policies, portfolio.contracts, given, SEEN, scenarios, HISTORY)
        assert policy_liabilities(portfolio.book, given, SEEN, scenarios) == pytest.approx(each, rel=1e-10, abs=1e-6)
        assert projected(portfolio.book, given, scenarios, block=4).total("bel") == pytest.approx(each.sum(), rel=1e-10)


def test_each_part_moves_the_value_and_all_are_turned_off_together():
    whole = position(EVERYTHING)
    bel = whole.projection.total("bel")
    for name in ("segments", "burn_out", "by_age", "by_remaining_term", "in_profit"):
        without = replace(EVERYTHING, **{name: getattr(lb.Response(), name)})
        assert abs(whole.project(model=without).total("bel") - bel) > 1e3, name
    static = position(lb.NoDynamicLapse()).projection.total("bel")
    others = tuple(name for name in whole.assumptions.options if name != "surrender")
    assert whole.changed(model=lb.NoDynamicLapse()).projection.total("bel") == pytest.approx(static, rel=1e-12)
    assert whole.project(options=others).total("bel") == pytest.approx(static, rel=1e-12)
    costs = lb.model_costs(whole, [EVERYTHING, lb.NoDynamicLapse()])
    assert costs["bel"].tolist() == pytest.approx([bel, static], rel=1e-12)
    assert costs["option_cost"].tolist() == pytest.approx([bel - static, 0], rel=1e-9)
    assert assumptions(model=lb.Response(lb.Arctan(), by="channel")) == assumptions(model=lb.Arctan())


def test_nothing_leaks_and_the_recursion_agrees(small):
    found, stressed = small.projection, small.run_off
    assert (np.abs(found.figures["leakage"]) < 1e-12 * (found.figures["reserve"] + np.abs(found.figures["bel"]))).all()
    by_product = pd.Series(stressed.liability[:, 0]).groupby(stressed.groups["product"]).sum()
    assert by_product[found.products].tolist() == pytest.approx(found.figures["bel_ce"], rel=1e-10)
    shock = small.capital_rules.preset.stresses()["lapse_up"].lapses
    added = small.project(scenarios=small.scenarios.forward, lapse_shock=shock).total("bel") - found.total("bel_ce")
    assert stressed.losses["lapse_up"].net[:, 0].sum() == pytest.approx(added, rel=1e-8)


def test_a_year_on_the_expected_position_is_worth_what_the_recursion_foretold(small):
    """An opening position with no burn-out must live through the year too, for the sake of this year's."""
    closing = small.changed(on=TODAY + pd.DateOffset(years=1))
    foretold = pd.Series(small.run_off.liability[:, 1]).groupby(small.run_off.groups["product"]).sum()
    expected = OpeningBusiness(small, closing).expected
    found = pd.Series(expected.certainty_equivalent.figures["bel"], expected.certainty_equivalent.products)
    lasting = [name for name in found.index if not EVERY_PRODUCT[name].renew_to_age]
    assert found[lasting].tolist() == pytest.approx(foretold[lasting].tolist(), rel=1e-9)
    plain = position(lb.Arctan(), small.scenarios.steps_a_year, history=None)
    regrouped = OpeningBusiness(plain, closing).expected.changed(model=EVERYTHING)
    assert set(regrouped.portfolio.book.classes.lived) == set(expected.portfolio.book.classes.lived)


def test_segments_valued_apart_on_their_own_models_add_up():
    rows = position(SEGMENTS).portfolio.policies
    rows = rows[~rows["product"].isin(RIDERS)]
    models = {"agent": SEGMENTS.model, "bank": lb.Parabolic(), "broker": lb.NoDynamicLapse()}
    apart = [position(model, rows=rows[rows["channel"] == name]).projection for name, model in models.items()]
    by_product = lb.Response(lb.Acam(), "product", {"single": lb.Arctan()})
    together = position(by_product, rows=rows).changed(model=SEGMENTS).projection
    for figure in ("bel", "tvog"):
        assert together.total(figure) == pytest.approx(sum(each.total(figure) for each in apart), rel=1e-10)


def test_bundles_that_are_sent_away_keep_the_response():
    def workers(work, bundles):
        sent = pickle.loads(pickle.dumps(replace(work, scenarios=None)))
        sent = replace(sent, scenarios=work.scenarios)
        return (sent(pickle.loads(pickle.dumps(each.alone(with_policies=False)))) for each in bundles)

    whole = position(EVERYTHING)
    with using(workers):
        away = whole.project()
    assert away.total("bel") == whole.projection.total("bel")


def test_the_live_sheet_of_each_policy_has_the_projections_flows(small):
    portfolio, forward = small.portfolio, small.scenarios.forward
    chosen = portfolio.policies["product"].isin(["single", "yen", "dollar", "usd_life", "life_rider"])
    for i in portfolio.policies.index[chosen][:: 1 if forward.steps_a_year == 1 else 2]:
        book = portfolio.gather(portfolio.policies.loc[[i]].assign(count=1))
        values = policy_sheet(book, small.assumptions, SEEN, forward, "").values()
        assert values["liability"] == pytest.approx(projected(book, small.assumptions, forward).total("bel"), rel=1e-9)


def held_in(rates, cells, response):
    """At a market rate of 3%, in a study with lapses enough for each segment to stand alone."""
    size = 1e6 * cells["exposure"]
    sums = {name: size * (0.05 if "lapse" in name else 1) for name in SUMS}
    cells = cells.assign(**sums, in_scope=True, in_yen=True, period=0)
    held, traits = Held.of(cells, rates, *how_set(rates)), lb.Response.of(response).traits.columns
    return Observed(None, Exposures.of(cells, held, np.array([[0.03]]), traits)).in_base(response)


def test_the_base_holds_each_cells_own_add_on():
    """At a spread of 2 points the parabola gives 0.16 of its level. The bank has a quarter of the exposure."""
    cells = pd.DataFrame(
        {"channel": ["bank", "agent"], "exposure": [1.0, 3.0], "age": [60, 40], "spread_lived": [0.1, 0]}
    )
    cells = cells.assign(policy_year=1, guaranteed_rate=0.01)
    response = lb.Response(lb.Parabolic(0.1), "channel", {"bank": lb.Parabolic(0.3)}, 5, {50: 1, 70: 0.5})
    by_hand = 0.25 * 0.048 * 0.75 * np.exp(-0.5) + 0.75 * 0.016
    assert held_in(basis([0.05]), cells, response).item() == pytest.approx(by_hand)


def test_a_rate_that_segments_share_holds_their_pooled_add_on():
    """Only product B is split. The parabola gives 4.8 points at a spread of 2 points, and 1.2 at a spread of 1."""
    cells = pd.DataFrame({"product": list("AABB"), "group": list("xyxy"), "policy_year": 1})
    rates = lb.LapseBasis.of(cells.assign(rate=[0.06, 0.06, 0.09, 0.05]))
    cells = cells.assign(exposure=[1.0, 3.0] * 2, guaranteed_rate=[0.01, 0.02] * 2)
    in_base = held_in(rates, cells, lb.Parabolic())
    assert in_base[rates.segment_of(cells), 0] == pytest.approx([0.021, 0.021, 0.048, 0.012])


def test_a_premium_in_dollars_was_paid_at_the_rate_of_its_day():
    """10,000 dollars were bought at 100 yen and a margin of 0.5. They are now 1,500,000 yen."""
    rows = pd.DataFrame([policy("dollar", 24, sum_assured=1.5e6, account_value=1.6e6, **{EXCHANGE: 150.0})])
    with pytest.raises(lb.InputError, match="as it was paid in yen"):
        book_of(rows, traits=EVERYTHING.traits)
    history = History("yen", DAYS.to_numpy("datetime64[D]").astype(int), np.where(DAYS.year < 2025, 100.0, 150.0))
    book = book_of(with_rates_at_issue(rows, EVERY_PRODUCT, history), traits=EVERYTHING.traits)
    assert book.classes.paid * book.amounts[1] == pytest.approx([1_005_000])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: position(EVERYTHING, history=None), "burn-out needs the history of the market rate in JPY"),
        (lambda: position(EVERYTHING, history=HISTORY["JPY"]), "in USD since the policies of usd_"),
        (lambda: position(EVERYTHING, history={k: v[-900:] for k, v in HISTORY.items()}), "has no rate for"),
        (lambda: position(lb.Response(in_profit=0.1, in_profit_share={"par": 0})), "par is neither"),
        (lambda: position(lb.Response(in_profit=0.1, in_profit_share={"yem": 0})), "did you mean 'yen'"),
        (lambda: position(replace(SEGMENTS, by="chanel")), "did you mean 'channel'"),
        (lambda: position(replace(SEGMENTS, model=lb.Threshold())), "either every model"),
        (lambda: position(lb.Arctan()).part(lambda _batch: True).changed(model=SEGMENTS), "not grouped"),
        (lambda: position(replace(SEGMENTS, by=["channel", "sex"])), "one label for each"),
        (lambda: position(lb.Response(by_age=[1, 2])), "a list of pairs"),
    ],
)
def test_what_cannot_be_valued_is_refused(make, message):
    with pytest.raises(lb.InputError, match=message):
        make().project()


@pytest.fixture(scope="module")
def run():
    return lb.load_run(overrides={"demo.policies": 800, "scenarios.count": 4, "step": "year"})


def test_a_runs_study_has_the_same_multipliers_as_its_projection(run):
    """The arctan is in proportion to its cap, so level multipliers are the same as a smaller one."""
    model, levels = run.model, {"by_age": {50: 0.5}, "by_remaining_term": {5: 0.5}}
    response = lb.Response(lb.Parabolic(), "sex", dict.fromkeys(run.census["sex"].unique(), model), **levels)
    found, wanted = (run.position.project(model=each) for each in (response, replace(model, cap=model.cap / 4)))
    assert found.figures["bel"] == pytest.approx(wanted.figures["bel"], rel=1e-10)


def test_a_cell_of_the_study_has_lived_through_the_spread_since_its_issue(run):
    cells = run.portfolio.grouped(lb.Response(burn_out=1).traits).past.exposure_in([2025])[0]
    cell = cells[cells["in_scope"] & cells["in_yen"]].sort_values("spread_lived").iloc[-1]
    days = pd.date_range(end="2025-09-30", periods=round(365.25 * (cell["policy_year"] - 0.5)))
    by_day = np.maximum(run.market_rates.on(days) - cell["guaranteed_rate"], 0)
    assert by_day.sum() > 3 and cell["spread_lived"] == pytest.approx(by_day.sum() / 365.25, abs=by_day.max() / 2)


def test_the_walk_goes_from_one_response_to_another_and_closes(run):
    opening = run.opening.position.changed(model=lb.Response(run.model, "sex", {run.census["sex"][0]: lb.Arctan()}))
    this_year = replace(EVERYTHING, in_profit_share={"mva_yen": 0.2, "mva_dollar": 0.5, "dollar_whole_life": 0.1})
    walk = lb.walk(opening, run.position.changed(model=this_year), run.accounts).set_index(["line", "cause"])["mcev"]
    assert walk["unexplained", ""] == pytest.approx(0, abs=1e-9 * walk["closing", ""])
    assert abs(walk["assumption_changes", "lapses"]) > 1e-3 * walk["closing", ""]

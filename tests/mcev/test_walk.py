import numpy as np
import pytest
import yaml

import lapsebook as lb
from chapters import review_of
from helpers import write
from lapsebook.demo import truth
from lapsebook.run.inputs import HIMAWARI
from two_years import ACCOUNTS, HEAD, LEAVES, RUN, STAYS, two_years

SMALL = {"demo.policies": 1500, "scenarios.count": 20, "step": "year"}
VARIANCES = [
    "experience_variances",
    "assumption_changes",
    "other_operating",
    "economic_variances",
    "other_non_operating",
    "closing_adjustments",
    "unexplained",
]


@pytest.fixture(scope="module")
def small():
    return lb.load_run(overrides=SMALL)


@pytest.fixture(scope="module")
def expected(small):
    return small.changed({"demo.year": "as_expected"})


def moved(run):
    """The variance and change lines that are above a millionth of MCEV in any column."""
    walk = run.embedded.walk().set_index("line")
    return [line for line in VARIANCES if walk.loc[line].abs().max() > 1e-6 * walk.loc["closing", "mcev"]]


def test_the_demos_year_leaves_nothing_unexplained(small):
    walk, summary = small.embedded.walk().set_index("line"), lb.value(small).summary.set_index("item")["value"]
    assert moved(small) == ["experience_variances", "assumption_changes", "economic_variances", "closing_adjustments"]
    assert abs(walk.loc["transfers", "mcev"]) < 1 and all(check.passed for check in small.embedded.checks())
    assert walk.loc["closing"].tolist() == pytest.approx(summary[list(walk.columns)].tolist())
    assert walk.loc["opening", "vif"] == pytest.approx(
        lb.value(small.opening).summary.set_index("item").loc["vif", "value"]
    )
    assert list(summary.index[6:]) == [
        "lapse_up", "lapse_down", "mass_lapse", "lapse_risk", "cnhr", "frictional_cost", "vif", "free_surplus",
        "required_capital", "anw", "mcev", "new_business_value", "pv_new_premiums",
    ]  # fmt: skip
    orders = small.embedded.orders().drop(columns="order")
    assert orders.sum(axis=1).std() < 1 and orders["experience_variances"].std() > 1


def test_at_monthly_steps_the_demos_accounts_are_those_of_its_policies(small):
    """The accounts go by the day and the valuation by the nearest month, so a reserve may be out by half a month's growth."""
    run = small.changed({"step": "month", "scenarios.count": 4})
    assert "unexplained" not in moved(run) and all(check.passed for check in run.embedded.checks())
    assert all(check.passed for check in lb.value(run).checks())
    reserves = run.embedded.reconciliation().set_index("reconciled").loc[["opening_reserves", "closing_reserves"]]
    assert reserves["in_accounts"].tolist() == pytest.approx(reserves["at_least"].tolist(), rel=2e-4)


@pytest.mark.parametrize("changes", [{}, {"step": "month", "demo.seed": 2, "scenarios": {"seed": 5, "count": 4}}])
def test_a_year_that_goes_as_expected_has_no_variance(expected, changes):
    run = expected.changed(changes)
    policies = run.opening.portfolio.policies
    assert policies["product"].nunique() == 16 and policies["premium_mode"].nunique() == 5
    assert policies["waived"].any() and policies["policy_loan"].any()
    assert moved(run) == [] and run.embedded.walk().set_index("line").loc["expected_excess", "mcev"] > 0


def test_nor_has_one_in_which_banks_have_their_planted_response(expected):
    bank = {"where": {"channel": "bank"}, "arctan": vars(truth.BANK_DYNAMIC_LAPSE)}
    both_years = {"dynamic_lapse.by": ["channel"], "dynamic_lapse.segments": [bank]}
    run = expected.changed(both_years | {"opening.changes": expected.settings.opening.changes | both_years})
    assert moved(run) == [] and run.opening.response.models[1:] == [truth.BANK_DYNAMIC_LAPSE]


@pytest.mark.parametrize(
    ("changes", "line", "sign"),
    [
        ({"demo.extra_lapses": 0.02}, "experience_variances", -1),
        ({"assumptions.expense": 6000}, "assumption_changes", 1),
        ({"dynamic_lapse.model": "threshold"}, "assumption_changes", 1),
        ({"capital.preset": "japan_esr"}, "other_operating", 1),
        ({"demo.rate_move": 0.01}, "economic_variances", -1),
        ({"assumptions.inflation": 0.03}, "economic_variances", -1),
        ({"assumptions.tax": 0.3}, "other_non_operating", -1),
        ({"demo.shareholder_dividend": 1e7}, "closing_adjustments", -1),
        ({"demo.accounts_error": 1e6}, "unexplained", 1),
    ],
)
def test_one_planted_thing_moves_its_own_line_alone(expected, changes, line, sign):
    run = expected.changed(changes)
    assert moved(run) == [line] and np.sign(run.embedded.walk().set_index("line").loc[line, "mcev"]) == sign


def test_a_new_lapse_assumption_moves_its_own_line_by_what_it_does_to_the_older_business(expected):
    """Its sign is not known beforehand, since lost profits and the cost of holding capital against them nearly cancel."""
    run = expected.changed({"assumptions.lapse_scale": 1.2})
    change = (lb.value(run).summary.set_index("item") - lb.value(expected).summary.set_index("item"))["value"]
    line = run.embedded.walk().set_index("line").loc["assumption_changes", "mcev"]
    assert moved(run) == ["assumption_changes"] and change["pvfp_ce"] < 0
    assert line == pytest.approx(change["mcev"] - change["new_business_value"])


def test_extra_lapses_are_put_down_to_lapses(expected):
    embedded = expected.changed({"demo.extra_lapses": 0.02}).embedded
    causes = embedded.sources().query("line == 'experience_variances'").set_index("cause")["mcev"]
    # Those who leave take their accrued dividends, and the accounts do not say why a dividend was paid.
    causes["other"] += (1 - 0.28) * embedded.cash_flows().set_index("flow").loc["dividends", "variance"]
    assert causes.index[0] == "lapses" and causes.drop("lapses").abs().max() < 1e-6 * -causes["lapses"]


def test_wrong_accounts_show_in_full_and_fail_a_check(small):
    run = small.changed({"demo.accounts_error": -5e6})
    assert [check.calculated for check in run.embedded.checks() if not check.passed] == pytest.approx([-5e6])
    assert run.embedded.walk().set_index("line").loc["unexplained"].tolist() == pytest.approx([-5e6, 0, 0, -5e6], abs=1)
    assert "5,000,000" in lb.findings.walk_warnings(run.embedded)[0] and lb.findings.walk_warnings(small.embedded) == []


@pytest.mark.parametrize("capital", [{"required": {"amount": 3e8}}, {"options": "revalued"}])
def test_other_capital_rules_leave_nothing_unexplained(small, capital):
    run = small.changed({"capital": capital, "opening.changes": small.settings.opening.changes | {"capital": capital}})
    assert "unexplained" not in moved(run)


def test_a_change_of_step_is_a_change_of_model(small):
    run = small.changed({"opening.changes": small.settings.opening.changes | {"step": "month"}, "scenarios.count": 4})
    assert "other_operating" in moved(run) and "unexplained" not in moved(run)


def test_fully_revalued_sensitivities_are_the_valuations_that_a_user_would_run(small):
    run = small.changed({"sensitivities.full_revaluation": True})
    base = lb.value(run).summary.set_index("item")["value"]
    for case, changes in (
        ("lapse_rates_down", {"assumptions.lapse_scale": 0.9}),
        ("minimum_capital", {"capital.required.multiple": 1 / 3}),
    ):
        after = lb.value(run.changed(changes)).summary.set_index("item")["value"] - base
        for of in ("mcev", "new_business_value"):
            assert run.embedded.sensitivities(of).set_index("case").loc[case, "change"] == pytest.approx(
                after[of], rel=1e-9
            )
    proposed = run.changed({"proposal.lapse_scale": 0.9}).proposal.impact().set_index("item")["change"]
    fewer = run.embedded.sensitivities().set_index("case").loc["lapse_rates_down", "change"]
    assert proposed["mcev"] == pytest.approx(fewer, rel=1e-9)
    after = lb.value(run.changed({"assumptions.lapse_scale": 0.9})).summary.set_index("item")["value"] - base
    held = small.embedded.sensitivities().set_index("case")["change"]
    assert (
        len(held) == 14
        and held.notna().all()
        and held["lapse_rates_down"] == pytest.approx(after["pvfp_ce"] - after["tvog"])
    )
    assert (
        held["ufr_down"] < 0 < held["ufr_up"]
        and min(held[["expenses_down", "mortality_life_down", "morbidity_down"]]) > 0
    )


@pytest.fixture
def own(tmp_path):
    return two_years(tmp_path)


def test_a_walk_by_hand(own):
    embedded, vif = lb.load_run(own).embedded, [0.7 * 1e6 * (1 - 1.03**-years) for years in (3, 2)]
    by_hand = {
        "opening": 275_000 + 2 * vif[0],
        "expected_reference": 0.03 * 2 * vif[0] + 0.7 * 0.03 * 275_000,
        "expected_excess": 0.7 * 0.01 * 2_275_000,
        "experience_variances": -vif[1],
        "economic_variances": 0.7 * (60_000 - 50_000 - 0.04 * 2_275_000),
        "closing_adjustments": -14_000,
        "closing": 268_000 + vif[1],
    }
    walk = embedded.walk().set_index("line")
    assert walk["mcev"].to_dict() == pytest.approx(dict.fromkeys(walk.index, 0) | by_hand, abs=1e-6)
    assert walk.loc["transfers", "free_surplus"] == pytest.approx(0.7 * 0.04 * 2e6)
    cases = embedded.sensitivities().set_index("case")
    assert cases.loc["rates_up", "in_net_worth"] == pytest.approx(0.7 * 2e6 * (1.035**-10 - 1.03**-10))
    assert cases.loc["rates_up", "change"] - cases.loc["rates_up", "in_net_worth"] == pytest.approx(
        0.7e6 * (1.03**-2 - 1.035**-2)
    )
    assert (
        cases.loc["equity_down", "change"] == pytest.approx(-700)
        and cases.loc[["swap_curve", "ufr_up"], "change"].isna().all()
    )


def test_the_chapter_shows_charts_and_saves_the_walk_and_the_cases_of_its_own_lists(own):
    """An expense of 1,000 yen a year is put on and not taken off, so the walk misses the closing figure by its value."""

    def edit(source):
        costs = 'assumptions=lb.Assumptions({"E": lb.ProductAssumptions(expense=1000)}, tax=0.3)'
        step = f'lb.Step("other_operating", "Dearer", {costs}),\n        lb.Step("other_non'
        case = 'cases = [lb.Case("A gift", lambda each: each, asset_gain=1000)]\n    stressed ='
        return source.replace('lb.Step("other_non', step).replace("stressed =", case)

    page, cost = review_of("mcev_walk", own, edit=edit), 0.7 * sum(1000 / 12 / 1.03 ** (m / 12) for m in range(24))
    walk = page.saved["walk"].set_index("line")["mcev"]
    assert walk[["other_operating", "unexplained"]].tolist() == pytest.approx([-cost, cost])
    assert page.saved["causes"].set_index("cause").loc["Dearer", "mcev"] == pytest.approx(-cost)
    assert page.saved["steps"].set_index("cause").loc["Dearer", "effect"] == pytest.approx(-cost)
    assert pytest.approx(-cost) in page.charts[0].data[0].y
    assert "Nothing is unexplained in the walk" in [check.name for check in page.checked if not check.passed]
    assert page.saved["sensitivities"].to_numpy().tolist() == [["A gift", pytest.approx(700)]]


def test_the_review_has_a_disclosure_only_if_the_run_file_names_one(own):
    page = review_of("mcev_walk", own)
    assert page.saved["walk"].equals(page.run.embedded.walk()) and len(page.checked) < 15
    assert not any(name.startswith("published") for name in page.saved)
    write(own.parent, HIMAWARI.read_text(encoding="utf-8"), "ours.yml")
    page = review_of("mcev_walk", write(own.parent, "disclosure: ours.yml", "disclosed.yml"))
    assert "published_walk" in page.saved and len(page.checked) == 171


def test_the_orders_are_the_same_whichever_of_them_the_walk_takes(own):
    """The policy that left is worth more at the closing rate of 4%, so the order matters."""
    curves = "".join(f"{y}-03-31,{t},{rate}\n" for y, rate in ((2025, 0.03), (2026, 0.04)) for t in (1, 30))
    write(own.parent, "date,term,spot_rate\n" + curves, "curve.csv")
    embedded = lb.load_run(own).embedded
    steps = lb.standard_steps(embedded.last_year.position, embedded.closing)
    markets_first = embedded.with_steps(sorted(steps, key=lambda step: step.line != "economic_variances"))
    lost = [-0.7e6 * (1 - rate**-2) for rate in (1.03, 1.04)]
    assert markets_first.walk().set_index("line").loc["experience_variances", "mcev"] == pytest.approx(lost[1])
    for each in (embedded, markets_first):
        assert each.orders()["experience_variances"].iloc[[0, -1]].tolist() == pytest.approx(lost)


def test_a_second_walk_repeats_only_a_users_own_steps(own, monkeypatch):
    run, taken, apply = lb.load_run(own), [], lb.Step.apply
    ends = run.opening.position, run.position
    steps = [*lb.standard_steps(*ends), lb.Step("other_operating", "Mine", lambda position: position)]
    first = lb.walk(*ends, run.accounts, steps)
    monkeypatch.setattr(lb.Step, "apply", lambda step, position: taken.append(step.cause) or apply(step, position))
    assert lb.walk(*ends, run.accounts, steps).equals(first) and taken == ["Mine"]
    assert run.embedded is run.changed({"walk.column": "vif"}).embedded
    assert run.embedded is not run.changed({"assumptions.tax": 0.2}).embedded


def test_a_maturity_on_the_day_after_the_year_ends_varies_by_a_months_interest(own):
    """The opening valuation rounds it into the year. The closing one pays it as its first month ends."""
    for name in ("last.csv", "census.csv"):
        write(own.parent, HEAD + STAYS + "B,2016-04-01,,active,E,40,M,1000000,0\n", name)
    write(own.parent, ACCOUNTS.replace("surrenders: 1000", ""), "accounts.yml")
    embedded = lb.load_run(own).embedded
    assert embedded.cash_flows().set_index("flow").loc["maturities", "variance"] == pytest.approx(-1e6)
    lines = embedded.walk().set_index("line")["mcev"][["experience_variances", "unexplained"]]
    assert lines.tolist() == pytest.approx([0.7e6 * (1 - 1.03 ** (-1 / 12)), 0], abs=1e-6)


def test_a_policy_loan_is_expected_to_earn_its_own_rate_and_not_the_planned_yield(own):
    head = HEAD.replace("\n", ",policy_loan\n")
    for name, exit in (("last.csv", ",active"), ("census.csv", "2026-03-31,surrender")):
        write(own.parent, head + (STAYS + LEAVES.format(exit)).replace("\n", ",400000\n"), name)
    excess = lb.load_run(own).embedded.walk().set_index("line").loc["expected_excess", "mcev"]
    assert excess == pytest.approx(0.7 * 0.01 * (2_275_000 - 800_000))


def test_new_business_by_hand(own):
    write(
        own.parent,
        HEAD + STAYS + LEAVES.format("2026-03-31,surrender") + "C,2026-03-31,,active,E,40,M,500000,0\n",
        "census.csv",
    )
    write(
        own.parent,
        ACCOUNTS.replace("new_business: {}", "new_business: {premiums: 500, commission: 20}").replace("128", "114"),
        "accounts.yml",
    )
    run, value = lb.load_run(own), 0.7 * (500_000 * (1 - 1.03**-10) - 20_000)
    assert run.embedded.table("premiums")["closing"].tolist() == pytest.approx([value, 500_000, value / 500_000])
    assert "unexplained" not in moved(run)


def test_files_that_do_not_reconcile_are_reported_by_count_and_cause(own):
    others = "C,2019-03-31,,active,E,40,M,1,0\nD,2019-03-31,,active,E,40,M,1,0\n"
    write(own.parent, HEAD + STAYS + LEAVES.format(",active") + others, "last.csv")
    closing = STAYS.replace(",40,", ",41,") + LEAVES.format("2024-01-01,lapse") + "E,2020-03-31,,active,E,40,M,1,0\n"
    write(own.parent, HEAD + closing + "D,2019-03-31,,active,E,40,M,2,0\n", "census.csv")
    embedded = lb.load_run(own).embedded
    found = embedded.movement().set_index("movement")["rows"]
    assert found[found != 0].to_dict() == {
        "opening": 4,
        "vanished": -1,
        "left_before": -1,
        "appeared": 1,
        "closing": 3,
        "terms_changed": 1,
        "resized": 1,
    }
    assert any("Missing from the closing file: 1" in text for text in lb.findings.walk_warnings(embedded))
    failed = [check.name for check in embedded.checks() if not check.passed]
    assert "The closing file has the policies that were in force at the opening" in failed
    assert "Nothing is unexplained in the value in force" not in failed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("date: 2026", "date: 2025", "expected the valuation date"),
        ("unit: 1000\n", "", "unit.*needed"),
        ("surrenders: 1000", "surrenders: -1000", "both positive"),
        ("net_assets: 128", "net_asset: 128", "did you mean 'net_assets'"),
        ("net_assets: 128", "policy_reserves: 1, net_assets: 128", "is `unit` right"),
    ],
)
def test_bad_accounts_are_refused(own, old, new, message):
    write(own.parent, ACCOUNTS.replace(old, new), "accounts.yml")
    with pytest.raises(lb.InputError, match=message):
        lb.value(lb.load_run(own))


def test_the_opening_valuation_may_be_last_years_own_run_file(own):
    last = RUN.replace("2026", "2025").replace("census.csv", "last.csv").replace("accounts: accounts.yml", "")
    write(own.parent, last.replace("expense: 0", "expense: 100"), "2025.yml")
    assert "assumption_changes" in moved(lb.load_run(own, {"opening": "2025.yml"}))
    with pytest.raises(lb.InputError, match="a year before"):
        lb.load_run(own, {"opening": "run.yml"})


def test_premiums_and_unseen_exits_are_reconciled_and_the_spelling_of_sex_is_not(own):
    head = HEAD.replace("\n", ",annual_premium\n")
    write(own.parent, head + STAYS.replace("\n", ",2000\n"), "last.csv")
    closing = STAYS.replace(",M,", ",男,").replace("\n", ",200\n") + LEAVES.format("2025-10-01,death").replace(
        "\n", ",1\n"
    )
    write(own.parent, head + closing, "census.csv")
    embedded = lb.load_run(own, {"opening.reported_mcev": 300_000}).embedded
    found = embedded.movement().set_index("movement")["rows"]
    assert found[found != 0].to_dict() == {"opening": 1, "closing": 1, "repriced": 1, "left_unseen": 1}
    assert "but 300,000 yen was reported" in lb.findings.walk_warnings(embedded)[-1]


def test_the_lines_that_adopt_a_proposal_leave_last_years_value_alone(small):
    run = small.changed({"proposal.dynamic_lapse.arctan.cap": 0.2})
    lines = yaml.safe_load(lb.findings.adoption_lines(run))
    assert lines["opening"] == {"changes": {"assumptions.lapse_scale": 1, "dynamic_lapse.arctan.cap": 0.12}}


def test_every_other_entry_of_the_accounts_by_hand(own):
    """Capital of 20 is paid in, 8 of it buys an intangible, and the accounts hold 30 more in reserves than is projected."""
    accounts = ACCOUNTS.replace("net_assets: 128", "net_assets: 127, intangibles: 8, policy_reserves: 1030")
    write(own.parent, accounts.replace("year: {", "year: {capital_paid_in: 20, "), "accounts.yml")
    embedded = lb.load_run(own).embedded
    assert embedded.table("summary")["closing"][0] == pytest.approx(127_000 + 0.7 * (50 + 150 - 8 + 30) * 1000)
    lines = embedded.walk().set_index("line")["mcev"][["opening_adjustments", "other_non_operating", "unexplained"]]
    assert lines.tolist() == pytest.approx([20_000, -0.7 * 8000, 0], abs=1e-6)


def test_new_premiums_include_those_still_to_come(own):
    write(own.parent, "products: {E: {kind: endowment, term_years: 10}}", "products.yml")
    write(own.parent, HEAD + STAYS + "C,2026-03-31,,active,E,40,M,500000,0\n", "census.csv")
    write(own.parent, ACCOUNTS.replace("new_business: {}", "new_business: {premiums: 50}"), "accounts.yml")
    premiums = lb.load_run(own).embedded.table("premiums")["closing"][1]
    assert premiums == pytest.approx(sum(50_000 / 1.03**year for year in range(10)))


def test_sensitivities_reach_the_products_and_funds_that_they_name(small):
    def profits(run):
        return lb.value(run, capital=False).summary.set_index("item")["value"].loc[["pvfp_ce", "tvog"]] @ [1, -1]

    cases = small.embedded.sensitivities().set_index("case")
    living = ("medical", "cancer", "annuity", "life_annuity", "variable")
    lighter = {f"assumptions.products.{name}.mortality": 0.75 * 0.95 for name in living}
    lighter["assumptions.products.life_annuity.annuity_mortality"] = 0.95
    assert cases.loc["mortality_annuity_down", "change"] == pytest.approx(
        profits(small.changed(lighter)) - profits(small)
    )
    # A smaller fund earns less in fees, and its guarantees cost more.
    assert cases.loc["equity_down", "change"] < cases.loc["equity_down", "in_net_worth"] < 0

import io
import json
from dataclasses import replace

import pandas as pd
import pytest

import lapsebook as lb
from helpers import assert_covers, lapsebook, write

SMALL = {"demo.policies": 4000, "scenarios.count": 200, "step": "year"}
PRODUCTS = "products: {E: {kind: endowment, term_years: 10, single_premium: true, claims_paid: year_end}}"
RUN = """
valuation_date: 2026-03-31
census: census.csv
products: products.yml
lapse_basis: basis.csv
curve: curve.csv
mortality: {unisex: q.csv}
scenarios: {count: 50}
dynamic_lapse: {model: none}
volatilities: published
capital.preset: solvency2
step: year
assumptions: {expense: 0, tax: 0.3}
"""
ONE_YEAR = "scenario,year,short_rate,spot_10\n1,0,0.03,0.03\n1,1,0.03,0.03\n2,0,0.03,0.03\n2,1,0.03,0.03\n"
CENSUS = "policy_id,issue_date,exit_date,status,product,issue_age,sex,sum_assured,guaranteed_rate\n"


@pytest.fixture(scope="module")
def small():
    return lb.load_run(overrides=SMALL)


@pytest.fixture
def own(tmp_path):
    """One endowment with two years to run, no deaths, lapses of 10% and a flat curve of 3%."""
    write(tmp_path, CENSUS + "A,2018-03-31,,active,E,40,M,1000000,0.01\n", "census.csv")
    write(tmp_path, PRODUCTS, "products.yml")
    write(tmp_path, "product,policy_year,rate\nE,1,0.1\n", "basis.csv")
    write(tmp_path, "term,spot_rate\n1,0.03\n10,0.03\n30,0.03\n", "curve.csv")
    write(tmp_path, "age,q\n" + "".join(f"{age},0\n" for age in range(100)), "q.csv")
    return write(tmp_path, RUN, "run.yml")


def figures(run):
    return lb.value(run, capital=False).summary.set_index("item")["value"]


def test_a_users_own_policy_by_hand(own):
    found, liability = figures(lb.load_run(own)), 0.1 * 1e6 / 1.01 / 1.03 + 0.9 * 1e6 / 1.03**2
    assert list(found.index) == ["reserve", "bel", "pvfp_ce", "tvog", "leakage"]
    assert found.to_numpy() == pytest.approx(
        [1e6 / 1.01**2, liability, 0.7 * (1e6 / 1.01**2 - liability), 0, 0], abs=1e-6
    )


def test_the_add_on_applies_on_the_certainty_equivalent_path_less_what_the_base_holds(own):
    run = lb.load_run(own, {"dynamic_lapse": {"model": "acam", "observed_rate": 0.025}})
    spread = 2 * (1.03**0.5 - 1) - 0.01
    assert run.specimen.trace()["lapse_rate"][0] == pytest.approx(0.1 + 0.3 * (spread - 0.015) / 0.04)
    assert figures(run.changed({"assumptions.lapse_scale": 0, "dynamic_lapse.model": "none"}))["bel"] == pytest.approx(
        1e6 / 1.03**2
    )


def three_years(own, rates, model):
    """A policy with a guarantee of 0.25%, studied over the three years to March 2026; and the add-on in its base rate."""
    # The other is there from the first day to the last, so that the census has a lapse to set a basis from.
    rows = "A,2018-04-01,,active,E,40,M,1000000,0.0025\nB,2018-04-01,2026-03-31,lapse,E,40,M,1000000,0.0025\n"
    write(own.parent, CENSUS + rows, "census.csv")
    changes = {"lapse_basis": None, "market_rates": rates, "study.start": "2023-04-01", "basis.cap": 1}
    run = lb.load_run(own, changes | {"dynamic_lapse.model": model})
    first = run.specimen.trace().iloc[0]
    return run, run.model.add_on(first.market_rate, 0.0025, 0) + first.base_rate - first.lapse_rate


def test_the_response_in_the_base_is_the_mean_over_the_studys_own_years(own):
    rates = "date,rate\n2023-04-01,0.0063\n2024-04-01,0.0107\n2025-04-01,0.0175\n2026-03-31,0.0175\n"
    run, in_base = three_years(own, write(own.parent, rates, "rates.csv"), "arctan")
    assert in_base == pytest.approx(lb.Arctan().add_on([0.0063, 0.0107, 0.0175], 0.0025, 0).mean())
    assert any("`market_rates` has 1.75% and the curve has 2.98%" in text for text in run.valuation.warnings())


@pytest.mark.real_data
@pytest.mark.parametrize(("model", "expected"), [("arctan", 0.033), ("acam", 0.013)])
def test_the_response_in_the_base_on_daily_jgb_yields(own, real_data, model, expected):
    assert three_years(own, real_data / "market" / "jgbcm_all.csv", model)[1] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"assumptions": None}, "needs `assumptions`"),
        ({"dynamic_lapse.model": "arctan"}, "dynamic_lapse.observed_rate"),
        ({"curve": None}, "needs `curve`"),
    ],
)
def test_a_valuation_says_what_it_lacks(own, changes, message):
    with pytest.raises(lb.InputError, match=message):
        lb.value(lb.load_run(own, changes))


@pytest.mark.parametrize(
    ("name", "text", "changes", "message"),
    [
        ("census.csv", CENSUS + "A,2018-03-31,,active,F,40,M,1000000,0.01\n", {}, "'F'.*not among the products"),
        ("basis.csv", "product,policy_year,rate\nF,1,0.1\n", {}, "no such segment"),
        ("basis.csv", "product,policy_year,rate\nE,1,0.1\nE,3,0.1\n", {}, "2"),
        ("t.csv", "product,anniversary,reserve,surrender_value\nE,8,0.9,0.9\nE,10,1,1\n", {"contract_tables": "t.csv"}, "anniversary 9"),
        ("s.csv", ONE_YEAR, {"scenarios": "s.csv"}, "2 are needed"),
        ("x", "", {"assumptions.products": {"e": {"expense": 1}}}, "assumptions.products.*not a product"),
        ("x", "", {"assumptions": {"tax": 0.3}}, "assumptions.expense.*needed"),
        ("x", "", {"assumptions.products.E.mortality": -1}, "mortality"),
        ("x", "", {"specimen.policy_id": "B"}, "no such policy"),
        ("products.yml", PRODUCTS.replace("}}", ", dividend_years: 5}}"), {}, "book_yield"),
    ],
)  # fmt: skip
def test_bad_input_is_an_error_before_anything_is_projected(own, monkeypatch, name, text, changes, message):
    monkeypatch.delattr("lapsebook.valuation.position.project")
    write(own.parent, text, name)
    with pytest.raises(lb.InputError, match=message):
        lb.load_run(own, changes)


def test_a_census_in_thousands_and_a_policys_own_premium(own):
    write(own.parent, PRODUCTS.replace("single_premium: true, ", ""), "products.yml")
    head = CENSUS.replace("sum_assured", "保険金額(千円)").replace("\n", ",年払保険料(千円)\n")
    write(own.parent, head + "A,2018-03-31,,active,E,40,M,1000,0.01,120\n", "census.csv")
    flows = lb.value(lb.load_run(own), capital=False).cash_flows()
    assert flows["premiums"].tolist() == pytest.approx([0, 0.9 * 120_000])
    assert flows["maturities"].sum() + flows["surrenders"][1] == pytest.approx(0.9e6)


def test_a_waived_policy_pays_no_premium_and_an_odd_premium_is_pointed_out(own):
    write(own.parent, PRODUCTS.replace("single_premium: true, ", ""), "products.yml")
    rows = "A,2018-03-31,,払込免除,E,40,M,1000000,0.01,\nB,2018-03-31,,有効,E,40,M,1000000,0.01,8000\n"
    write(own.parent, CENSUS.replace("\n", ",annual_premium\n") + rows, "census.csv")
    valuation = lb.value(lb.load_run(own), capital=False)
    assert valuation.cash_flows()["premiums"].sum() == pytest.approx(0.9 * 8000)
    assert [text[:22] for text in valuation.warnings()] == [
        "Annual steps round eac",
        "Premiums are waived on",
        "No `premium_mode` is g",
        "E: 1 policy has a prem",
    ]


def test_accounts_in_another_unit_or_currency_are_refused(own):
    write(own.parent, "products: {E: {kind: mva, single_premium: true, mva: {currency: JPY}}}", "products.yml")
    write(
        own.parent,
        CENSUS.replace("\n", ",積立金\n") + "A,2018-03-31,,active,E,40,M,10000000,0.01,70000\n",
        "census.csv",
    )
    with pytest.raises(lb.InputError, match="both must be in yen"):
        lb.load_run(own)


def test_a_file_with_one_term_and_no_volatility_has_no_time_value(own):
    write(own.parent, "term,spot_rate\n1,0.01\n5,0.02\n10,0.035\n30,0.04\n", "curve.csv")
    run = lb.load_run(
        own, {"dynamic_lapse": {"model": "arctan", "observed_rate": 0.02}, "scenarios.volatility_scale": 0}
    )
    table = pd.read_csv(io.BytesIO(lb.exports.scenario_file(run, years=2)["scenarios.csv"]))
    table[["scenario", "year", "deflator", "jpy_spot_10"]].to_csv(own.parent / "s.csv", index=False)
    assert figures(run.changed({"scenarios": "s.csv"}))["tvog"] == pytest.approx(0, abs=1e-6)


def test_the_command_writes_the_summary_and_the_tables_behind_it(own):
    done = lapsebook("value", own, "--set", "assumptions.tax=0")
    folder = own.parent / "reports" / "run-value"
    summary = pd.read_csv(folder / "summary.csv").set_index("item")
    assert done.returncode == 0 and list(summary.columns) == ["value", "standard_error"], done.stderr
    assert summary.loc["pvfp_ce", "value"] == pytest.approx(
        summary.loc["reserve", "value"] - summary.loc["bel", "value"]
    )
    assert pd.read_csv(folder / "present_values.csv")["bel"].sum() == pytest.approx(summary.loc["bel", "value"])
    assert all(
        check["passed"] for check in json.loads((folder / "manifest.json").read_text(encoding="utf-8"))["checks"]
    )
    assert "A" not in pd.read_csv(folder / "trace.csv").to_numpy()
    refused = lapsebook("value", own, "--set", "assumptions=null")
    assert refused.returncode == 2 and "Traceback" not in refused.stderr and (folder / "summary.csv").exists()


def test_the_standard_error_covers_the_spread_from_seed_to_seed(small):
    """One batch of each product is enough."""
    position, batches = small.position, small.position.portfolio.book.batches
    chosen = {batch.product: batch for batch in sorted(batches, key=lambda batch: (batch.responds, len(batch.classes)))}
    part = position.part(lambda batch: batch in chosen.values())
    markets = (replace(position.market, seed=seed) for seed in range(100))
    found = pd.concat(part.changed(market=market).projection.by_product() for market in markets)
    for _product, rows in found[found["tvog_error"] > 0].groupby("product"):
        assert_covers(rows["tvog"], rows["tvog_error"])


def test_a_models_cost_is_that_of_a_full_valuation_with_it(small):
    costs = small.options.model_costs([lb.Acam(), lb.NoDynamicLapse()]).set_index("model")
    for name in costs.index:
        full = figures(small.changed({"dynamic_lapse.model": name}))
        assert costs.loc[name, ["bel", "tvog"]].tolist() == pytest.approx(full[["bel", "tvog"]].tolist(), rel=1e-9)


def test_the_demos_options_and_bounds(small):
    assert all(check.passed for check in (*small.valuation.checks(), *small.options.checks(), *small.specimen.checks()))
    options = small.options.by_product()
    assert set(options["option"]) == {"surrender", "lump_sum", "dividends", "guarantees", "mva", "minimum_rate"}
    assert (options.query("option in ['lump_sum', 'dividends', 'guarantees', 'minimum_rate']")["option_cost"] > 0).all()
    methods = small.options.dividend_methods().pivot(index="dividend_method", columns="netting", values="option_cost")
    assert (methods[False] >= methods[True]).all() and methods[False]["yield"] > methods[True]["yield"]
    for product in ("single_premium_life", "annuity", "endowment", "whole_life", "term"):
        bound = small.changed({"specimen.product": product}).specimen.rational_bound(small.models)
        assert bound["policy_value"].idxmax() == len(bound) - 1


@pytest.mark.parametrize("step", ["year", "month"])
def test_every_products_trace_adds_up(small, step):
    for product in small.specimen.products:
        specimen = small.changed({"specimen.product": product, "step": step}).specimen
        assert all(check.passed for check in specimen.checks())
        assert specimen.trace()["present_value"].sum() == pytest.approx(specimen.liability)


def test_monthly_and_annual_steps_nearly_agree(small):
    yearly, monthly = (figures(small.changed({"step": step})) for step in ("year", "month"))
    assert monthly[["reserve", "bel"]].tolist() == pytest.approx(yearly[["reserve", "bel"]].tolist(), rel=0.02)


def test_a_file_of_our_own_scenarios_gives_the_same_value(own):
    run = lb.load_run(own, {"dynamic_lapse": {"model": "arctan", "observed_rate": 0.02}})
    (own.parent / "s.csv").write_bytes(lb.exports.scenario_file(run, years=2)["scenarios.csv"])
    from_file = run.changed({"scenarios": "s.csv"})
    assert figures(from_file)["bel"] == pytest.approx(figures(run)["bel"], rel=1e-6)
    assert len(from_file.valuation.checks()) > len(run.valuation.checks())


def test_the_planted_channel_moves_the_liability_more_than_the_decoy(demo):
    effects = demo.changed({"splits.candidates": ["channel", "region"]}).options.split_effects()
    gross = effects.groupby("candidate")["gross_change"].sum()
    assert (
        gross["channel"] > 2 * gross["region"] and (effects["gross_change"] >= effects["net_change"].abs() - 1e-6).all()
    )


def test_splitting_a_thin_product_by_a_decoy_leaves_its_level():
    run = lb.load_run(overrides={"demo.policies": 20_000, "step": "year", "splits.candidates": ["region"]})
    thin = run.options.split_effects().set_index("product").loc["single_premium_life"]
    assert abs(thin["net_change"]) < 0.002 * thin["bel_ce"]


def test_a_census_in_thousands_is_valued_in_yen(own):
    in_yen = figures(lb.load_run(own))
    for unit in ("千円", "JPY thousands"):
        header = CENSUS.replace("sum_assured", f"sum_assured ({unit})")
        write(own.parent, header + "A,2018-03-31,,active,E,40,M,1000,0.01\n", "census.csv")
        assert figures(lb.load_run(own)).tolist() == pytest.approx(in_yen.tolist(), abs=1e-6)


@pytest.mark.parametrize(
    ("title", "header", "column", "edge"),
    [
        ("", "保険金額(千円)", "sum_assured", 3_000_000),
        ("", "保険金額(千円)", "保険金額(千円)", 3000),
        ("(単位:千円)\n", "sum_assured", "sum_assured", 3_000_000),
    ],
)
def test_a_policy_in_thousands_is_valued_in_the_band_that_it_was_studied_in(own, title, header, column, edge):
    rows = "A,2018-03-31,,active,E,40,M,1000,0.01\nB,2018-03-31,,active,E,40,M,5000,0.01\n"
    rows += "C,2018-03-31,2020-06-30,lapse,E,40,M,1000,0.01\nD,2018-03-31,2020-06-30,lapse,E,40,M,5000,0.01\n"
    write(own.parent, title + CENSUS.replace("sum_assured", header) + rows, "census.csv")
    band, rates = f"{column}_band", {f"under {edge}": 0.5, f"{edge} and over": 0.1}
    overrides = [{"where": {band: name}, "rate": rate, "reason": "By hand"} for name, rate in rates.items()]
    study = {"by": [band], "bands": {column: [edge]}}
    run = lb.load_run(own, {"lapse_basis": None, "study": study, "basis": {"overrides": overrides}})
    small, large = (rate / 1.01 / 1.03 + (1 - rate) / 1.03**2 for rate in rates.values())
    assert figures(run)["bel"] == pytest.approx(1e6 * small + 5e6 * large, rel=1e-9)
    assert run.experience.study(weight=run.experience.amount).total(band)["lapses"].tolist() == [1e6, 5e6]
    write(
        own.parent, "証券番号,異動日,異動事由,金額(円)\nA,2019-06-30,減額,4000000\n", "moves.csv"
    )  # A was once as large as B
    assert figures(run.changed({"movements": "moves.csv"}))["bel"] == pytest.approx(6e6 * large, rel=1e-9)


def test_the_yearly_present_values_add_up_to_the_summary(small):
    found, sums = figures(small), lb.value(small, capital=False).present_values()[["bel", "tvog"]].sum()
    assert abs(found["tvog"]) > 1e5 and sums.tolist() == pytest.approx(found[["bel", "tvog"]].tolist(), rel=1e-9)


def test_nobody_is_left_to_lapse_at_the_end_of_the_table(small):
    last = small.changed({"specimen.product": "single_premium_life"}).specimen.trace().iloc[-1]
    assert last["death_rate"] == 1 and pd.isna(last["lapse_rate"])


def test_a_control_total_that_fails_is_a_warning_of_the_valuation(own):
    write(own.parent, CENSUS + "A,2018-03-31,,active,E,40,M,1000000,0.01\n合計,,,,,,,3000000,\n", "census.csv")
    assert "gives 3,000,000 for sum_assured" in lb.value(lb.load_run(own), capital=False).warnings()[0]

"""Cash flows after a shift of the curve, against closed forms and the valuation; and `curve.shift` in a run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from chapters import review_of
from helpers import write
from lapsebook.chapters.run import open_run
from lapsebook.market.market import ScenarioTable
from lapsebook.projection.volumes import Volumes
from lapsebook.report.workbook import csv_bytes
from lapsebook.run.needs import NEEDS, obstacle, origin
from lapsebook.valuation.portfolio import Gathered

SMALL = {"demo.policies": 600, "scenarios.count": 4, "step": "year"}


@pytest.fixture(scope="module")
def small():
    return open_run(overrides=SMALL)


@pytest.fixture(autouse=True)
def as_in_a_pack(monkeypatch):
    """There a chapter reads only the inputs that it uses."""
    monkeypatch.setenv("LAPSEBOOK_VALIDATED", "1")


def ten_policies():
    """Each pays 1,000,000 on a surrender. A tenth lapse each year at today's 1%, and half as many again from a spread of 2%."""
    census = pd.DataFrame(
        {"policy_id": list("ABCDEFGHIJ"), "issue_date": pd.Timestamp("2021-03-31"), "exit_date": pd.NaT}
    )
    census = census.assign(status="active", product="E", issue_age=40, sex="F", sum_assured=1e6, guaranteed_rate=0.0)
    products = {"E": lb.Product("endowment", term_years=10, single_premium=True)}
    basis = lb.LapseBasis.of(pd.DataFrame({"policy_year": [1], "rate": [0.1]}))
    return lb.Position(
        lb.Portfolio(census, lb.Contracts(products, lb.stand_in_mortality("female"), basis, "2026-03-31"), 0.01),
        lb.Assumptions({"E": lb.ProductAssumptions(mortality=0)}, lb.Threshold(trigger=0.02, multiple=0.5)),
        lb.Market.of(pd.DataFrame({"term": [1], "spot_rate": [0.01]}), lb.read_volatilities("published"), count=4),
    )


@pytest.mark.parametrize(("shift", "mass_lapse", "rate"), [(0, 0, 0.1), (0.02, 0, 0.15), (0.02, 0.3, 0.15)])
def test_surrenders_in_closed_form(shift, mass_lapse, rate):
    flows = lb.shocked_cash_flows(ten_policies(), shift, mass_lapse=mass_lapse)
    in_force = np.append(1, (1 - mass_lapse) * (1 - rate) ** (np.arange(1, 37) / 12))
    np.testing.assert_allclose(flows["surrenders"], -1e7 * np.diff(in_force), rtol=1e-9)
    np.testing.assert_allclose(flows["net_cash"], 1e7 * np.diff(in_force), rtol=1e-9)


def test_the_chapter_with_no_shift_has_the_valuations_cash_flows(small):
    page = review_of("rate_shock", small, {"rate_shock.largest_shift": 0.005})
    months = page.saved["months"]
    assert list(months) == ["shift", "month", "premiums", "surrenders", "net_cash", "bonds_sold", "realised_loss"]
    valued = lb.value(small.changed({"step": "month"}), capital=False).cash_flows("month").query("month <= 36")
    valued = valued.drop(columns="product").groupby("month").sum()
    outgo = valued.loc[:, "claims":"reinsurance"].sum(axis=1) - valued["loans_repaid"]
    expected = np.column_stack([valued["premiums"], valued["surrenders"], valued["premiums"] - outgo])
    np.testing.assert_allclose(months.query("shift == 0")[["premiums", "surrenders", "net_cash"]], expected, rtol=1e-9)
    assert all(check.passed for check in page.checked) and page.saved["cases"]["case"].nunique() == 8
    assert months.query("shift == 0.02")["realised_loss"].sum() == pytest.approx(
        page.saved["classes"]["realised_loss"].sum()
    )


def test_a_case_that_runs_out_of_bonds_says_by_how_much(small):
    """With nothing to sell, the shortfall is the lowest cash."""
    saved = review_of("rate_shock", small, {"rate_shock.largest_shift": 0.005, "rate_shock.order": []}).saved
    cases, shifts = saved["cases"].set_index("case"), saved["shifts"]
    assert shifts["shortfall"].tolist() == pytest.approx((-shifts["lowest_cash"]).clip(lower=0).tolist())
    assert cases.loc["mass_lapse", "shortfall"] > cases.loc["this_run", "shortfall"]
    assert "Mass lapse" in lb.findings.cases_short_of_cash(saved["cases"])


def test_without_bonds_the_cash_flows_still_show(small):
    changes = {"opening": None, "rate_shock": {"shift": 0.005, "largest_shift": 0.005}}
    months = review_of("rate_shock", small, changes).saved["months"]
    assert len(months) == 72 and months["surrenders"].gt(0).all() and months["bonds_sold"].isna().all()


def test_a_book_in_volumes_has_the_same_cash_flows(small):
    position = small.rate_shock.position
    volumes = Volumes.of([position.portfolio.book], lambda book: lambda: book)
    large = position.changed(portfolio=Gathered(volumes, position.portfolio.observed))
    pd.testing.assert_frame_equal(*(lb.shocked_cash_flows(each, 0.02, mass_lapse=0.3) for each in (large, position)))


def test_a_shifted_run_is_the_sensitivity_to_rates(small):
    """Lapses, market value adjustments and funds follow the shift, and the rate at which the basis holds does not."""
    shifted = small.changed({"curve.shift": 0.005})
    rates_up = lb.standard_cases(small.position, small.accounts.closing)[2].change(small.position)
    pd.testing.assert_frame_equal(shifted.position.projection.by_product(), rates_up.projection.by_product())
    flows = lb.shocked_cash_flows(shifted.rate_shock.position, 0)
    pd.testing.assert_frame_equal(flows, lb.shocked_cash_flows(small.rate_shock.position, 0.005), rtol=1e-7)
    assert shifted.market.shocked(rates=0.015).curve.spot(10) == pytest.approx(small.rate_shock.curve(0.02).spot(10))
    assert "`curve.shift` has moved" in origin(shifted, ["valuation"])[1]


def test_the_accounts_and_last_year_are_not_shifted(small):
    shifted = small.changed({"curve.shift": 0.005})
    assert "`curve.shift`" in obstacle(shifted, ["embedded"]) and "`curve.shift`" in obstacle(shifted, ["walk"])
    written = type(small)(shifted.document, small.inputs.folder, small.inputs.cache)
    assert written.opening.market.key == small.opening.market.key and shifted.accounts == small.accounts
    assert "`curve.shift`" in obstacle(small.changed({"opening.changes": {"curve.shift": 0.01}}), ["walk"])
    with pytest.raises(lb.InputError, match=r"demo\.rate_move"):
        shifted.changed({"demo.year": "as_expected"})


def test_a_file_of_scenarios_is_moved_to_the_shifted_curve():
    deflator = np.repeat(1.01 ** -np.arange(4.0)[:, None], 2, axis=1)
    table = ScenarioTable("year", deflator, {"JPY": {10.0: np.full((4, 2), 0.01)}}, {}, {})
    scenarios = replace(ten_policies().market, table=table).shifted(0.02).scenarios(3)
    np.testing.assert_allclose(scenarios.bond("JPY", 10), 1.03**-10)
    np.testing.assert_allclose(scenarios.deflator[3], 1.03**-3)


def test_the_demos_bonds_are_those_of_its_accounts(small):
    shock, sheet = small.rate_shock, small.accounts.closing
    held = lb.sell_bonds(shock.bonds, np.zeros(240), 0, small.market.curve, small.valuation_date)
    np.testing.assert_allclose(held.months["bond_income"][11::12], list(sheet.bonds.values()), rtol=1e-7)
    classes = held.by_class().set_index("accounting_class")
    gains = (classes["market_value"] - classes["book_value"]).to_dict()
    assert gains == pytest.approx({"available_for_sale": 0, "reserve_matching": sheet.reserve_matching_gains}, abs=10)


def test_the_demos_bonds_are_read_back_from_a_workspaces_file(small, tmp_path):
    (path := tmp_path / "bonds.csv").write_bytes(csv_bytes(small.bonds))
    read = small.changed({"bonds": str(path)}).bonds
    pd.testing.assert_frame_equal(read[:-1], small.bonds[:-1], check_dtype=False)
    assert read["amount"].iloc[-1] == small.rate_shock.buffer


def test_bonds_belong_to_one_whole_company(small, tmp_path):
    text = "amount,coupon,maturity,book_value,accounting_class\n1000000,0.01,{},1000000,trading\n"
    own = small.changed({"bonds": str(write(tmp_path, text.format("2030-03-20")))})
    assert "`rate_shock.buffer`" in obstacle(own, ["bonds"]) and "would mix" in obstacle(own, ["projection", "bonds"])
    assert "whole company" in obstacle(small.changed({"segment.channel": "bank"}), ["projection", "bonds"])
    stale = {"bonds": str(write(tmp_path, text.format("2026-03-20"), "old.csv")), "rate_shock.buffer": 0}
    with pytest.raises(lb.InputError, match="was redeemed by the valuation date"):
        NEEDS["bonds"].look_up(small.changed(stale))

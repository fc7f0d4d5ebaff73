"""Monthly monitoring from a run file, on books with planted truths."""

from math import log

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from helpers import lapsebook, write
from lapsebook.chapters.lapse_monitoring.command import write_report
from lapsebook.chapters.run import open_run
from lapsebook.inputs import limits
from lapsebook.inputs.blocks import Blocks

END = pd.Timestamp("2026-03-31")
RUN = "valuation_date: 2026-03-31\ncensus: census.csv\nlapse_basis: basis.csv\nstudy: {by: [product]}\n"


@pytest.fixture(scope="module")
def book():
    """The basis is 3% a year. The bank is at 2.5 times that, and from February 2025 rises to 9 times in 14 months."""
    rng, size = np.random.default_rng(3), 24_000
    starts = pd.date_range("2022-04-01", periods=49, freq="MS")
    channel = rng.choice(["agent", "<b>bank"], size, p=[0.75, 0.25])
    times = np.where(channel[:, None] == "agent", 1, np.r_[np.full(34, 2.5), np.linspace(2.5, 9, 15)[1:]])
    leaves = rng.random(times.shape) < -np.expm1(log(0.97) * times / 12)
    exits = pd.Series(starts[leaves.argmax(axis=1)] + pd.to_timedelta(rng.integers(28, size=size), "D")).where(
        leaves.any(axis=1)
    )
    return pd.DataFrame(
        {
            "policy_id": [f"P{i:05}" for i in range(size)],
            "issue_date": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(700, size=size), "D"),
            "exit_date": exits,
            "status": np.where(exits.notna(), "surrender", "active"),
            "product": rng.choice(["a", "b"], size),
            "channel": channel,
            "sum_assured": 1_000_000,
        }
    )


def workspace(folder, census, run=RUN, rates="product,policy_year,rate\na,1,0.03\nb,1,0.03\n"):
    census.to_csv(folder / "census.csv", index=False)
    write(folder, rates, "basis.csv")
    return write(folder, run, "run.yml")


@pytest.fixture(scope="module")
def run_file(book, tmp_path_factory):
    return workspace(tmp_path_factory.mktemp("monitor"), book)


def test_the_banks_rise_is_named_and_dated_though_the_basis_has_no_channel(run_file):
    monitor = lb.load_run(run_file).monitoring
    rows = monitor.summary.set_index("series")
    bank = rows.loc["channel = <b>bank"]
    assert (bank["status"], rows.loc["channel = agent", "status"]) == ("rise", "")
    assert "2025-02" <= bank["began"] <= "2025-05" and bank["raised"] <= "2025-08"
    assert (bank["earlier_ratio"], bank["ratio"]) == pytest.approx((2.5, 8.5), rel=0.15)
    assert f"channel = <b>bank: a rise began in {bank['began']}" in lb.findings.monitoring_answer(monitor)
    months = monitor.months()
    assert list(months)[:7] == ["product", "month", "exposure", "lapses", "expected", "expected_dynamic", "alert"]
    assert len(months) == 48 and months["expected_dynamic"].isna().all()
    assert "The dynamic expectation is blank" in lb.findings.monitoring_basis(monitor)
    assert "reported late are not allowed for" in lb.findings.monitoring_warnings(monitor)[0]
    assert all(check.passed for check in monitor.checks())


def test_segments_add_up_to_the_company(run_file):
    run = lb.load_run(run_file, {"monitoring.by": ["channel"], "valuation_date": "2026-03-12"})
    whole, part = run.monitoring.months(), run.changed({"segment.channel": "agent"}).monitoring.months()
    sums = ["exposure", "lapses", "expected", "lapse_amount"]
    assert part[sums].to_numpy() == pytest.approx(whole.loc[whole["channel"] == "agent", sums].to_numpy())


def test_late_reports_are_measured_from_the_census(book, tmp_path):
    """Half are reported at once, and half after 45 days."""
    reported = book["exit_date"] + pd.to_timedelta(45 * (np.arange(len(book)) % 2), "D")
    known = reported <= END
    census = book.assign(exit_date=book["exit_date"].where(known), status=book["status"].where(known, "active"))
    monitor = lb.load_run(workspace(tmp_path, census.assign(消滅計上日=reported.where(known)))).monitoring
    months = monitor.months().query("product == 'a'").tail(3)
    assert months["completeness"].tolist() == pytest.approx([1, 0.5 + 0.5 * 14 / 28, 0.5], abs=0.03)
    assert months["expected"].tolist() == pytest.approx(
        (-log(0.97) * months["exposure"] * months["completeness"]).tolist(), rel=0.03
    )
    assert lb.findings.monitoring_warnings(monitor) == []


def test_what_the_basis_or_the_census_lacks_is_said(book, tmp_path):
    recent = book[~(book["exit_date"] < "2025-01-01")]
    monitor = open_run(workspace(tmp_path, recent, rates="product,policy_year,rate\na,1,0.03\n")).monitoring
    left_out = recent.loc[recent["product"] == "b", "exit_date"].count()
    said = " ".join(lb.findings.monitoring_warnings(monitor))
    assert "no lapse before 2025-01" in said and f"{left_out:,} lapses" in said
    assert monitor.summary.set_index("series").loc["channel = agent", "status"] == ""


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"monitoring.by": ["chanel"]}, "not a column to segment by"),
        ({"monitoring.completeness": [1, 0.5]}, "cannot fall"),
    ],
)
def test_bad_settings_are_named(run_file, changes, problem):
    with pytest.raises(lb.InputError, match=problem):
        lb.load_run(run_file, changes)


def test_the_dynamic_expectation_by_hand(tmp_path):
    """The parabolic add-on is 1.2 points at a spread of 1 point, which the base holds, and 4.8 at 2. Term cover has none."""
    census = pd.DataFrame({"policy_id": ["1", "2"], "product": ["a", "b"], "guaranteed_rate": 0.01, "status": "active"})
    write(tmp_path, "products:\n  a: {kind: whole_life}\n  b: {kind: term, term_years: 20}\n", "products.yml")
    rates = pd.DataFrame({"date": pd.date_range("2020-01-01", END), "rate": "3%"})
    rates.loc[rates["date"] < "2026-03-01", "rate"] = "2%"
    rates.to_csv(tmp_path / "rates.csv", index=False)
    run = (
        RUN
        + "products: products.yml\nmarket_rates: rates.csv\ndynamic_lapse: {model: parabolic, observed_rate: 0.02}\n"
    )
    run_file = workspace(tmp_path, census.assign(issue_date="2020-01-01", exit_date=""), run)
    found = lb.load_run(run_file).monitoring.months().groupby("product").tail(2)["expected_dynamic"]
    by_hand = [
        -log(1 - rate) * days / 365 for rate, days in ((0.03, 28), (0.03 + 0.048 - 0.012, 31), (0.03, 28), (0.03, 31))
    ]
    assert found.tolist() == pytest.approx(by_hand)
    assert not lb.load_run(run_file, {"dynamic_lapse.observed_rate": None}).monitoring.has_dynamic

    halved = lb.load_run(run_file, {"dynamic_lapse.parabolic.level": 0.15})
    lb.write_basis(halved.chosen_response.added_to(halved.portfolio.basis), tmp_path)
    held = lb.load_run(run_file, {"lapse_basis": None, "previous_basis": "lapse_basis.json"}).monitoring.months()
    assert held.query("product == 'a'")["expected_dynamic"].iloc[-1] == pytest.approx(-log(1 - 0.048) * 31 / 365)


def test_the_command_writes_one_page_and_keeps_an_edited_one(run_file, tmp_path):
    done = lapsebook("monitor", run_file, "--out", tmp_path)
    page = tmp_path / "report_2026-03-31.html"
    assert done.returncode == 0 and str(page) in done.stdout, done.stderr
    html = page.read_text(encoding="utf-8")
    assert "&lt;b&gt;bank" in html and "<b>" not in html and "<script" not in html and "http" not in html
    assert len(pd.read_csv(tmp_path / "months_2026-03-31.csv")) == 48
    page.write_text("my notes", encoding="utf-8")
    write_report(run_file, {"language": "ja"}, tmp_path)
    assert page.read_text(encoding="utf-8") == "my notes"
    assert "月次モニタリング" in (tmp_path / "report_2026-03-31-2.html").read_text(encoding="utf-8")


def test_a_census_in_blocks_gives_what_it_gives_whole(book, tmp_path, monkeypatch):
    run_file = workspace(tmp_path, book[:4000].sort_values("channel"))
    whole = open_run(run_file).monitoring.series()
    monkeypatch.setattr(limits, "BLOCK_BYTES", 70_000)
    monkeypatch.setattr(Blocks, "whole", property(lambda _blocks: pytest.fail("the census was held whole")))
    run = open_run(run_file)
    assert run.records.is_large
    pd.testing.assert_frame_equal(run.monitoring.series(), whole)


def test_a_basis_set_at_todays_market_rate_holds_the_whole_add_on(book, tmp_path):
    """With no file of a basis it is chapter 01's, which the report warns of."""
    write(tmp_path, "products:\n  a: {kind: whole_life}\n  b: {kind: whole_life}\n", "products.yml")
    pd.DataFrame({"date": pd.date_range("2020-01-01", END), "rate": "3%"}).to_csv(tmp_path / "rates.csv", index=False)
    run = RUN.replace("lapse_basis: basis.csv", "products: products.yml\nmarket_rates: rates.csv")
    run_file = workspace(tmp_path, book[:2000].assign(guaranteed_rate=0.01), run + "dynamic_lapse: {model: parabolic}")
    monitor = open_run(run_file, {"splits.candidates": []}).monitoring
    months = monitor.months()
    assert months["expected_dynamic"].tolist() == pytest.approx(months["expected"].tolist())
    assert "set on the same census" in " ".join(lb.findings.monitoring_warnings(monitor))


def test_of_many_segments_the_largest_are_scored_and_the_rest_are_watched_in_totals(run_file, monkeypatch):
    monkeypatch.setattr("lapsebook.chapters.lapse_monitoring.monitor.MOST_SCORED", 2)
    monitor = lb.load_run(run_file, {"monitoring.by": ["product", "channel"], "monitoring.also_by": []}).monitoring
    totals = {"all", "product = a", "product = b", "channel = agent", "channel = <b>bank"}
    assert set(monitor.summary["series"]) == {"a / agent", "b / agent", *totals}
    assert monitor.open_alerts["series"].iloc[0] == "channel = <b>bank"
    months = monitor.months()
    assert len(months) == 4 * 24 and (months["alert"].isna() == (months["channel"] != "agent")).all()
    assert all(check.passed for check in monitor.checks())
    assert "The other 2 are watched" in " ".join(lb.findings.monitoring_warnings(monitor))

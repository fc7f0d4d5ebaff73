"""A census valued in blocks and volumes, against the same one held whole."""

import gc
import tempfile

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from books import book_of, policy, projected
from helpers import write
from lapsebook.chapters.run import open_run
from lapsebook.demo import company, truth
from lapsebook.inputs import limits
from lapsebook.inputs.blocks import Blocks
from lapsebook.inputs.files import bundled
from lapsebook.projection import gathering
from lapsebook.run import sorting
from lapsebook.run.records import Records
from two_years import HEAD, two_years

SMALL = {"demo.policies": 2500, "scenarios.count": 20, "step": "year"}


@pytest.fixture
def in_blocks(monkeypatch):
    """From the call on, a small census is a large one, and holding it whole is a failure."""

    def start(block_bytes=70_000, volume=400, at_once=2000):
        monkeypatch.setattr(limits, "BLOCK_BYTES", block_bytes)
        monkeypatch.setattr(company, "MOST_AT_ONCE", at_once)
        monkeypatch.setattr(sorting, "VOLUME_POLICIES", volume)
        monkeypatch.setattr(Blocks, "whole", property(lambda blocks: pytest.fail("the census was held whole")))

    return start


def results(run, by=("grade", "region", "issue_age_band")):
    valuation = lb.value(run)
    assert all(check.passed for check in [*lb.value(run, capital=False).checks(), *valuation.risks.checks()])
    tables = [valuation.summary, valuation.by_product(), valuation.cash_flows(), valuation.risks.by_year()]
    tables.append(run.embedded.reconciliation())
    study = run.experience.study(by=list(by)).table
    return [*tables, run.specimen.trace(), run.book_values(), study, pd.DataFrame({"warning": valuation.warnings()})]


def test_a_file_in_blocks_gives_what_it_gives_whole(small_company, in_blocks):
    """The policies are in order of product, so the blocks differ, and two columns have blanks in one block alone."""
    census = pd.read_csv(small_company.parent / "data" / "census.csv").sort_values(
        "product", kind="stable", ignore_index=True
    )
    census["region"] = census["region"].mask(census.index < 30)
    census["grade"] = (census["issue_age"] // 5).mask(census.index > len(census) - 50)
    census.assign(credited_rate=None).to_csv(small_company.parent / "data" / "census.csv", index=False)
    changes = {"capital.options": "revalued", "scenarios.count": 4}
    whole = results(lb.load_run(small_company, changes))
    in_blocks()
    run = lb.load_run(small_company, changes)
    for found, wanted in zip(results(run), whole, strict=True):
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-9, atol=1e-4)
    classes = [len(volume.classes.rule) for volume in run.portfolio.books.volumes()]
    assert len(classes) > 3 and "new_business_value" in set(whole[0]["item"])


def test_riders_whose_main_policies_are_in_other_blocks_and_volumes(small_company, in_blocks):
    """The riders are at the end of the file, and are all shown as in force, whatever became of their main policies."""
    data = small_company.parent / "data"
    census = pd.read_csv(data / "census.csv", dtype=str)
    census = census[census["product"].isin(["term", "endowment", "annuity"])]
    mains = census.iloc[::2]
    riders = mains.assign(main_policy_id=mains["policy_id"], policy_id="R" + mains["policy_id"], product="extra")
    riders = riders.assign(status="active", exit_date=None, accrued_dividend=None, policy_loan=None)
    pd.concat([census, riders]).to_csv(data / "census.csv", index=False)
    with (data / "products.yml").open("a", encoding="utf-8") as file:
        file.write("  extra: {kind: term, term_years: 10, renew_to_age: 100}\n")
    overrides = [{"where": {"product": "extra"}, "rate": 0.02, "reason": "None has lapsed alone"}]
    changes = {
        "basis.overrides": overrides,
        "specimen.policy_id": riders["policy_id"][mains["status"] == "active"].iloc[0],
    }
    changes |= {"basis.spikes": [], "basis.stand_ins": None, "step": "month", "scenarios.count": 4}
    whole = results(lb.load_run(small_company, changes), ["product"])
    assert whole[1].set_index("product").loc["extra", "policies"] == (mains["status"] == "active").sum() > 50
    in_blocks(20_000, 150)
    run = lb.load_run(small_company, changes)
    for found, wanted in zip(results(run, ["product"]), whole, strict=True):
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-9, atol=1e-4)
    assert len(list(run.portfolio.books.volumes())) > 1


def walked(run):
    embedded = run.embedded
    return [embedded.sources(), embedded.valuations(), embedded.cash_flows(), embedded.movement()]


def test_the_demos_walk_in_blocks_is_that_of_the_same_policies_held_whole(in_blocks, monkeypatch):
    """It has riders, accounts and dollars. A fall in equities changes some batches of some volumes."""
    kept = {"whole_life", "term_rider", "dollar_whole_life", "variable", "low_value_life"}
    few = {
        "leave_out": sorted(set(truth.LINES) - kept),
        "lapse_basis": str(bundled("data", "demo", "previous_basis.json")),
    }
    few |= {"dynamic_lapse.observed_rate": 0.01, "dynamic_lapse.observed_dollar_rate": 0.03}

    small = open_run(None, {"demo.policies": 400, "scenarios.count": 4, "step": "year", **few, "opening.changes": few})

    def tables(title):
        run = small.changed({"title": title})  # so that they share the curves and the accounts, but no book
        cases = [case for case in lb.standard_cases(run.position, run.accounts.closing) if case.name == "equity_down"]
        assert not run.embedded.unexplained()
        return [*walked(run), lb.sensitivities(run.position, cases)], len(run.opening.portfolio.parts)

    monkeypatch.setattr(company, "MOST_AT_ONCE", 399)
    with monkeypatch.context() as patch:
        patch.setattr(Records, "is_large", False)
        whole, one = tables("Whole")
    in_blocks(volume=30, at_once=399)
    found, volumes = tables("In blocks")
    assert one == 1 < volumes
    for each, wanted in zip(found, whole, strict=True):
        pd.testing.assert_frame_equal(each, wanted, rtol=1e-9, atol=1e-4)


def test_files_that_do_not_reconcile_are_matched_across_volumes(tmp_path, in_blocks):
    """The closing file is in reverse, and alone has the column that its basis goes by. A whole volume surrenders."""
    run_file, row = two_years(tmp_path), "{},{}-03-31,{},E,40,M,{},0".format
    years = {f"P{i}": 2018 + i // 3 for i in range(12)}
    write(tmp_path, HEAD + "".join(row(id, year, ",active", 1e6) + "\n" for id, year in years.items()), "last.csv")
    exits = dict.fromkeys(["P0", "P1", "P2"], "2025-10-01,surrender") | {
        "P4": "2025-06-01,death",
        "P6": "2024-01-01,lapse",
    }
    years = years | {"P9": 2019, "appears": 2020, "sold": 2026}
    rows = [
        row(id, year, exits.get(id, ",active"), 2e6 if id == "P5" else 1e6) for id, year in years.items() if id != "P7"
    ]
    graded = [f"{each},{'AB'[i % 2]}\n" for i, each in enumerate(reversed(rows))]
    write(tmp_path, HEAD.replace("\n", ",grade\n") + "".join(graded), "census.csv")
    write(tmp_path, "product,grade,policy_year,rate\nE,A,1,0.02\nE,B,1,0.2\nE,(blank),1,0.1\n", "graded.csv")

    def tables():
        run = open_run(run_file, {"lapse_basis": "graded.csv", "step": "year", "proposal.lapse_scale": 1.1})
        steps = lb.standard_steps(run.opening.position, run.position)
        elsewhere = [lb.Step("other_operating", "This year's file", portfolio=run.portfolio), *steps[2:]]
        found = [run.embedded.orders(), run.embedded.with_steps(elsewhere).valuations(), run.proposal.by_product()]
        return [*walked(run), *found, *map(run.embedded.sensitivities, ("mcev", "new_business_value"))], run

    whole, _run = tables()
    in_blocks(250, 3)
    found, run = tables()
    assert run.records.is_large and len(run.opening.portfolio.parts) == 4
    assert found[3].set_index("movement").query("rows != 0")["rows"].to_dict() == {
        "opening": 12, "sold": 1, "lapsed": -3, "died": -1, "vanished": -1, "left_before": -1, "appeared": 1, "closing": 8,
        "terms_changed": 1, "resized": 1,
    }  # fmt: skip
    for each, wanted in zip(found, whole, strict=True):
        pd.testing.assert_frame_equal(each, wanted, rtol=1e-9, atol=1e-4)


def test_no_lapse_class_is_in_two_volumes_and_nothing_is_left_on_disk(in_blocks, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    whole = Blocks.whole
    in_blocks()
    run = lb.load_run(overrides=SMALL)
    checks = [*lb.value(run, capital=False).checks(), *lb.value(run).risks.checks()]
    assert all(check.passed for check in checks) and any(tmp_path.iterdir())
    monkeypatch.setattr(Blocks, "whole", whole)
    assert run.census["policy_id"].is_unique and len(run.census) == 2500
    classes = sum((volume.classes.steps > 1).sum() for volume in run.portfolio.books.volumes())
    assert classes == (run.portfolio.book.classes.steps > 1).sum() > 300
    assert run.risks.by_group()["policies"].sum() == len(run.portfolio.book.cell)
    reserve = lb.value(run.changed({"step": "month", "scenarios.count": 2}), capital=False).position.projection.total(
        "reserve"
    )
    assert run.accounts.closing.policy_reserves == pytest.approx(reserve, rel=1e-3)
    del run
    gc.collect()
    assert not any(tmp_path.iterdir())


def test_cutting_a_large_class_changes_nothing(monkeypatch):
    rows = [policy("par", 36, accrued_dividend=1000.0 * i) for i in range(7)]
    whole = projected(book_of(rows))
    monkeypatch.setattr(gathering, "_MOST_CELLS", 3)
    assert np.diff(book_of(rows).classes.first).tolist() == [3, 3, 1]
    assert projected(book_of(rows)).mean == pytest.approx(whole.mean, rel=1e-12, abs=1e-6)


@pytest.mark.parametrize(("column", "value"), [("sum_assured", None), ("product", "nothing")])
def test_faults_that_are_found_after_reading_are_counted_over_every_block(small_company, in_blocks, column, value):
    census = pd.read_csv(path := small_company.parent / "data" / "census.csv")
    census.loc[census.query("status == 'active' and product == 'term'").index[::5], column] = value
    census.to_csv(path, index=False)
    with pytest.raises(lb.InputError, match="more") as whole:
        lb.load_run(small_company)
    in_blocks()
    with pytest.raises(lb.InputError) as blocks:
        lb.load_run(small_company)
    assert blocks.value.faults == whole.value.faults

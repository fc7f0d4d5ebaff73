"""What a user's own book must state, and what is refused rather than valued."""

import re

import pandas as pd
import pytest

import lapsebook as lb
import own_book
from helpers import ROOT, lapsebook, write
from lapsebook.report.pack.workspace import create_workspace
from lapsebook.run.needs import origin
from own_book import CHOICES, company, save


def figure(run, item):
    return lb.value(run).summary.set_index("item").loc[item, "value"]


def test_one_error_lists_the_four_choices_as_lines_that_can_be_pasted(tmp_path):
    run = lb.load_run(path := company(tmp_path))
    assert run.experience.study(by=()).total()["rate"].item() == pytest.approx(0.05, abs=0.004)
    with pytest.raises(lb.InputError) as error:
        lb.value(run)
    lines = str(error.value).partition("Add to the run file:\n")[2]
    assert "mortality: stand_in" in lines and "volatilities: published" in lines
    write(tmp_path, path.read_text(encoding="utf-8") + lines, "run.yml")
    choices = lb.value(lb.load_run(path)).choices().set_index("setting")["choice"]
    assert choices.to_dict() == {
        "mortality": "a stand-in formula",
        "volatilities": "Himawari Life's for March 2019",
        "dynamic_lapse.model": "arctan (cap 0.3, midpoint 0.02, steepness 150)",
        "capital.preset": "solvency2",
    }


@pytest.mark.parametrize(
    "entry",
    [
        lambda run: run.valuation.summary,
        lambda run: run.valuation.by_product(),
        lambda run: run.embedded.table("summary"),
        lambda run: run.embedded.walk(),
        lambda run: run.embedded.sensitivities(),
        lambda run: run.risks.today(),
        lambda run: run.specimen.trace(),
        lambda run: run.shortcuts.model_points(),
        lambda run: run.proposal.impact(),
        lambda run: run.book_values(),
    ],
)
def test_every_entry_has_the_same_guard(tmp_path, entry):
    with pytest.raises(lb.InputError, match="mortality: stand_in"):
        entry(lb.load_run(company(tmp_path, accounts="accounts.yml", opening="last.yml")))


def test_only_capital_needs_a_preset(tmp_path):
    run = lb.load_run(company(tmp_path, **CHOICES | {"capital": {"required": {"multiple": 2}}}))
    assert "capital.preset" not in lb.value(run, capital=False).choices()["setting"].tolist()
    with pytest.raises(lb.InputError, match=r"\ncapital\.preset: solvency2"):
        lb.value(run)


def test_a_pasted_line_joins_its_block_and_may_not_repeat_a_key(tmp_path):
    run = lb.load_run(write(tmp_path, "capital: {cost_of_capital: 4%}\ncapital.preset: qis5", "run.yml"))
    assert (run.settings.capital.preset, run.settings.capital.cost_of_capital) == ("qis5", 0.04)
    with pytest.raises(lb.InputError, match=r"line 1.*set again on line 2"):
        lb.load_run(write(tmp_path, "capital: {preset: iaj}\ncapital.preset: qis5", "run.yml"))


def test_one_mortality_file_must_have_both_sexes(tmp_path):
    write(tmp_path, "age,sex,q\n" + "".join(f"{age},M,0.2\n{age},F,0.1\n" for age in range(100)), "both.csv")
    tables = lb.load_run(company(tmp_path, mortality="both.csv")).mortality
    assert [tables[sex].rates(40)[0] for sex in ("male", "female")] == [0.2, 0.1]
    with pytest.raises(lb.InputError, match="it has one table"):
        lb.load_run(company(tmp_path, mortality="q.csv"))


def test_a_value_says_when_the_books_own_lapses_reject_its_model(tmp_path):
    run = lb.load_run(company(tmp_path, **CHOICES))
    assert "reject" not in origin(run, ["valuation"])[1] and "Dynamic lapse: `none`." in origin(run, ["valuation"])[1]
    published = run.changed({"dynamic_lapse.model": "arctan"})
    assert "own lapses reject" in origin(published, ["valuation"])[1]
    assert "own lapses reject" in lb.value(published).warnings()[0]


def test_no_response_is_rejected_where_lapses_did_respond(demo):
    assert "reject" in demo.behaviour.rejection(lb.NoDynamicLapse())
    assert not demo.behaviour.rejection(demo.behaviour.fits["arctan"].model)


def test_the_demo_is_known_however_its_files_are_saved(workspace):
    for path in (workspace / "data").iterdir():
        text = path.read_text(encoding="utf-8")
        if path.suffix == ".csv":
            rows = re.sub(r"(\d{4})-0?(\d+)-0?(\d+)", r"\1/\2/\3", text).replace(".0,", ",").splitlines(keepends=True)
            some = [row for row in rows[1::20] if "term_rider" not in row]
            text = "".join(rows[:1] + some if path.stem.startswith("census") else rows)
        write(path.parent, text + ("\n# checked in 2026\n" if path.suffix == ".yml" else "\n"), path.name, "utf-8-sig")
    assert origin(lb.load_run(workspace / "run.yml", {"accounts": None}), ["valuation"])[0] == "demo"


def test_the_demos_invented_settings_are_named_and_do_not_value_a_users_book(tmp_path, demo):
    theirs = demo.settings.assumptions.model_dump(exclude={"products"}, exclude_defaults=True)
    run = lb.load_run(company(tmp_path, **CHOICES), {"assumptions.expense": theirs["expense"]})
    assert "These settings are the demo company's: `assumptions.expense`." in origin(run, ["valuation"])[1]
    with pytest.raises(lb.InputError, match=r"invented settings \(`assumptions.expense`, `assumptions.commission`"):
        lb.value(run.changed({"assumptions": theirs}))


def test_the_demos_real_yields_may_value_a_users_book(tmp_path):
    run = lb.load_run(company(tmp_path, **CHOICES | {"curve": str(ROOT / "data" / "demo" / "jgb_curve.csv")}))
    assert figure(run, "vif") > 0 and origin(run, ["valuation"])[0] == "own"


def test_a_workspace_for_ones_own_book_has_nothing_invented(tmp_path):
    create_workspace(tmp_path, own=True)
    assert not list((tmp_path / "data").iterdir())
    assert lb.load_run(tmp_path / "run.yml").settings.model_fields_set == {"format", "title"}


def test_an_edit_in_a_workspace_leaves_last_years_value_alone(workspace, demo):
    path = workspace / "run.yml"
    write(workspace, path.read_text(encoding="utf-8").replace("expense: 8120", "expense: 9000"), "run.yml")
    annual = {"step": "year", "opening.changes": {"step": "year"}}
    assert figure(lb.load_run(path, annual).opening, "vif") == pytest.approx(figure(demo.opening, "vif"))


def test_a_census_in_thousands_is_asked_about(tmp_path):
    path = company(tmp_path, **CHOICES)
    in_yen = figure(lb.load_run(path), "vif")
    save(tmp_path, "census.csv", own_book.policies().assign(sum_assured=1000))
    with pytest.raises(lb.InputError, match=r"dwarf.*`census\.unit`: 10000"):
        lb.load_run(path)
    assert figure(lb.load_run(path, {"census.unit": 1000}), "vif") == pytest.approx(in_yen)


def test_premiums_in_another_unit_than_the_sums_assured_are_refused(tmp_path):
    path = company(tmp_path, **CHOICES)
    save(tmp_path, "products.yml", {"products": {"養老": {"kind": "endowment", "term_years": 20}}})
    save(tmp_path, "census.csv", own_book.policies().assign(annual_premium=45))
    with pytest.raises(lb.InputError, match="the premiums of 養老 come to"):
        lb.load_run(path)


@pytest.mark.parametrize(("first", "last", "key"), [(2030, 2030, "start"), (2025, 2026, "start"), (2000, 2023, "end")])
def test_a_census_without_some_years_exits_sets_no_basis_for_a_value(tmp_path, first, last, key):
    path, rows = company(tmp_path, **CHOICES), own_book.policies()
    whole = figure(lb.load_run(path), "bel")
    kept = rows["exit_date"].between(f"{first}-04-01", f"{last}-03-31") | rows["exit_date"].isna()
    save(tmp_path, "census.csv", rows[kept])
    with pytest.raises(lb.InputError, match=f"a `lapse_basis`, or `study.{key}`"):
        lb.value(lb.load_run(path))
    save(tmp_path, "basis.csv", pd.DataFrame({"product": ["養老"], "policy_year": 1, "rate": 0.05}))
    way = {"study.start": "2025-04-01"} if first == 2025 else {"lapse_basis": "basis.csv"}
    assert figure(lb.load_run(path, way), "bel") == pytest.approx(whole, rel=0.01)


@pytest.mark.parametrize("since", ["2030-01-01", "2025-04-01"])
def test_nor_does_one_without_one_products_exits(tmp_path, since):
    path, rows = company(tmp_path, **CHOICES), own_book.policies()
    terms = {"kind": "endowment", "term_years": 20, "single_premium": True}
    save(tmp_path, "products.yml", {"products": {"養老": terms, "学資": dict(terms)}})
    rows.loc[::2, "product"] = "学資"
    save(tmp_path, "census.csv", rows[~((rows["product"] == "学資") & (rows["exit_date"] < since))])
    with pytest.raises(lb.InputError, match="since 学資 has"):
        lb.value(lb.load_run(path))
    assert figure(lb.load_run(path, {"basis.stand_ins": {"学資": {"like": "養老", "reason": "Alike."}}}), "vif") > 0


def test_the_value_command_names_the_choices_and_fails_on_a_gap(tmp_path):
    path = company(tmp_path, **CHOICES, accounts="accounts.yml")
    save(tmp_path, "census.csv", own_book.policies().iloc[150:])
    done = lapsebook("value", path)
    assert done.returncode == 1 and "Failed check: The closing reserves in the accounts" in done.stderr
    assert "Mortality table: q.csv. Volatilities: Himawari Life's for March 2019. Dynamic lapse: `none`." in done.stdout
    assert len(pd.read_csv(tmp_path / "reports" / "run-value-failed" / "choices.csv")) == 4

import json
import re
import sys

import nbformat
import openpyxl
import pandas as pd
import pytest

from helpers import ROOT, lapsebook, write
from lapsebook.checks import Check
from lapsebook.report.check_figures import check_figures
from lapsebook.report.pack.links import without_dead_links
from lapsebook.report.pack.trace import FIGURES, LINES
from lapsebook.report.tables import checks_frame, table_html
from lapsebook.run.inputs import HIMAWARI
from pack_pages import body_of, dead_links

QUICK = ("--only", "mva_illustration")


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def manifest_of(pack):
    return json.loads((pack / "manifest.json").read_text(encoding="utf-8"))


def test_the_demo_pack_has_every_part(demo_pack, demo):
    manifest, notebooks = manifest_of(demo_pack), sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))
    assert sorted(path.name for path in (demo_pack / "notebooks").iterdir()) == notebooks
    assert set(manifest["files"]) | {"manifest.json"} == set(contents(demo_pack)) >= {"index.html", "results.xlsx"}
    assert all(check["passed"] for check in manifest["checks"]) and manifest["seed"] == 1
    assert manifest["left_out"] == []
    assert manifest["kind"] == "review" and all(manifest["findings"].values())
    rates = pd.read_csv(demo_pack / "tables" / "lapse_segmentation" / "rates.csv")
    pd.testing.assert_frame_equal(rates, demo.experience.study().table, check_exact=True, check_dtype=False)
    walk = pd.read_csv(demo_pack / "tables" / "mcev_walk" / "walk.csv")
    assert walk.columns.tolist() == ["line", "free_surplus", "required_capital", "vif", "mcev"]
    sheet = pd.read_excel(demo_pack / "results.xlsx", "01 rates", header=1)
    assert sheet["Exposure"].tolist() == pytest.approx(rates["exposure"].tolist(), rel=1e-14)


def test_the_headline_is_this_years_valuation_beside_last_years(demo_pack, demo):
    headline = pd.read_csv(demo_pack / "tables" / "_pack" / "headline.csv").set_index("item")
    now, then = (run.valuation.summary.set_index("item")["value"] for run in (demo, demo.opening))
    then["mcev"] = pd.read_csv(demo_pack / "tables" / "mcev_walk" / "walk.csv").set_index("line")["mcev"]["opening"]
    then["anw"] = then["mcev"] - then["vif"]
    assert headline.index.tolist() == list(FIGURES)
    assert headline["closing"].tolist() == pytest.approx(now[headline.index].tolist())
    assert headline["opening"].tolist() == pytest.approx(then.reindex(headline.index).tolist(), nan_ok=True)


def test_the_demo_has_all_that_a_trace_names_and_links_every_file(demo_pack):
    body, manifest = body_of(demo_pack), manifest_of(demo_pack)
    traces = [*FIGURES.values(), *LINES.values()]
    anchors = {name for trace in traces for name in (*trace.methods, *(f"inputs--{key}" for key in trace.inputs))}
    assert [name for name in anchors if f'id="{name}"' not in body] == []
    assert {name for trace in traces for name in trace.checks} <= {check["name"] for check in manifest["checks"]}
    assert "Not in this pack" not in body and dead_links(demo_pack) == []
    files = [name for name in manifest["files"] if name.startswith(("tables/", "exports/", "results"))]
    assert [name for name in files if f'href="{name}"' not in body] == []


def test_a_notice_stands_once_and_a_warning_in_the_summary_and_one_chapter(demo_pack):
    body = body_of(demo_pack)
    assert body.count("Demo company: its policies are invented.") == 1
    warnings = re.findall(r'<p class="lb-warning">(.*?)</p>', body)
    assert warnings and [text for text in warnings if body.count(f">{text}") != 2] == []


def test_a_valuation_without_accounts_or_an_opening_has_the_figures_that_it_can(tmp_path):
    small = [f"--set={each}" for each in ("step=year", "demo.policies=500", "scenarios.count=10", "opening=null")]
    done = lapsebook("pack", "--only", "lapse_risk", *small, "--out", pack := tmp_path / "pack")
    assert done.returncode == 0, done.stderr
    headline = pd.read_csv(pack / "tables" / "_pack" / "headline.csv")
    assert (list(headline), list(headline["item"])) == (["item", "closing"], ["vif", "tvog", "lapse_risk"])
    body = body_of(pack)
    assert "inputs--curve" in body and "inputs--accounts" not in body and dead_links(pack) == []


def test_a_walk_from_a_production_system_is_traced_to_its_runs(tmp_path):
    runs = "line,free_surplus,required_capital,vif\nopening,15,50,60\nnew_business,12,52,64\nclosing,12,52,64"
    write(tmp_path, runs, "runs.csv")
    done = lapsebook("pack", write(tmp_path, "own_runs: runs.csv", "run.yml"), "--only", "mcev_walk")
    assert done.returncode == 0, done.stderr
    body = body_of(pack := tmp_path / "reports" / "run")
    assert 'href="#trace--line-new_business"' in body and 'href="#inputs--own_runs"' in body and dead_links(pack) == []
    assert pd.read_csv(pack / "tables" / "_pack" / "own_runs.csv")["vif"].tolist() == [60, 64, 64]


def test_a_link_to_what_the_pack_has_not_becomes_text():
    kept = '<p id="a"><a href="#a">A</a> <a href="x%20y.csv">X</a> <a href="https://a.example">W</a>'
    assert without_dead_links(kept + '<a href="#b"><b>B</b></a> <a href="z.csv">Z</a>', ["x y.csv"]) == (
        kept + "<b>B</b> Z"
    )


@pytest.mark.parametrize(
    ("figures", "shown"),
    [
        ((123_456_789_012.3, 123_400_000_000, 2e8, "yen"), ("1,234.57 億円", "1,234.00 億円", "2 億円")),
        ((3e-5, 0, 0.02, "yen"), ("0 yen", "0 yen", "< 1 yen")),
        ((500_001_000, 500_000_000, 100, "yen"), ("5.00001 億円", "5.00000 億円", "100 yen")),  # which fails
        ((100_400_001, 100_600_000, 3e5, "yen"), ("1.004 億円", "1.006 億円", "300,000 yen")),  # and not 1.00 and 1.01
        ((1.0123, 1, 0.05, "percent"), ("101.23%", "100.00%", "5%")),
        ((27_512, 27_512, 0, "count"), ("27,512", "27,512", "0")),
        ((0.90250001, 0.9025, 5e-4, ""), ("0.90250", "0.90250", "0.0005")),
        ((float("nan"), 1, 1e-12, ""), ("–", "1", "< 0.000001")),
    ],
)
def test_a_check_is_shown_in_its_unit_with_the_digits_that_decide_it(figures, shown):
    assert check_figures(*figures) == shown


def test_a_table_of_checks_has_units_in_its_cells_and_marks_a_failure():
    html = table_html(checks_frame([Check("Reserves", 3e8, 2e8, 1e6, "yen")]))
    assert re.findall("<td[^>]*>(.*?)</td>", html) == ["Reserves", "3.00 億円", "2.00 億円", "0.01 億円", "No"]
    assert "lb-failed" in html


def test_the_pack_holds_no_path_and_no_policy(demo_pack):
    for name, content in contents(demo_pack).items():
        for secret in (demo_pack.parents[1], ROOT, sys.prefix):
            assert str(secret).encode() not in content, name
        assert not re.search(rb"D000\d{5}", content), name
    for path in (demo_pack / "notebooks").iterdir():
        nbformat.validate(nbformat.read(path, 4))


def test_no_chapter_prints_a_warning(demo_pack):
    for path in (demo_pack / "notebooks").iterdir():
        outputs = [output for cell in nbformat.read(path, 4).cells for output in cell.get("outputs", ())]
        assert outputs and [output.text for output in outputs if output.get("name") == "stderr"] == [], path.name


def test_tables_are_byte_identical_from_run_to_run(demo_pack, tmp_path):
    threads = {"OPENBLAS_NUM_THREADS": "3", "OMP_NUM_THREADS": "3", "PYTHONHASHSEED": "9"}
    chapters = ["--only", "lapse_segmentation", "--only", "dynamic_lapse"]
    assert lapsebook("pack", *chapters, "--set", "step=year", "--out", tmp_path / "p", env=threads).returncode == 0
    again, first = contents(tmp_path / "p" / "tables"), contents(demo_pack / "tables")
    assert again and again.items() <= first.items()


def test_a_list_on_the_command_line_reaches_the_notebook_and_a_path_does_not_reach_the_pack(workspace):
    settings = ["--set", "study.by=[product,channel]", "--set", f"census.file={workspace / 'data' / 'census.csv'}"]
    settings += [
        "--set",
        "splits.candidates=[sex]",
        "--set",
        "opening=null",
        "--set",
        "step=year",
    ]  # which only save time
    done = lapsebook("pack", workspace / "run.yml", "--only", "lapse_segmentation", *settings)
    assert done.returncode == 0, done.stderr
    pack = workspace / "reports" / "run"
    assert pd.read_csv(pack / "tables" / "lapse_segmentation" / "rates.csv").columns[:3].tolist() == [
        "product",
        "channel",
        "policy_year",
    ]
    assert dead_links(pack) == [] and "inputs--" not in body_of(pack)
    assert not any(workspace.parent.name.encode() in content for content in contents(pack).values())
    assert (
        manifest_of(pack)["inputs"]["census"]["demo"]
        and not manifest_of(pack)["notebooks"]["lapse_segmentation"]["edited"]
    )


@pytest.mark.parametrize("code", ["1 / 0", "import sys; sys.exit(0)", "import os; os._exit(0)"])
def test_a_failed_cell_names_its_chapter_and_leaves_the_last_pack_whole(workspace, code):
    pack = workspace / "reports" / "run"
    pack.mkdir(parents=True)
    write(pack, '{"versions": {"lapsebook": "0"}, "files": {}}', "manifest.json")
    before, path = contents(workspace / "reports"), workspace / "notebooks" / "04_mva_illustration.ipynb"
    notebook = nbformat.read(path, 4)
    notebook.cells.insert(4, nbformat.v4.new_code_cell(code))
    nbformat.write(notebook, path)
    done = lapsebook("pack", write(workspace, "title: Ours", "run.yml"), *QUICK)
    assert done.returncode == 1 and "chapter mva_illustration" in done.stderr and "Traceback" not in done.stderr
    assert contents(workspace / "reports") == before and len(list((workspace / "reports").iterdir())) == 1


def test_a_disclosure_that_does_not_add_up_is_told_where(tmp_path):
    write(tmp_path, HIMAWARI.read_text(encoding="utf-8").replace("-205, -280", "-250, -280"), "ours.yml")
    done = lapsebook("pack", write(tmp_path, "disclosure: ours.yml", "run.yml"), "--only", "mcev_walk")
    assert done.returncode == 1 and "walk.experience_variances adds across" in done.stderr
    assert [path.name for path in (tmp_path / "reports").iterdir()] == ["run-failed"]
    failed = tmp_path / "reports" / "run-failed"
    assert "Do not rely on this pack" in body_of(failed) and dead_links(failed) == []


def test_without_a_census_its_chapter_is_listed_and_one_chapter_does_not_replace_the_pack(tmp_path):
    run_file, pack = write(tmp_path, "title: Ours", "run.yml"), tmp_path / "reports" / "run"
    assert lapsebook("pack", run_file).returncode == 0
    assert {"chapter": "lapse_segmentation", "reason": "It needs `census` in the run file."} in manifest_of(pack)[
        "left_out"
    ]
    assert {"dynamic_lapse", "mva_illustration", "mcev_walk"} <= set(manifest_of(pack)["findings"])
    for name, needed in {
        "mva_illustration": "fx_policies",
        "renewal_and_group": "group_term",
        "mcev_walk": "own_runs",
    }.items():
        (chapter,) = re.findall(rf'(?s)<section id="{name}".*?</section>', body_of(pack))
        assert needed in chapter and chapter.count("<p") == 1 and "<h3" not in chapter
    assert dead_links(pack) == []
    before, done = contents(pack), lapsebook("pack", run_file, *QUICK)
    assert done.returncode == 0 and contents(pack) == before
    assert "has not made its notebooks/" in done.stdout and str(pack.with_name("run-2") / "index.html") in done.stdout


def test_a_folder_that_is_not_a_pack_is_never_replaced(tmp_path):
    write(tmp_path, "Mine", "thesis.txt")
    assert lapsebook("pack", *QUICK, "--out", tmp_path).returncode == 2
    assert contents(tmp_path) == {"thesis.txt": b"Mine"}


def test_the_workbook_writes_text_as_text(tmp_path):
    from lapsebook.report.workbook import workbook_bytes

    (tmp_path / "x.xlsx").write_bytes(workbook_bytes({"s": pd.DataFrame({"=A1": ["=1+1", "http://x.example", "007"]})}))
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "x.xlsx")["s"].rows]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (text, "s") for text in ("=A1", "=1+1", "http://x.example", "007")
    ]

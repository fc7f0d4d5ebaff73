"""A company's own formula, named in its run file."""

import io
import math
import os
import pickle
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from typer.testing import CliRunner

import lapsebook as lb
from helpers import write
from lapsebook.behaviour.own import NotRun, never_running
from lapsebook.chapters.options_and_guarantees.policy_sheet import specimen_sheet
from lapsebook.chapters.run import open_run
from lapsebook.cli import app
from lapsebook.inputs.files import sha256
from lapsebook.report.pack.manifest import input_hashes
from own_book import CHOICES, END, RUN, company, in_force, policies, save

RAMP = """\
from dataclasses import dataclass

import numpy as np

import lapsebook as lb


@dataclass(frozen=True)
class Ramp(lb.DynamicLapse):
    slope: float = 2.0

    def formula(self, market_rate, guaranteed_rate, base_rate):
        return self.slope * np.maximum(market_rate - guaranteed_rate, 0)
"""
SHEET = '    sheet_formula = "model_slope * MAX({x} - guaranteed_rate, 0)"\n'
COPY = """\
from __future__ import annotations

from dataclasses import dataclass

from lapsebook import DynamicLapse


@dataclass(frozen=True)
class Ramp(DynamicLapse):
    level: float = 0.30
    at_spread: float = 0.05

    fit_ranges = {"level": (0.0, 10.0)}
    fit_steps = {"level": 0.1}
    fit_starts = ({"level": 0.02},)
    sizes = ("level",)

    def formula(self, market_rate, guaranteed_rate, base_rate):
        market_rate -= guaranteed_rate  # which must not reach the scenarios
        return self.level / self.at_spread**2 * market_rate * abs(market_rate)
"""
OWN = {"file": "ours.py", "class": "Ramp"}
ADD_ON = 2 * (2 * (1.025**0.5 - 1) - 0.01)
"""The ramp on the book's curve of 2.5%, whose market rate is a par rate with half-yearly coupons."""


def alone(folder, source=RAMP, **keys):
    """A run file with nothing but the model."""
    write(folder, source, "ours.py")
    return save(folder, "run.yml", {"dynamic_lapse": {"model": "own", "own": OWN | keys}})


def book(folder, source=RAMP, **settings):
    write(folder, source, "ours.py")
    dynamic = {"model": "own", "own": OWN, "observed_rate": 0.01}
    return company(folder, **CHOICES | {"step": "year", "dynamic_lapse": dynamic} | settings)


def refusal(action):
    with pytest.raises(lb.InputError) as error:
        action()
    return str(error.value)


def test_the_run_files_parameters_replace_the_defaults_and_have_sliders(tmp_path):
    run = lb.load_run(alone(tmp_path))
    assert run.model.rate(0.03, 0.01, 0.05) == pytest.approx(0.09)
    assert lb.Slider("dynamic_lapse.own.slope", "slope", 0, 8, 0.1).current(run) == 2
    assert run.changed({"dynamic_lapse.own.slope": "50%"}).model.rate(0.03, 0.01, 0.05) == pytest.approx(0.06)
    assert run.changed({"dynamic_lapse.own.slope": None}).model == run.model == run.models[5]


def test_a_class_may_build_on_one_of_ours(tmp_path):
    source = RAMP.partition("@")[0]
    source += "@dataclass(frozen=True)\nclass Low(lb.Threshold):\n    trigger: float = 0.01\n"
    source += "@dataclass(frozen=True)\nclass Ramp(Low):\n    multiple: float = 3\n"
    model = lb.load_run(alone(tmp_path, source)).model
    assert model.add_on([0.015, 0.025], 0.01, 0.05) == pytest.approx([0, 0.15])
    assert model.proportional and model.jumps_at == "trigger"


def test_a_basis_holds_parameters_for_its_own_formula_alone(tmp_path):
    save(tmp_path, "basis.csv", pd.DataFrame({"policy_year": [1], "rate": [0.05]}))
    run = lb.load_run(book(tmp_path, lapse_basis="basis.csv"), {"dynamic_lapse.own.slope": 3})
    lb.write_basis(run.chosen_response.added_to(run.portfolio.basis), tmp_path)
    held = {"lapse_basis": "lapse_basis.json", "dynamic_lapse.parameters": "basis"}
    assert lb.load_run(book(tmp_path, RAMP + "\n\n"), held).response.model.slope == 3
    other = book(tmp_path, RAMP.replace("return self", "return 0.3 * self"))
    assert "holds parameters for the formula Ramp" in refusal(lambda: lb.load_run(other, held))


def test_the_liability_is_that_of_a_hand_calculation(tmp_path):
    """The base rate of 5% was seen at no spread, so all of the add-on is new. A surrender is at a year's end."""
    save(tmp_path, "basis.csv", pd.DataFrame({"policy_year": [1], "rate": [0.05]}))
    run = lb.load_run(book(tmp_path, lapse_basis="basis.csv", assumptions={"expense": 0, "tax": 0}))
    expected, w = 0.0, 0.05 + ADD_ON
    for left, count in (in_force(policies(), END)["issue_date"].dt.year + 20 - 2026).value_counts().items():
        surrenders = sum((1 - w) ** (t - 1) * w / 1.01 ** (left - t) / 1.025**t for t in range(1, left))
        expected += count * 1e6 * (surrenders + (1 - w) ** (left - 1) / 1.025**left)
    position = run.position
    assert position.project(scenarios=position.scenarios.forward).total("bel") == pytest.approx(expected, rel=1e-9)


def test_a_copy_of_our_formula_is_valued_stressed_walked_and_fitted_as_ours_is(tmp_path):
    own = lb.load_run(book(tmp_path, COPY, accounts="accounts.yml", opening="last.yml"))
    ours = own.changed({"dynamic_lapse.model": "parabolic"})
    for table in (lambda run: lb.value(run).summary, lambda run: run.risks.today(), lambda run: run.embedded.walk()):
        pd.testing.assert_frame_equal(table(own), table(ours), rtol=1e-9, atol=1e-3)
    assert "own: Ramp, ours.py (level 0.3, at_spread 0.05)" in set(lb.value(own).choices()["choice"])
    ranks = own.behaviour.comparison().set_index("model")
    assert ranks.loc["own"].tolist() == pytest.approx(ranks.loc["parabolic"].tolist(), abs=1e-4, nan_ok=True)


def test_a_proposal_may_adopt_it(tmp_path):
    proposal = {"dynamic_lapse": {"model": "own", "own": {"slope": 3}}}
    run = lb.load_run(book(tmp_path, proposal=proposal), {"dynamic_lapse.model": "none"})
    assert run.proposal.changes == {"dynamic_lapse.model": "own", "dynamic_lapse.own.slope": 3}
    assert run.proposal.proposed.model.add_on(0.02, 0.01, 0.05) == pytest.approx(0.03)
    assert "did you mean 'slope'" in refusal(lambda: run.changed({"proposal.dynamic_lapse.own.slop": 1}))


def test_the_live_sheet_has_its_formula_or_says_why_not(tmp_path):
    with xlsxwriter.Workbook(file := io.BytesIO()) as workbook:
        specimen_sheet(lb.load_run(book(tmp_path))).write(workbook, "Specimen", "Contents")
    assert "no sheet_formula" in openpyxl.load_workbook(file)["Specimen"]["A5"].value
    write(tmp_path, RAMP + SHEET, "ours.py")
    assert specimen_sheet(lb.load_run(tmp_path / "run.yml")).values()["response"][0] == pytest.approx(ADD_ON)


def test_an_edit_makes_another_model_and_is_never_mixed_with_the_old_one(tmp_path):
    before = lb.load_run(path := alone(tmp_path))
    assert before.model.add_on(0.02, 0.01, 0.05) == pytest.approx(0.02)
    write(tmp_path, RAMP.replace("self.slope *", "self.slope /2*"), "ours.py")
    after = lb.load_run(path)
    assert after.model.add_on(0.02, 0.01, 0.05) == pytest.approx(0.01)
    assert repr(after.model) != repr(before.model) and repr(after.settings) != repr(before.settings)
    assert "ours.py: it has changed" in refusal(lambda: before.changed({"dynamic_lapse.own.slope": 1}))


def test_another_process_needs_no_file_and_has_the_same_key(tmp_path):
    model = lb.load_run(alone(tmp_path, slope=3)).model
    (tmp_path / "ours.py").unlink()
    script = "import pickle, sys; m = pickle.load(sys.stdin.buffer); print(m, round(m.add_on(0.02, 0.01, 0), 9))"
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(model), capture_output=True, check=True)
    assert done.stdout.decode().strip() == f"{model!r} 0.03" and pickle.loads(pickle.dumps(model)) == model


def test_check_names_it_without_running_it_and_the_manifest_has_both_years_hashes(tmp_path):
    mark = tmp_path / "ran"
    source = RAMP + f"open({str(mark)!r}, 'w').close()\n"
    path = book(tmp_path, source, accounts="accounts.yml", opening="last.yml", proposal={"lapse_scale": 1.1})
    last = {"model": "own", "own": OWN | {"file": write(tmp_path, source + "# 2025", "last.py").name}}
    save(
        tmp_path,
        "last.yml",
        RUN | CHOICES | {"valuation_date": "2025-03-31", "census": "last.csv", "dynamic_lapse": last},
    )
    done = CliRunner().invoke(app, ["check", str(path)], catch_exceptions=False)
    assert "own_model: ours.py (Python)\n  The class Ramp is on line 9." in done.stdout and "mcev_walk" in done.stdout
    assert "does not run it" in done.stdout and not mark.exists()
    hashes = input_hashes(run := open_run(path), path)
    assert hashes["own_model"]["sha256"] == sha256(tmp_path / "ours.py")
    assert hashes["opening/own_model"]["sha256"] == sha256(tmp_path / "last.py")
    with never_running(), pytest.raises(NotRun):
        run.model.add_on(0.02, 0.01, 0.05)
    assert not mark.exists() and math.isfinite(run.model.add_on(0.02, 0.01, 0.05)) and mark.exists()


def test_the_file_must_lie_within_the_workspace(tmp_path):
    (inside := tmp_path / "ws").mkdir()
    outside = write(tmp_path, RAMP, "ours.py")
    names = ["../ours.py", "..\\ours.py", str(outside)]
    if os.name == "posix":
        (inside / "link.py").symlink_to(outside)
        (inside / "models").symlink_to(tmp_path)
        names += ["link.py", "models/ours.py"]
    for name in names:
        assert "must lie within" in refusal(lambda name=name: lb.load_run(alone(inside, file=name)))
    assert lb.load_run(alone(inside, file="../ws/ours.py")).model.slope == 2


def test_last_years_file_must_lie_within_this_years_workspace(tmp_path):
    (tmp_path / "ws" / "2025").mkdir(parents=True)
    write(tmp_path / "ws", RAMP, "ours.py")
    write(tmp_path, RAMP, "ours.py")

    def opening(run_file, file):
        last = {"valuation_date": "2025-03-31", "dynamic_lapse": {"model": "own", "own": OWN | {"file": file}}}
        save(tmp_path / "ws", run_file, last)
        return open_run(save(tmp_path / "ws", "run.yml", {"valuation_date": "2026-03-31", "opening": run_file})).opening

    assert opening("2025/run.yml", "../ours.py").changed({"language": "ja"}).model.slope == 2
    assert "must lie within" in refusal(lambda: opening("../last.yml", "ours.py"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("base_rate):", "base_rate)", "line 12: not valid Python"),
        ("class Ramp", "class Ramps", "value 'Ramp': there is no such class; did you mean 'Ramps'?"),
        ("(frozen=True)", "", "line 9: Ramp: put @dataclass(frozen=True)"),
        ("(lb.DynamicLapse)", "", "line 9: expected one base class"),
        ("def formula", "def formular", "line 9: expected `def formula(self,"),
        ("(self, market", "(market", "line 12: expected `def formula(self,"),
        (" = 2.0", "", "line 10: a parameter needs a type and a plain number"),
        ("DynamicLapse):\n", "Arctan):\n    cap = 0.1\n", "line 10: a parameter needs a type"),
        ("slope: float", "rate: float", "line 10: `rate` cannot be a parameter"),
        ("2.0\n", "2.0\n    def rate(self): ...", "line 11: a valuation uses `formula` alone"),
        ("import numpy as np", "from helpers import np", "line 3: keep the whole model in this file"),
    ],
)
def test_a_plain_mistake_is_found_without_running_the_file(tmp_path, old, new, message):
    assert f"ours.py, {message}" in refusal(lambda: lb.load_run(alone(tmp_path, RAMP.replace(old, new))))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"slop": 1}, "dynamic_lapse.own.slop: not a parameter of Ramp; did you mean 'slope'?"),
        ({"slope": "steep"}, "dynamic_lapse.own.slope, value 'steep': expected a number"),
        ({"slope": "nan"}, "expected a finite number"),
        ({"class": None}, "dynamic_lapse.own.class: this key is needed"),
        ({"file": "our.py"}, "there is no such file; did you mean 'ours.py'?"),
        ({"file": "run.yml"}, "expected a Python file"),
    ],
)
def test_a_mistake_in_the_run_file(tmp_path, keys, message):
    assert message in refusal(lambda: lb.load_run(alone(tmp_path, **keys)))


@pytest.mark.parametrize("key", ["dynamic_lapse.model", "proposal.dynamic_lapse.model"])
def test_own_cannot_be_chosen_without_its_class(key):
    assert "the model `own` needs this key" in refusal(lambda: open_run(None, {key: "own"}))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import numpy as np", "import numpy.nothing", "line 3: ModuleNotFoundError"),
        ("import numpy as np", "raise SystemExit(0)", "line 3: SystemExit"),
        ("np.maximum", "max", "line 13: ValueError: The truth value"),
        ("return ", "", "line 9: `formula` must return an add-on for each"),
        ("np.maximum(market_rate - guaranteed_rate, 0)", "np.log(market_rate)", "line 9: `formula` gives no finite number"),
        ("2.0\n", "2.0\n    def __post_init__(self): assert self.slope < 1", "line 11: AssertionError:  (with slope 2;"),
        ("2.0\n", "2.0\n    fit_ranges = {'slop': (0, 1)}", "line 9: fit_ranges: `slop` is not a parameter"),
        ("2.0\n", "2.0\n    fit_ranges = {'slope': 1}", "line 9: fit_ranges: expected the lowest and the highest"),
        ("2.0\n", "2.0\n    sheet_formula = 'slope * {x}'", "line 9: sheet_formula: expected a formula in"),
        ("2.0\n", "2.0\n    if True: floor: float = 0", "line 9: when the file is run, Ramp is not the model"),
    ],
)  # fmt: skip
def test_an_error_as_it_runs_has_its_line_and_no_traceback(tmp_path, old, new, message):
    model = lb.load_run(alone(tmp_path, RAMP.replace(old, new))).model
    with pytest.raises(lb.InputError) as error:
        model.add_on([-0.001, 0.02], 0.01, 0.05)
    assert str(error.value).startswith(f"ours.py, {message}") and error.value.__suppress_context__

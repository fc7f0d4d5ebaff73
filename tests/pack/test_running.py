"""Progress, Ctrl-C, and where compiled kernels are kept."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import lapsebook as lb
from helpers import lapsebook
from lapsebook.report.pack import console


@pytest.mark.skipif(os.name == "nt", reason="Windows sends Ctrl-C to a whole console")
@pytest.mark.parametrize(
    ("arguments", "stage"),
    [
        (["value", "--set", "step=month"], "Projecting"),
        (["pack", "--only", "start_here", "--only", "lapse_risk", "--only", "mcev_walk"], "Running"),
    ],
)
def test_ctrl_c_leaves_no_output_no_kernel_and_no_temporary_file(tmp_path, arguments, stage):
    (temporary := tmp_path / "tmp").mkdir()
    command = [sys.executable, "-m", "lapsebook", *arguments, "--set", "demo.policies=5000", "--out", "out"]
    options = {"env": os.environ | {"TMPDIR": str(temporary)}, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with psutil.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **options) as process:
        next(line for line in process.stderr if line.startswith(stage))
        while arguments[0] == "pack" and len(process.children()) < 2:
            psutil.wait_procs([process], 0.2)
        kernels = process.children(recursive=True)
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "Nothing was written" in said and "Traceback" not in said
    assert all(kernel.status() == "zombie" for kernel in psutil.wait_procs(kernels, 10)[1])
    assert [path.name for path in tmp_path.rglob("*")] == ["tmp"]


def test_a_log_says_how_long_is_left(monkeypatch, capsys):
    log, clock = console._Log(), iter([100, 101, 120])
    monkeypatch.setattr(console, "monotonic", lambda: next(clock))
    for done in (0, 1, 25):
        log("Projecting", done, 100)
    assert capsys.readouterr().err.splitlines() == ["Projecting", "Projecting: 25%, about 60 s left"]


def test_a_terminal_gets_a_bar_with_the_time_left(tmp_path):
    settings = ["--set=demo.policies=500", "--set=scenarios.count=4", "--set=opening=null"]
    done = lapsebook("value", *settings, cwd=tmp_path, env={"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "120"})
    assert (
        done.returncode == 0
        and "━" in done.stderr
        and " remaining" in done.stderr
        and "Projecting over 4" in done.stderr
    )


def test_kernels_are_cached_wherever_they_can_be_and_until_a_source_changes(tmp_path):
    """A file in the place of a folder stops even a superuser from writing there."""
    copy = shutil.copytree(
        Path(lb.__file__).parent, tmp_path / "lapsebook", ignore=shutil.ignore_patterns("__pycache__")
    )
    (copy / "projection" / "__pycache__").touch()
    script = "from lapsebook.projection.persistency import aligned as f; print(f(2, 3).shape, sum(f.stats.cache_hits.values()))"

    def hits(home):
        folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(home)) | {"NUMBA_CACHE_DIR": ""}
        return subprocess.check_output(
            [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | folders, text=True
        )

    assert [hits(tmp_path / "home"), hits(tmp_path / "home")] == ["(2, 3) 0\n", "(2, 3) 1\n"]
    assert hits(copy / "py.typed") == "(2, 3) 0\n"
    with (copy / "contracts" / "steps.py").open("a", encoding="utf-8") as file:  # which holds no kernel
        file.write("\n")
    assert hits(tmp_path / "home") == "(2, 3) 0\n"


def test_a_kernel_takes_nothing_from_a_source_that_its_cache_ignores():
    sources = [path.read_text(encoding="utf-8") for path in (Path(lb.__file__).parent / "projection").glob("*.py")]
    imported = {name for text in sources if "@njit" in text for name in re.findall(r"from lapsebook\.(\w+)", text)}
    assert imported == {"projection", "contracts", "arrays"}  # the last for annotations

"""The command line. The library is imported inside each command, so that `--help` is instant.

Exit status is 0 for success, 1 for a failed chapter or check, 2 for bad input or usage, and 130 after Ctrl-C.
"""

from __future__ import annotations

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import lapsebook
from lapsebook.errors import Fault, InputError, require_choice
from lapsebook.inputs import scratch
from lapsebook.report.pack import outcome
from lapsebook.report.pack.console import INTERRUPTED, showing_progress, stop_at_once
from lapsebook.run.shared import GC_THRESHOLD, ONE_THREAD, SCHEDULER_VARIABLE
from lapsebook.text import LANGUAGE, _, number

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

RunFile = Annotated[
    Path | None, typer.Argument(metavar="[RUN.yml]", help="The run file. Without one, the demo company.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; VALUE is YAML. May be repeated."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on a Dask scheduler's workers, as in tcp://127.0.0.1:8786."),
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lapsebook {lapsebook.__version__}")
        raise typer.Exit


@app.callback()
def _lapsebook(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A Jupyter workbook for life actuaries: from policy records to a review pack."""
    scratch.remove_abandoned()
    scratch.remove_faults()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    own: Annotated[bool, typer.Option("--own", help="For your own book: no demo files, and nothing invented.")] = False,
    language: Annotated[str, typer.Option(help="en or ja: that of the notebooks' prose, and of the run file.")] = "en",
) -> None:
    """Make a workspace: notebooks, run.yml, and the demo company as files; or with --own, a run.yml to fill in."""
    from lapsebook.report.pack.workspace import RUN_FILE, create_workspace

    require_choice("--language", language, ["en", "ja"])
    LANGUAGE.set(language)
    create_workspace(folder, own=own, language=language)
    if own:
        print(
            _(
                "Made a workspace in {folder}. Put your files in its data folder, and name them in {file}. Next:",
                folder=folder,
                file=RUN_FILE,
            )
        )
    else:
        print(
            _("Made a workspace in {folder}, for the demo company. For your own book, add --own. Next:", folder=folder)
        )
    print(f'  lapsebook lab "{folder}"\n  lapsebook pack "{folder / RUN_FILE}"')
    print(_("If you began with `python start.py`, type that in place of `lapsebook`."))


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def lab(context: typer.Context, given: Annotated[str | None, typer.Argument(metavar="[DIR]")] = None) -> None:
    """Open a workspace in JupyterLab. Options after DIR, such as --no-browser, go to JupyterLab.

    Without DIR it opens this folder if that is a workspace, and otherwise makes the demo's in ./workspace.
    """
    from lapsebook.report.pack.workspace import RUN_FILE, create_workspace, is_workspace, require_workspace

    folder, options = Path(given) if given else None, list(context.args)
    if given and given.startswith("-"):  # as a Path, an option would have its slashes changed
        folder, options = None, [given, *options]
        if is_workspace(Path(options[-1])):
            folder = Path(options.pop())
    if folder is None:
        folder = Path() if Path(RUN_FILE).is_file() else Path("workspace")
        if not is_workspace(folder):
            create_workspace(folder)
            print(f"Made a workspace in {folder.resolve()}")
    _use_language_of(folder / RUN_FILE)
    require_workspace(folder)
    from lapsebook.report.pack.lab import serve
    from lapsebook.report.pack.upgrade import outdated_notebooks

    if outdated := outdated_notebooks(folder):
        names, command = ", ".join(path.name for path in outdated), f'lapsebook upgrade "{folder}"'
        print(_("These notebooks are from another version, and may not run: {names}", names=names))
        print(_("To refresh them, with your own work kept, stop JupyterLab and run: {command}", command=command))
    sys.stdout.flush()
    serve(folder, options)


@app.command()
def upgrade(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Refresh a workspace's notebooks and presets. Any copy that holds your own work is kept beside the new one."""
    from lapsebook.report.pack.manifest import files_of_pack
    from lapsebook.report.pack.upgrade import upgrade_workspace
    from lapsebook.report.pack.workspace import RUN_FILE, require_workspace

    _use_language_of(folder / RUN_FILE)
    if files_of_pack(folder) is not None:
        raise InputError(
            _("{folder} is a pack, whose notebooks are the record of a run; name the workspace instead", folder=folder)
        )
    require_workspace(folder)
    for change in upgrade_workspace(folder):
        print(change)
    print(_("The notebooks in {folder} are up to date.", folder=folder))


@app.command()
def check(run_file: RunFile = None, assignments: Assignments = None) -> None:
    """Read and validate every input, and say how each was read. Calculate nothing."""
    _use_language_of(run_file, assignments)
    with showing_progress():
        from lapsebook.behaviour.own import never_running
        from lapsebook.chapters.run import load_run
        from lapsebook.inputs.overrides import parse_assignments
        from lapsebook.report.pack.chapters import choices_for, find_chapters, sort_chapters

        with never_running():
            run = load_run(run_file, parse_assignments(assignments or ()))
            chapters, left_out = sort_chapters(run, find_chapters(run_file and run_file.absolute().parent))
    for row in run.files().itertuples():
        form = _("{count} rows, {form}", count=number(row.rows), form=row.read_as) if row.rows > 0 else row.read_as
        print(f"{row.input}: {row.file} ({form})", *([_("[demo]")] if run.inputs.is_demo(row.input) else []))
        for note in row.notes.splitlines():
            print(f"  {note}")
    outcome.say_what_is_left_out(left_out, choices_for(run))
    print(_("The inputs are valid. Chapters that can run: {names}.", names=", ".join(each.name for each in chapters)))


@app.command()
def pack(
    run_file: RunFile = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="CHAPTER", help="Such as mcev_walk. May be repeated.")
    ] = None,
    assignments: Assignments = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: reports/NAME beside the run file.")] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Also print pack.pdf, with Edge, Chrome or Chromium.")] = False,
    course: Annotated[bool, typer.Option("--course", help="Keep the worked examples and the exercises.")] = False,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="A pack for each value of this census column, and a page that adds them up."
        ),
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the chapters and write a review pack."""
    gc.set_threshold(GC_THRESHOLD)
    os.environ.update(ONE_THREAD)  # before NumPy is imported, since the chapters take over results from this process
    # Where jsonschema finds this optional package it builds its grammars, which takes seconds. No notebook needs them.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from lapsebook.inputs.overrides import parse_assignments
    from lapsebook.report.pack.execute import ChapterFailed
    from lapsebook.report.pack.making import make_pack
    from lapsebook.report.pack.segments import Segments, make_packs
    from lapsebook.run.cluster import on_cluster

    _use_language_of(run_file, assignments)
    options: dict[str, Any] = {"only": only or (), "out": out, "printed": pdf, "course": course}
    if scheduler:
        os.environ[SCHEDULER_VARIABLE] = scheduler  # for the chapters' kernels
    try:
        with showing_progress(), on_cluster(scheduler):
            options["overrides"] = parse_assignments(assignments or ())
            made = make_pack(run_file, **options) if by is None else make_packs(run_file, by, **options)
    except ChapterFailed as error:
        outcome.complain(_("Error: {problem}", problem=error))
        outcome.complain(_("No pack was written, and any earlier one is untouched."))
        raise typer.Exit(2 if error.bad_input else 1) from None
    if isinstance(made, Segments):
        outcome.close_segments(made)
    else:
        outcome.close_pack(made)


@app.command()
def value(
    run_file: RunFile = None,
    assignments: Assignments = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: reports/NAME-value beside the run file.")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Value the policies in force, with no notebooks, and write summary.csv and the tables behind it."""
    _use_language_of(run_file, assignments)
    with showing_progress():
        from lapsebook.inputs.overrides import parse_assignments
        from lapsebook.report.pack.valuation import write_valuation

        made = write_valuation(run_file, parse_assignments(assignments or ()), out, scheduler)
    outcome.print_summary(made.summary, made.preset)
    print(made.origin)
    for warning in made.warnings:
        if warning not in made.origin:
            print(_("Warning: {text}", text=warning))
    outcome.say_what_failed(made.failed)
    if made.why_beside:
        print(made.why_beside)
    print(_("The tables are in {folder}", folder=made.folder))
    raise typer.Exit(1 if made.failed else 0)


@app.command()
def monitor(
    run_file: RunFile = None,
    assignments: Assignments = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: reports/NAME-monitor beside the run file.")
    ] = None,
) -> None:
    """Write this month's report on one page: actual against expected lapses, and the alerts."""
    _use_language_of(run_file, assignments)
    with showing_progress():
        from lapsebook.chapters.lapse_monitoring.command import write_report
        from lapsebook.inputs.overrides import parse_assignments

        lines, failed = write_report(run_file, parse_assignments(assignments or ()), out)
    print("\n".join(lines))
    outcome.say_what_failed(failed)
    raise typer.Exit(1 if failed else 0)


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(metavar="PACK")],
    second: Annotated[Path, typer.Argument(metavar="PACK")],
    rtol: Annotated[float, typer.Option(help="Ignore a change within this share of the figure.")] = 1e-9,
    atol: Annotated[float, typer.Option(help="And within this much more.")] = 1e-9,
    relative: Annotated[bool, typer.Option("--relative", help="Order by the change as a share of the figure.")] = False,
    top: Annotated[int, typer.Option(min=1, help="How many figures to show.")] = 30,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write every figure that moved.")] = None,
) -> None:
    """Say which settings, inputs, notebooks and versions differ between two packs, and which figures moved."""
    from lapsebook.report.pack.compare import compare as compare_packs
    from lapsebook.report.workbook import csv_bytes

    found = compare_packs(first, second, rtol=rtol, atol=atol, relative=relative)
    print("\n".join(found.lines(top)))
    if out is not None:
        _save(out, csv_bytes(found.moved))


@app.command()
def verify(
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Also write the table here.")] = None,
) -> None:
    """Recalculate the figures that the sources publish."""
    from lapsebook.report.workbook import csv_bytes
    from lapsebook.verify.published import verify as recalculate

    table = recalculate()
    print(f"{'source':<15} {'published':>14} {'calculated':>14} {'tolerance':>10}  {'':4}  figure")
    for row in table.itertuples():
        figures = f"{row.published + 0:>14.9g} {row.calculated + 0:>14.9g} {row.tolerance:>10.2g}"
        print(f"{row.source:<15} {figures}  {'ok' if row.passed else 'FAIL':4}  {row.figure}")
    print(f"{table['passed'].sum()} of {len(table)} published figures are reproduced.")
    if out is not None:
        _save(out, csv_bytes(table))
    raise typer.Exit(0 if table["passed"].all() else 1)


def _use_language_of(run_file: Path | None, assignments: Sequence[str] | None = None) -> None:
    """For the rest of the command, so that it is the language of a fault in the run file too."""
    from lapsebook.inputs.overrides import parse_assignments
    from lapsebook.run.stated_language import stated_language

    overrides: dict[str, Any] = {}
    for assignment in assignments or ():
        with suppress(InputError):  # which is reported once the language is known
            overrides |= parse_assignments([assignment])
    LANGUAGE.set(stated_language(run_file, overrides) or "en")


def _save(out: Path, content: bytes) -> None:
    from lapsebook.inputs.saving import write_new

    with scratch.writing(out.absolute().parent):
        written = write_new(out, content)
    if written != out:
        print(f"{out} is kept as it is, since it holds something else. The table is in {written}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a cp932 console lacks some characters
    for stop in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):  # so that these tidy up as Ctrl-C does
        if signal.getsignal(stop) == signal.SIG_DFL:
            signal.signal(stop, signal.default_int_handler)
    try:
        app(prog_name="lapsebook")
    except SystemExit as end:
        if end.code == INTERRUPTED:
            stop_at_once()
        raise
    except InputError as error:
        outcome.complain(_("Error: {problem}", problem=error))
        if error.report() != str(error):
            file = scratch.save_faults(error.report())
            outcome.complain(_("Until the next command, every fault and line is listed in {file}", file=file))
        sys.exit(2)
    except OSError as error:
        fault = Fault(error.strerror or str(error), error.filename and str(error.filename))
        outcome.complain(_("Error: {problem}", problem=fault.describe()))
        sys.exit(2)

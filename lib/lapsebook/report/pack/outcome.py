"""What a command prints when its work is done, and the exit status that goes with it."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import typer

from lapsebook.text import LANGUAGE, _, number, translate

if TYPE_CHECKING:
    import pandas as pd

    from lapsebook.checks import Check
    from lapsebook.report.pack.making import Pack
    from lapsebook.report.pack.segments import Segments
    from lapsebook.valuation.presets import Preset


def close_pack(made: Pack) -> None:
    say_what_is_left_out(made.left_out, made.choices)
    for result in made.results:
        for text in (*result.left_out, *(_("Warning: {text}", text=warning) for warning in result.warnings)):
            print(f"{result.chapter.name}: {text}")
    _say_what_went_wrong(made)
    _close(made, [made])


def close_segments(made: Segments) -> None:
    """What is left out of a segment, and each warning, is in its own pack."""
    for text in filter(None, [*made.notes, made.choices]):
        print(text)
    for label, each in made.packs.items():
        warnings = len({warning for result in each.results for warning in result.warnings})
        print(_("{label}: {page} (warnings: {count})", label=label, page=each.folder / "index.html", count=warnings))
        _say_what_went_wrong(each)
    say_what_failed([check for check in made.checks if not check.passed])
    _close(made, list(made.packs.values()), made.checks)


def _say_what_went_wrong(made: Pack) -> None:
    for result in made.results:
        for row in result.failed.itertuples():
            problem = _(
                "Failed check in {chapter}: {name}: calculated {calculated:.10g}, should be {expected:.10g}, "
                "tolerance {tolerance:.3g}",
                chapter=result.chapter.name, name=row.check, calculated=row.calculated, expected=row.should_be,
                tolerance=row.tolerance,
            )  # fmt: skip
            complain(problem)
    if made.why_not_printed:
        complain(_("Error: there is no PDF: {why}. A browser can still print index.html.", why=made.why_not_printed))


def _close(made: Pack | Segments, packs: Sequence[Pack], checks: Sequence[Check] = ()) -> None:
    page = made.folder / "index.html"
    if made.why_beside:
        print(made.why_beside)
    if not (all(each.passed for each in packs) and all(each.passed for each in checks)):
        complain(_("Any earlier pack is untouched. The failed one is {page}", page=page))
        raise typer.Exit(1)
    if any(each.why_not_printed for each in packs):
        complain(_("Any earlier pack is untouched. The new one is {page}", page=page))
        raise typer.Exit(1)
    # Several chapters may make the same check, which counts once.
    count = len(checks) + sum(
        len({name for result in each.results for name in result.checks["check"]}) for each in packs
    )
    print(_("All {count} checks pass. Open {page}", count=count, page=page) if count else _("Open {page}", page=page))


def print_summary(summary: pd.DataFrame, preset: Preset) -> None:
    """Each item has its name in summary.csv, which Japanese follows with its own."""
    from rich.cells import cell_len

    from lapsebook.chapters.lapse_risk.findings import unchecked
    from lapsebook.mcev.lines import ITEM
    from lapsebook.valuation.filed import MARK

    def line(item: str, value: str, error: str, *label: str) -> None:
        gaps = (" " * (width - cell_len(text)) for text, width in ((item, 20), (value, 22), (error, 18)))
        print(item + next(gaps), next(gaps) + value, next(gaps) + error, *label)

    line(_("yen"), _("value"), _("standard error"))
    for row in summary.itertuples():
        marks = [MARK] if preset.unchecked_in().get(row.item) else []
        if LANGUAGE.get() == "en":
            line(row.item, f"{round(row.value):,}", number(row.standard_error), *marks)
        else:
            line(row.item, number(row.value), number(row.standard_error), "", ITEM.label(row.item), *marks)
    if meaning := unchecked(preset):
        print(meaning)


def say_what_failed(checks: Sequence[Check]) -> None:
    for each in checks:
        figures = {"calculated": f"{each.calculated:.10g}", "expected": f"{each.expected:.10g}"}
        complain(_("Failed check: {name}: {calculated}, should be {expected}", name=translate(each.name), **figures))


def say_what_is_left_out(left_out: Mapping[Any, str], choices: str) -> None:
    for chapter, reason in left_out.items():
        print(_("Left out: {exhibit}. {why}", exhibit=chapter.name, why=reason))
    if choices:
        print(choices)


def complain(text: str) -> None:
    print(text, file=sys.stderr)

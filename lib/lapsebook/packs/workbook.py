"""A pack's `results.xlsx`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import pandas as pd

from lapsebook.packs.results import Result
from lapsebook.text import _
from lapsebook.views.workbook import workbook_bytes


def results_workbook(results: Sequence[Result]) -> bytes:
    sheets: dict[str, pd.DataFrame] = {}
    index = []
    for result in results:
        for name, (caption, frame) in result.tables.items():
            sheet = _unused(f"{result.chapter.number} {name}", sheets)
            sheets[sheet] = frame
            index.append((sheet, result.chapter.title, caption, len(frame), " ".join(result.origins)))
    checks = [result.checks.assign(chapter=result.chapter.title) for result in results if len(result.checks)]
    if checks:
        sheets[_("Checks")] = pd.concat(checks)[["chapter", *checks[0].columns[:-1]]]
    contents = pd.DataFrame(index, columns=[_("Sheet"), "chapter", _("Table"), "rows", _("Source")])
    return workbook_bytes({_("Contents"): contents} | sheets)


def _unused(name: str, taken: Iterable[str]) -> str:
    """Excel allows 31 characters."""
    names = [name[:31], *(f"{name[:27]} {n}" for n in range(2, 999))]
    return next(candidate for candidate in names if candidate not in taken)

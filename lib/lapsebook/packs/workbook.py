"""The pack's tables as CSV files and as one Excel workbook."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from lapsebook.packs.results import Result
from lapsebook.text import _
from lapsebook.views.columns import ColumnStyle, styled_rows

_SHEET_ROWS = 2**20 - 1


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """The same bytes on every platform. Japanese Excel needs a byte-order mark to see that text is UTF-8."""
    text = frame.to_csv(index=False, lineterminator="\n")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def write_results(results: Sequence[Result], path: Path) -> None:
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
    write_workbook({_("Contents"): contents} | sheets, path)


def _unused(name: str, taken: Iterable[str]) -> str:
    """Excel allows 31 characters."""
    names = [name[:31], *(f"{name[:27]} {n}" for n in range(2, 999))]
    return next(candidate for candidate in names if candidate not in taken)


def write_workbook(sheets: dict[str, pd.DataFrame], path: Path) -> None:
    """Text is always written as text, so that a segment called `=1+1` is not run."""
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#F2F2F2"})
        number_format = cache(lambda pattern: book.add_format({"num_format": pattern}))
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            styles, rows = styled_rows(frame)
            for i, style in enumerate(styles):
                shown = [style.heading, *map(style.show, frame.iloc[:200, i])]
                sheet.set_column(i, i, min(70, 3 + max(map(len, shown))))
                sheet.write_string(0, i, style.heading, heading)
            sheet.freeze_panes(1, 0)
            if len(frame) > _SHEET_ROWS:
                sheet.write_string(1, 0, _("The table has more rows than Excel allows; use its CSV file."))
                continue
            for row, (cell_styles, values) in enumerate(rows, start=1):
                for i, (style, value) in enumerate(zip(cell_styles, values, strict=True)):
                    _write_cell(sheet, row, i, value, style, number_format(style.excel_format))


def _write_cell(sheet: Any, row: int, column: int, value: Any, style: ColumnStyle, cell_format: Any) -> None:
    if pd.isna(value):
        return
    if style.kind == "flag":
        sheet.write_boolean(row, column, bool(value))
    elif style.kind == "text" or not math.isfinite(value):
        sheet.write_string(row, column, style.show(value))
    else:
        sheet.write_number(row, column, value, cell_format)

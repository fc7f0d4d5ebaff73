"""A pack's `results.xlsx`: an index, the specimen in live formulas, the checks and every saved table."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from lapsebook.formats import Column, with_formats
from lapsebook.report.live_sheet import LiveSheet
from lapsebook.report.pack.results import Result
from lapsebook.report.workbook import HEADING, link_to, new_workbook, write_table
from lapsebook.report.wrapping import width
from lapsebook.text import N_, _, translate

_MOST_ROWS = 50_000


def results_workbook(
    results: Sequence[Result],
    manifest: Mapping[str, Any],
    own_tables: Mapping[str, tuple[str, pd.DataFrame]],
    specimen: LiveSheet | None,
) -> bytes:
    """`own_tables` are those of the pack itself, which belong to no chapter."""
    whose = " · ".join(filter(None, [manifest["title"], manifest["settings"]["valuation_date"]]))
    contents, live = _("Contents"), _("Specimen")
    tables: dict[str, tuple[str, pd.DataFrame]] = {}
    index: list[tuple[str, str, str, int | str, str]] = []
    if checks := [result.checks.assign(chapter=result.chapter.title) for result in results if len(result.checks)]:
        every = pd.concat(checks)[["chapter", *checks[0].columns[:-1]]]
        tables[_("Checks")] = _("Every check"), with_formats(every, {"chapter": Column(N_("Chapter"))})
        index.append((_("Checks"), "", _("Every check"), sum(map(len, checks)), ""))
    for name, (caption, frame) in own_tables.items():
        tables[name] = caption, frame
        index.append((name, "", caption, len(frame), ""))
    for result in results:
        origins = " ".join(result.origins)
        if specimen and result.chapter.name == "options_and_guarantees":
            index.insert(0, (live, result.chapter.title, translate(specimen.title), "", origins))
        for name, (caption, frame) in result.tables.items():
            sheet = _unused(f"{result.chapter.number} {name}", tables)
            tables[sheet] = f"{result.chapter.heading} · {caption or name}", frame
            index.append((sheet, result.chapter.title, caption or name, len(frame), origins))

    file = io.BytesIO()
    with new_workbook(file) as book:
        _write_index(book, book.add_worksheet(contents), index)
        if specimen:
            specimen.write(book, live, contents)
        bold = book.add_format({"bold": True})
        for name, (caption, frame) in tables.items():
            worksheet = book.add_worksheet(name)
            link_to(worksheet, 0, contents)
            worksheet.write_string(0, 1, f"{caption} · {whose}", bold)
            if len(frame) > _MOST_ROWS:
                worksheet.write_string(2, 0, _("The table is too long for this workbook; use its CSV file."))
            else:
                write_table(book, worksheet, frame, top=1)
    return file.getvalue()


def _write_index(book: Any, sheet: Any, index: Sequence[tuple[str, str, str, int | str, str]]) -> None:
    heading, count = book.add_format(HEADING), book.add_format({"num_format": "#,##0"})
    for i, title in enumerate([_("Sheet"), _("Chapter"), _("Table"), _("Rows"), _("Source")]):
        sheet.set_column(i, i, min(80, 3 + max(width(str(text)) for text in (title, *(row[i] for row in index)))))
        sheet.write_string(0, i, title, heading)
    sheet.freeze_panes(1, 0)
    for row, (name, *cells) in enumerate(index, start=1):
        link_to(sheet, row, name)
        for i, cell in enumerate(cells, start=1):
            if isinstance(cell, int):
                sheet.write_number(row, i, cell, count)
            elif cell:
                sheet.write_string(row, i, cell)


def _unused(name: str, taken: Iterable[str]) -> str:
    """Excel allows 31 characters."""
    names = [name[:31], *(f"{name[:27]} {n}" for n in range(2, 999))]
    return next(candidate for candidate in names if candidate not in taken)

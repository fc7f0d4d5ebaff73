"""CSV and its relatives: any separator, any encoding, gzipped or not."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from lapsebook.errors import Fault, InputError
from lapsebook.inputs import limits
from lapsebook.inputs.tables.encodings import find_encoding, is_gzip, open_bytes
from lapsebook.inputs.tables.header import find_header
from lapsebook.inputs.tables.table import Column, Grid, Layout, Source
from lapsebook.text import N_, _, translate

_SEPARATORS = {",": N_("commas"), "\t": N_("tabs"), ";": N_("semicolons"), "|": N_("vertical bars")}


def read_delimited(source: Source, layout: Layout) -> Grid:
    encoding = find_encoding(source.path, source.encoding)
    with _open_text(source, encoding) as file:
        lines = list(itertools.islice(file, 2 * limits.HEADER_SEARCH_ROWS))
    samples = {separator: [_split(line, separator) for line in lines] for separator in _SEPARATORS}
    found = {separator: find_header(rows, layout, source.columns) for separator, rows in samples.items()}
    separator = max(found, key=lambda separator: found[separator].rank)
    position = found[separator].position
    if not found[separator].rank[1]:
        raise InputError(Fault("the file is empty", source.path.name))
    header, used = _whole_header(lines[position:], separator)
    if len(header) > limits.COLUMNS:
        raise InputError(Fault(f"it has more than {limits.COLUMNS:,} columns, which is the limit", source.path.name))

    below = Counter(len(row) for row in samples[separator][position + used :] if any(row))
    width = max([len(header), *(count for count, _rows in below.most_common(1))])
    form = [*(["gzip"] if is_gzip(source.path) else []), encoding]
    form.append(_("separated by {separator}", separator=translate(_SEPARATORS[separator])))
    grid = Grid(header, position + 1, [], form, separator, first_line=position + used + 1)
    grid.titles = [line.strip() for line in lines[:position]]
    grid.cells = _read_cells(source, encoding, grid, width) if len(lines) > position + used else []
    return grid


def _open_text(source: Source, encoding: str) -> IO[str]:
    return io.TextIOWrapper(open_bytes(source.path), "utf-8-sig" if encoding == "utf-8" else encoding, newline="")


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _whole_header(lines: list[str], separator: str) -> tuple[list[str], int]:
    """The header and the lines that it takes: Excel lets a heading wrap inside its cell."""
    for used in range(1, min(len(lines), 20) + 1):
        text = "".join(lines[:used])
        if text.count('"') % 2 == 0:
            return [re.sub(r"\s*[\r\n]\s*", " ", cell) for cell in _split(text, separator)], used
    return _split(lines[0], separator), 1


def _read_cells(source: Source, encoding: str, grid: Grid, width: int) -> list[Column]:
    ragged: list[tuple[int, str]] = []
    try:
        try:
            table = _parse(source, encoding, grid, width, None)
        except pa.ArrowInvalid:
            table = _parse(source, encoding, grid, width, ragged)
    except pa.ArrowInvalid:
        problem = "it cannot be split into rows; look for a quotation mark that is never closed"
        raise InputError(Fault(problem, source.path.name)) from None

    extra, order = _mend(ragged, grid, width, table.num_rows)
    cells = table.columns
    del table
    columns = []
    for i in range(width):
        chunks = [*cells.pop(0).chunks, *([pa.array([row[i] for row in extra], pa.string())] if extra else [])]
        column = Column.of("", pa.chunked_array(chunks, pa.string()).cast(pa.large_string()))
        columns.append(Column("", column.codes.take(order), column.values) if extra else column)
    return columns


def _parse(source: Source, encoding: str, grid: Grid, width: int, ragged: list[tuple[int, str]] | None) -> pa.Table:
    """Blank lines are kept, so that rows can be counted back to lines. Only one thread can number a ragged row."""

    def keep(row: arrow_csv.InvalidRow) -> str:
        assert ragged is not None
        ragged.append((row.number - grid.first_line, row.text))
        return "skip"

    names = [str(i) for i in range(width)]
    with pa.input_stream(str(source.path), compression="gzip" if is_gzip(source.path) else None) as file:
        return arrow_csv.read_csv(
            file,
            arrow_csv.ReadOptions(
                column_names=names,
                skip_rows=grid.first_line - 1,
                encoding=encoding,
                use_threads=ragged is None,
                block_size=4 * limits.LINE_BYTES,
            ),
            arrow_csv.ParseOptions(
                delimiter=grid.separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=None if ragged is None else keep,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )


def _mend(ragged: list[tuple[int, str]], grid: Grid, width: int, regular: int) -> tuple[list[list[str]], np.ndarray]:
    """The ragged rows cut or padded to size, and the order that puts them back among the rest."""
    if not ragged:
        return [], np.zeros(0, dtype=np.int64)
    rows = []
    for row, text in ragged:
        fields = _split(text, grid.separator or ",")
        if len(fields) != width:
            grid.widths[row] = len(fields)
        if beyond := "".join(fields[width:]).strip():
            grid.overflow[row] = beyond
        rows.append(fields[:width] + [""] * (width - len(fields)))
    is_ragged = np.zeros(regular + len(ragged), dtype=bool)
    is_ragged[[row for row, _text in ragged]] = True
    return rows, np.where(is_ragged, regular + np.cumsum(is_ragged), np.cumsum(~is_ragged)) - 1

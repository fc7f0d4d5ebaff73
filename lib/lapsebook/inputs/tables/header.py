"""Finding the header below whatever titles stand above it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lapsebook.inputs import limits
from lapsebook.inputs.tables.table import Layout


class Header(NamedTuple):
    position: int
    rank: tuple[int, int]  # columns recognised, and cells filled; it decides between separators and between sheets


def find_header(rows: Sequence[Sequence[str]], layout: Layout, columns: Mapping[str, str]) -> Header:
    """The first row that names the most of the layout's columns; where none names two, the first full row."""
    rows = [row[: limits.COLUMNS + 1] for row in rows[: limits.HEADER_SEARCH_ROWS]]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    scores = [layout.score(row, columns) if count > 1 else 0 for row, count in zip(rows, filled, strict=True)]
    if not any(filled):
        return Header(0, (0, 0))
    position = scores.index(max(scores)) if max(scores) >= 2 else filled.index(max(filled))
    return Header(position, (scores[position], filled[position]))

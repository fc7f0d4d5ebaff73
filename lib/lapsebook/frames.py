"""Columns of a frame, as amounts or as segments."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.errors import Fault, Faults, InputError, and_more, suggest
from lapsebook.formats import YEN
from lapsebook.text import _

_MOST_KEYS = 2**18
_NAMED = 5

Block = TypeVar("Block")
Result = TypeVar("Result")

BLANK = "(blank)"
"""The segment of policies with no value in a column. It is data, so it is not translated."""


def require_columns(frame: pd.DataFrame, names: Iterable[str]) -> None:
    Faults(
        Fault(_("no such column; {suggestion}", suggestion=suggest(name, frame.columns)), value=name)
        for name in names
        if name not in frame
    ).raise_any()


def name_rows(frame: pd.DataFrame, rows: Flags) -> str:
    """The first few of `rows`, by policy where the frame says which."""
    if "policy_id" in frame:
        return _policies(_listed(frame["policy_id"][rows][:_NAMED], int(rows.sum())))
    return _("row {names}", names=_listed(frame.index[rows][:_NAMED], int(rows.sum())))


def with_rows(problem: str, frame: pd.DataFrame, rows: Flags) -> str:
    return _("{problem} ({rows})", problem=problem, rows=name_rows(frame, rows))


def _listed(first: Iterable[object], count: int) -> str:
    return and_more(", ".join(map(str, first)), count - _NAMED)


def _policies(names: str) -> str:
    return _("policy {names}", names=names)


def _split_at_policies(problem: str) -> tuple[str, list[str], int, str]:
    """What stands before the policies that `name_rows` put in brackets, their names, their count, and what follows."""
    for names in (_("{items} and {count} more", items="NAMES", count="MORE"), "NAMES"):
        named = re.escape(_policies(names)).replace("NAMES", "(?P<names>.*?)").replace("MORE", r"(?P<more>[\d,]+)")
        if parts := re.fullmatch(f"(?P<before>.*[(（]){named}(?P<after>[)）].*)", problem):
            listed, more = parts["names"].split(", "), parts.groupdict().get("more", "0")
            return parts["before"], listed, len(listed) + int(more.replace(",", "")), parts["after"]
    return problem, [], 0, ""


def in_every_block(blocks: Iterable[Block], work: Callable[[Block], Result]) -> Iterator[Result]:
    """A block with faults gives no result. They are raised together at the end, with the rows of each counted as one lot."""
    faults = Faults()
    for block in blocks:
        try:
            result = work(block)
        except InputError as error:
            faults += error.faults
        else:
            yield result
    lots: dict[tuple[Fault, str, str], tuple[list[str], int]] = {}
    for fault in faults:
        before, own, own_count, after = _split_at_policies(fault.problem)
        names, count = lots.get(key := (replace(fault, problem=""), before, after), ([], 0))
        lots[key] = (names + own)[:_NAMED], count + own_count
    Faults(
        replace(fault, problem=before + (_policies(_listed(names, count)) if names else "") + after)
        for (fault, before, after), (names, count) in lots.items()
    ).raise_any()


def amounts(frame: pd.DataFrame, column: str) -> Floats:
    """A column that weights the policies."""
    require_columns(frame, [column])
    if frame[column].dtype.kind not in "iuf":
        wrong = np.isnan(numbers_in(frame, column))
        problem = _("expected a column of numbers")
        raise InputError(Fault(with_rows(problem, frame, wrong) if wrong.any() else problem, column=column))
    values = frame[column].to_numpy(dtype=np.float64, na_value=np.nan)
    wrong = ~(np.isfinite(values) & (values >= 0))
    if wrong.any():
        raise InputError(Fault(with_rows(_("expected an amount of 0 or more"), frame, wrong), column=column))
    return values


def numbers_in(frame: pd.DataFrame, column: str) -> Floats:
    """NaN for whatever is not a number, and throughout if there is no such column."""
    if column not in frame:
        return np.full(len(frame), np.nan)
    values = frame[column]
    values = values if values.dtype.kind in "iuf" else pd.to_numeric(values.astype(object), errors="coerce")
    return values.to_numpy(dtype=np.float64, na_value=np.nan)


def in_yen(frame: pd.DataFrame, *others: str) -> pd.DataFrame:
    """Mark the columns of floats, but for `others`, as a company's amounts in yen. A page shows those in 億円."""
    frame.attrs[YEN] = [name for name in frame if frame[name].dtype.kind == "f" and name not in others]
    return frame


def label(value: object) -> str:
    """A segment's value as text, the same whether it came as 10, 10.0 or "10"."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def distinct_labels(frame: pd.DataFrame, column: str) -> tuple[Integers, list[str]]:
    """Each row's place among the column's labels, and those labels in order, with `BLANK` for none."""
    require_columns(frame, [column])
    number, values = _sorted_codes(frame[column])
    return number, [label(value) for value in values.tolist()]


def labels_of(frame: pd.DataFrame, column: str) -> np.ndarray:
    """Each row's `label`, with `BLANK` for none."""
    number, labels = distinct_labels(frame, column)
    return np.array(labels, dtype=object)[number]


def column_names(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


def segments(frame: pd.DataFrame, by: Sequence[str]) -> tuple[Integers, pd.DataFrame]:
    """Each row's segment number, and a frame with the `by` values of each segment, in order.

    Rows are first told apart in whatever way is quickest. Only one row of each kind is then sorted and labelled.
    """
    require_columns(frame, by)
    if not by:
        return np.zeros(len(frame), dtype=np.int64), pd.DataFrame(index=range(1))
    key: Integers
    key, size = np.zeros(len(frame), dtype=np.int64), 1
    for name in by:
        codes, lowest, count = _any_codes(frame[name])
        if size * count >= 2**62:
            key, size = _renumbered(key)
        key *= count
        key += codes
        key -= lowest
        size *= count
    if size > max(_MOST_KEYS, 4 * len(frame)):
        key, size = _renumbered(key)
    example = np.full(size, -1)
    example[key] = np.arange(len(frame))
    occurs = example >= 0
    columns = {name: _sorted_codes(frame[name].iloc[example[occurs]]) for name in by}
    example[occurs], one = numbered(*(codes for codes, _values in columns.values()))
    return example.take(key), pd.DataFrame({name: values.take(codes[one]) for name, (codes, values) in columns.items()})


def _renumbered(key: Integers) -> tuple[Integers, int]:
    key, distinct = pd.factorize(key)
    return key, len(distinct)


def numbered(*columns: np.ndarray) -> tuple[Integers, Integers]:
    """For arrays of numbers read as rows: each row's place among the distinct rows in order, and one example of each."""
    key, size = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns:
        if column.dtype.kind in "ib" and column.min(initial=0) >= 0:
            codes, count = column, int(column.max(initial=0)) + 1
        else:
            codes, values = pd.factorize(column, sort=True, use_na_sentinel=False)
            count = len(values)
        if size * count >= 2**62:
            key, values = pd.factorize(key, sort=True)
            size = len(values)
        key *= count
        key += codes
        size *= count
    if size <= 4 * len(key):  # a table of every key is then quicker than hashing
        example = np.full(size, -1)
        example[key] = np.arange(len(key))
        return (np.cumsum(example >= 0) - 1).take(key), example[example >= 0]
    number, values = pd.factorize(key, sort=True)
    example = np.empty(len(values), dtype=np.int64)
    example[number] = np.arange(len(number))
    return number, example


def _any_codes(column: pd.Series) -> tuple[Integers, int, int]:
    """Integers that are equal where the values are, with the least that they can be and how many they can take."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(), -1, len(column.cat.categories) + 1
    if len(column) and isinstance(column.dtype, np.dtype) and column.dtype.kind in "ib":
        values = column.to_numpy()
        lowest, highest = int(values.min()), int(values.max())
        if highest - lowest < _MOST_KEYS and abs(lowest) < 2**31:
            return values, lowest, highest - lowest + 1
    codes, distinct = pd.factorize(column, size_hint=64)
    return codes, -1, len(distinct) + 1


def _sorted_codes(column: pd.Series) -> tuple[Integers, pd.Index]:
    """Positions in the column's sorted values. A missing or empty value is `BLANK`, and comes last."""
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    in_order = categorical and column.cat.ordered
    codes, values = pd.factorize(column, sort=in_order)
    values = values.astype(column.cat.categories.dtype) if categorical else values
    blank = np.array([isinstance(value, str) and value.strip() in ("", BLANK) for value in values], dtype=bool)
    order = np.flatnonzero(~blank)
    if not in_order:
        listed = values.tolist()
        order = np.array(sorted(order, key=lambda i: (isinstance(listed[i], str), listed[i])), dtype=np.int64)
    position = np.full(len(values) + 1, len(order))  # the extra place is for code −1, a missing value
    position[order] = np.arange(len(order))
    codes, values = position.take(codes), values.take(order)
    if (codes == len(order)).any():
        values = pd.Index([*map(label, values), BLANK])
    return codes, values

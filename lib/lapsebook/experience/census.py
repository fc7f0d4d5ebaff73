"""A census as arrays: the dates, the event, and each policy's segment."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.dates import NO_DATE, as_days
from lapsebook.errors import Fault, Faults, InputError, suggest

STATUSES = ("active", "surrender", "lapse", "death", "maturity", "conversion", "other")
LAPSES = ("surrender", "lapse")
AMOUNT_ONLY, ENTRY = "amount_only", "observed_from"
"""Columns that movements add: whether a row is a part of a policy, which has an amount but no count; and its entry."""
BLANK = "(blank)"
"""The segment of policies with no value in a column. It is data, so it is not translated."""


@dataclass(frozen=True)
class Lives:
    """Each policy's issue day, its exit day (`NO_DATE` while in force), and whether the exit is a lapse.

    `entry` is the first day on which it is observed, which is the issue day but for a rider that was added later.
    """

    issue: Integers
    exit: Integers
    lapsed: Flags
    entry: Integers

    @classmethod
    def of(cls, census: pd.DataFrame) -> Lives:
        """A frame need not have come from `read_census`, so it is checked here too."""
        require_columns(census, ["issue_date", "exit_date", "status"])
        codes, statuses = _codes(census["status"])
        unknown = ~statuses.isin(STATUSES)
        faults = Faults(
            Fault(f"not a status; {suggest(str(status), STATUSES)}", column="status", value=str(status))
            for status in statuses[unknown]
        )
        faults.raise_any()
        active = (statuses == "active").take(codes)
        issue = as_days("issue_date", census["issue_date"])
        exits = census["exit_date"]
        exits = exits.mask(active) if exits.dtype.kind != "M" or exits[active].notna().any() else exits
        exit_day = as_days("exit_date", exits, missing=True)
        for wrong, problem in [
            (~active & (exit_day == NO_DATE), "a policy that is not active needs an exit date"),
            (exit_day < issue, "the exit is before the issue date"),
        ]:
            if wrong.any():
                faults.append(Fault(f"{problem} ({name_rows(census, wrong)})", column="exit_date"))
        faults.raise_any()
        entry = as_days(ENTRY, census[ENTRY]) if ENTRY in census else issue
        return cls(issue, exit_day, statuses.isin(LAPSES).take(codes), entry)


def require_columns(frame: pd.DataFrame, names: Iterable[str]) -> None:
    Faults(
        Fault(f"no such column; {suggest(name, frame.columns)}", value=name) for name in names if name not in frame
    ).raise_any()


def name_rows(frame: pd.DataFrame, rows: Flags) -> str:
    """The first few of `rows`, by policy where the frame says which."""
    kind, names = ("policy", frame["policy_id"]) if "policy_id" in frame else ("row", frame.index)
    count = int(rows.sum())
    return f"{kind} {', '.join(map(str, names[rows][:5]))}" + (f" and {count - 5:,} more" if count > 5 else "")


def amounts(frame: pd.DataFrame, column: str) -> Floats:
    """A column that weights the policies."""
    require_columns(frame, [column])
    if frame[column].dtype.kind not in "iuf":
        raise InputError(Fault("expected a column of numbers", column=column))
    values = frame[column].to_numpy(dtype=np.float64, na_value=np.nan)
    wrong = ~(np.isfinite(values) & (values >= 0))
    if wrong.any():
        raise InputError(Fault(f"expected an amount of 0 or more ({name_rows(frame, wrong)})", column=column))
    return values


def counted(census: pd.DataFrame) -> Flags | None:
    """Which rows count as a policy, where some do not."""
    return ~census[AMOUNT_ONLY].to_numpy(dtype=bool) if AMOUNT_ONLY in census else None


def label(value: object) -> str:
    """A segment's value as text, the same whether it came as 10, 10.0 or "10"."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def labels_of(frame: pd.DataFrame, column: str) -> np.ndarray:
    """Each row's `label`, with `BLANK` for none."""
    number, values = segments(frame, [column])
    return np.array([label(value) for value in values[column]], dtype=object)[number]


def column_names(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


def segments(frame: pd.DataFrame, by: Sequence[str]) -> tuple[Integers, pd.DataFrame]:
    """Each row's segment number, and a frame with the `by` values of each segment, in order."""
    require_columns(frame, by)
    number: Integers = np.zeros(len(frame), dtype=np.int64)
    labels = pd.DataFrame(index=range(1))
    for name in by:
        codes, values = _codes(frame[name])
        number, present = _compact(number * len(values) + codes, len(labels) * len(values))
        labels = labels.iloc[present // max(len(values), 1)].reset_index(drop=True)
        labels[name] = values.take(present % max(len(values), 1))
    return number, labels


def _codes(column: pd.Series) -> tuple[Integers, pd.Index]:
    """Positions in the column's sorted values. A missing or empty value is `BLANK`, and comes last."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, present = _compact(column.cat.codes.to_numpy().astype(np.int64) + 1, len(column.cat.categories) + 1)
        values = column.cat.categories.take(present[present > 0] - 1)
        codes = codes - (len(present) - len(values))
    else:
        codes, values = pd.factorize(column)
    blank = np.array([isinstance(value, str) and value.strip() in ("", BLANK) for value in values], dtype=bool)
    order = np.flatnonzero(~blank)
    if not (isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered):
        order = np.array(sorted(order, key=lambda i: (isinstance(values[i], str), values[i])), dtype=np.int64)
    position = np.full(len(values) + 1, len(order))  # the extra place is for code −1, a missing value
    position[order] = np.arange(len(order))
    codes, values = position.take(codes), values.take(order)
    if (codes == len(order)).any():
        values = pd.Index([*map(label, values), BLANK])
    return codes, values


def _compact(keys: Integers, size: int) -> tuple[Integers, Integers]:
    """Renumber `keys`, which are below `size`, from 0 with no gaps; and the keys that occur."""
    if size > 4 * len(keys) + 1024:
        present, numbers = np.unique(keys, return_inverse=True)
        return numbers, present
    occurs = np.bincount(keys, minlength=size) > 0
    return keys if occurs.all() else (np.cumsum(occurs) - 1).take(keys), np.flatnonzero(occurs)

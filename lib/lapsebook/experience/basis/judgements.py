"""What the actuary decides when setting a basis, as against what the data says."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats
from lapsebook.frames import BLANK, labels_of, segments

Where = Mapping[str, tuple[str, ...]]
"""The labels that each named column may have. With none named, everything matches."""


def matches(rows: pd.DataFrame, where: Where) -> Flags:
    found = np.ones(len(rows), dtype=bool)
    for column, labels in where.items():
        number, values = segments(rows, [column])
        found &= np.isin(labels_of(values, column), labels)[number]
    return found


def describe(where: Where) -> str:
    return "; ".join(f"{column}: {', '.join(labels)}" for column, labels in where.items()) or "all"


@dataclass(frozen=True)
class Spike:
    """A rise in lapses that the product itself causes, which is never smoothed (¶95–96).

    Method 1 puts it into the rate of its `policy_year`. Method 2 keeps it as an `add_on` for each policy's own year: a
    `policy_year`, the year that a `column` of the census gives, or the year that begins at the attained `age`. The
    add-on is measured unless it is given.
    """

    where: Where = field(default_factory=dict)
    policy_year: int | None = None
    column: str | None = None
    age: int | None = None
    method: int = 1
    add_on: float | None = None
    reason: str = ""

    @property
    def columns(self) -> list[str]:
        """The columns that say whether a policy is in its spike."""
        return [*self.where, *([self.column] if self.column else []), *(["issue_age"] if self.age is not None else [])]

    @property
    def timing(self) -> str:
        return f"policy_year {self.policy_year}" if self.policy_year else self.column or f"age {self.age}"

    def hits(self, rows: pd.DataFrame) -> Flags:
        """Which rows are in the year of the spike."""
        return np.asarray(rows["policy_year"].to_numpy() == self.years(rows))

    def years(self, rows: pd.DataFrame) -> Floats:
        """The policy year of each row's spike, or NaN if it has none."""
        if self.policy_year is not None:
            year: Floats | int = self.policy_year
        else:
            texts = labels_of(rows, self.column or "issue_age")
            given = np.where(texts == BLANK, "nan", texts).astype(np.float64)
            year = given if self.age is None else self.age - given + 1
        return np.where(matches(rows, self.where), year, np.nan)


@dataclass(frozen=True)
class StandIn:
    """Rates for a thin or new product (¶174): those of one `like` it, or `rates` from its pricing, times `scale`."""

    like: str | None = None
    rates: tuple[float, ...] = ()
    scale: float = 1.0
    reason: str = ""


@dataclass(frozen=True)
class Override:
    """A last word on some rates: a `rate` in their place, a `scale` on them, or an amount to `add`."""

    reason: str
    where: Where = field(default_factory=dict)
    first_year: int = 1
    last_year: int | None = None
    rate: float | None = None
    scale: float | None = None
    add: float | None = None

    def covers(self, rows: pd.DataFrame) -> Flags:
        """Which rows, by their segment and `policy_year`, it applies to."""
        return (
            matches(rows, self.where)
            & rows["policy_year"].between(self.first_year, self.last_year or np.inf).to_numpy()
        )

    def applied(self, rates: Floats) -> Floats:
        if self.rate is not None:
            return np.full(len(rates), self.rate)
        return rates * (1.0 if self.scale is None else self.scale) + (self.add or 0.0)


@dataclass(frozen=True)
class Smoothing:
    """With no `strength`, Whittaker-Henderson chooses its own for each segment."""

    method: str = "whittaker_henderson"
    points: int = 5
    strength: float | None = None


@dataclass(frozen=True)
class Judgements:
    """`splits` gives, for the labels of each segment, the further columns that it is split by, strongest first."""

    cap: int | None = None
    smoothing: Smoothing = Smoothing()
    remove_outliers: bool = False
    splits: Mapping[tuple[str, ...], tuple[str, ...]] = field(default_factory=dict)
    spikes: tuple[Spike, ...] = ()
    stand_ins: Mapping[str, StandIn] = field(default_factory=dict)
    overrides: tuple[Override, ...] = ()

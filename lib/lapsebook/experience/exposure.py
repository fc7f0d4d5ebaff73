"""Exposure to lapse, by policy year.

Policy year k runs from anniversary k − 1 to the day before anniversary k. Exposure is days over the days of that year,
both ends counted. A lapse is exposed to the end of its policy year, even beyond the study's end, and any other exit to
its date. An exit after the study's end has not happened.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.dates import NO_DATE, Anniversaries
from lapsebook.experience.census import Lives

ANNIVERSARY_RULES = ("closing", "opening")


def exits_on_anniversaries(lives: Lives) -> Integers:
    """The rows whose exit falls on an anniversary. The issue date is not one."""
    rows = np.flatnonzero((lives.exit != NO_DATE) & (lives.exit > lives.issue))
    exits, issued = lives.exit[rows], Anniversaries.of(lives.issue[rows])
    return rows[issued.after_years(issued.completed_years(exits)) == exits]


def a_day_earlier(lives: Lives, rows: Integers) -> Lives:
    """The `closing` rule: an exit on an anniversary ends the year that was paid for, and does not begin the next."""
    exits = lives.exit.copy()
    exits[rows] -= 1
    return replace(lives, exit=exits)


@dataclass(frozen=True)
class Spells:
    """The stretch over which each policy is observed. Years count from 0 here, so 0 is the first policy year."""

    rows: Integers
    first_year: Integers
    last_year: Integers
    missed_at_start: Floats  # the part of `first_year` before observation starts
    missed_at_end: Floats  # the part of `last_year` after it ends
    lapsed: Flags


def part_years(lives: Lives, start: int, end: int) -> Spells:
    """All exposure from `start` to `end`: a policy year that either date cuts counts in part."""
    rows, issue, exits, entry = _observed(lives, start, end)
    issued = Anniversaries.of(issue)
    lapsed = lives.lapsed[rows] & (exits <= end)
    last_year, missed_at_end = _to_the_end_of(np.minimum(exits, end), issued, lapsed)

    first_year, missed_at_start = np.zeros_like(last_year), np.zeros(len(rows))
    older = np.flatnonzero(issue < entry)
    first_day = entry[older]
    first_year[older], opened, closed = _policy_year_of(first_day, issued[older])
    missed_at_start[older] = (first_day - opened) / (closed - opened)
    return Spells(rows, first_year, last_year, missed_at_start, missed_at_end, lapsed)


def completed_years(lives: Lives, start: int, end: int, ending_from: int) -> Spells:
    """Only policy years that lie wholly from `start` to `end`, and whose last day is `ending_from` or later.

    Whether a year counts depends on the calendar alone, never on whether the policy lapsed in it.
    """
    rows, issue, exits, entry = _observed(lives, start, end)
    issued = Anniversaries.of(issue)
    begun_before = np.where(issue < entry, issued.completed_years(np.maximum(issue, entry - 1)) + 1, 0)
    first_year = np.maximum(begun_before, issued.completed_years(np.maximum(issue, ending_from)))
    last_day = np.minimum(exits, issued.after_years(issued.completed_years(np.maximum(issue, end + 1))) - 1)
    seen = np.flatnonzero(last_day >= issued.after_years(first_year))
    lapsed = (lives.lapsed[rows] & (exits == last_day))[seen]
    last_year, missed_at_end = _to_the_end_of(last_day[seen], issued[seen], lapsed)
    return Spells(rows[seen], first_year[seen], last_year, np.zeros(len(seen)), missed_at_end, lapsed)


def _observed(lives: Lives, start: int, end: int) -> tuple[Integers, Integers, Integers, Integers]:
    """The rows that are seen from `start` to `end`, with their issue days, exit days and first days seen."""
    entry = np.maximum(lives.entry, start)
    rows = np.flatnonzero((entry <= end) & (lives.exit >= entry))
    return rows, lives.issue[rows], lives.exit[rows], entry[rows]


def _policy_year_of(day: Integers, issued: Anniversaries) -> tuple[Integers, Integers, Integers]:
    """The year that holds `day`, its first day, and the first day of the next."""
    year = issued.completed_years(day)
    return year, issued.after_years(year), issued.after_years(year + 1)


def _to_the_end_of(last_day: Integers, issued: Anniversaries, lapsed: Flags) -> tuple[Integers, Floats]:
    year, opened, closed = _policy_year_of(last_day, issued)
    return year, ((closed - 1 - last_day) * ~lapsed) / (closed - opened)


class Tally:
    """Adds spells up by segment and policy year, with no row for each policy-year."""

    def __init__(self, spells: Spells, segment: Integers, segment_count: int) -> None:
        self._spells = spells
        self._shape = (segment_count, int(spells.last_year.max(initial=0)) + 1)
        offset = segment[spells.rows] * self._shape[1]
        self._first, self._last = offset + spells.first_year, offset + spells.last_year

    def policies(self, weights: Floats | None = None) -> Floats:
        """Policies seen in each year: those that end in it or later, less those that begin after it."""
        began = self._add(self._first, weights)
        return np.cumsum((self._add(self._last, weights) - began)[:, ::-1], axis=1)[:, ::-1] + began

    def exposure(self, weights: Floats | None = None) -> Floats:
        at_start, at_end = self._spells.missed_at_start, self._spells.missed_at_end
        if weights is not None:
            at_start, at_end = at_start * weights, at_end * weights
        return self.policies(weights) - self._add(self._first, at_start) - self._add(self._last, at_end)

    def lapses(self, weights: Floats | None = None) -> Floats:
        lapsed = self._spells.lapsed
        return self._add(self._last[lapsed], None if weights is None else weights[lapsed])

    def _add(self, cells: Integers, weights: Floats | None) -> Floats:
        return np.bincount(cells, weights, self._shape[0] * self._shape[1]).reshape(self._shape).astype(np.float64)

"""The lapse study: exposure, lapses and rates by segment and policy year."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook import dates, formats
from lapsebook.arrays import Flags, Floats, Integers, ratio
from lapsebook.errors import InputError, require, require_choice
from lapsebook.experience import exposure
from lapsebook.experience.census import Lives, copies, counted, require_distinct_ids, with_columns
from lapsebook.experience.credibility import credibility, wilson_interval
from lapsebook.formats import formatted
from lapsebook.frames import amounts, column_names, require_columns, segments
from lapsebook.text import _

SUMS = ("exposure", "lapses", "exposure_count", "lapse_count", "exposure_squares")
"""What a cell holds, each of which adds up over cells. `exposure_squares` is exposure times the weight squared."""

_RESULTS = ("rate", "lower", "upper", "credibility")

FORMATS = {
    **formats.SEGMENTS,
    "exposure": formats.EXPOSURE,
    "lapses": formats.LAPSES,
    "rate": formats.LAPSE_RATE,
    "lower": formats.LOWER,
    "upper": formats.UPPER,
    "credibility": formats.CREDIBILITY,
    "expected": formats.EXPECTED,
    "actual_to_expected": formats.ACTUAL_TO_EXPECTED,
}


@dataclass(frozen=True, eq=False)
class Study:
    """The result of `lapse_study`. `table` has the rates, and `total` adds its cells up in other ways."""

    cells: pd.DataFrame
    by: tuple[str, ...]
    start: dt.date | None
    end: dt.date | None
    weight: str | None = None
    anniversary: str | None = None
    completed_years: bool = False
    confidence: float = 0.95
    policies: int = 0
    not_yet_issued: int = 0
    ended_before_start: int = 0
    in_no_completed_year: int = 0
    lapses_on_anniversaries: int = 0
    exits_on_anniversaries: int = 0
    duration_bands: Mapping[int, int | None] = field(default_factory=dict)  # from a band's first year to its last

    @property
    def keys(self) -> list[str]:
        return [name for name in self.cells if name not in SUMS]

    @cached_property
    @formatted(FORMATS)
    def table(self) -> pd.DataFrame:
        return self._with_durations(with_rates(self.cells, self.confidence))

    @formatted(FORMATS)
    def total(self, by: str | Iterable[str] = ()) -> pd.DataFrame:
        """The table added up over everything but `by`, with its rates, intervals and credibility worked afresh."""
        return self._with_durations(with_rates(add_cells(self.cells, by), self.confidence))

    def _with_durations(self, table: pd.DataFrame) -> pd.DataFrame:
        """Where grouped data has bands of years, `policy_year` is a band's first, and `duration` says which band."""
        if self.duration_bands and "policy_year" in table:
            bands = {
                first: f"{first}+" if last is None else f"{first} to {last}"
                for first, last in self.duration_bands.items()
            }
            durations = [bands.get(year, str(year)) for year in table["policy_year"]]
            table.insert(table.columns.get_loc("policy_year") + 1, "duration", durations)
        return table

    @formatted(FORMATS)
    def against_mix(self, key: str) -> pd.DataFrame:
        """`total(key)`, with the lapses `expected` if rates depended on the study's other columns but not on `key`."""
        number = segments(self.cells, [name for name in self.keys if name != key])[0]
        size, lapses = (np.bincount(number, self.cells[name]).astype(float) for name in ("exposure", "lapses"))
        rate = ratio(lapses, size, 0.0)
        cells = self.cells.assign(expected=self.cells["exposure"] * rate[number])
        table = with_rates(add_cells(cells, key, [*SUMS, "expected"]), self.confidence)
        return table.assign(actual_to_expected=table["lapses"] / table["expected"].where(table["expected"] > 0))


def lapse_study(
    census: pd.DataFrame,
    *,
    end: dates.DateLike,
    start: dates.DateLike | None = None,
    by: str | Iterable[str] = (),
    weight: str | None = None,
    year: str = "policy",
    anniversary: str = "closing",
    completed_years: bool = False,
    fiscal_year_start: int = 4,
    confidence: float = 0.95,
) -> Study:
    """The yearly rates of lapse and surrender by policy year, from `start` to `end` with both days counted.

    The result's `table` has each segment's `exposure`, in policy-years, and its `lapses`, `rate`, interval and credibility.

    No `policy_id` may be repeated. `weight` names a column of amounts.
    `year="fiscal"` gives what a study of each fiscal year alone would.
    Under `anniversary="closing"` an exit on an anniversary is dated the day before, and only then are `start` and `end`
    applied; `"opening"` leaves it where it is. `completed_years` leaves out policy years that `start` or `end` cuts,
    and puts each of the rest in the fiscal year in which it ends.

    >>> import pandas as pd, lapsebook as lb
    >>> census = pd.DataFrame({"issue_date": pd.Timestamp("2024-04-01"), "status": ["active", "surrender"]})
    >>> census["exit_date"] = pd.to_datetime([None, "2024-10-01"])
    >>> lb.lapse_study(census, end="2025-03-31").table[["policy_year", "exposure", "lapses", "rate"]].to_numpy().tolist()
    [[1.0, 2.0, 1.0, 0.5]]
    """
    by = column_names(by)
    require_choice("year", year, ("policy", "fiscal"))
    require_choice("anniversary", anniversary, exposure.ANNIVERSARY_RULES)
    require_choice("fiscal_year_start", fiscal_year_start, range(1, 13))
    require(
        0 < confidence < 1,
        _("{name}: expected a number between 0 and 1, not {value}", name="confidence", value=confidence),
    )
    for name in set(by) & {*SUMS, *_RESULTS, "policy_year", "fiscal_year"}:
        raise InputError(
            _("by: the study makes its own column {name}; leave it out, or rename the census's column", name=repr(name))
        )
    last_day = dates.as_day("end", end)
    first_day = dates.FIRST_DAY if start is None else dates.as_day("start", start)
    require(first_day <= last_day, _("the study starts on {date}, after its end", date=dates.to_date(first_day)))
    census = with_columns(census, by, weight)
    require_distinct_ids(census)

    lives = Lives.of(census)
    on_anniversaries = exposure.exits_on_anniversaries(lives)
    if anniversary == "closing":
        lives = exposure.a_day_earlier(lives, on_anniversaries)
    weights, counts = None if weight is None else amounts(census, weight), counted(census)
    segment, labels = segments(census, by)

    seen = np.zeros(len(census), dtype=bool)
    parts = []
    for label, (opens, closes) in _periods(lives, first_day, last_day, year, fiscal_year_start).items():
        if completed_years:
            spells = exposure.completed_years(lives, first_day, closes, ending_from=opens)
        else:
            spells = exposure.part_years(lives, opens, closes)
        seen[spells.rows] = True
        parts.append(_cells(spells, segment, len(labels), weights, counts, copies(census), label))
    cells = pd.concat(parts).sort_index(kind="stable")
    cells = pd.concat([labels.iloc[cells.index].reset_index(drop=True), cells.reset_index(drop=True)], axis=1)

    def policies(rows: Flags, among: Integers | slice = slice(None)) -> int:
        return int(np.count_nonzero(rows) if counts is None else round(counts[among][rows].sum()))

    moved = on_anniversaries[(lives.exit[on_anniversaries] >= first_day) & (lives.exit[on_anniversaries] <= last_day)]
    not_yet_issued, ended = policies(lives.issue > last_day), policies(lives.exit < first_day)
    return Study(
        cells,
        by,
        start=None if start is None else dates.to_date(first_day),
        end=dates.to_date(last_day),
        weight=weight,
        anniversary=anniversary,
        completed_years=completed_years,
        confidence=confidence,
        policies=policies(seen),
        not_yet_issued=not_yet_issued,
        ended_before_start=ended,
        in_no_completed_year=policies(~seen) - not_yet_issued - ended,
        lapses_on_anniversaries=policies(lives.lapsed[moved], moved),
        exits_on_anniversaries=policies(np.ones(len(moved), dtype=bool), moved),
    )


def _periods(lives: Lives, start: int, end: int, year: str, first_month: int) -> dict[int | None, tuple[int, int]]:
    """The first and last day of each fiscal year of the study, or of the study as a whole."""
    if year == "policy":
        return {None: (start, end)}
    begins = max(start, int(lives.issue.min(initial=end)))
    first, last = dates.fiscal_year(np.array([begins, end]), first_month)
    bounds = {label: dates.fiscal_year_days(label, first_month) for label in range(first, last + 1)}
    return {label: (max(opens, start), min(closes, end)) for label, (opens, closes) in bounds.items()}


def _cells(
    spells: exposure.Spells,
    segment: Integers,
    segment_count: int,
    weights: Floats | None,
    counts: Floats | None,
    times: Floats | float,
    fiscal_year: int | None,
) -> pd.DataFrame:
    """The cells that hold any policy, indexed by segment number."""
    tally = exposure.Tally(spells, segment, segment_count)
    ones = None if counts is None else counts[spells.rows]
    rows, years = occupied = np.nonzero(tally.policies(None if ones is None or weights is not None else np.sign(ones)))
    exposure_count, lapse_count = tally.exposure(ones)[occupied], tally.lapses(ones)[occupied]
    if counts is None or not (counts % 1).any():
        lapse_count = lapse_count.round().astype(np.int64)
    sums: list[Floats | Integers] = [exposure_count, lapse_count, exposure_count, lapse_count, exposure_count]
    if weights is not None:
        each, weights = weights[spells.rows], (weights * times)[spells.rows]
        # Running sums leave rounding dust in a cell whose policies all weigh nothing.
        weighs = tally.policies((weights > 0).astype(np.float64))[occupied] > 0
        sums[0], sums[1] = tally.exposure(weights)[occupied] * weighs, tally.lapses(weights)[occupied]
        sums[4] = tally.exposure(weights * each)[occupied] * weighs
    keys = {} if fiscal_year is None else {"fiscal_year": np.full(len(rows), fiscal_year)}
    return pd.DataFrame({**keys, "policy_year": years + 1, **dict(zip(SUMS, sums, strict=True))}, index=rows)


def add_cells(cells: pd.DataFrame, by: str | Iterable[str], sums: Iterable[str] = SUMS) -> pd.DataFrame:
    """Add cells up over everything but `by`. Labels keep the order in which the study has them."""
    by = column_names(by)
    require_columns(cells, by)
    ordered = {
        name: pd.Categorical.from_codes(*pd.factorize(cells[name]), ordered=True)
        for name in by
        if cells[name].dtype.kind == "O" and not isinstance(cells[name].dtype, pd.CategoricalDtype)
    }
    number, totals = segments(cells[list(by)].assign(**ordered), by)
    for name in sums:
        totals[name] = np.bincount(number, cells[name], len(totals)).astype(cells[name].dtype)
    return totals


def effective_count(cells: pd.DataFrame | Mapping[str, Floats]) -> Floats:
    """The number of equal policies that would be as informative as these unequal ones (Kish). By count, exposure."""
    size, squares, count = (np.asarray(cells[name]) for name in ("exposure", "exposure_squares", "exposure_count"))
    return np.minimum(size * ratio(size, squares, 0.0), count)


def with_rates(cells: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """A cell with no exposure has no rate and no credibility."""
    size, count = cells["exposure"].to_numpy(), effective_count(cells)
    rate = ratio(cells["lapses"].to_numpy(), size, np.nan)
    lower, upper = wilson_interval(rate, count, confidence)
    return cells.drop(columns=list(SUMS[2:])).assign(
        rate=rate, lower=lower, upper=upper, credibility=np.nan_to_num(credibility(rate, count))
    )

"""Actual against expected lapses by calendar month, and the share of each month's that has been reported.

Exposure is central: a policy is at risk to the day that it leaves, whatever the cause. A yearly rate q is a force of
−ln(1 − q), which is spread over the policy year as earlier lapses were. A lapse stays in the month of its own date.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.arrays import Floats, Integers
from lapsebook.experience import exposure
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.experience.census import Lives, copies, counted, with_columns
from lapsebook.frames import amounts, labels_of, segments

COUNTS = ("exposure", "lapses", "expected", "expected_dynamic")
AMOUNTS = ("exposure_amount", "lapse_amount", "expected_amount", "expected_dynamic_amount")
REPORTED = "reported_date"
FEWEST_LAPSES = 30
"""From which a timing or a delay is measured."""

_SPIKE = 1.5  # times the rate of the year before
_UNEVEN = 24.7  # χ² on 11 degrees of freedom, at 99%
_HIGHEST_RATE = 0.999  # a rate of 1 has no finite force
_SETTLED, _DELAYS_FROM = 183, 3 * 365  # the ages, in days, of the lapses whose delays are measured

DynamicRates = Callable[[pd.DataFrame], Callable[[int, int], Floats]]
"""From rows with a `policy_year` and a `base_rate`, to their yearly rates between two day numbers."""


def calendar_months(start: dates.DateLike, end: dates.DateLike) -> pd.DataFrame:
    """The `first` and `last` day number of each month, such as 2026-04. `start` and `end` may cut one short."""
    first, last = dates.as_day("start", start), dates.as_day("end", end)
    months = np.arange(np.datetime64(dates.to_date(first), "M"), np.datetime64(dates.to_date(last), "M") + 1)
    opens, closes = ((months + later).astype("datetime64[D]").astype(np.int64) for later in (0, 1))
    days = {"first": np.maximum(opens, first), "last": np.minimum(closes - 1, last)}
    return pd.DataFrame(days, pd.Index(months.astype(str), name="month"))


def _on_the_clock(lives: Lives, anniversary: str) -> tuple[Lives, int]:
    """Under `closing`, an anniversary is the last day of a policy year, so every date is read that many days earlier."""
    lag = int(anniversary == "closing")
    exits = np.where(lives.exit == dates.NO_DATE, lives.exit, np.maximum(lives.exit - lag, lives.issue))
    return replace(lives, exit=exits, entry=np.maximum(lives.entry - lag, lives.issue)), lag


def _policy_years(
    census: pd.DataFrame, basis: LapseBasis, lives: Lives, rows: Integers, year: Integers
) -> pd.DataFrame:
    """Those rows in those years, counted from 0. Years of one `timing_group` and `stage` spread their lapses alike."""
    issued = dates.Anniversaries.of(lives.issue[rows])
    years = census.iloc[rows].reset_index(drop=True).assign(policy_year=year + 1)
    rate, before = basis.rate(years), basis.rate(years.assign(policy_year=np.maximum(year, 1)))
    return years.assign(
        opens=issued.after_years(year),
        closes=issued.after_years(year + 1) - 1,
        base_rate=rate,
        timing_group=labels_of(basis.with_bands(years), basis.by[0]) if basis.by else "",
        stage=np.select([year == 0, rate > _SPIKE * before], [0, 1], 2),
    )


def lapses_within_years(
    census: pd.DataFrame, basis: LapseBasis, *, start: dates.DateLike, end: dates.DateLike, anniversary: str = "closing"
) -> pd.DataFrame:
    """The lapses of whole policy years from `start` to `end`: in each twelfth of the year, and (12) on its anniversary.

    There is a row for each label of the basis's first column and each stage: the first year (0), a spike (1) and the
    rest (2). `rates` is the sum of those lapses' base rates. The tables of a census's blocks add up.
    """
    lives, lag = _on_the_clock(Lives.of(census), anniversary)
    first, last = dates.as_day("start", start), dates.as_day("end", end) - lag
    spells = exposure.completed_years(lives, first, last, ending_from=first)
    rows, counts = spells.rows[spells.lapsed], counted(census)
    years = _policy_years(census, basis, lives, rows, spells.last_year[spells.lapsed])
    day, opens, closes = lives.exit[rows], years["opens"].to_numpy(), years["closes"].to_numpy()
    part = np.where(day == (closes if lag else opens), 12, 12 * (day - opens) // (closes + 1 - opens))
    weight = np.ones(len(rows)) if counts is None else counts[rows]
    table = pd.DataFrame(np.eye(13)[part] * weight[:, None]).assign(rates=years["base_rate"] * weight)
    return table.groupby([years["timing_group"], years["stage"]]).sum()


def shares_of_force(lapses: pd.DataFrame, anniversary: str = "closing") -> pd.DataFrame:
    """From `lapses_within_years`, the share of a year's force in each twelfth and on the anniversary.

    A row with too few lapses is left out. The twelfths are even unless a χ² test rejects that.
    """
    lapses = lapses[lapses.drop(columns="rates").sum(axis=1) >= FEWEST_LAPSES]
    order = np.roll(np.arange(13), int(anniversary == "opening"))
    counts = lapses.drop(columns="rates").to_numpy()
    total = counts.sum(axis=1, keepdims=True)
    rate = np.clip(lapses[["rates"]].to_numpy() / total, 1e-6, _HIGHEST_RATE)
    in_force = 1 - rate * np.cumsum(counts[:, order], axis=1) / total
    force = -np.diff(np.log(in_force), axis=1, prepend=0)[:, np.argsort(order)]
    spread = force[:, :12].sum(axis=1, keepdims=True)
    even = np.exp(-spread * np.arange(12) / 12)
    even *= np.maximum(counts[:, :12].sum(axis=1, keepdims=True), 1) / even.sum(axis=1, keepdims=True)
    is_even = ((counts[:, :12] - even) ** 2 / even).sum(axis=1) < _UNEVEN
    force[is_even, :12] = spread[is_even] / 12
    return pd.DataFrame(force / force.sum(axis=1, keepdims=True), lapses.index)


def monthly_lapses(
    census: pd.DataFrame,
    basis: LapseBasis,
    months: pd.DataFrame,
    *,
    by: Sequence[str] = (),
    amount: str | None = None,
    anniversary: str = "closing",
    timing: pd.DataFrame | None = None,
    dynamic: DynamicRates | None = None,
) -> pd.DataFrame:
    """For each segment with exposure in any of the `calendar_months`, and each month: the `COUNTS` and the `AMOUNTS`.

    Exposure is in policy-years. `timing` is from `shares_of_force`; a year that it lacks has a constant force.
    What needs an `amount` or `dynamic` rates is NaN without them. `in_untimed_spike` is the part of `expected` that is
    in spikes which `timing` lacks.
    """
    census = with_columns(census, by, amount)
    dated = Lives.of(census)
    lives, lag = _on_the_clock(dated, anniversary)
    start, end = months["first"].iloc[0], months["last"].iloc[-1]
    spells = exposure.part_years(lives, start - lag, end - lag)
    spans = spells.last_year - spells.first_year + 1
    rows = np.repeat(spells.rows, spans)
    year = np.arange(len(rows)) - np.repeat(np.cumsum(spans) - spans - spells.first_year, spans)
    years = _policy_years(census, basis, lives, rows, year)
    opens, closes, base_rate = (years[name].to_numpy() for name in ("opens", "closes", "base_rate"))
    enters, leaves = np.maximum(opens, lives.entry[rows]), np.minimum(closes, lives.exit[rows])

    shares, shape = np.array([[1 / 12] * 12 + [0.0]]), np.zeros(len(years), dtype=np.int64)
    if timing is not None and len(timing):
        shares = np.vstack([shares, timing.to_numpy()])
        shape = 1 + timing.index.get_indexer(pd.MultiIndex.from_frame(years[["timing_group", "stage"]]))
    before, untimed = np.cumsum(shares, axis=1) - shares, (shape == 0) & (years["stage"] == 1).to_numpy()

    def force_by(day: Integers, live: Integers) -> Floats:
        """The share of the year's force, but for the anniversary's, that has passed as a day opens."""
        twelfths = 12 * (day - opens[live]) / (closes[live] + 1 - opens[live])
        whole = twelfths.astype(np.int64)
        return before[shape[live], whole] + (twelfths - whole) * shares[shape[live], whole]

    segment, labels = segments(census, by)
    counts = counted(census)
    sizes = amounts(census, amount) * copies(census) if amount else np.zeros(len(census))
    weights = np.ones(len(census)) if counts is None else counts, sizes
    sums = {name: np.zeros((len(labels), len(months))) for name in (*COUNTS, *AMOUNTS, "in_untimed_spike")}

    def add(names: Sequence[str], month: int, policies: Integers, values: Floats | float) -> None:
        for name, weight in zip(names, weights, strict=False):
            sums[name][:, month] = np.bincount(segment[policies], weight[policies] * values, len(labels))

    dynamic_rates = dynamic(years) if dynamic and len(years) else None
    for month, (first, last) in enumerate(months[["first", "last"]].to_numpy()):
        live = np.flatnonzero((enters <= last - lag) & (leaves >= first - lag))
        since, until = np.maximum(enters[live], first - lag), np.minimum(leaves[live], last - lag)
        spread = force_by(until + 1, live) - force_by(since, live)
        at_once = shares[shape[live], 12] * (until == closes[live] if lag else since == opens[live])
        add(("exposure", "exposure_amount"), month, rows[live], (until + 1 - since) / (closes[live] + 1 - opens[live]))
        lapsed = np.flatnonzero(dated.lapsed & (dated.exit >= first) & (dated.exit <= last))
        add(("lapses", "lapse_amount"), month, lapsed, 1.0)
        expected = _expected(base_rate[live], spread, at_once)
        add(("expected", "expected_amount"), month, rows[live], expected)
        add(["in_untimed_spike"], month, rows[live], expected * untimed[live])
        if dynamic_rates:
            expected = _expected(dynamic_rates(first, last)[live], spread, at_once)
            add(("expected_dynamic", "expected_dynamic_amount"), month, rows[live], expected)

    seen = np.flatnonzero(sum(sums.values()).any(axis=1))  # type: ignore[union-attr]
    table = {name: np.repeat(labels_of(labels, name)[seen], len(months)) for name in by}
    table |= {"month": np.tile(months.index, len(seen))} | {name: each[seen].ravel() for name, each in sums.items()}
    blank = [*(() if amount else AMOUNTS), *(() if dynamic else ("expected_dynamic", "expected_dynamic_amount"))]
    return pd.DataFrame(table).assign(**dict.fromkeys(blank, np.nan))


def _expected(rate: Floats, spread: Floats, at_once: Floats) -> Floats:
    """The force over the time at risk; and for the share that falls on one day, the chance of lapsing on it."""
    force = -np.log1p(-np.minimum(rate, _HIGHEST_RATE))
    return force * spread - np.expm1(-force * at_once)


def stated_completeness(months: pd.DataFrame, shares: Sequence[float], extracted: dates.DateLike) -> pd.Series:
    """`shares` are those of a month's lapses that are in the records as it ends, a month later, and so on; then all are.

    If the records are `extracted` in mid-month, each earlier month lies between two of the shares, and the month in hand takes the first.
    """
    days = pd.to_datetime([*months["last"], dates.as_day("extracted", extracted)], unit="D")
    time = (12 * days.year + days.month + days.day / days.days_in_month).to_numpy()
    return pd.Series(np.interp(time[-1] - time[:-1], np.arange(len(shares) + 1), [*shares, 1.0]), months.index)


def reporting_delays(census: pd.DataFrame, end: dates.DateLike) -> Integers:
    """The days from exit to `reported_date`, for the lapses of three years that are old enough to have nearly all come in."""
    lives, last = Lives.of(census), dates.as_day("end", end)
    reported = dates.as_days(REPORTED, with_columns(census, [REPORTED])[REPORTED], missing=True)
    settled = lives.lapsed & (lives.exit <= last - _SETTLED) & (lives.exit > last - _DELAYS_FROM)
    return (reported - lives.exit)[settled & (reported != dates.NO_DATE)]


def measured_completeness(months: pd.DataFrame, delays: Integers, extracted: dates.DateLike) -> pd.Series:
    """For each month, the mean over its days of the share of `delays` that would have ended by the day `extracted`."""
    ordered, day = np.sort(delays), dates.as_day("extracted", extracted)
    waits = (day - np.arange(first, last + 1) for first, last in months[["first", "last"]].to_numpy())
    return pd.Series([np.searchsorted(ordered, each, "right").mean() / len(ordered) for each in waits], months.index)

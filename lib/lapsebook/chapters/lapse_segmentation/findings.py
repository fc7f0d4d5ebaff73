"""Findings of a lapse study, and of the basis that is set from it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from lapsebook.chapters.run import FullRun
from lapsebook.chapters.sentences import Sentences, listed, paragraph
from lapsebook.experience.basis.setting import MOST_SEGMENTS
from lapsebook.experience.split_review import CLEARLY_WORSE
from lapsebook.experience.study import Study
from lapsebook.frames import label
from lapsebook.inputs.settings import SplitSettings
from lapsebook.run.review import Review
from lapsebook.text import N_, _, listing, number, percent, plural

_MOST_NAMED = 6

WELL_MEASURED = 0.15  # the credibility of about 25 lapses


def well_measured(table: pd.DataFrame) -> pd.DataFrame:
    """The rows with enough lapses behind them to be quoted."""
    return table[table["credibility"] >= WELL_MEASURED].dropna(subset="rate")


def _rate(study: Study) -> float:
    return float(study.total()["rate"].iloc[0])


def place(row: pd.Series, by: Sequence[str]) -> str:
    duration = row["duration"] if "duration" in row and "duration" not in by else int(row["policy_year"])
    year = _("policy year {year}", year=duration)
    return _("{year} of {segment}", year=year, segment=segment_name(row, by)) if by else year


def segment_name(row: pd.Series, by: Sequence[str]) -> str:
    """A short label, such as 47 or F, means little without its column."""
    texts = {name: label(row[name]) for name in by}
    return " / ".join(
        text if len(text.encode("utf-8")) > 3 and not text[0].isdigit() else f"{name} {text}"
        for name, text in texts.items()
    )


def peak(study: Study) -> str:
    if not study.cells["lapses"].sum():
        return _("No policy lapsed during the study.")
    table = well_measured(study.total([*study.by, "policy_year"]))
    if table.empty:
        return _("No segment has enough lapses in any one policy year for its rate to be well measured.")
    top = table.astype(object).loc[table["rate"].idxmax()]
    rate, where = percent(top["rate"]), place(top, study.by)
    return _("Among well-measured rates the highest is {rate}, in {place}.", rate=rate, place=where)


def count_and_amount(by_count: Study, by_amount: Study) -> str:
    rates = {"count": percent(_rate(by_count), 2), "amount": percent(_rate(by_amount), 2)}
    return _("The lapse rate is {count} by count and {amount} by {name}.", **rates, name=by_amount.weight)


def anniversary_rules(closing: Study, opening: Study) -> str:
    both = closing.total("policy_year").merge(opening.total("policy_year"), on="policy_year")
    # In widths of the interval, so that a thin year does not win.
    gap = (both["rate_x"] - both["rate_y"]).abs() / (both["upper_x"] - both["lower_x"])
    if not gap.max() > 0:
        return _("The anniversary rule makes no difference to these rates.")
    row = both.loc[gap.idxmax()]
    return _(
        "The anniversary rule matters most in policy year {year}: {closing} under closing, {opening} under opening.",
        year=int(row["policy_year"]), closing=percent(row["rate_x"], 2), opening=percent(row["rate_y"], 2),
    )  # fmt: skip


def anniversary_exits(study: Study) -> str:
    """How many exits the anniversary rule moves."""
    return plural(
        "{count} exit in the study falls on an anniversary ({lapses} of the {total} lapses). This run uses the `{rule}` rule.",
        "{count} exits in the study fall on an anniversary ({lapses} of the {total} lapses). This run uses the `{rule}` rule.",
        study.exits_on_anniversaries,
        lapses=number(study.lapses_on_anniversaries),
        total=number(study.cells["lapse_count"].sum()),
        rule=study.anniversary,
    )


def fiscal_years(study: Study) -> str:
    table = well_measured(study.against_mix("fiscal_year")).dropna(subset="actual_to_expected")
    if len(table) < 2:
        return _("There is too little experience to compare fiscal years.")
    row = table.loc[np.abs(table["actual_to_expected"] - 1).idxmax()]
    return _(
        "Of the well-measured years, fiscal {year} departs furthest from its mix of business, with lapses at {ratio} of those expected.",
        year=int(row["fiscal_year"]), ratio=percent(row["actual_to_expected"], 0),
    )  # fmt: skip


def splits(table: pd.DataFrame) -> str:
    if table.empty:
        return _("No further split was tested; name some in `splits.candidates`.")
    passed, failed = table[table["split"]], table.loc[~table["split"], "candidate"]
    if passed.empty:
        return _("No split passes both tests; tried: {names}.", names=listing(failed))
    names = listing(
        _("{name} (highest level {gap} above the lowest)", name=row.candidate, gap=percent(row.difference, 0))
        if np.isfinite(row.difference)
        else row.candidate
        for row in passed.itertuples()
    )
    if failed.empty:
        return _("The evidence supports a split by {names}.", names=names)
    others = listing(failed, either=True)
    return _("The evidence supports a split by {names}, but not by {others}.", names=names, others=others)


def policies_studied(study: Study) -> str:
    """Which policies the study used, and which it left out."""
    if study.end is None:
        return _("The study uses grouped cells, so exposure is as the file has it.")
    left_out = {
        N_("{count} issued after the study's end"): study.not_yet_issued,
        N_("{count} ended before its start"): study.ended_before_start,
        N_("{count} with no completed policy year in it"): study.in_no_completed_year,
    }
    text = plural("The study uses {count} policy.", "The study uses {count} policies.", study.policies)
    parts = [_(why, count=number(count)) for why, count in left_out.items() if count]
    return f"{text} " + (_("It leaves out {parts}.", parts=listing(parts)) if parts else _("None is left out."))


def part_years(cells: pd.DataFrame) -> str:
    """A warning for the cells that `part_year_bias` found, or nothing."""
    if cells.empty:
        return ""
    row = cells.astype(object).loc[(cells["rate"] - cells["completed_rate"]).abs().idxmax()]
    return plural(
        "Part-years move the rate by more than chance in {count} cell, {place}: {rate} with them and {completed} "
        "without. Either lapses bunch within the policy year, or the months at the study's edge were unusual.",
        "Part-years move the rate by more than chance in {count} cells, most in {place}: {rate} with them and "
        "{completed} without. Either lapses bunch within the policy year, or the months at the study's edge were unusual.",
        len(cells),
        place=place(row, list(cells.columns[:-3])),
        rate=percent(row["rate"]),
        completed=percent(row["completed_rate"]),
    )


@paragraph
def overall(study: Study) -> Sentences:
    exposure, lapses = study.cells[["exposure_count", "lapse_count"]].sum()
    yield plural(
        "{count} lapse on {exposure} policy-years gives a rate of {rate} by count.",
        "{count} lapses on {exposure} policy-years give a rate of {rate} by count.",
        round(lapses),
        exposure=number(exposure, 0 if exposure > 100 else 2),
        rate=percent(np.divide(lapses, exposure), 2),
    )
    if study.weight:
        yield _("By {weight} it is {rate}.", weight=study.weight, rate=percent(_rate(study), 2))


def _some(names: Iterable[str], count: int, most: int = _MOST_NAMED) -> str:
    """The first few of so many names."""
    if count - most > 1:
        return listing([*islice(names, most), _("{count} more", count=number(count - most))])
    return listing(names)


def _segments(rows: pd.DataFrame, by: list[str], most: int = _MOST_NAMED) -> str:
    names = (segment_name(row, by) or _("the whole book") for _i, row in rows.astype(object).iterrows())
    return _some(names, len(rows), most)


def adopted_splits(review: Review) -> str:
    if review.splits.empty:
        return splits(review.splits)
    parts = [
        _("{name} within {segments}", name=name, segments=_segments(rows, review.by))
        for name, rows in review.splits[review.splits["adopted"].astype(bool)].groupby("candidate")
    ]
    return (
        _("The basis is split by {splits}.", splits=_("; ").join(parts)) if parts else _("No segment is split further.")
    )


def _failed_test(row: Any, limits: SplitSettings) -> str:
    """Why a candidate fails the two tests; or nothing, if it passes."""
    if not row.enough_volume:
        credibility = percent(limits.min_credibility, 0)
        return _("fewer than two levels have the lapses for a credibility of {credibility}", credibility=credibility)
    if not row.adjusted_p_value < limits.significance:
        limit = f"{limits.significance:g}"
        return _("the gap between the levels could be chance (the adjusted p is not under {limit})", limit=limit)
    if not row.differs:
        return _("the gap between the levels is under the {limit} that matters", limit=percent(limits.min_difference))
    return ""


@listed
def refused_for_book(tests: pd.DataFrame, limits: SplitSettings) -> Sentences:
    """Why the candidates that fail over the whole book do so: a sentence for each reason."""
    for why, rows in tests.assign(why=[_failed_test(row, limits) for row in tests.itertuples()]).groupby("why"):
        if why:
            names = listing(rows["candidate"], either=True)
            yield _("Over the whole book, a split by {names} is refused because {why}.", names=names, why=why)


def _refusal(row: Any, review: Review) -> str:
    if row.reason:
        return _("the run file says so ({reason})", reason=row.reason)
    if why := _failed_test(row, review.settings.splits):
        return why
    if np.isnan(row.glm_p_value):
        return _("the segment has as many splits as `basis.most_splits` allows")
    return _("the gap goes once the fiscal year and any stronger split are allowed for")


def refusals(review: Review) -> pd.DataFrame:
    """Each segment and candidate that is not adopted, with the `reason`."""
    refused = review.splits[~review.splits["adopted"].astype(bool)]
    return refused.assign(reason=[_refusal(row, review) for row in refused.itertuples()])[
        [*review.by, "candidate", "reason"]
    ]


@listed
def refused_splits(review: Review) -> Sentences:
    """Why splits are refused within segments: a sentence for each reason."""
    for why, rows in refusals(review).groupby("reason", sort=False):
        parts = [
            _("{name} within {segments}", name=name, segments=_segments(own, review.by, most=3))
            for name, own in rows.groupby("candidate")
        ]
        yield _("These splits are refused because {why}: {splits}.", why=why, splits=_("; ").join(parts))


def too_fine_to_value(review: Review) -> str:
    """The candidates whose effect on the liability is not measured, or nothing."""
    splittable = review.splittable
    if names := [name for name in review.experience.candidates if name not in splittable]:
        return _(
            "The effect on the liability of a split by {names} is not measured, since the basis would have over {limit} segments.",
            names=listing(names, either=True), limit=number(MOST_SEGMENTS),
        )  # fmt: skip
    return ""


@paragraph
def pooled_years(review: Review) -> Sentences:
    """Which years the basis rests on, and whether they show a trend."""
    years, trend = review.years, review.trend
    if not years:
        yield _("The cells have no fiscal years, so all are pooled.")
        return
    yield plural(
        "The basis rests on fiscal {first}.",
        "The basis pools {count} fiscal years, from {first} to {last}.",
        len(years),
        first=years[0],
        last=years[-1],
    )
    if trend:
        figures = {name: percent(value, 1, signed=True) for name, value in vars(trend).items()}
        clear = _("Like for like, rates moved by {yearly} of themselves a year ({lower} to {upper}).", **figures)
        yield clear if trend.clear else _("There is no clear trend: {yearly} a year ({lower} to {upper}).", **figures)
    if review.trend_applied:
        yearly, year = review.trend_applied
        yield _(
            "Rates are brought to the level of fiscal {year}, at {yearly} a year, and so are the observed rates below.",
            year=year,
            yearly=percent(yearly, 1, signed=True),
        )
    elif trend:
        yield _("The basis allows for none.")


@paragraph
def basis(review: Review) -> Sentences:
    made, (lapses, expected) = review.basis, review.fit()[["lapses", "expected"]].sum()
    if not expected:
        yield _("Basis {version} expects no lapses.", version=made.version)
        return
    yield plural(
        "Basis {version} has {count} segment and runs to policy year {cap}. Actual over expected is {ratio} in the pooled years.",
        "Basis {version} has {count} segments and runs to policy year {cap}. Actual over expected is {ratio} in the pooled years.",
        len(made.segments), version=made.version, cap=made.cap, ratio=percent(lapses / expected),
    )  # fmt: skip
    if review.trend_applied:
        yield _("That is before the trend, which the basis and the observed points include.")


@listed
def basis_warnings(review: Review) -> Sentences:
    """What a reviewer should look at before signing."""
    setting, by = review.setting, review.by
    lapses = review.pooled(review.experience.study(year=review.year_kind).cells)["lapse_count"].sum()
    if lapses < 260:
        yield _(
            "The whole basis rests on {count} lapses, too few to rely on. Consider overrides or a wider study.",
            count=number(lapses),
        )
    elif setting.thin:
        yield _(
            "With few lapses and no stand-in, {names} lean on the whole book for their shape by duration, and their level "
            "is uncertain. Name one in `basis.stand_ins`.",
            names=_some(setting.thin, len(setting.thin)),
        )
    if lapses >= 260:
        yield from review.thin_segments()
    for removed, rows in setting.odd_years.groupby("removed"):
        places = _some((place(row, by[:1]) for _i, row in rows.astype(object).iterrows()), len(rows))
        kept = _(
            "Far from both neighbours, and smoothed like any other year: {places}. If the product causes it, "
            "declare it in `basis.spikes`.",
            places=places,
        )
        yield _("Removed as outliers, and interpolated: {places}.", places=places) if removed else kept
    filled = set(setting.working.loc[setting.working["source"] == "filled", "policy_year"])
    if years := sorted(filled - {spike.policy_year for spike in review.settings.basis.spikes}):
        yield _(
            "There is no experience at policy year {years}, so those rates are filled from other years.",
            years=_some(map(str, years), len(years)),
        )
    worse = review.splits["adopted"].astype(bool) & (review.splits["holdout_gain"] < CLEARLY_WORSE)
    for name, rows in review.splits[worse].groupby("candidate"):
        yield _(
            "In the last year, held out, the split by {name} did clearly worse than none within {segments}.",
            name=name,
            segments=_segments(rows, by),
        )
    if setting.basis.spikes:
        yield _(
            "Spikes by method 2 are not in the long and wide tables. A production system must add those in "
            "`lapse_basis_spikes.csv`."
        )
    yield from review.warnings()


@paragraph
def against_previous(review: Review) -> Sentences:
    """The latest year against last year's basis: in all, and in the segment with most lapses beyond chance."""
    yield _latest_in_total(review)
    table = review.actual_to_expected(review.by, latest=True).dropna(subset="actual_to_expected")
    beyond_chance = np.maximum(table["lower"] - 1, 1 - table["upper"]) * table["expected"]
    if len(table) > 1 and beyond_chance.max() > 0:
        row = table.astype(object).loc[beyond_chance.idxmax()]
        segment, ratio = segment_name(row, review.by), percent(row["actual_to_expected"], 0)
        yield _("The largest gap beyond chance is in {segment}, at {ratio}.", segment=segment, ratio=ratio)


def _latest_in_total(review: Review) -> str:
    total = review.actual_to_expected(["fiscal_year"], latest=True).dropna(subset="actual_to_expected")
    if total.empty:
        return _("Last year's basis covers none of the latest experience.")
    row = total.rename(columns={"actual_to_expected": "ratio"}).iloc[0]
    figures = {name: percent(row[name], 0) for name in ("ratio", "lower", "upper")}
    if "fiscal_year" not in total:
        return _("Lapses were {ratio} of those that last year's basis expects ({lower} to {upper}).", **figures)
    return _(
        "In fiscal {year}, lapses were {ratio} of those that last year's basis expected ({lower} to {upper}).",
        year=int(row["fiscal_year"]),
        **figures,
    )


def not_in_previous(review: Review) -> str:
    """A warning that names the segments which last year's basis lacks, or nothing."""
    lacking = review.not_in_previous()
    if lacking.empty:
        return ""
    by = review.previous.by
    if not review.may_name(by):
        return _(
            "Last year's basis has no rates for some labels of {columns}, which actual against expected leaves out.",
            columns=listing(by),
        )
    return _(
        "Last year's basis has no rates for {segments}, which actual against expected leaves out.",
        segments=_segments(lacking, by),
    )


def lapse_segmentation(run: FullRun, *, previous: bool) -> str:
    """The answer of the chapter."""
    fit = against_previous(run.review) if previous else basis(run.review)
    return f"{overall(run.experience.study())} {adopted_splits(run.review)} {fit}"

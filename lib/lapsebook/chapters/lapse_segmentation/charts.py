"""Charts of a lapse study, and of the basis that is set from it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, cycle

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from lapsebook.arrays import Floats
from lapsebook.chapters.drawing import dots, interval
from lapsebook.chapters.lapse_segmentation import findings
from lapsebook.experience.basis.setting import ALL
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.experience.study import Study
from lapsebook.report import theme
from lapsebook.report.escaping import for_chart
from lapsebook.run.review import Review
from lapsebook.text import _, listing, number, percent

_MOST_SEGMENTS = 12
_MOST_PANELS, _MOST_LINES, _LARGEST_LINES = 12, 16, 5


def _looks() -> Iterator[tuple[str, str]]:
    return cycle((colour, dash) for dash in ("solid", "dash", "dot") for colour in theme.PALETTE[:7])


def _rate_chart(title: str, x: str, study: Study) -> go.Figure:
    y = _("Lapse rate, with {confidence} interval", confidence=percent(study.confidence, 0))
    return theme.as_percent(theme.figure(title, x, y), "y").update_xaxes(tickformat="d")


def _rates(table: pd.DataFrame, x: str, name: str, colour: str, dash: str = "solid") -> list[go.Scatter]:
    table = table.dropna(subset="rate")
    return interval(table[x], table["rate"], table["lower"], table["upper"], name, colour, dash=dash)


def _fit_to(chart: go.Figure, table: pd.DataFrame, x: str) -> go.Figure:
    """The scale follows the rates that the data can measure, and not the wide intervals of the thinnest cells."""
    measured = findings.well_measured(table)
    top = (measured if len(measured) else table)["upper"].max()
    chart.update_xaxes(dtick=1 if table[x].nunique() <= 16 else None)
    return chart.update_yaxes(range=[0, 1.15 * top]) if top > 0 else chart


def lapse_rates(study: Study) -> go.Figure:
    """Rates by policy year for each segment, or for the twelve largest.

    Where those hold under half of the exposure, the segments are added up over the last columns of `by`.
    """
    by, totals = list(study.by), study.total(study.by)
    while len(by) > 1 and totals["exposure"].nlargest(_MOST_SEGMENTS).sum() < totals["exposure"].sum() / 2:
        by.pop()
        totals = study.total(by)
    table, title = study.total([*by, "policy_year"]), findings.peak(replace(study, by=tuple(by)))
    if len(by) < len(study.by):
        title += " " + _("The study's segments are added up by {columns}.", columns=listing(by))
    if len(totals) > _MOST_SEGMENTS:
        title += " " + _(
            "The {shown} largest of {count} segments are drawn.", shown=_MOST_SEGMENTS, count=number(len(totals))
        )
    chart, shown = _rate_chart(title, _("Policy year"), study), pd.Series(False, index=table.index)
    largest = totals.index.isin(totals.nlargest(_MOST_SEGMENTS, "exposure").index)
    looks = dict(compress(theme.segment_looks(totals[by]).items(), largest))
    if len(set(looks.values())) < len(looks):
        looks = dict(zip(looks, _looks(), strict=False))
    for values, look in looks.items():
        rows = (table[by] == pd.Series(values, index=by, dtype=object)).all(axis=1)
        chart.add_traces(_rates(table[rows], "policy_year", theme.segment_name(values), *look))
        shown |= rows
    return _fit_to(chart, table[shown], "policy_year")


def _ratio_chart(title: str, x: str, labels: list[str], row_height: int) -> go.Figure:
    """For ratios on either side of 100%, with a row for each label. The rows are numbered from 0."""
    chart = theme.figure(title, x, height=170 + row_height * len(labels))
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [for_chart(label) for label in labels]}
    chart.update_yaxes(**ticks, autorange="reversed", zeroline=False)
    return theme.as_percent(chart.add_vline(1, line={"color": theme.GREY, "width": 1}), "x")


def split_levels(levels: pd.DataFrame, splits: pd.DataFrame) -> go.Figure:
    """How each level of each candidate lapses, like for like."""
    levels = levels.reset_index(drop=True)
    x = _("Lapse rate relative to all levels, like for like, with two standard errors")
    chart = _ratio_chart(
        findings.splits(splits), x, [f"{row.candidate}: {row.level}" for row in levels.itertuples()], 26
    )
    passed = levels["candidate"].isin(splits.loc[splits["split"], "candidate"])
    for name, part, colour in (
        (_("Split"), levels[passed], theme.BLUE),
        (_("Do not split"), levels[~passed], theme.GREY),
    ):
        error = 2 * (part["relativity"] / part["expected"].where(part["expected"] > 0)) ** 0.5
        points = dots(part["relativity"], part.index, name, colour, marker_size=9, hoverinfo="x", showlegend=True)
        chart.add_trace(points.update(error_x_array=list(error)))
    return chart


def lapse_basis(review: Review) -> go.Figure:
    """A panel for each product: the observed rates, and the basis for each of its segments that differs."""
    basis, working, first = review.basis, review.setting.working, review.by[:1]
    others, years = basis.by[len(first) :], range(1, basis.cap + 1)
    whole = working[(working[others] == ALL).all(axis=1)]
    panels = {"": (whole, basis.segments)}
    if first:
        largest = whole.groupby(first[0], sort=False)["exposure"].sum().nlargest(_MOST_PANELS)
        products = basis.segments.groupby(first[0], sort=False)
        panels = {name: (whole[whole[first[0]] == name], rows) for name, rows in products if name in largest}
    across = min(len(panels), 3)
    down, titles = math.ceil(len(panels) / across), [for_chart(name) for name in panels]
    grid = make_subplots(down, across, subplot_titles=titles, vertical_spacing=0.3 / down, horizontal_spacing=0.06)
    title, lines = findings.basis(review), [_differing(basis, segments, others) for _own, segments in panels.values()]
    if max(map(len, lines)) > _MOST_LINES:
        lines = [_largest(drawn, review.setting.cells) for drawn in lines]
        title += " " + _("Only the largest segments of each panel are drawn.")
    chart = theme.figure(title, height=170 + 210 * down, base=grid)

    looks, named, unused = {_("Basis"): (theme.INK, "solid")}, set(), _looks()
    for i, ((own, _segments), drawn) in enumerate(zip(panels.values(), lines, strict=True)):
        panel, rates = {"row": i // across + 1, "col": i % across + 1}, basis.rates[drawn.index]
        for row, values in zip(drawn.index, drawn.to_numpy(), strict=True):
            name = " / ".join(values) or _("Basis")
            colour, dash = looks[name] = looks.get(name) or next(unused)
            line = theme.line(years, basis.rates[row], name, colour, dash=dash, showlegend=name not in named)
            chart.add_trace(line, **panel)
            named.add(name)
        observed = dots(years, own["observed"], _("Observed"), theme.GREY, marker_size=5)
        chart.add_trace(observed.update(legendgroup="observed", showlegend=i == 0), **panel)
        top = max(
            rates.max(), own.loc[own["credibility"] >= findings.WELL_MEASURED, "observed"].to_numpy().max(initial=0)
        )
        chart.update_yaxes(range=[0, 1.25 * top or 0.1], **panel)
        chart.update_xaxes(title_text=_("Policy year") if i >= len(panels) - across else None, **panel)
    chart.update_yaxes(title_text=_("Lapse rate"), col=1)
    return theme.as_percent(chart, "y").update_annotations(font_size=13)


def _differing(basis: LapseBasis, segments: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """One of some segments for each set of rates, with those of the columns that tell them apart."""
    differing = [name for name in columns if _changes_rates(segments, basis.rates[segments.index], name)]
    return segments[differing].drop_duplicates() if differing else segments.iloc[:1, :0]


def _largest(segments: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Those whose labels have most exposure over the whole book, so that the panels share a short legend."""
    if len(segments) <= _LARGEST_LINES:
        return segments
    exposure = segments.join(cells.groupby(list(segments))["exposure"].sum(), on=list(segments))["exposure"]
    return segments.loc[exposure.nlargest(_LARGEST_LINES).index]


def _changes_rates(segments: pd.DataFrame, rates: Floats, column: str) -> bool:
    """Whether two segments that differ in that column alone have different rates."""
    others = segments.drop(columns=column).assign(rates=b"")
    return len(others.assign(rates=[row.tobytes() for row in rates]).drop_duplicates()) > len(others.drop_duplicates())


def against_previous(review: Review) -> go.Figure:
    """Actual over expected lapses in the latest year, for each of the thirty largest segments."""
    table = review.actual_to_expected(review.by, latest=True).dropna(subset="actual_to_expected")
    table = table.nlargest(30, "expected").sort_index()
    labels = [theme.segment_name(list(values)) for values in table[review.by].to_numpy()]
    chart = _ratio_chart(
        findings.against_previous(review), _("Actual / expected lapses, with its interval"), labels, 28
    )
    ratio, lower, upper = table["actual_to_expected"], table["lower"], table["upper"]
    colours = [theme.GREY if low <= 1 <= high else theme.RED for low, high in zip(lower, upper, strict=True)]
    error = {"array": list(upper - ratio), "arrayminus": list(ratio - lower), "color": theme.GREY}
    return chart.add_trace(dots(ratio, range(len(table)), "", colours, marker_size=10, error_x=error, hoverinfo="x"))

"""Findings about how the response to rates differs between policies."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lapsebook.behaviour.fitting.segments import FEWEST_LAPSES
from lapsebook.chapters.run import FullRun
from lapsebook.chapters.sentences import Sentences, paragraph
from lapsebook.frames import label
from lapsebook.text import _, listing, number, points


def _name(labels: Iterable[object]) -> str:
    return " / ".join(map(label, labels))


def add_ons_today(run: FullRun, table: pd.DataFrame) -> str:
    """Of `Differences.response`: the range of the segments' add-ons, or the one add-on."""
    fit, by = run.differences.fit, list(table.columns[:-3])
    if table["add_on"].isna().any():
        return _(
            "The data identifies no parameter of this model, and does not pin down today's add-on: "
            "anything from {lower} to {upper} fits.",
            lower=points(table["lower"].min()), upper=points(table["upper"].max()),
        )  # fmt: skip
    low, high = (table.loc[place] for place in (table["add_on"].idxmin(), table["add_on"].idxmax()))
    if len(table) == 1:
        return _(
            "At today's market rate, the fitted add-on is {add_on}, within {lower} to {upper}.",
            **{name: points(low[name]) for name in ("add_on", "lower", "upper")},
        )
    ends = {"low": points(low["add_on"]), "high": points(high["add_on"])}
    if fit.split is None:
        return _("One curve serves all segments. Their policies make it add from {low} to {high} today.", **ends)
    return _(
        "The segments respond differently: the fitted add-on today runs from {low} ({lowest}) to {high} ({highest}).",
        lowest=_name(low[by]), highest=_name(high[by]), **ends,
    )  # fmt: skip


@paragraph
def segment_test(run: FullRun) -> Sentences:
    """Whether the segments differ, and which were too thin to stand alone."""
    fit = run.differences.fit
    if not fit.response.by:
        yield _(
            "One curve serves the whole company. To test whether segments differ, name their columns in `dynamic_lapse.by`."
        )
        return
    if np.isnan(fit.p_value):
        yield _("Fewer than two segments have the experience for a test, so all follow the company's fit.")
        return
    p_value = "p < 0.001" if fit.p_value < 0.001 else f"p = {fit.p_value:.3f}"
    if fit.split is None:
        yield _(
            "The segments do not differ beyond chance ({p_value}), so the fit does not split them.", p_value=p_value
        )
        return
    yield _(
        "The segments differ beyond chance ({p_value}), so each is fitted with parameters of its own.", p_value=p_value
    )
    for group in (group for group in fit.groups if len(group) > 1):
        yield _(
            "These have fewer than {count} lapses or little change in spread, and are pooled: {names}.",
            count=FEWEST_LAPSES, names=listing(map(_name, group)),
        )  # fmt: skip
    rows = run.differences.in_force[list(fit.response.by)].drop_duplicates()
    if len(thin := rows[fit.response.model_numbers(rows) == 0]):
        yield _(
            "These have too little experience even when pooled, and take the company's fit and its interval: {names}.",
            names=listing(map(_name, thin.itertuples(index=False))),
        )


@paragraph
def departure(run: FullRun) -> Sentences:
    """A warning, if some line's lapses in some period are further from the fit than chance allows."""
    if found := run.chosen_response.departure:
        yield _(
            "The fit does not explain the lapses of {line} in {period}: {lapses} against {expected} fitted, which is beyond chance. "
            "If the cause is not rates, the fitted response is biased: find the month in chapter 12, and leave the period out "
            "with `study.end` or `basis.exclude_years`.",
            lapses=number(found.lapses), expected=number(found.expected), **found.in_words(),
        )  # fmt: skip
        if not run.settings.dynamic_lapse.by:
            yield _("If these policies respond differently, use `dynamic_lapse.by`.")


@paragraph
def response_in_use(run: FullRun) -> Sentences:
    """Where the valuation's parameters come from."""
    chosen = run.chosen_response
    if chosen.source == "fitted" and chosen.fit:
        yield _(
            "The valuation uses this fit. The model's parameters in the run file, and its sliders, are only starting values."
        )
    elif chosen.source == "basis":
        yield _(
            "The valuation uses the parameters in `lapse_basis`, so those in the run file, and its sliders, do not move it."
        )
    elif run.differences.fit:
        yield _(
            "The valuation uses the run file's parameters. To use the fitted ones, set `dynamic_lapse.parameters: fitted`."
        )
    if not chosen.is_plain or chosen.source != "stated":
        yield _("In full, it uses {response}.", response=chosen.described())

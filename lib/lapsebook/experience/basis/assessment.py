"""A basis beside the cells from which it was set: where a judgement decides its rates, and where the lapses do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lapsebook.checks import Check
from lapsebook.experience.basis.fit import segment_fit
from lapsebook.experience.basis.judgements import Judgements, matches
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.frames import label
from lapsebook.text import _, listing, number, percent

_MOST_CHECKS, _MOST_DEPARTURES = 50, 12


def judged_cells(
    cells: pd.DataFrame, completed: pd.DataFrame, basis: LapseBasis, judgements: Judgements, by: Sequence[str]
) -> pd.DataFrame:
    """The cells, each with the `judgement` that decides its rate, if any. A spike's are those of `completed` years."""
    cells = cells.assign(judgement="")
    for spike in judgements.spikes:
        judgement = "spikes" if spike.add_on is not None and spike.reason.strip() else ""
        in_spike = completed[spike.hits(completed)].assign(judgement=judgement)
        cells = pd.concat([cells[~spike.hits(cells)], in_spike], ignore_index=True)
    source = basis.sources[basis.segment_of(cells), np.minimum(cells["policy_year"], basis.cap) - 1]
    cells.loc[source == "outlier", "judgement"] = "outliers"
    if judgements.stand_ins:
        cells.loc[matches(cells, {by[0]: tuple(judgements.stand_ins)}), "judgement"] = "stand_ins"
    cells.loc[source == "override", "judgement"] = "overrides"
    return cells


def fit_checks(judged: pd.DataFrame, basis: LapseBasis, by: Sequence[str]) -> Iterator[Check]:
    """A check for each segment, which fails if its own lapses rule out the rates that no judgement decides.

    Of many segments, those that are ruled out and then the largest have a check each, and the rest share one.
    """
    table = segment_fit(judged[judged["judgement"] == ""], basis, by)
    named = table.sort_values(["ruled_out", "expected"], ascending=False).index[:_MOST_CHECKS]
    for row in table.loc[named.sort_values()].to_dict("records"):
        name = _("Actual lapses agree with those that the basis expects: {segment}", segment=_name(row, by))
        yield Check(name, row["lapses"], row["expected"], row["tolerance"], "count")
    if len(rest := table.drop(named)):
        name = _("Actual lapses agree with those that the basis expects in each of the other segments")
        yield Check(name, int((~rest["ruled_out"]).sum()), len(rest), unit="count")


def departures(judged: pd.DataFrame, basis: LapseBasis, by: Sequence[str], *, has_trend: bool) -> Iterator[str]:
    """A sentence for each segment whose judgements take the basis further from its experience than chance could.

    Of many, those with the largest gaps are named.
    """
    table = segment_fit(judged, basis, by).query("ruled_out")
    judged = judged[[*by, "judgement"]].drop_duplicates()
    keys: dict[str, set[str]] = {}
    for row in judged[(judged["judgement"] != "") | has_trend].to_dict("records"):
        keys.setdefault(_name(row, by), {"trend"} if has_trend else set()).add(row["judgement"])
    table = table[np.array([_name(row, by) in keys for _i, row in table.astype(object).iterrows()], dtype=bool)]
    named = (table["lapses"] - table["expected"]).abs().nlargest(_MOST_DEPARTURES).index
    for row in table.loc[named.sort_values()].to_dict("records"):
        yield _(
            "By judgement ({keys}), the basis of {segment} departs from its experience: actual over expected is {ratio}.",
            keys=listing(f"`basis.{key}`" for key in sorted(keys[_name(row, by)] - {""})),
            segment=_name(row, by),
            ratio=percent(row["lapses"] / row["expected"] if row["expected"] else np.inf, 0),
        )
    if more := len(table) - len(named):
        yield _("Further segments whose basis departs from their experience by judgement: {count}.", count=number(more))


def _name(segment: dict[str, object] | pd.Series, by: Sequence[str]) -> str:
    return " / ".join(label(segment[name]) for name in by) or _("the whole book")

"""A run's monthly monitoring: each segment's months, its scores and its alerts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.arrays import Floats
from lapsebook.chapters.lapse_monitoring.expectation import basis_input
from lapsebook.chapters.lapse_monitoring.months import Months
from lapsebook.checks import Check
from lapsebook.errors import Faults, suggest
from lapsebook.experience import alerts
from lapsebook.experience.monitoring import AMOUNTS, COUNTS
from lapsebook.experience.privacy import FEWEST_POLICIES, mark_private
from lapsebook.experience.segmentation import MOST_LEVELS
from lapsebook.formats import Column, formatted, with_formats
from lapsebook.run import needs
from lapsebook.run.names import own_name
from lapsebook.run.run import Run
from lapsebook.text import N_, _

ALL = "all"
"""The series of every policy."""
RECENT_MONTHS = 3
MOST_SCORED = 300
"""Of the segments of `by`. Each one that is scored raises the threshold for all, and the time to simulate it."""
_FEWEST_BASELINE_MONTHS = 12  # or a third of all the months, where the census has too few before those monitored
_SURELY_A_LAPSE = 10  # expected lapses, with none of which the census must lack its exits
_LEAP_DAYS = 0.0025  # a policy year is within this share of 365.25 days
_EXPECTED = ["expected", "expected_dynamic", "expected_amount", "expected_dynamic_amount"]
_SUMS = [*COUNTS, *AMOUNTS]

FORMATS = {
    **formats.SEGMENTS,
    "series": Column(N_("Segment"), labels={ALL: N_("All policies")}),
    "month": Column(N_("Calendar month")),
    "exposure": Column(N_("Exposure"), "number", 1),
    "lapses": Column(N_("Lapses"), "number", 0),
    "expected": Column(N_("Expected"), "number", 1),
    "expected_dynamic": Column(N_("Expected, with the add-on"), "number", 1),
    "alert": Column(N_("Alert"), "flag"),
    "alert_dynamic": Column(N_("Alert, with the add-on"), "flag"),
    "completeness": Column(N_("Share reported"), "percent", 0),
    "exposure_amount": Column(N_("Exposure, by amount"), "number", 0),
    "lapse_amount": Column(N_("Lapses, by amount"), "number", 0),
    "expected_amount": Column(N_("Expected, by amount"), "number", 0),
    "expected_dynamic_amount": Column(N_("Expected by amount, with the add-on"), "number", 0),
    "basis_score": Column(N_("Score against the basis"), "number", 1),
    "rise_score": Column(N_("Score against the earlier level"), "number", 1),
    "status": Column(N_("Alert"), labels={"rise": N_("Risen"), "above": N_("Above the basis"), "ended": N_("Ended")}),
    "began": Column(N_("Began")),
    "began_dynamic": Column(N_("Began, with the add-on")),
    "raised": Column(N_("Raised")),
    "earlier_ratio": Column(N_("A/E in the baseline"), "percent", 0),
    "ratio": Column(N_("A/E"), "percent", 0),
    "ratio_dynamic": Column(N_("A/E, with the add-on"), "percent", 0),
    "ratio_amount": Column(N_("A/E by amount"), "percent", 0),
    "ratio_dynamic_amount": Column(N_("A/E by amount, with the add-on"), "percent", 0),
    "catches_doubling": Column(N_("Chance of catching a doubling"), "percent", 0),
}
_TAKEN = {*FORMATS.keys() - {"product", "currency", "duration"}, "cut", "policy_id", "issue_date", "exit_date"}


class Monitor:
    """A *series* is the months of all policies, of one segment of `by`, or of one label of a column in `also_by`."""

    formats = FORMATS

    def __init__(self, run: Run) -> None:
        _check_columns(run)
        self.run, self.settings, given = run, run.settings.monitoring, run.settings.monitoring
        rows = run.records.outline.census
        self.by = list(dict.fromkeys(run.settings.study.by if given.by is None else given.by))
        usual = ["channel"] if "channel" in rows and rows["channel"].nunique() > 1 else []
        others = dict.fromkeys(usual if given.also_by is None else given.also_by)
        self.also_by = [name for name in others if [own_name(rows, name)] != [own_name(rows, each) for each in self.by]]
        self.source = Months(run, list(dict.fromkeys([*self.by, *self.also_by])))

    @property
    def has_dynamic(self) -> bool:
        """Whether the run has what the dynamic expectation needs."""
        return not self.source.expectation.why_no_dynamic

    @cached_property
    def all_months(self) -> list[str]:
        """With those of the baseline. They start with the first lapse, if the census plainly lacks those before it."""
        months, cells = self.source.calendar.index, self.source.cells
        totals = cells.groupby("month")[["lapses", "expected"]].sum().reindex(months, fill_value=0)
        first = int((totals["lapses"] > 0).argmax())
        return list(months[first if totals["expected"].iloc[:first].sum() > _SURELY_A_LAPSE else 0 :])

    @property
    def monitored(self) -> list[str]:
        return self.all_months[-self.settings.months :]

    def _series_by(self, by: Sequence[str]) -> pd.DataFrame:
        """Each series' months in turn. Expected lapses are those that should have been reported by now."""
        cells = self.source.cells
        if cells.empty and not by:
            cells = pd.DataFrame({"month": self.all_months} | dict.fromkeys(_SUMS, 0.0))
        table = (
            cells[cells["month"].isin(self.all_months)].groupby([*by, "month"], as_index=False)[_SUMS].sum(min_count=1)
        )
        prefix = f"{by[0]} = " if len(by) == 1 else ""
        names = [prefix + " / ".join(labels) or ALL for labels in table[list(by)].to_numpy()]
        table = table.assign(series=names, cut=repr(by)).astype(dict.fromkeys(_SUMS, float))
        table["completeness"] = table["month"].map(self.source.completeness)
        table[_EXPECTED] = table[_EXPECTED].mul(table["completeness"].fillna(1.0), axis=0)
        return table

    @cached_property
    def _segments(self) -> pd.DataFrame:
        return self._series_by(self.by)

    @property
    def unscored(self) -> int:
        """The number of segments of `by` that are watched only within the totals of each of their labels."""
        return max(len(self._segments) // len(self.all_months) - MOST_SCORED, 0)

    @cached_property
    def _series(self) -> pd.DataFrame:
        segments, totals = self._segments, self.by if self.unscored else []
        others = [self._series_by([name]).drop(columns=name) for name in self.also_by if name not in totals]
        if self.settings.also_by is None:  # a label that the run file does not ask for must not single anyone out
            others = [
                each[12 * each.groupby("series")["exposure"].transform("max") >= FEWEST_POLICIES] for each in others
            ]
        others += [self._series_by([name]).drop(columns=name) for name in totals]
        largest = segments.groupby("series")["expected"].sum().nlargest(MOST_SCORED).index
        scored = [segments[segments["series"].isin(largest)]] if self.by else []
        return pd.concat([self._series_by([]), *scored, *others], ignore_index=True)

    def _grid(self, column: str) -> Floats:
        return self._series[column].to_numpy().reshape(-1, len(self.all_months))

    def _measured_variation(self) -> float:
        """The most in any one way of cutting the policies. Pooled, the steadier totals would understate their parts'."""
        cuts, lapses, expected = self._grid("cut")[:, 0], self._grid("lapses"), self._grid("expected")
        return max(alerts.measure_variation(lapses[cuts == cut], expected[cuts == cut]) for cut in set(cuts))

    @cached_property
    def control(self) -> alerts.Control:
        given, expected = self.settings, self._grid("expected")
        earlier = len(self.all_months) - len(self.monitored)
        baseline = max(earlier, min(_FEWEST_BASELINE_MONTHS, len(self.all_months) // 3))
        variation = self._measured_variation() if given.variation is None else given.variation
        return alerts.Control(expected, earlier, baseline, variation, given.rise, given.false_alarms)

    @cached_property
    def _scored(self) -> pd.DataFrame:
        """The scores with the add-on have the same threshold. They only say whether it accounts for an alert."""
        lapses, threshold = self._grid("lapses"), self.control.threshold
        scores = self.control.scores(lapses, alerts.CAP * threshold)
        dynamic = replace(self.control, expected=self._grid("expected_dynamic")).scores(lapses, alerts.CAP * threshold)
        table = self._series.assign(
            basis_score=scores[0].ravel(),
            rise_score=scores[1].ravel(),
            alert=(scores > threshold).any(axis=0).ravel(),
            dynamic_basis_score=dynamic[0].ravel(),
            dynamic_rise_score=dynamic[1].ravel(),
            alert_dynamic=(dynamic > threshold).any(axis=0).ravel(),
        )
        return table if self.has_dynamic else table.assign(alert_dynamic=np.nan)

    def _shown(self, table: pd.DataFrame, amounts: Sequence[str], months: int = 1) -> pd.DataFrame:
        """Unless the run file asks for them, the amounts of a few policies or a few lapses are private."""
        table = with_formats(table.reset_index(drop=True), FORMATS)
        if not (self.settings.show_small_amounts or self.run.settings.study.weight):
            few = (12 * table["exposure"] < FEWEST_POLICIES * months) | table["lapses"].between(
                0, FEWEST_POLICIES, "neither"
            )
            mark_private(table, few.to_numpy(), amounts)
        return table

    def _monitored(self, rows: pd.DataFrame, keys: Sequence[str], *more: str) -> pd.DataFrame:
        columns = [*keys, "month", *COUNTS, "alert", "alert_dynamic", "completeness", *AMOUNTS, *more]
        return self._shown(rows.loc[rows["month"].isin(self.monitored), columns], AMOUNTS)

    def months(self) -> pd.DataFrame:
        """The monitored months of each segment of `by`. An `alert` is against the base rates, and blank if it is not scored."""
        keys, flags = ["cut", "series", "month"], ["alert", "alert_dynamic"]
        table = self._segments.merge(self._scored[[*keys, *flags]], on=keys, how="left")
        return self._monitored(table.astype(dict.fromkeys(flags, "boolean")) if self.unscored else table, self.by)

    def series(self) -> pd.DataFrame:
        """The monitored months of every series, with its two scores."""
        return self._monitored(self._scored, ["series"], "basis_score", "rise_score")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each series' alert, and its last three months. All policies come first, and then the alerts, by their excess lapses."""
        table = pd.DataFrame([self._summarise(rows) for _name, rows in self._scored.groupby("series", sort=False)])
        table["catches_doubling"] = self.control.chance_of_catching(2.0, RECENT_MONTHS)
        rank = table["status"].map({"rise": 0, "above": 1, "ended": 2, "": 3}).mask(table["series"] == ALL, -1)
        table = table.iloc[np.lexsort((table["expected"] - table["lapses"], rank))]
        shown = self._shown(table, ["ratio_amount", "ratio_dynamic_amount"], RECENT_MONTHS)
        del shown["exposure"]
        return shown

    def _summarise(self, rows: pd.DataFrame) -> dict[str, Any]:
        threshold, months = self.control.threshold, self.all_months
        scores = {"rise": rows["rise_score"].to_numpy(), "above": rows["basis_score"].to_numpy()}
        found = {kind: alert for kind, score in scores.items() if (alert := alerts.latest_alert(score, threshold))}
        still_open = [kind for kind in found if scores[kind][-1] > threshold]
        began, raised = (months[i] for i in found[next(iter(still_open or found))]) if found else ("", "")
        dynamic = (rows[name].to_numpy() for name in ("dynamic_rise_score", "dynamic_basis_score"))
        beyond = [alerts.latest_alert(score, threshold) for score in dynamic if score[-1] > threshold]
        recent, earlier = (part[_SUMS].sum() for part in (rows.tail(RECENT_MONTHS), rows.head(self.control.baseline)))

        def ratio(sums: pd.Series, actual: str, expected: str) -> float:
            return float(sums[actual] / sums[expected]) if sums[expected] > 0 else np.nan

        return {
            "series": rows["series"].iloc[0],
            "status": next(iter(still_open), "ended" if found else ""),
            "began": began,
            "raised": raised,
            "earlier_ratio": ratio(earlier, "lapses", "expected"),
            **recent[["exposure", "lapses", "expected"]],
            "ratio": ratio(recent, "lapses", "expected"),
            "ratio_dynamic": ratio(recent, "lapses", "expected_dynamic"),
            "ratio_amount": ratio(recent, "lapse_amount", "expected_amount"),
            "ratio_dynamic_amount": ratio(recent, "lapse_amount", "expected_dynamic_amount"),
            "alert_dynamic": rows["alert_dynamic"].iloc[-1],
            "began_dynamic": months[beyond[0][0]] if beyond and beyond[0] else "",
        }

    @property
    def open_alerts(self) -> pd.DataFrame:
        """The rows of the `summary` that are in alert in the latest month, with all policies last."""
        rows = self.summary[self.summary["status"].isin(["rise", "above"])]
        return rows.sort_values("series", key=lambda names: names == ALL, kind="stable")

    @formatted(FORMATS)
    def in_brief(self, most: int) -> pd.DataFrame:
        """The first rows of the `summary`, in the columns that fit a sheet of A4."""
        return self.summary.head(most).drop(
            columns=["raised", "ratio_dynamic_amount", "alert_dynamic", "began_dynamic"]
        )

    def checks(self) -> list[Check]:
        lapses, years = self.source.from_dates(self.source.calendar.loc[self.monitored[0], "first"])
        months = self.months()
        return [
            Check(
                _("The months hold the lapses that the census dates in them"),
                months["lapses"].sum(),
                lapses,
                1e-6,
                "count",
            ),
            Check(
                _("The months' exposure is the census's time in force"),
                months["exposure"].sum(),
                years,
                _LEAP_DAYS * years + 1e-6,
                "count",
            ),
        ]


def _check_columns(run: Run) -> None:
    given, faults = run.settings.monitoring, Faults()
    for key, names in (("by", given.by), ("also_by", given.also_by)):
        for name in names or ():
            rows = run.records.outline.census
            usable = [each for each in rows if each not in _TAKEN and rows[each].nunique() <= MOST_LEVELS]
            if name not in usable:
                problem = _("not a column to segment by; {suggestion}", suggestion=suggest(name, usable))
                faults.append(run.document.fault(("monitoring", key), problem, name))
    faults.raise_any()


def _other_names(run: Run) -> list[str]:
    """A study may go by a column that has the name of one of the monitor's own."""
    by = run.settings.study.by if run.settings.monitoring.by is None else ()
    return [_("another name for the census column `{name}`", name=name) for name in by if name in _TAKEN]


needs.NEEDS["monitoring"] = needs.Need(
    lambda run: ["census", *filter(run.inputs.has, ["movements"]), *basis_input(run)],
    missing=_other_names,
    look_up=_check_columns,
)

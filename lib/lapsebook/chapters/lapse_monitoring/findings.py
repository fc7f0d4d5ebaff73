"""The sentences of monthly monitoring."""

from __future__ import annotations

from typing import Any

import pandas as pd

from lapsebook.chapters.lapse_monitoring.monitor import FORMATS, MOST_SCORED, RECENT_MONTHS, Monitor
from lapsebook.chapters.sentences import Sentences, listed, paragraph
from lapsebook.text import _, listing, number, percent, plural

_NAMED = 3
_FEW_EXPECTED = 5


@paragraph
def monitoring_answer(monitor: Monitor) -> Sentences:
    """The latest month, and the alerts that matter most."""
    latest, alerts = monitor.series().iloc[len(monitor.monitored) - 1], monitor.open_alerts
    yield _(
        "In {month}, to {date}, lapses numbered {lapses}, against {expected} expected on the base rates.",
        month=latest["month"],
        date=monitor.run.valuation_date,
        lapses=number(latest["lapses"]),
        expected=number(latest["expected"], 1),
    )
    if not monitor.source.late_reports.allowed_for:
        yield _("That count is provisional, since late reports are not allowed for.")
    if alerts.empty:
        yield _("No segment is in alert.")
    for place, row in enumerate(alerts.head(_NAMED).itertuples()):
        yield _alert(monitor, row)
        yield "" if place else _with_the_add_on(row)
    beyond = monitor.summary[monitor.summary["began_dynamic"] != ""].nlargest(_NAMED, "ratio_dynamic")
    if len(beyond):
        named = (
            _("{segment} since {month}", segment=FORMATS["series"].label(row.series), month=row.began_dynamic)
            for row in beyond.itertuples()
        )
        yield _("Furthest above what the response to rates explains: {segments}.", segments=listing(named))
    if len(alerts) > _NAMED:
        yield plural("The table has {count} more alert.", "The table has {count} more alerts.", len(alerts) - _NAMED)
        if (newest := alerts.iloc[alerts["began"].argmax()])["began"] > alerts["began"].head(_NAMED).max():
            segment = FORMATS["series"].label(newest["series"])
            yield _("The newest is {segment}, since {month}.", segment=segment, month=newest["began"])


def _alert(monitor: Monitor, row: Any) -> str:
    facts = {"segment": FORMATS["series"].label(row.series), "ratio": percent(row.ratio, 0)}
    first = monitor.all_months[monitor.control.baseline] if row.status == "rise" else monitor.monitored[0]
    facts["month"] = _("{month} or earlier", month=row.began) if row.began == first else row.began
    if row.status == "rise" and pd.notna(row.earlier_ratio):
        return _(
            "{segment}: a rise began in {month}, from {earlier} of the basis to {ratio} in the last three months.",
            earlier=percent(row.earlier_ratio, 0),
            **facts,
        )
    return _("{segment}: above the basis since {month}, and at {ratio} of it in the last three months.", **facts)


def _with_the_add_on(row: Any) -> str:
    if pd.isna(row.ratio_dynamic):
        return ""
    ratio = percent(row.ratio_dynamic, 0)
    if row.alert_dynamic:
        return _("With the dynamic add-on it is {ratio}, and still in alert.", ratio=ratio)
    return _("With the dynamic add-on it is {ratio}, and not in alert; but the cash leaves either way.", ratio=ratio)


@paragraph
def monitoring_basis(monitor: Monitor) -> Sentences:
    """What the expected lapses rest on."""
    source, run = monitor.source, monitor.run
    basis, key = source.expectation.basis, source.expectation.source
    if key:
        yield _("Expected lapses are on `{key}`, version {version}.", key=key, version=basis.version)
    else:
        yield _("Expected lapses are on the basis that chapter 01 sets.")
    if weight := basis.conventions.get("weight"):
        yield _(
            "Its rates were measured by {weight}, so it is fairer to the amounts than to the counts.", weight=weight
        )
    if key and monitor.monitored[0] <= (end := str(basis.conventions.get("study_end") or ""))[:7]:
        yield _("It was set on experience to {date}, so it holds some of any rise before then.", date=end)
    if run.records.amount:
        yield _("Amounts are {column}.", column=run.records.amount)
    else:
        yield _("There are no figures by amount, which need a sum assured for every policy or `study.weight`.")
    if why := source.expectation.why_no_dynamic:
        yield _("The dynamic expectation is blank. {why}", why=why)
    elif left := source.expectation.currencies_left_out:
        yield _(
            "Policies in {currencies} have no add-on here, for lack of their market rates.", currencies=listing(left)
        )
    if not why and run.response.in_profit:
        yield _("The add-on for policies that are in profit is not included.")
    if (source.completeness == 1).all():
        yield _("No lapse is taken to be reported late.")
    elif source.late_reports.allowed_for:
        shares = listing(percent(share, 0) for share in source.completeness.iloc[::-1].head(RECENT_MONTHS))
        if source.late_reports.allowed_for == "stated":
            yield _(
                "Expected lapses are scaled to the stated shares reported: {shares}, latest month first.", shares=shares
            )
        else:
            yield _(
                "Expected lapses are scaled to the measured shares reported: {shares}, latest month first.",
                shares=shares,
            )


def monitoring_method(monitor: Monitor) -> str:
    control = monitor.control
    return _(
        "Alerts are by count, against the base rates: a CUSUM for a rise to {rise} times, with months varying by "
        "{variation} beyond Poisson. By simulation, its threshold of {threshold} leaves a chance of {chance} of any false "
        "alert in these {months} months, over all {count} rows together. The baseline is {first} to {last}.",
        rise=f"{control.rise:g}",
        variation=percent(control.variation, 0),
        threshold=number(control.threshold, 1),
        chance=percent(control.false_alarms, 0),
        months=len(monitor.monitored),
        count=len(control.expected),
        first=monitor.all_months[0],
        last=monitor.all_months[max(control.baseline - 1, 0)],
    )


@listed
def monitoring_warnings(monitor: Monitor) -> Sentences:
    source, run = monitor.source, monitor.run
    is_mid_month = not pd.Timestamp(run.valuation_date).is_month_end
    if not source.late_reports.allowed_for:
        yield _(
            "Lapses that are reported late are not allowed for, so the last months may look too low. State "
            "`monitoring.completeness` (`[1]` if none is late), or give the census a `reported_date` with six months' history."
        )
    elif source.late_reports.allowed_for == "stated" and source.completeness.iloc[-1] < 1 and is_mid_month:
        yield _("The latest month is not over, and is likely to be less complete than the share stated for its end.")
    if not source.expectation.source:
        yield _(
            "The basis is set on the same census, so it holds part of any rise and hides it. Name the one in use as "
            "`lapse_basis` or `previous_basis`."
        )
    if monitor.has_dynamic and source.expectation.run.chosen_response.fit:
        yield _(
            "The dynamic add-on is fitted to these same months, so it explains too much of any rise. Use that of an exported "
            "basis, with `dynamic_lapse.parameters: basis`."
        )
    lapses, years = source.from_dates(source.calendar.loc[monitor.monitored[0], "first"], covered=False)
    if years:
        yield _(
            "The basis has no segment for some policies, which are left out: {years} policy-years and {lapses} lapses.",
            years=number(years),
            lapses=number(lapses),
        )
    if monitor.unscored:
        yield _(
            "Only the {most} largest segments have alerts of their own. The other {count} are watched in the totals by "
            "{columns}, and their months are in the table.",
            most=MOST_SCORED, count=number(monitor.unscored), columns=listing(monitor.by),
        )  # fmt: skip
    if len(monitor.all_months) < len(source.calendar):
        yield _(
            "The census has no lapse before {month}, so the months before it are left out.", month=monitor.all_months[0]
        )
    latest = monitor.series().iloc[len(monitor.monitored) - 1]
    if latest["lapses"] == 0 and latest["expected"] > _FEW_EXPECTED:
        yield _("The latest month has no lapse at all. Check that the extract runs to {date}.", date=run.valuation_date)
    if source.cells.loc[source.cells["month"].isin(monitor.monitored), "in_untimed_spike"].sum() > _FEW_EXPECTED:
        yield _(
            "A spike in the basis has too few earlier lapses to show when in the year they fall. It is spread evenly, "
            "and may raise an alert."
        )

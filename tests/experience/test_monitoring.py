"""Expected lapses by month against hand calculations, and alerts against planted truths."""

from math import log

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from lapsebook.experience import monitoring
from lapsebook.experience.alerts import Control, cusum, evidence, latest_alert, measure_variation

BASIS = lb.LapseBasis.of(pd.DataFrame({"policy_year": [1, 2], "rate": [0.2, 0.1]}))
FIRST, LATER = -log(0.8), -log(0.9)


def census_of(*rows):
    frame = pd.DataFrame(rows, columns=["issue_date", "exit_date", "status", "amount"])
    return frame.assign(**{name: pd.to_datetime(frame[name]) for name in ("issue_date", "exit_date")})


@pytest.mark.parametrize(("anniversary", "days_in_first"), [("closing", 11), ("opening", 10)])
def test_expected_lapses_of_four_policies_by_hand(anniversary, days_in_first):
    census = census_of(
        ("2025-04-11", None, "active", 100),
        ("2020-01-01", "2026-04-20", "surrender", 10),
        ("2020-01-01", "2026-05-05", "death", 1),
        ("2020-01-01", "2026-05-20", "surrender", 1000),  # after the extract
    )
    months = monitoring.calendar_months("2026-04-01", "2026-05-15")
    table = monitoring.monthly_lapses(census, BASIS, months, amount="amount", anniversary=anniversary)
    young = FIRST * days_in_first + LATER * (30 - days_in_first)
    assert table["month"].tolist() == ["2026-04", "2026-05"]
    assert table[["lapses", "lapse_amount"]].to_numpy().tolist() == [[1, 10], [0, 0]]
    assert table["exposure"].tolist() == pytest.approx([110 / 365, 35 / 365])
    assert table["expected"].tolist() == pytest.approx([(young + LATER * 80) / 365, LATER * 35 / 365])
    assert table["expected_amount"][0] == pytest.approx((100 * young + LATER * (200 + 30 + 30_000)) / 365)
    assert table["expected_dynamic"].isna().all()


def test_a_rider_that_leaves_with_its_main_policy_is_no_lapse_and_a_model_point_counts_in_full():
    census = census_of(*[("2020-01-01", "2026-04-10", "surrender", 5)] * 2).assign(
        left_with_main_policy=[False, True], count=[3, 2]
    )
    months = monitoring.calendar_months("2026-04-01", "2026-04-30")
    (row,) = monitoring.monthly_lapses(census, BASIS, months, amount="amount").itertuples()
    assert (row.lapses, row.lapse_amount, row.exposure) == (3, 15, pytest.approx(50 / 365))


@pytest.mark.parametrize(("anniversary", "year"), [("closing", 3), ("opening", 2)])
def test_spikes_and_anniversaries_are_expected_when_they_come(anniversary, year):
    """Of each 1,000 issued on 1 April, 300 leave in the first month of year 3, and 100 on an anniversary of that year."""
    basis = lb.LapseBasis.of(pd.DataFrame({"policy_year": [1, 2, 3, 4], "rate": [0, 0, 0.4, 0]}))
    rows = []
    for issued in (2015, 2022):
        issue = f"{issued}-04-01"
        rows += [(issue, f"{issued + 2}-04-{2 + i % 29:02}", "surrender", 1) for i in range(300)]
        rows += [(issue, f"{issued + year}-04-01", "lapse", 1)] * 100 + [(issue, None, "active", 1)] * 600
    census, rule = census_of(*rows), {"anniversary": anniversary}
    earlier = monitoring.lapses_within_years(census, basis, start="2010-01-01", end="2024-03-31", **rule)
    months, timing = (
        monitoring.calendar_months("2024-04-01", "2025-04-30"),
        monitoring.shares_of_force(earlier, anniversary),
    )
    table = monitoring.monthly_lapses(census, basis, months, timing=timing, **rule)
    planted = [300, *[0] * 11, 100] if anniversary == "closing" else [400, *[0] * 12]
    assert table["lapses"].tolist() == planted
    spike_days = sum(1 + i % 29 for i in range(300))  # from 2 April, to each one's exit
    if anniversary == "closing":  # 1,000 become 700 in the first twelfth, of which 1 May and a little more are a part
        april, may = (-log(0.7) * 12 / 365 * days for days in (spike_days + 700 * 29, 700 * (365 / 12 - 29)))
        by_hand = [april, may, *[0] * 10, 100]
    else:  # 100 go on 1 April, and then 900 become 600
        april, may = (log(1.5) * 12 / 365 * days for days in (1000 + spike_days + 600 * 29, 600 * (365 / 12 - 30)))
        by_hand = [100 + april, may, *[0] * 11]
    assert table["expected"].tolist() == pytest.approx(by_hand, abs=1e-9)
    assert monitoring.monthly_lapses(census, basis, months, **rule)["expected"][0] < 45


def test_stated_completeness_at_a_months_end_and_in_mid_month():
    def shares(end):
        return monitoring.stated_completeness(monitoring.calendar_months("2026-01-01", end), [0.6, 0.9], end).tolist()

    assert shares("2026-04-30") == pytest.approx([1, 1, 0.9, 0.6])
    assert shares("2026-04-15") == pytest.approx([1, 0.95, 0.75, 0.6])


def test_measured_completeness_leaves_out_the_lapses_that_are_too_recent_to_show_a_delay():
    census = census_of(*[("2020-01-01", day, "lapse", 1) for day in ("2025-06-01", "2025-06-01", "2026-04-01")])
    census["reported_date"] = census["exit_date"] + pd.to_timedelta([0, 45, 0], "D")
    delays, months = (
        monitoring.reporting_delays(census, "2026-04-30"),
        monitoring.calendar_months("2026-02-01", "2026-04-30"),
    )
    found = monitoring.measured_completeness(months, delays, "2026-04-30")
    assert found.tolist() == pytest.approx([1, 0.5 + 0.5 * 16 / 31, 0.5])


def test_the_evidence_is_the_negative_binomials_log_likelihood_ratio():
    from scipy.stats import nbinom

    lapses = np.array([0.0, 8, 30])
    ratio = nbinom.logpmf(lapses, 25, 25 / (25 + 15)) - nbinom.logpmf(lapses, 25, 25 / (25 + 10))
    assert evidence(lapses, np.full(3, 10.0), 1.5, 0.04) == pytest.approx(ratio)


def test_an_alert_began_after_the_score_was_last_nothing():
    scores = cusum(np.array([1.0, -3, 2, 2, 9, -4]), cap=6)
    assert scores.tolist() == [1, 0, 2, 4, 6, 2]
    assert (latest_alert(scores, 3), latest_alert(scores, 7)) == ((2, 3), None)


def drawn(rng, means, variation):
    return rng.poisson(means * np.exp(rng.normal(-(variation**2) / 2, variation, means.shape))).astype(float)


def test_the_variation_is_recovered_whatever_the_level_and_the_trend():
    expected = np.full((60, 48), 100.0)
    lapses = drawn(np.random.default_rng(1), expected * np.linspace(2, 4, 48), 0.2)
    assert measure_variation(lapses, expected) == pytest.approx(0.2, abs=0.015)


def test_false_alarms_are_as_rare_as_stated_and_a_doubling_of_thirty_a_month_is_caught():
    rng, expected = np.random.default_rng(2), np.array([2, 5, 10, 30, 200.0])[:, None] * np.ones(48)
    control, means = Control(expected, 24, 24), np.tile(expected, (2000, 1, 1))
    alarms = control.scores(drawn(rng, means, 0.1)).max(axis=(0, 2, 3)) > control.threshold
    assert alarms.mean() == pytest.approx(0.05, abs=3 * (2 * 0.05 * 0.95 / 2000) ** 0.5)
    means[:, 3, -3:] *= 2
    caught = control.scores(drawn(rng, means, 0.1))[:, :, 3, -3:].max(axis=(0, 2)) > control.threshold
    assert caught.mean() > 0.95 and control.chance_of_catching()[3] == pytest.approx(caught.mean(), abs=0.02)

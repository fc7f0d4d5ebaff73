"""A basis of thousands of segments keeps each one's level, and its checks, warnings and charts can still be read."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

import lapsebook as lb
from helpers import write


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Each branch lapses at a flat rate of its own, from 2% up. Each of its channels has 10,000 policies a year."""
    folder, keys = tmp_path_factory.mktemp("many"), ["product", "channel", "branch", "duration"]
    cells = pd.DataFrame(itertools.product("pq", [f"c{i}" for i in range(12)], range(100), (1, 2, 3)), columns=keys)
    cells = cells.assign(exposure=10_000, lapses=200 + 10 * cells["branch"], area=cells["branch"] % 9)
    cells.assign(sex=np.where(cells["duration"] == 1, "F", "M")).to_csv(folder / "cells.csv", index=False)
    settings = {"cells": "cells.csv", "study": {"by": keys[:3]}, "splits": {"candidates": ["sex", "area"]}}
    return lb.load_run(write(folder, yaml.safe_dump(settings), "run.yml"))


def test_each_segment_keeps_its_own_rate(run):
    table = run.review.basis.long()
    assert len(table) == 2400 * 3
    np.testing.assert_allclose(table["rate"], 0.02 + 0.001 * table["branch"].astype(int))


def test_a_small_segment_that_fails_has_a_check_of_its_own(run):
    review = run.changed({}).review
    rates = review.basis.rates.copy()
    rates[0] /= 2
    vars(review)["setting"] = replace(review.setting, basis=replace(review.basis, rates=rates))
    checks = review.fit_checks()
    (failed,) = (check for check in checks if not check.passed)
    assert failed.name.endswith("p / c0 / 0") and (failed.calculated, failed.expected) == pytest.approx((600, 300))
    assert len(checks) == 51 and checks[-1].calculated == checks[-1].expected == 2350


def test_the_largest_departures_are_named_and_the_rest_counted(run):
    halved = [{"where": {"product": "q"}, "scale": 0.5, "reason": "Relaunched"}]
    *named, rest = run.changed({"basis.overrides": halved}).review.warnings()
    assert len(named) == 12 and all("q / " in text and " / 99 departs" in text for text in named)
    assert rest.endswith("1,188.")


def test_a_split_that_would_make_too_many_segments_is_not_valued(run):
    assert run.review.splittable == ["sex"]
    assert "a split by area is not measured" in lb.findings.too_fine_to_value(run.review)


def test_the_charts_draw_a_few_lines_that_can_be_told_apart(run):
    chart = lb.charts.lapse_rates(run.experience.study_of(run.experience.rows.query("channel == 'c0'")))
    assert [trace.name for trace in chart.data if trace.showlegend is not False] == ["p / c0", "q / c0"]
    chart = lb.charts.lapse_rates(run.experience.study(by=["product", "channel"]))
    lines = [(trace.line.color, trace.line.dash) for trace in chart.data if trace.showlegend is not False]
    assert len(set(lines)) == len(lines) == 12
    assert len(lb.charts.lapse_basis(run.review).data) == 2 * (5 + 1)


def test_a_basis_of_mostly_thin_segments_is_warned_of(run, tmp_path):
    """Half of the branches have 10 lapses, and the rest 30."""
    cells = pd.DataFrame(itertools.product("pq", range(20), (1, 2)), columns=["product", "branch", "duration"])
    cells.assign(exposure=300, lapses=np.where(cells["branch"] < 10, 5, 15)).to_csv(tmp_path / "cells.csv", index=False)
    thin = lb.load_run(write(tmp_path, "cells: cells.csv\nstudy: {by: [product, branch]}", "run.yml"))
    assert "under 25 lapses hold 50% of the exposure" in " ".join(lb.findings.basis_warnings(thin.review))
    assert not lb.findings.basis_warnings(run.review)

"""A run takes out of its base rates the add-on that they hold, wherever its basis comes from."""

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from lapsebook.inputs.basis import basis_json
from own_book import CHOICES, company, policies, save

MODEL = lb.Parabolic(0.1)


def rates(*points):
    return pd.DataFrame(points, columns=["date", "rate"])


@pytest.fixture
def run(tmp_path):
    """The spread is nil until the last fiscal year. It is then 2 points, at which the parabola adds 1.6."""
    save(tmp_path, "rise.csv", rates(("2012-03-31", 0.01), ("2025-04-01", 0.03), ("2026-03-31", 0.03)))
    return lb.load_run(company(tmp_path, **CHOICES), {"market_rates": "rise.csv", "dynamic_lapse.observed_rate": None})


def test_a_basis_that_is_read_back_holds_the_same_add_on(run, tmp_path):
    judged = {
        "smoothing": {"method": "moving_average"},
        "overrides": [{"policy_years": "9+", "scale": 2, "reason": "x"}],
    }
    own = run.changed({"basis": judged})
    (tmp_path / "basis.json").write_text(basis_json(own.review.basis), encoding="utf-8")
    found, wanted = (
        each.portfolio.observed.in_base(MODEL) for each in (run.changed({"lapse_basis": "basis.json"}), own)
    )
    assert found == pytest.approx(wanted, abs=1e-15)
    assert found != pytest.approx(run.portfolio.observed.in_base(MODEL), abs=1e-3)


def test_a_census_with_no_lapses_still_gives_the_add_on_by_duration(run, tmp_path):
    """With equal sales each year, 1 in 14 of the first year's exposure is in the rise, and 1 in 5 of the tenth's."""
    basis = run.changed({"basis.smoothing.method": "none"}).review.basis
    (tmp_path / "basis.json").write_text(basis_json(basis), encoding="utf-8")
    save(tmp_path, "active.csv", policies(9000).assign(exit_date=None, status="active"))
    found = run.changed({"lapse_basis": "basis.json", "census": "active.csv"}).portfolio.observed.in_base(MODEL)
    assert found[0, [0, 9]] == pytest.approx([0.016 / 14, 0.016 / 5], rel=0.15)


@pytest.mark.parametrize(("completed", "share"), [(False, 1), (True, 0.5)])
def test_a_completed_year_was_lived_before_the_day_on_which_it_ends(run, completed, share):
    market = run.changed({"study.completed_years": completed}).portfolio.past.exposure_in([2025])[1]
    assert np.mean(market > 0.02) == pytest.approx(share, abs=0.02)


def test_a_basis_with_other_segments_needs_its_own_past_add_on(run):
    run = run.changed({"dynamic_lapse.model": "parabolic", "step": "year", "scenarios.count": 4})
    other = run.changed({"study.by": ["product", "sex"]}).position
    swapped = run.position.changed(basis=other.portfolio.contracts.basis)
    with pytest.raises(lb.InputError, match="other segments"):
        swapped.projection.total("bel")
    both = swapped.changed(observed=other.portfolio.observed)
    assert both.projection.total("bel") == pytest.approx(other.projection.total("bel"), rel=1e-12)

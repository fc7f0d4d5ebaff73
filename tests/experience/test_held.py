"""The add-on that is taken out of a base rate is the one that the rate holds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from lapsebook.experience.basis.held import Held
from lapsebook.experience.basis.judgements import Judgements, Override, Smoothing, Spike, StandIn
from lapsebook.experience.basis.pooling import trended
from lapsebook.experience.basis.setting import set_basis
from lapsebook.inputs.basis import how_set

SPLITS = {("life",): ("cohort",), ("new",): ("cohort",)}
JUDGED = {
    "plain": {},
    "moving average": {"smoothing": Smoothing("moving_average")},
    "outliers": {"smoothing": Smoothing("none"), "remove_outliers": True, "cap": 9},
    "stand-in": {"stand_ins": {"new": StandIn(like="life")}, "spikes": (Spike(policy_year=4),)},
    "spike": {"spikes": (Spike({"product": ("life", "new")}, policy_year=8),)},
}


def experience(size=1.0):
    """Fourteen years of sales, with a closed cohort in the middle. In the last two years its add-on is 8 points, and 4 for the rest."""
    sizes = {"life": 900, "thin": 30, "new": 4}
    rows = [(name, sold, year) for name in sizes for sold in range(14) for year in range(sold, 14)]
    cells = pd.DataFrame(rows, columns=["product", "sold", "fiscal_year"])
    closed, year = cells["sold"].between(5, 10), cells["fiscal_year"] - cells["sold"] + 1
    return cells.assign(
        cohort=np.where(closed, "closed", "open"),
        policy_year=year,
        exposure=size * cells["product"].map(sizes) * 0.95**year,
        add_on=(cells["fiscal_year"] >= 12) * np.where(closed, 0.08, 0.04),
    )


def with_lapses(cells, lapses):
    exposure = cells["exposure"]
    return cells.assign(lapses=lapses, lapse_count=lapses, exposure_count=exposure, exposure_squares=exposure)


def noisy():
    cells = experience()
    odd = np.where((cells["product"] == "thin") & (cells["policy_year"] == 3), 0.2, 0.0)
    return with_lapses(cells, np.random.default_rng(1).poisson(cells["exposure"] * (0.03 + cells["add_on"] + odd)))


def basis_and_held(cells, by=("product",), **judged):
    judgements = Judgements(**{"splits": SPLITS} | judged)
    levels = {name: list(cells[name].unique()) for name in ("product", "cohort")}
    basis = set_basis(cells, cells, by=by, levels=levels, judgements=judgements, version="1").basis
    return basis, Held.of(cells, basis, by, judgements)


@pytest.mark.parametrize("size", [1, 10])
def test_the_net_rates_are_the_planted_ones_after_a_fast_rise(size):
    cells = experience(size)
    basis, held = basis_and_held(with_lapses(cells, cells["exposure"] * (0.03 + cells["add_on"])))
    assert np.ptp(basis.rates) > 0.04
    assert basis.rates - held.add_on(cells["add_on"].to_numpy()) == pytest.approx(0.03, abs=1e-9)


@pytest.mark.parametrize("judged", [*JUDGED.values(), {"by": (), "splits": {(): ("cohort", "product")}}])
def test_the_actual_lapses_give_back_the_rates_and_a_steady_add_on_gives_back_itself(judged):
    cells = noisy()
    basis, held = basis_and_held(cells, **judged)
    assert ("outlier" in basis.sources) == ("remove_outliers" in judged)
    assert held.add_on((cells["lapses"] / cells["exposure"]).to_numpy()) == pytest.approx(basis.rates)
    for steady in (held.add_on, held.multiple):
        assert steady(np.full(len(cells), 0.02)) == pytest.approx(0.02)


def test_an_override_scales_the_add_on_or_leaves_it_and_a_typed_rate_holds_none():
    cells = noisy()
    overrides = Override("", last_year=1, scale=1.5), Override("", {}, 2, 2, add=0.01), Override("", {}, 4, rate=0.02)
    found = basis_and_held(cells, overrides=overrides)[1].add_on(np.full(len(cells), 0.02))
    assert found[:, :5] == pytest.approx(np.tile([0.03, 0.02, 0.02, 0, 0], (6, 1)))


@pytest.mark.parametrize(("given", "lent"), [(StandIn(rates=(0.05,)), 0), (StandIn(like="life", scale=2), 0.04)])
def test_a_stand_in_holds_its_own_add_on_as_far_as_it_is_credible(given, lent):
    cells = with_lapses(experience(), 0.05 * experience()["exposure"])
    credibility = np.sqrt(cells.query("product == 'new'")["lapses"].sum() / (0.95 * 1082.41))
    held = basis_and_held(cells, stand_ins={"new": given}, splits={}, cap=1)[1]
    weight = 1 - (1 - credibility) ** 2  # once in the year's own weight, and again in the level
    assert held.add_on(np.full(len(cells), 0.02))[-1, 0] == pytest.approx(lent + weight * (0.02 - lent))


def test_a_trend_moves_the_add_on_with_the_rates():
    cells = noisy()
    basis = basis_and_held(trended(cells, 0.05, 14))[0]
    basis = replace(basis, conventions={"trend_applied": {"yearly": 0.05, "to_fiscal_year": 14}})
    held = Held.of(cells, basis, ["product"], Judgements(splits=SPLITS))
    assert held.add_on((cells["lapses"] / cells["exposure"]).to_numpy()) == pytest.approx(basis.rates)


def test_the_splits_of_a_file_that_does_not_list_them_are_read_from_its_rates():
    by, judgements = how_set(basis_and_held(noisy())[0])
    assert by == ("product",) and judgements.splits == SPLITS


@pytest.mark.parametrize(
    ("stated", "message"),
    [({"smoothing": {"points": 4}}, "odd"), ({"stand_ins": {"new": {"like": "gone", "reason": "New."}}}, "lacks")],
)
def test_conventions_that_cannot_have_set_the_basis_are_refused(stated, message):
    with pytest.raises(lb.InputError, match=message):
        how_set(replace(basis_and_held(noisy())[0], conventions=stated))

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2
from statsmodels.formula.api import glm
from statsmodels.genmod.families import Poisson
from statsmodels.stats.contingency_tables import StratifiedTable
from statsmodels.stats.multitest import multipletests

import lapsebook as lb
from lapsebook.demo import truth
from lapsebook.experience.calendar import like_for_like_cells
from lapsebook.experience.segmentation import holm
from lapsebook.experience.split_review import glm_p_value, review_splits

END = "2020-03-31"


def book(seed, size, multiples, younger=None):
    """Policies issued on 1 April, which lapse at 20% in year 1 and 5% after, times their level's multiple."""
    rng = np.random.default_rng(seed)
    level = rng.choice(list(multiples), size)
    year = np.where(level == younger, rng.integers(2018, 2020, size), rng.integers(2012, 2020, size))
    rates = np.array([0.2] + [0.05] * 9) * pd.Series(level).map(multiples).to_numpy()[:, None]
    lapses = rng.random((size, 10)) < rates
    issue = pd.to_datetime({"year": year, "month": 4, "day": 1})
    exits = pd.to_datetime({"year": year + lapses.argmax(axis=1), "month": 10, "day": 1})
    status = np.where(lapses.any(axis=1), "lapse", "active")
    return pd.DataFrame({"issue_date": issue, "exit_date": exits, "status": status, "level": level})


def screen(census, candidates=("level",)):
    return lb.screen_splits(census, end=END, candidates=candidates).set_index("candidate")


def test_the_demos_channel_is_found_and_its_decoy_rejected(demo):
    for by in ([], ["product"]):
        found = lb.screen_splits(demo.census, end="2026-03-31", by=by, candidates=["channel", truth.DECOY, "sex"])
        assert found["split"].tolist() == [True, False, False]
    assert found["difference"][0] == pytest.approx(1.35 / 0.8 - 1, abs=0.1)


def test_statistic_is_cochran_mantel_haenszel():
    census = book(1, 3000, {"a": 1, "b": 1.2})
    cells = lb.lapse_study(census, end=END, by="level").table
    tables = [np.column_stack([g["lapses"], g["exposure"] - g["lapses"]]) for _, g in cells.groupby("policy_year")]
    expected = StratifiedTable(tables).test_null_odds(correction=False)
    assert screen(census).loc["level", ["chi_square", "p_value"]].tolist() == pytest.approx(
        [expected.statistic, expected.pvalue]
    )


def test_holm_agrees_with_statsmodels():
    p = np.random.default_rng(0).random(12) ** 3
    np.testing.assert_allclose(holm(p), multipletests(p, method="holm")[1])


def test_a_level_that_is_merely_younger_is_not_a_split():
    census = book(2, 20_000, {"a": 1, "b": 1}, younger="b")
    crude = lb.lapse_study(census, end=END, by="level").total("level")["rate"]
    assert crude[1] > 1.5 * crude[0]
    assert not screen(census)["split"].any()


def test_the_difference_is_not_diluted_by_unlike_durations():
    assert screen(book(3, 60_000, {"a": 1, "b": 1.5}, younger="b"))["difference"].item() == pytest.approx(0.5, abs=0.06)


def test_many_decoys_seldom_give_a_false_split():
    census, rng, names = book(4, 4000, {"a": 1}), np.random.default_rng(4), [f"decoy{i}" for i in range(10)]
    runs = [
        screen(census.assign(**{name: rng.integers(2, size=len(census)) for name in names}), names) for _ in range(30)
    ]
    assert sum((run["p_value"] < 0.05).any() for run in runs) >= 6  # about 40% of runs, unadjusted
    assert sum(run["split"].any() for run in runs) <= 4


def test_a_real_difference_without_volume_is_not_a_split():
    row = screen(book(5, 400, {"a": 1, "b": 3})).loc["level"]
    assert (row["differs"], row["enough_volume"], row["split"]) == (True, False, False)


@pytest.mark.parametrize(("multiple", "split"), [(1, False), (1.4, True)])
def test_a_thin_level_neither_forces_a_split_nor_blocks_one(multiple, split):
    census = pd.concat([book(6, 8000, {"a": 1, "b": multiple}), book(7, 60, {"odd": 4.5})])
    assert screen(census)["split"].item() == split


def test_a_column_with_one_value_is_not_a_split():
    assert screen(book(8, 500, {"a": 1})).loc["level", ["p_value", "split"]].tolist() == [1, False]


def test_selling_in_another_month_is_not_a_split_when_lapses_bunch_at_the_anniversary():
    rng = np.random.default_rng(9)
    level = rng.choice(["april", "october"], 30_000)
    issue = pd.to_datetime(
        {"year": rng.integers(2016, 2020, len(level)), "month": np.where(level == "april", 4, 10), "day": 1}
    )
    exits = pd.to_datetime(
        {"year": issue.dt.year + rng.geometric(0.08, len(level)).clip(max=50), "month": issue.dt.month, "day": 1}
    )
    census = pd.DataFrame({"issue_date": issue, "exit_date": exits, "status": "lapse", "level": level})
    crude = lb.lapse_study(census, end=END, by="level").total("level")["rate"]
    assert crude[0] > 1.15 * crude[1]
    assert screen(census)["p_value"].item() > 0.05


def review(census, candidates):
    return review_splits(
        lambda more: like_for_like_cells(census, ["product", *more], end=END),
        by=["product"], candidates=candidates, significance=0.05, min_difference=0.05, min_credibility=0.5,
    ).set_index(["product", "candidate"])  # fmt: skip


def test_splits_are_decided_product_by_product_and_the_glm_drops_a_proxy():
    proxies = 0
    for seed in range(10, 16):
        real, none = book(seed, 30_000, {"a": 1, "b": 1.6}), book(99, 10_000, {"a": 1, "b": 1})
        census = pd.concat([real.assign(product="p"), none.assign(product="q")])
        census["proxy"] = census["level"].where(np.random.default_rng(0).random(len(census)) < 0.6, "a")
        table = review(census, ["proxy", "level"])
        assert table.index[table["split"]].tolist() == [("p", "level"), ("p", "proxy")]
        assert table.loc[("p", "level"), "adopted"] and table.loc[("p", "level"), "holdout_gain"] > 10
        proxies += table.loc[("p", "proxy"), "adopted"]
    assert proxies <= 1  # a test at 5% lets one in twenty through


def test_the_held_out_year_contradicts_an_effect_that_has_reversed():
    census = book(12, 40_000, {"a": 1, "b": 1.6}).assign(product="p")
    last_year = census["exit_date"].dt.year == 2019
    census.loc[last_year, "level"] = census.loc[last_year, "level"].map({"a": "b", "b": "a"})
    assert review(census, ["level"])["holdout_gain"].item() < -10


def test_the_glm_is_that_of_statsmodels():
    cells = like_for_like_cells(
        book(13, 6000, {"a": 1, "b": 1.15}).assign(other=lambda frame: frame.index % 3), ["other", "level"], end=END
    )
    cells = cells.assign(year=cells["policy_year"] * 10_000 + cells["fiscal_year"])
    cells = cells[cells.groupby("year")["lapses"].transform("sum") > 0]
    without, full = (
        glm(f"lapses ~ C(year) + C(other){more}", cells, family=Poisson(), exposure=cells["exposure"]).fit()
        for more in ("", " + level")
    )
    statistic = (without.deviance - full.deviance) / max(1, full.pearson_chi2 / full.df_resid)
    assert glm_p_value(cells, "level", ["other"]) == pytest.approx(chi2.sf(statistic, 1), rel=1e-5)


def test_each_of_many_segments_is_tested_as_it_would_be_alone():
    """They have unlike levels. One has a single level, and one has no lapses."""
    parts = {
        "p": book(1, 9000, {"a": 1, "b": 1.6, "c": 1}),
        "q": book(2, 300, {"b": 1, "c": 2}, younger="c"),
        "r": book(3, 100, {"a": 1}),
        "s": book(4, 100, {"a": 0, "c": 0}),
    }
    table = review(pd.concat(part.assign(product=name) for name, part in parts.items()), ["level"])
    figures = ["levels", "levels_with_volume", "chi_square", "degrees_of_freedom", "p_value", "difference"]
    alone = pd.concat(screen(part) for part in parts.values())
    np.testing.assert_allclose(table[figures], alone[figures])
    assert table["levels"].tolist() == [3, 2, 1, 2] and table["degrees_of_freedom"].tolist() == [2, 1, 0, 0]

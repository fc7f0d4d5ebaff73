"""Which dimensions deserve their own lapse rates: the first two tests of IAJ 2012, ¶135."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.arrays import Flags, Floats, Integers, ratio
from lapsebook.errors import InputError, require
from lapsebook.experience.calendar import like_for_like_cells
from lapsebook.experience.credibility import credibility
from lapsebook.experience.study import add_cells
from lapsebook.formats import Column, formatted
from lapsebook.frames import column_names, segments
from lapsebook.text import N_, _, number

MOST_LEVELS = 100

TEST_COLUMNS = [
    "candidate", "levels", "levels_with_volume", "chi_square", "degrees_of_freedom", "p_value", "adjusted_p_value",
    "difference",
]  # fmt: skip

TEST_FORMATS = {
    "candidate": formats.CANDIDATE,
    "levels": Column(N_("Levels"), "number", 0),
    "levels_with_volume": Column(N_("With volume"), "number", 0),
    "chi_square": Column(N_("χ²"), "number", 1),
    "degrees_of_freedom": Column(N_("d.f."), "number", 0),
    "p_value": Column(N_("p"), "p_value"),
    "adjusted_p_value": Column(N_("Adjusted p"), "p_value"),
    "difference": Column(N_("Highest over lowest"), "percent", 1),
    "differs": Column(N_("① Differs"), "flag"),
    "enough_volume": Column(N_("② Volume"), "flag"),
    "split": Column(N_("Split"), "flag"),
}
_FORMATS = {
    **formats.SEGMENTS,
    **TEST_FORMATS,
    "level": Column(N_("Level")),
    "exposure": formats.EXPOSURE,
    "lapses": formats.LAPSES,
    "expected": formats.EXPECTED,
    "actual_to_expected": formats.ACTUAL_TO_EXPECTED,
    "relativity": Column(N_("Relativity"), "percent", 1),
    "credibility": formats.CREDIBILITY,
}


@dataclass(frozen=True)
class Strata:
    """Exposure and lapses by count, with a row for each stratum (segment and policy year) and a column for each level.

    The rows are in groups, each of which is tested on its own, and has a row in every result. `group` rises through the
    rows. `levels` says which levels each group has.
    """

    exposure: Floats
    lapses: Floats
    group: Integers
    levels: Flags

    @classmethod
    def of(
        cls, cells: pd.DataFrame, candidate: str, by: Sequence[str], *, apart: bool = False
    ) -> tuple[Strata, pd.DataFrame]:
        """The strata are one group; or `apart`, a group for each segment of `by`."""
        stratum, strata = segments(cells, [*by, "policy_year", *(["part"] if "part" in cells else [])])
        group, groups = segments(strata, by if apart else ())
        levels = add_cells(cells, candidate, ())
        if len(levels) > MOST_LEVELS:
            raise InputError(
                _(
                    "{name} has {count} values, too many to split by; put them into bands first",
                    name=candidate,
                    count=number(len(levels)),
                )
            )
        level = pd.Index(levels[candidate]).get_indexer(cells[candidate])
        exposure, lapses = (
            np.bincount(stratum * len(levels) + level, cells[name], len(strata) * len(levels))
            .astype(np.float64)
            .reshape(len(strata), len(levels))
            for name in ("exposure_count", "lapse_count")
        )
        present = np.zeros((len(groups), len(levels)), dtype=bool)
        present[group[stratum], level] = True
        return cls(exposure, lapses, group, present), levels

    def only(self, levels: Flags) -> Strata:
        """With these levels of each group, and the strata in which they have lapses. No other bears on a comparison."""
        kept = levels[self.group]
        rows = (self.lapses * kept).any(axis=1)
        return Strata((self.exposure * kept)[rows], (self.lapses * kept)[rows], self.group[rows], levels)

    def total(self, values: Floats) -> Floats:
        """Each group's sum over its strata."""
        sums, first = np.zeros(self.levels.shape), np.flatnonzero(np.diff(self.group, prepend=-1))
        sums[self.group[first]] = np.add.reduceat(values, first)
        return sums

    def shares(self) -> Floats:
        return ratio(self.exposure, self.exposure.sum(axis=1, keepdims=True), 0.0)

    def expected(self) -> Floats:
        """Each level's lapses if, within every stratum, all levels lapsed alike."""
        return self.total(self.shares() * self.lapses.sum(axis=1, keepdims=True))

    def volume(self) -> Floats:
        """Credibility on expected lapses, so that a level is not called thin merely because it seldom lapses."""
        exposure = self.total(self.exposure)
        return credibility(ratio(self.expected(), exposure, 0.0), exposure)

    def chi_square(self) -> tuple[Floats, Integers]:
        """The Cochran-Mantel-Haenszel statistic for any difference between levels, and its degrees of freedom."""
        n, d, shares = self.exposure.sum(axis=1, keepdims=True), self.lapses.sum(axis=1, keepdims=True), self.shares()
        scale = np.divide(d * np.maximum(n - d, 0), n - 1, out=np.zeros_like(n), where=n >= 2)
        gap = self.total((self.lapses - shares * d) * (scale > 0))
        variance = np.eye(shares.shape[1]) * self.total(scale * shares)[:, None]
        for level in range(shares.shape[1]):
            variance[:, level] -= self.total(scale * shares[:, [level]] * shares)
        sizes, directions = np.linalg.eigh(variance)
        varies = sizes > 1e-9 * sizes.max(axis=1, initial=1.0, keepdims=True)
        along = np.einsum("tg,tgk->tk", gap, directions)
        return ratio(along**2, sizes * varies, 0.0).sum(axis=1), varies.sum(axis=1)

    def relativities(self) -> Floats:
        """Each level's multiple of a common rate in each stratum, fitted so that both sets of totals are met.

        Actual over expected alone understates a difference when levels have unlike durations, because each level is then
        much of its own yardstick.
        """
        actual, by_stratum = self.total(self.lapses).ravel(), self.lapses.sum(axis=1)
        stratum, level = np.nonzero(self.exposure * by_stratum[:, None])
        exposure, group = self.exposure[stratum, level], self.group[stratum]
        place, multiple = group * self.levels.shape[1] + level, np.ones(len(actual))
        for _round in range(500):
            rate = by_stratum[stratum] / np.maximum(np.bincount(stratum, exposure * multiple[place])[stratum], 1e-300)
            before = multiple[place]
            multiple[place] = actual[place] / np.bincount(place, exposure * rate)[place]
            moving = np.bincount(group, np.abs(multiple[place] - before) >= 1e-12)[group] > 0
            if not moving.any():
                break
            if not moving.all():
                stratum, place, exposure, group = stratum[moving], place[moving], exposure[moving], group[moving]
        return multiple.reshape(self.levels.shape)


def screen_splits(
    census: pd.DataFrame,
    *,
    candidates: str | Iterable[str],
    by: str | Iterable[str] = (),
    significance: float = 0.05,
    min_difference: float = 0.05,
    min_credibility: float = 0.5,
    **study: Any,
) -> pd.DataFrame:
    """Test each candidate column as a further split of the segments `by`. Other options are those of `lapse_study`.

    `differs` (¶135 ①): comparing like with like, within each segment and policy year (and for a part-year, month of
    issue), the levels differ by more than chance, after Holm's allowance for the number of candidates, and the
    highest exceeds the lowest by `min_difference`.
    `enough_volume` (¶135 ②): at least two levels reach `min_credibility`. Thinner levels are then left out of the first
    test, so that a few odd policies neither force a split nor block one. `split` is both.

    >>> import lapsebook as lb
    >>> census = lb.load_run(overrides={"demo.policies": 500}).census
    >>> lb.screen_splits(census, candidates=["region"], by=["product"], end="2026-03-31")["split"].tolist()
    [False]
    """
    by = column_names(by)
    return screen_cells(
        lambda name: like_for_like_cells(census, [*by, name], **study),
        candidates=candidates,
        by=by,
        significance=significance,
        min_difference=min_difference,
        min_credibility=min_credibility,
    )


@formatted(_FORMATS)
def screen_cells(
    cells_by: Callable[[str], pd.DataFrame],
    *,
    candidates: str | Iterable[str],
    by: tuple[str, ...],
    significance: float,
    min_difference: float,
    min_credibility: float,
) -> pd.DataFrame:
    """`screen_splits`, given a way to get the cells of a study that has a candidate among its columns."""
    require(
        0 < significance < 1,
        _("{name}: expected a number between 0 and 1, not {value}", name="significance", value=significance),
    )
    tests = []
    for name in column_names(candidates):
        require(name not in by, _("{name} is a candidate, but the study is already split by it", name=name))
        tests.append(measure_difference(Strata.of(cells_by(name), name, by)[0], name, min_credibility))
    table = pd.concat(tests, ignore_index=True) if tests else pd.DataFrame(columns=TEST_COLUMNS)
    return decide(table, significance, min_difference)


def measure_difference(strata: Strata, candidate: str, min_credibility: float) -> pd.DataFrame:
    """A row for each group."""
    from scipy.special import chdtrc

    large = (strata.volume() >= min_credibility) & strata.levels
    compared = strata.only(np.where(large.sum(axis=1, keepdims=True) >= 2, large, strata.levels))
    (statistic, freedom), multiples = compared.chi_square(), compared.relativities()
    highest = multiples.max(axis=1, where=compared.levels, initial=0.0)
    lowest = multiples.min(axis=1, where=compared.levels, initial=np.inf)
    tests = {
        "candidate": candidate,
        "levels": strata.levels.sum(axis=1),
        "levels_with_volume": large.sum(axis=1),
        "chi_square": statistic,
        "degrees_of_freedom": freedom,
        "p_value": np.where(freedom > 0, chdtrc(freedom, statistic), 1.0),
        "difference": np.where(freedom > 0, ratio(highest, lowest, np.inf) - 1, np.nan),
    }
    return pd.DataFrame(tests, columns=TEST_COLUMNS).astype({"adjusted_p_value": float})


@formatted(_FORMATS)
def decide(tests: pd.DataFrame, significance: float, min_difference: float) -> pd.DataFrame:
    tests = tests.assign(adjusted_p_value=holm(tests["p_value"].to_numpy(dtype=np.float64)))
    tests["differs"] = (tests["adjusted_p_value"] < significance) & (tests["difference"] >= min_difference)
    tests["enough_volume"] = tests["levels_with_volume"] >= 2
    return tests.assign(split=tests["differs"] & tests["enough_volume"])


def holm(p_values: Floats) -> Floats:
    """Adjust for the number of tests, so that the chance of any false finding among them stays at the level chosen."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


@formatted(_FORMATS)
def compare_levels(cells: pd.DataFrame, candidate: str, by: str | Iterable[str] = ()) -> pd.DataFrame:
    """Each level of a candidate: its lapses by count, and those expected from its mix of segments and policy years.

    `relativity` is its rate over that of all levels, like for like. The screen's `difference` compares these.
    """
    strata, levels = Strata.of(cells, candidate, column_names(by))
    lapses, expected, multiples = strata.lapses.sum(axis=0), strata.expected()[0], strata.relativities()[0]
    mean = np.average(multiples, weights=expected) if expected.sum() else np.nan
    return pd.DataFrame(
        {
            "candidate": candidate,
            "level": levels[candidate].astype(str),
            "exposure": strata.exposure.sum(axis=0),
            "lapses": lapses,
            "expected": expected,
            "actual_to_expected": ratio(lapses, expected, np.nan),
            "relativity": multiples / mean,
            "credibility": strata.volume()[0],
        }
    )

"""A segment's level is its own. Others lend it only a shape by duration, as far as its own experience falls short."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats, Integers, ratio
from lapsebook.experience.basis.curves import (
    CREDIBLE,
    RatesByYear,
    Sums,
    by_year,
    first_that_holds,
    in_total,
    own_curves,
)
from lapsebook.experience.basis.judgements import Judgements, StandIn
from lapsebook.experience.study import SUMS
from lapsebook.frames import labels_of, segments

Path = tuple[tuple[str, str], ...]
"""The columns and labels that lead from the whole book to a segment."""


@dataclass(frozen=True, eq=False)
class Tree:
    """Segments within segments, each leaning on its parent. The first of `by` is the product, in effect.

    `rows` numbers the segments, the whole book first. `leaves` has the row of each segment of the basis.
    """

    by: Sequence[str]
    judgements: Judgements
    rows: dict[Path, int]
    leaves: Integers

    @classmethod
    def of(cls, labels: pd.DataFrame, by: Sequence[str], judgements: Judgements) -> Tree:
        rows: dict[Path, int] = {}
        leaves, columns = [], list(labels)
        for values in labels.to_numpy().tolist() or [[]]:
            segment = dict(zip(columns, values, strict=True))
            splits = judgements.splits.get(tuple(segment[column] for column in by), ())
            path = tuple((column, segment[column]) for column in (*by, *splits))
            for depth in range(len(path) + 1):
                rows.setdefault(path[:depth], len(rows))
            leaves.append(rows[path])
        return cls(by, judgements, rows, np.array(leaves))

    def sums(self, cells: pd.DataFrame, cap: int) -> Sums:
        """Every segment's cells, added up."""
        total = {name: np.zeros((len(self.rows), cap)) for name in SUMS}
        for columns in dict.fromkeys(tuple(column for column, _label in path) for path in self.rows):
            number, found = segments(cells, columns)
            labels = zip(*(labels_of(found, column) for column in columns), strict=True) if columns else [()]
            row = np.array([self.rows.get(tuple(zip(columns, each, strict=True)), -1) for each in labels], dtype=int)
            for name, values in by_year(cells, number, len(found), cap).items():
                total[name][row[row >= 0]] = values[row >= 0]
        return total

    def curves(self, sums: Sums) -> RatesByYear:
        """Each segment's own rates, blended with those that it leans on."""
        curves = own_curves(sums, self.judgements)
        for depth, (rows, parents) in enumerate(self.generations()):
            if depth or not self.by:
                curves[rows] = _as_part(curves[rows], curves[parents])
                continue
            alone = ~self.has_stand_in()[rows]
            curves[rows[alone]] = _as_product(curves[rows[alone]], curves[parents[alone]])
            for product, given in self.judgements.stand_ins.items():
                row = np.array([self.rows[((self.by[0], product),)]])
                curves[row] = _on_stand_in(curves[row], self._stand_in(given, curves.rate))
        return curves

    def spike_rates(self, cells: pd.DataFrame, observed: float) -> Floats:
        """Each segment's rate in the year of a spike: its parent's, at the level of its own cells. The book's is `observed`."""
        sums, stands_in = self.sums(cells, 1), self.has_stand_in()[:, None]
        (credibility, policy_size), rate = in_total(sums), np.full((len(self.rows), 1), observed)
        for rows, parents in self.generations():
            figures = sums["lapses"][rows], rate[parents] * sums["exposure"][rows], credibility[rows]
            level = np.where(stands_in[rows], credible_level(*figures), own_level(*figures, policy_size[rows]))
            rate[rows] = np.minimum(1.0, rate[parents] * level)
        return rate[:, 0]

    def generations(self) -> Iterator[tuple[Integers, Integers]]:
        """The rows of the whole book's parts, then those of their parts, and so on; each with its parent's."""
        depth = np.array([len(path) for path in self.rows])
        parent = np.array([self.rows[path[:-1]] for path in self.rows])
        for each in range(1, depth.max() + 1):
            yield np.flatnonzero(depth == each), parent[depth == each]

    def has_stand_in(self) -> np.ndarray:
        return np.array([bool(path) and path[0][1] in self.judgements.stand_ins for path in self.rows])

    def _stand_in(self, given: StandIn, rates: Floats) -> Floats:
        if given.like is not None:
            return rates[self.rows[((self.by[0], given.like),)]] * given.scale
        return np.array(given.rates)[np.minimum(np.arange(rates.shape[1]), len(given.rates) - 1)] * given.scale


def self_reliance(credibility: Floats) -> Floats:
    """From 0 with no lapses to 1 at about 260, in proportion to them."""
    return np.minimum(1.0, (credibility / CREDIBLE) ** 2)


def own_level(actual: Floats, expected: Floats, credibility: Floats, policy_size: Floats) -> Floats:
    """Actual over expected lapses, with up to one lapse added to both.

    So a segment with no exposure has a level of 1, and one with no lapses is expected to have had nearly one.
    """
    added = policy_size * (1 - self_reliance(credibility))
    return ratio(actual + added, expected + added, 1.0)


def credible_level(actual: Floats, expected: Floats, credibility: Floats) -> Floats:
    """A stand-in is the actuary's judgement of the level too (¶174), which experience moves by its credibility."""
    return 1 + credibility * (ratio(actual, expected, 1.0) - 1)


def _as_product(own: RatesByYear, book: RatesByYear) -> RatesByYear:
    """Products are not alike, so one takes the whole book's shape only while it is thin."""
    weight = self_reliance(own.total_credibility)
    level = own_level(own.actual, own.expected(book.rate), own.total_credibility, own.policy_size)
    curves = _blended(own, weight * own.own_weight, own.smoothed, book.rate * level, "parent")
    thin = weight < 1
    return RatesByYear(**{name: np.where(thin, each, vars(own)[name]) for name, each in vars(curves).items()})


def _as_part(own: RatesByYear, parent: RatesByYear) -> RatesByYear:
    """A part of a product has its parent's shape, but for each year's own credibility.

    Its level is measured against its parent's experience, so that the parts keep the level that a stand-in gave to the whole.
    """
    parents_ratio = ratio(parent.actual, parent.expected(parent.rate), 0.0)
    expected = own.expected(parent.rate)
    level = own_level(own.actual, expected * parents_ratio, own.total_credibility, own.policy_size)
    smoothed = own.smoothed / np.where(parents_ratio > 0, parents_ratio, 1.0)
    blended = _blended(own, own.credibility, smoothed, parent.rate * level, "parent")
    # Weights that differ by year would otherwise move the level.
    balance = np.where(level * expected > 0, ratio(level * expected, own.expected(blended.rate), 1.0), 1.0)
    return replace(blended, rate=np.minimum(blended.rate * balance, 1.0))


def _on_stand_in(own: RatesByYear, rates: Floats) -> RatesByYear:
    """A product that has a stand-in leans on it in each year, as far as that year's credibility falls short."""
    level = credible_level(own.actual, own.expected(rates), own.total_credibility)
    return _blended(own, own.credibility, own.smoothed, rates * level, "stand_in")


def _blended(own: RatesByYear, weight: Floats, smoothed: Floats, complement: Floats, lender: str) -> RatesByYear:
    complement = np.minimum(complement, 1.0)
    rate = complement + weight * np.nan_to_num(smoothed - complement)
    cases = {"outlier": own.removed, "experience": weight >= 1, "blended": (own.exposure > 0) | (weight > 0)}
    return replace(own, own_weight=weight, complement=complement, rate=rate, source=first_that_holds(cases, lender))

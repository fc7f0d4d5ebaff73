"""What the rates of a basis hold of an add-on that its experience had (IAJ 2012, ¶485).

The add-on's lapses go through the steps that set the rates, with every weight and choice as the actual lapses made it.
Where a step multiplies a curve to bring it to a level, the curve's shape is multiplied, and its mean is replaced.
So the result is linear in the add-on. The actual lapses give back the rates, and a steady add-on gives back itself.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats, Integers, ratio
from lapsebook.experience.basis.blending import Tree, self_reliance
from lapsebook.experience.basis.curves import RatesByYear, in_total, smoother
from lapsebook.experience.basis.judgements import Judgements, Spike, matches
from lapsebook.experience.basis.pooling import trended
from lapsebook.experience.basis.table import LapseBasis

Generations = list[tuple[Integers, Integers]]


class Blend(NamedTuple):
    """How some `rows` of the tree lean on their `lenders`, whose rates are first multiplied by `scale`."""

    rows: Integers
    lenders: Integers
    scale: float
    are_parts: bool
    own_weight: Floats
    level: Floats
    level_weight: Floats  # of a segment's own mean rate in its level
    parents_ratio: Floats
    balance: Floats

    @classmethod
    def each_of(cls, tree: Tree, curves: RatesByYear) -> Iterator[Blend]:
        """In the order of `Tree.curves`. A stand-in's typed rates hold no add-on, so their scale is 0."""
        for depth, (rows, parents) in enumerate(tree.generations()):
            if depth or not tree.by:
                yield cls.of(curves, rows, parents, are_parts=True)
                continue
            alone = ~tree.has_stand_in()[rows]
            yield cls.of(curves, rows[alone], parents[alone])
            for product, given in tree.judgements.stand_ins.items():
                row, like = (np.array([tree.rows[((tree.by[0], name),)]]) for name in (product, given.like or product))
                blend = cls.of(curves, row, like, given.scale if given.like else 0.0)
                yield blend._replace(level_weight=curves.total_credibility[row])

    @classmethod
    def of(
        cls, curves: RatesByYear, rows: Integers, lenders: Integers, scale: float = 1.0, *, are_parts: bool = False
    ) -> Blend:
        own, lender = curves[rows], curves[lenders]
        parents_ratio = ratio(lender.actual, lender.expected(lender.rate), 0.0) if are_parts else np.ones(())
        level_weight = _level_weight(own.expected(lender.rate) * parents_ratio, own.total_credibility, own.policy_size)
        parents_ratio, complement = np.where(parents_ratio > 0, parents_ratio, 1.0), np.nan_to_num(own.complement)
        blended = complement + own.own_weight * np.nan_to_num(own.smoothed / parents_ratio - complement)
        level = ratio(_total(complement), scale * _total(lender.rate), 1.0)
        balance = ratio(_total(own.rate), _total(blended), 1.0)
        return cls(rows, lenders, scale, are_parts, own.own_weight, level, level_weight, parents_ratio, balance)

    def applied(self, rates: Floats, mean: Floats, share: Floats) -> Floats:
        """These rows' rates, from the tree's `rates` so far, its unsmoothed `mean` rates, and each year's `share` of those."""
        own, own_mean, lent = rates[self.rows], mean[self.rows], rates[self.lenders] * self.scale
        if self.are_parts:
            # A part's experience is measured against its parent's, so it keeps any level that a stand-in gave.
            parents, given = mean[self.lenders], _total(lent * share[self.lenders])
            own, own_mean = (given + (each - parents) / self.parents_ratio for each in (own, own_mean))
        lent_mean = _total(lent * share[self.rows])
        at_level = lent_mean + self.level_weight * (own_mean - lent_mean)
        complement = at_level + self.level * (lent - lent_mean)
        blended = complement + self.own_weight * (own - complement)
        return at_level + self.balance * (blended - _total(blended * share[self.rows])) if self.are_parts else blended


class MeasuredSpike(NamedTuple):
    """A spike by method 1: its `cells`, its places in the basis, and figures for each row of the tree."""

    cells: Flags
    segments: Flags
    column: int
    exposure: Floats
    level_weight: Floats

    @classmethod
    def of(cls, spike: Spike, cells: pd.DataFrame, basis: LapseBasis, tree: Tree) -> MeasuredSpike:
        hits = spike.hits(cells)
        sums = tree.sums(cells[hits], 1)
        (credibility, policy_size), exposure = in_total(sums), sums["exposure"]
        rate, wider = tree.spike_rates(cells[hits], ratio(sums["lapses"], exposure, 0.0)[0, 0]), np.ones(exposure.shape)
        for rows, parents in tree.generations():
            wider[rows, 0] = rate[parents]
        weight = np.where(
            tree.has_stand_in()[:, None], credibility, _level_weight(wider * exposure, credibility, policy_size)
        )
        return cls(hits, matches(basis.segments, spike.where), (spike.policy_year or 0) - 1, exposure, weight)

    def rates(self, lapses: Floats, generations: Generations) -> Floats:
        rates = ratio(lapses, self.exposure, 0.0)
        for rows, parents in generations:
            rates[rows] = rates[parents] + self.level_weight[rows] * (rates[rows] - rates[parents])
        return rates[:, 0]


@dataclass(frozen=True, eq=False)
class Held:
    """The way from an add-on in each cell of a study to the add-on in each rate of its basis, worked out once."""

    # By cell
    row: Integers  # in the tree
    column: Integers
    ordinary: Flags  # in no spike
    exposure: Floats  # after any trend: the lapses that an add-on of 1 gives
    lapses: Floats  # its share of those in its row and year: the lapses that a multiple of 1 gives
    # By row of the tree
    generations: Generations
    kept_exposure: Floats  # 0 in the years that were removed as outliers
    smoother: Floats
    blends: list[Blend]
    spikes: list[MeasuredSpike]
    # By segment of the basis
    leaves: Integers
    overridden: Floats  # the multiple of each rate that the overrides leave
    basis: LapseBasis

    @classmethod
    def of(cls, cells: pd.DataFrame, basis: LapseBasis, by: Sequence[str], judgements: Judgements) -> Held:
        """`cells` are those of the pooled years that the basis covers. It was set from them `by` these columns."""
        exposure = cells["exposure"].to_numpy()
        if trend := basis.conventions.get("trend_applied"):
            to = trend["yearly"], trend["to_fiscal_year"]
            cells, exposure = trended(cells, *to), trended(cells.assign(lapses=exposure), *to)["lapses"].to_numpy()
        tree, spike = Tree.of(basis.segments, by, judgements), np.zeros(len(cells), dtype=np.int64)
        for number, each in enumerate(judgements.spikes, 1):
            spike[each.hits(cells)] = number
        sums = tree.sums(cells[spike == 0], basis.cap)
        curves = tree.curves(sums)
        row, column = tree.leaves[basis.segment_of(cells)], np.minimum(cells["policy_year"].to_numpy(), basis.cap) - 1
        place = cells[["lapses", "exposure"]].groupby([row, column, spike]).transform("sum")
        measured = [each for each in judgements.spikes if each.method == 1 and each.add_on is None]
        return cls(
            row,
            column,
            spike == 0,
            exposure,
            (cells["exposure"] * place["lapses"] / place["exposure"]).to_numpy(),
            list(tree.generations()),
            curves.exposure * ~curves.removed,
            smoother(sums, curves, judgements.smoothing),
            list(Blend.each_of(tree, curves)),
            [MeasuredSpike.of(each, cells, basis, tree) for each in measured],
            tree.leaves,
            _overridden(basis, judgements),
            basis,
        )

    def fits(self, basis: LapseBasis) -> bool:
        """Whether its results are by the rows of this basis."""
        return basis.segments is self.basis.segments or basis.segments.astype(str).equals(
            self.basis.segments.astype(str)
        )

    def add_on(self, by_cell: Floats) -> Floats:
        """By segment and policy year, what the rate holds of an add-on in each cell."""
        return self._basis_of(by_cell * self.exposure)

    def multiple(self, by_cell: Floats) -> Floats:
        """The same for an add-on that is a multiple of the base rate, as such a multiple."""
        return ratio(self._basis_of(by_cell * self.lapses), self.basis.rates, 0.0)

    def _basis_of(self, lapses: Floats) -> Floats:
        """The rates that some lapses in each cell would give."""
        by_year = self._added_up(lapses * self.ordinary, self.column, self.basis.rates.shape[1]) * (
            self.kept_exposure > 0
        )
        mean, share = (ratio(each, _total(self.kept_exposure), 0.0) for each in (_total(by_year), self.kept_exposure))
        rates = np.einsum("rl,lry->ry", by_year, self.smoother)
        for blend in self.blends:
            rates[blend.rows] = blend.applied(rates, mean, share)
        rates = rates[self.leaves]
        for spike in self.spikes:
            in_spike = spike.rates(self._added_up(lapses * spike.cells, 0, 1), self.generations)
            rates[spike.segments, spike.column] = in_spike[self.leaves[spike.segments]]
        return np.asarray(rates * self.overridden)

    def _added_up(self, by_cell: Floats, column: Integers | int, columns: int) -> Floats:
        """For each row of the tree, the total of the cells within it."""
        size = len(self.kept_exposure) * columns
        total = np.bincount(self.row * columns + column, by_cell, size).astype(np.float64).reshape(-1, columns)
        for rows, parents in reversed(self.generations):
            places = parents[:, None] * columns + np.arange(columns)
            total += np.bincount(places.ravel(), total[rows].ravel(), size).reshape(-1, columns)
        return total


def _level_weight(expected: Floats, credibility: Floats, policy_size: Floats) -> Floats:
    """`own_level` is this much of actual over expected lapses, and the rest is 1."""
    return ratio(expected, expected + policy_size * (1 - self_reliance(credibility)), 0.0)


def _overridden(basis: LapseBasis, judgements: Judgements) -> Floats:
    """A `scale` multiplies the add-on with the rate, an amount to `add` leaves it, and a typed `rate` holds none."""
    left = np.ones(basis.rates.size)
    for override in judgements.overrides:
        left[override.covers(basis.long())] *= np.diff(override.applied(np.array([0.0, 1.0])))
    return left.reshape(basis.rates.shape)


def _total(by_year: Floats) -> Floats:
    return np.asarray(by_year.sum(axis=1, keepdims=True))

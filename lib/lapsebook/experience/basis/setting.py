"""Setting a basis with no holes, from a study's cells and the actuary's judgements."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.arrays import Floats
from lapsebook.errors import InputError, require, require_choice
from lapsebook.experience.basis.blending import Path, Tree
from lapsebook.experience.basis.curves import CREDIBLE, RatesByYear, by_year, own_curves
from lapsebook.experience.basis.judgements import Judgements, Spike, describe, matches
from lapsebook.experience.basis.table import SOURCE, LapseBasis
from lapsebook.experience.privacy import FEWEST_POLICIES, mark_private
from lapsebook.experience.study import add_cells
from lapsebook.formats import Column, with_formats
from lapsebook.frames import labels_of
from lapsebook.text import N_, _, number

DEFAULT_CAP = 20  # seven in ten insurers cap at 10 to 20 years (¶89)
MOST_SEGMENTS = 20_000
ALL = "(all)"

_FORMATS = {
    **formats.SEGMENTS,
    "applies_to": Column(N_("Applies to")),
    "timing": Column(N_("When"), translated=True, templates=[N_("policy_year {year}"), N_("age {age}")]),
    "method": Column(N_("Method"), "plain"),
    "exposure": formats.EXPOSURE,
    "observed": Column(N_("Observed"), "percent", 2),
    "without_spike": Column(N_("Without the spike"), "percent", 2),
    "add_on": Column(N_("Add-on"), "percent", 2),
    "reason": Column(N_("Reason")),
    "policy_years": Column(N_("Policy years"), translated=True, templates=[N_("{first} to {last}")]),
    "before": Column(N_("Mean rate before"), "percent", 2),
    "after": Column(N_("Mean rate after"), "percent", 2),
    "lapses": formats.LAPSES,
    "rate": formats.LAPSE_RATE,
    "removed": Column(N_("Removed"), "flag"),
    "smoothed": Column(N_("Smoothed"), "percent", 2),
    "credibility": formats.CREDIBILITY,
    "own_weight": Column(N_("Weight of own rate"), "percent", 0),
    "complement": Column(N_("Parent, at this level"), "percent", 2),
    "source": SOURCE,
}


@dataclass(frozen=True, eq=False)
class Setting:
    """A basis, with the working behind it.

    `working` has each step for each segment that has a curve of its own, before spikes and overrides. `odd_years` are
    those far from both neighbours, and `thin` the products that borrow the whole book's shape for want of a stand-in.
    """

    basis: LapseBasis
    working: pd.DataFrame
    odd_years: pd.DataFrame
    spikes: pd.DataFrame
    overrides: pd.DataFrame
    thin: list[str]
    before_overrides: LapseBasis
    judgements: Judgements
    cells: pd.DataFrame  # those of the pooled years, after any trend and outside the spikes
    products: Mapping[str, Path]  # the labels of the first column of `by`; with no such column, the whole book

    def cells_of(self, product: str) -> pd.DataFrame:
        """A product's exposure and lapses by policy year, from which its rates are set."""
        where = {name: (label,) for name, label in self._path(product)}
        return add_cells(self.cells[matches(self.cells, where)], "policy_year")

    def smoothed(self, cells: pd.DataFrame) -> Floats:
        """The rate that such cells give in each policy year to the cap, under the run file's `smoothing` and `outliers`."""
        return own_curves(by_year(cells, 0, 1, self.basis.cap), self.judgements).smoothed[0]

    def working_of(self, product: str) -> pd.DataFrame:
        """The rows of `working` for a product as a whole."""
        whole = dict.fromkeys(self.basis.by, ALL) | dict(self._path(product))
        rows = matches(self.working, {name: (label,) for name, label in whole.items()})
        return self.working[rows]

    @property
    def example_product(self) -> str:
        """One that shows every step: the one with most lapses on borrowed rates, or else with most lapses."""

        def rank(product: str) -> tuple[float, float]:
            rows = self.working_of(product)
            return (rows["lapses"] * (1 - rows["own_weight"])).sum(), rows["lapses"].sum()

        return max(self.products, key=rank)

    def _path(self, product: str) -> Path:
        require_choice("product", product, list(self.products))
        return self.products[product]


def set_basis(
    cells: pd.DataFrame,
    spike_cells: pd.DataFrame,
    *,
    by: Sequence[str],
    levels: Mapping[str, Sequence[str]],
    judgements: Judgements,
    version: str,
    unasked: Sequence[str] = (),
) -> Setting:
    """`spike_cells` are the same cells over completed years only, since part-years mismeasure a spike.

    `levels` has every label of every column that the basis is split by, `by` first. Each combination gets a row.
    `unasked` are those columns that the user has not named, whose cells of a few policies are private.
    """
    levels = {
        name: list(dict.fromkeys([*labels, *(judgements.stand_ins if name in by[:1] else ())]))
        for name, labels in levels.items()
    }
    size = math.prod(map(len, levels.values()))
    require(
        size <= MOST_SEGMENTS,
        _(
            "basis: it would have {count} segments, and the limit is {limit}; name fewer in `splits.candidates` or `study.by`",
            count=number(size),
            limit=number(MOST_SEGMENTS),
        ),
    )
    cells, spike_cells = (
        frame.assign(**{name: labels_of(frame, name) for name in levels}) for frame in (cells, spike_cells)
    )
    ordinary = cells
    for spike in judgements.spikes:
        ordinary = ordinary[~spike.hits(ordinary)]
    require(
        ordinary["exposure"].sum() > 0,
        _("basis: there is no exposure in the years that are pooled, outside the spikes"),
    )
    ordinary = add_cells(ordinary, [*levels, "policy_year"])

    segments = pd.DataFrame(list(itertools.product(*levels.values())), columns=list(levels), dtype=object)
    tree = Tree.of(segments, by, judgements)
    curves = tree.curves(tree.sums(ordinary, _cap(cells, judgements)))
    basis = LapseBasis(version, segments, curves.rate[tree.leaves], curves.source[tree.leaves])
    basis, spikes = _with_spikes(basis, tree, spike_cells, judgements.spikes)
    final, overrides = _with_overrides(basis, judgements)

    products: dict[str, Path] = {name: ((by[0], name),) for name in levels[by[0]]} if by else {ALL: ()}
    thin = [
        product
        for product, path in products.items()
        if path and curves.total_credibility[tree.rows[path], 0] < CREDIBLE and product not in judgements.stand_ins
    ]
    working = _working(curves, list(tree.rows), list(levels), with_book=not by)
    in_products = working[(working[list(levels)[bool(by) :]] == ALL).all(axis=1)]
    odd = in_products[in_products["odd"]]
    odd = odd[[*by[:1], "policy_year", "exposure", "lapses", "observed", "rate", "removed"]].reset_index(drop=True)
    private = (working["exposure_count"] < FEWEST_POLICIES) & (working[list(unasked)] != ALL).any(axis=1)
    working = working.drop(columns=["odd", "removed", "exposure_count"])
    mark_private(working, private.to_numpy(), ["exposure", "lapses", "observed", "credibility", "own_weight"])
    working, odd, spikes, overrides = (with_formats(table, _FORMATS) for table in (working, odd, spikes, overrides))
    return Setting(final, working, odd, spikes, overrides, thin, basis, judgements, ordinary, products)


def _cap(cells: pd.DataFrame, judgements: Judgements) -> int:
    """The last rate holds for ever, so the table must run past any spike in it and any override that ends."""
    past_spikes = [(spike.policy_year or 0) + 1 for spike in judgements.spikes if spike.method == 1]
    past_overrides = [each.last_year + 1 if each.last_year else each.first_year for each in judgements.overrides]
    stand_in_years = [len(stand_in.rates) for stand_in in judgements.stand_ins.values()]
    needed = max([1, *past_spikes, *past_overrides, *stand_in_years])
    if judgements.cap is None:
        return max(needed, min(DEFAULT_CAP, int(cells["policy_year"].max())))
    require(
        judgements.cap >= needed,
        _(
            "basis.cap: the last year's rate holds for all later years, so the spikes, overrides and stand-ins "
            "need a cap of {needed} or more",
            needed=needed,
        ),
    )
    return judgements.cap


def _with_spikes(
    basis: LapseBasis, tree: Tree, cells: pd.DataFrame, spikes: Sequence[Spike]
) -> tuple[LapseBasis, pd.DataFrame]:
    rates, sources, add_ons, rows = basis.rates.copy(), basis.sources.copy(), [], []
    claimed = np.zeros(len(cells), dtype=bool)
    for i, spike in enumerate(spikes):
        hits = spike.hits(cells)
        require(
            not (hits & claimed).any(),
            _("basis.spikes.{i}: some policies are in an earlier spike in the same year", i=i),
        )
        claimed |= hits
        seen, size = cells[hits], cells.loc[hits, "exposure"].sum()
        if not size > 0 and spike.add_on is None:
            raise InputError(
                _(
                    "basis.spikes.{i}: no completed policy year falls in it, so it cannot be measured; use basis.years in"
                    " place of study.start, or give its `add_on`",
                    i=i,
                )
            )
        observed = min(seen["lapses"].sum() / size, 1.0) if size > 0 else np.nan
        ordinary = float(np.average(basis.rate(seen), weights=seen["exposure"])) if size > 0 else np.nan
        add_on = observed - ordinary if spike.add_on is None else spike.add_on
        rows.append((describe(spike.where), spike.timing, spike.method, size, observed, ordinary, add_on, spike.reason))
        if spike.method == 2:
            add_ons.append(replace(spike, add_on=add_on))
            continue
        own, year = matches(basis.segments, spike.where), (spike.policy_year or 0) - 1
        rate = tree.spike_rates(seen, observed)[tree.leaves] if spike.add_on is None else rates[:, year] + spike.add_on
        rates[own, year], sources[own, year] = np.minimum(rate[own], 1.0), "spike"
    columns = ["applies_to", "timing", "method", "exposure", "observed", "without_spike", "add_on", "reason"]
    return replace(basis, rates=rates, sources=sources, spikes=tuple(add_ons)), pd.DataFrame(rows, columns=columns)


def _with_overrides(basis: LapseBasis, judgements: Judgements) -> tuple[LapseBasis, pd.DataFrame]:
    """In the order given. `before` and `after` are plain means of the rates that each one touches."""
    rates, sources, rows = basis.rates.copy(), basis.sources.copy(), []
    for i, override in enumerate(judgements.overrides):
        first, last = override.first_year, override.last_year
        touched = override.covers(basis.long()).reshape(rates.shape)
        for spike in basis.spikes if override.rate is not None else ():
            clash = touched[matches(basis.segments, spike.where)][:, min(spike.policy_year or 0, basis.cap) - 1].any()
            require(
                not (clash and spike.policy_year),
                _(
                    "basis.overrides.{i}: a spike by method 2 would come on top of this rate; set its `add_on` instead",
                    i=i,
                ),
            )
        before = rates[touched]
        after = override.applied(before)
        require(((after >= 0) & (after <= 1)).all(), _("basis.overrides.{i}: it takes a rate outside 0 to 1", i=i))
        rates[touched], sources[touched] = after, "override"
        years = f"{first}+" if last is None else str(first) if first == last else f"{first} to {last}"
        rows.append((describe(override.where), years, before.mean(), after.mean(), override.reason))
    columns = ["applies_to", "policy_years", "before", "after", "reason"]
    return replace(basis, rates=rates, sources=sources), pd.DataFrame(rows, columns=columns)


def _working(curves: RatesByYear, paths: Sequence[Path], columns: Sequence[str], *, with_book: bool) -> pd.DataFrame:
    steps = (
        "exposure", "lapses", "observed", "smoothed", "credibility", "own_weight", "complement", "rate", "source", "odd",
        "removed", "exposure_count",
    )  # fmt: skip
    rows, cap = np.arange(0 if with_book else 1, len(paths)), curves.rate.shape[1]
    places = pd.DataFrame([dict.fromkeys(columns, ALL) | dict(path) for path in paths], index=range(len(paths)))
    figures = {step: getattr(curves, step)[rows].ravel() for step in steps}
    years = np.tile(np.arange(1, cap + 1), len(rows))
    return places.iloc[np.repeat(rows, cap)].reset_index(drop=True).assign(policy_year=years, **figures)

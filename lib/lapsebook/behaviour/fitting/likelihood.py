"""The deviance of a dynamic-lapse model, with each segment's base rate fitted along with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats, Integers, as_interest_rates, as_numbers, as_probabilities, without_noise
from lapsebook.behaviour.response import Response
from lapsebook.errors import require
from lapsebook.frames import numbered, require_columns, segments
from lapsebook.text import _

_SOFTNESS = 1e-6  # rounds the corner where a rate is held at 0, so that the deviance has a slope everywhere
_HIGHEST = 1 - 1e-9
_FEWEST_PERIODS = 3  # degrees of freedom needed to judge how much periods vary


@dataclass(frozen=True)
class Point:
    """Some add-ons, which may be `proportional`, with their best base rates. `slope` is the deviance's in each add-on."""

    proportional: bool
    deviance: float
    base: Floats
    rate: Floats
    slope: Floats


class Likelihood:
    """Cells are sorted by segment. With `by`, each of those columns' labels has a base rate of its own in each segment.

    Lapses are binomial. Cells that are parts of years give their `central_exposure`, the years spent in force, and their
    lapses are then Poisson, at the force −ln(1 − rate).
    """

    def __init__(self, cells: pd.DataFrame, by: Sequence[str] = ()) -> None:
        require_columns(cells, ["exposure", "lapses", "market_rate", "guaranteed_rate"])
        self.fits_base = "base_rate" not in cells
        require(
            not self.fits_base or "segment" in cells,
            _("the cells need a known `base_rate`, or a `segment` whose base rate is fitted"),
        )
        exposure, lapses = (as_numbers(name, cells[name], 0) for name in ("exposure", "lapses"))
        require(not (lapses[exposure == 0] > 0).any(), _("lapses: a cell has lapses, but no exposure"))
        require(0 < lapses.sum() <= exposure.sum(), _("lapses: there must be some, and no more than the exposure"))
        cells = cells[exposure > 0]
        number, self.labels = segments(cells, ["segment" if self.fits_base else "base_rate", *by])
        self.cells = cells = cells.iloc[np.argsort(number, kind="stable")]
        self.segment = np.sort(number)
        self._starts = np.flatnonzero(np.diff(self.segment, prepend=-1))

        self.lapses = cells["lapses"].to_numpy(dtype=np.float64)
        self.exposure = np.maximum(cells["exposure"].to_numpy(dtype=np.float64), self.lapses)
        self._with_lapses = np.flatnonzero(self.lapses)
        self._central = "central_exposure" in cells
        self._stayed = self.exposure - self.lapses
        if self._central:
            self._stayed = as_numbers("central_exposure", cells["central_exposure"], 1e-300)
        rates = np.column_stack([as_interest_rates(name, cells[name]) for name in ("market_rate", "guaranteed_rate")])
        self.market, self.guaranteed = rates.T
        self.spread = without_noise(self.market - self.guaranteed)
        # Cells with one market rate are taken to be of one period, unless they say which year they are of.
        self.period = segments(cells, ["year" if "year" in cells else "market_rate"])[0]

        self.crude = self._sum(self.lapses) / self._sum(self.exposure)
        self.known = None if self.fits_base else as_probabilities("base_rate", cells["base_rate"])[self._starts]
        observed = -np.expm1(-self.lapses / self._stayed) if self._central else self.lapses / self.exposure
        self._saturated = self._log_likelihood(np.clip(observed, 1e-300, _HIGHEST))

    def _sum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts)

    def _log_likelihood(self, rate: Floats) -> float:
        force, some = -np.log1p(-rate), self._with_lapses
        return float(
            (self.lapses[some] * np.log((force if self._central else rate)[some])).sum() - (self._stayed * force).sum()
        )

    def at(self, response: Response, base: Floats | None = None) -> Point:
        """The deviance at the best base rates, or at the `base` given."""
        return self.with_shape(response.proportional, self.shape(response), base=base)

    def shape(self, response: Response) -> Floats:
        """Each cell's add-on; for a proportional model, as a multiple of the base."""
        return response.add_on(self.cells, self.market, np.ones(len(self.market)))

    def with_shape(
        self, proportional: bool, shape: Floats, near: Floats | None = None, base: Floats | None = None
    ) -> Point:
        """As `at`, given each cell's add-on. The base rates are found from `near`."""
        scale, shift = (1 + shape, np.zeros(len(shape))) if proportional else (np.ones(len(shape)), shape)
        scale = np.maximum(scale, _SOFTNESS)  # a multiple below −1 holds the rate at 0
        if base is None:
            base = self._best_base(scale, shift, near) if self.known is None else self.known
        rate, score, _curvature = self._terms(base[self.segment] * scale + shift)
        slope = -2 * score * (base[self.segment] if proportional else 1)
        return Point(proportional, 2 * (self._saturated - self._log_likelihood(rate)), base, rate, slope)

    def _terms(self, raw: Floats, cells: Integers | slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """For those cells: the rate within (0, 1), and the log-likelihood's slope and (negated) curvature in the raw rate."""
        size = np.sqrt(raw * raw + _SOFTNESS**2)
        rate = np.minimum(np.maximum((raw + size) / 2, 1e-15), _HIGHEST)
        hazard, lapses = rate / (size * (1 - rate)), self.lapses[cells]
        gain, loss = (
            lapses * hazard / -np.log1p(-rate) if self._central else lapses / size,
            self._stayed[cells] * hazard,
        )
        return rate, gain - loss, gain / size + loss * hazard

    def _best_base(self, scale: Floats, shift: Floats, near: Floats | None) -> Floats:
        """Newton's method for all segments at once, kept within the base rates under which each cell could have happened."""
        low = np.maximum(np.maximum.reduceat(np.where(self.lapses > 0, -shift / scale, 0), self._starts), 0)
        high = np.minimum(np.minimum.reduceat(np.where(self._stayed > 0, (1 - shift) / scale, 1), self._starts), 1)
        high = np.where(self.crude > 0, np.maximum(high, low), low)
        guess = low + self.crude / 2 if near is None else near
        base = np.where((guess > low) & (guess < high), guess, np.minimum(low + self.crude / 2, (low + high) / 2))
        cells, segment = np.arange(len(scale)), self.segment
        for _round in range(100):
            _rate, score, curvature = self._terms(base[segment] * scale + shift, cells)
            score, curvature = np.array(
                [np.bincount(segment, each, len(base)) for each in (score * scale, curvature * scale**2)]
            )
            low, high = np.where(score > 0, base, low), np.where(score > 0, high, base)
            step = score / (curvature + 1e-12)
            gain = np.abs(score) * np.minimum(np.abs(step), high - low)
            if gain.sum() < 1e-4:
                break
            inside = (base + step > low) & (base + step < high)
            # A step that overshoots downwards is mostly heading for a base rate of 0, so close in faster than by halves.
            fallback = low + (high - low) * np.where(low == 0, 0.02, 0.5)
            base = np.where(gain < 1e-12, base, np.where(inside, base + step, fallback))
            # Most segments settle at once. A few, whose best rate holds some cell at 0, take many rounds.
            left = (gain > 1e-4 / len(base))[segment]
            cells, segment, scale, shift = cells[left], segment[left], scale[left], shift[left]
        return base

    def spread_variation(self) -> float:
        """The standard deviation of the spread. Where base rates are fitted, only that within segments tells anything."""
        mean = (self._sum(self.spread * self.exposure) / self._sum(self.exposure))[self.segment]
        centre = mean if self.fits_base else np.average(self.spread, weights=self.exposure)
        return float(np.sqrt(np.average((self.spread - centre) ** 2, weights=self.exposure)))

    def moments(self, point: Point, least: Floats | float) -> tuple[Floats, Floats, Floats]:
        """Each cell's expected lapses, their variance, and their slope in the rate. The variance is at the `least` rate or more."""
        rate = np.maximum(point.rate, least)
        if self._central:
            return -self._stayed * np.log1p(-point.rate), -self._stayed * np.log1p(-rate), self._stayed / (1 - rate)
        return self.exposure * point.rate, self.exposure * rate * (1 - rate), self.exposure

    def information(self, point: Point, slopes: Floats) -> Floats:
        """Fisher's, on parameters in which the cells' add-ons have these rows of `slopes`, less what the base rates take up."""
        # A cell whose rate is at 0, or nearly, would otherwise seem to fix the parameters exactly.
        _expected, variance, steepness = self.moments(point, self.lapses.sum() / self.exposure.sum() / 5)
        weight, in_base = (
            steepness**2 / variance * ((point.rate > _SOFTNESS) & (point.rate < 0.99)),
            np.ones(len(variance)),
        )
        if point.proportional:
            base = point.base[self.segment]
            slopes, in_base = slopes * base, point.rate / np.maximum(base, _SOFTNESS)
        weighted = slopes * weight
        information = np.einsum("in,jn->ij", weighted, slopes)
        if self.fits_base:
            taken = np.add.reduceat(weighted * in_base, self._starts, axis=1)
            information -= np.einsum("is,js->ij", taken / (self._sum(weight * in_base**2) + 1e-300), taken)
        return np.asarray(information)

    def dispersion(self, point: Point, parameters: int, groups: Integers | None = None) -> tuple[float, int]:
        """How many times more than chance the periods vary about the fit, and the degrees of freedom behind that.

        A shock that hits every cell of a year is nearly invisible cell by cell, so residuals are added up by period. With
        too few periods, the cells themselves are used. With `groups` of cells, each group's periods are added up apart.
        """
        expected, variance, _steepness = self.moments(point, self.crude[self.segment] / 10 + 1e-9)
        gap, period, levels = self.lapses - expected, self.period, 1
        if groups is not None:
            period, levels = numbered(groups, period)[0], len(np.unique(groups))
        freedom = int(period.max()) + 1 - parameters - self.fits_base * levels
        if freedom >= _FEWEST_PERIODS:
            gap, variance = (np.bincount(period, each).astype(np.float64) for each in (gap, variance))
        else:
            freedom = len(gap) - parameters - self.fits_base * len(self.crude)
        return (float((gap**2 / variance).sum() / freedom), freedom) if freedom > 0 else (1.0, 0)

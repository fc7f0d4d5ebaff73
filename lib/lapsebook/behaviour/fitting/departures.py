"""A test of lack of fit by calendar period: lapses that moved for a reason that the fit does not have."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats
from lapsebook.behaviour.fitting.fit import Fit
from lapsebook.behaviour.fitting.likelihood import Likelihood
from lapsebook.frames import labels_of, segments
from lapsebook.text import _

_SIGNIFICANCE = 0.01  # over all the lines and periods that are tried
_FEWEST_EXPECTED = 20
_LEAST_SIZE = 0.15  # as a share of the lapses, below which a departure is not worth naming
_MEDIAN_CHI_SQUARED = 0.455


@dataclass(frozen=True)
class Departure:
    """The policies with these `labels`, or all if there are none, in the fiscal years from `first` to `last`.

    `score` is the number of standard errors, and `size` about the share by which their lapse rates would have to move.
    """

    labels: tuple[str, ...]
    first: int
    last: int
    lapses: float
    expected: float
    score: float
    size: float

    def in_words(self) -> dict[str, str]:
        """Its `line` of business and its `period`."""
        period = _("fiscal {first} to {last}", first=self.first, last=self.last)
        return {
            "line": " / ".join(self.labels) or _("all policies in scope"),
            "period": _("fiscal {year}", year=self.first) if self.first == self.last else period,
        }


def clearest_departure(cells: pd.DataFrame, fit: Fit, by: Sequence[str] = ()) -> Departure | None:
    """The line of business and the period whose lapses are furthest from the fit, if that is beyond chance.

    Chance is judged by the median over single years, which one jump hardly moves, and allows for the number of tries.
    """
    from scipy.special import chdtri

    tried = list(_departures(Likelihood(cells, by), fit, by))
    if not (single := [each.score**2 for each in tried if each.first == each.last]):
        return None
    limit = chdtri(1, _SIGNIFICANCE / len(tried)) * max(1.0, float(np.median(single)) / _MEDIAN_CHI_SQUARED)
    clear = [each for each in tried if each.score**2 > limit and abs(each.size) > _LEAST_SIZE]
    return max(clear, key=lambda each: round(abs(each.score), 6), default=None)


def _departures(likelihood: Likelihood, fit: Fit, by: Sequence[str]) -> Iterator[Departure]:
    """Rao's score test of a factor on one line's lapses, in one year or from one year on.

    The fit has bent towards any jump, so each factor is judged on the part that no base rate or parameter could take up.
    """
    cells, segment, point = likelihood.cells, likelihood.segment, likelihood.at(fit.response)
    expected, variance, steepness = likelihood.moments(point, likelihood.crude[segment] / 5 + 1e-9)
    error, base = np.sqrt(variance), point.base[segment]
    in_base = steepness / error * (point.rate / np.maximum(base, 1e-6) if point.proportional else 1)
    in_base /= np.sqrt(np.bincount(segment, in_base**2))[segment] + 1e-300

    def net(values: Floats) -> Floats:
        return np.asarray(values - in_base * np.bincount(segment, values * in_base)[segment])

    shape, unit = likelihood.shape(fit.response), steepness / error * (base if point.proportional else 1)
    slopes = np.reshape([net(unit * (likelihood.shape(each) - shape)) for each in fit.nudged], (-1, len(cells)))
    _turn, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
    axes, gap = axes[sizes > 1e-10], net((likelihood.lapses - expected) / error)
    gap -= axes @ gap @ axes

    year = cells["year"].to_numpy()
    columns = [name for name in dict.fromkeys(["product", "channel", *by]) if name in cells]
    columns = [name for name in columns if cells[name].nunique(dropna=False) > 1]
    for names in dict.fromkeys([(), *((name,) for name in columns), tuple(columns[:2])]):
        line, table = segments(cells, names)
        for number, rows in pd.Series(line).groupby(line).indices.items():
            labels, years = tuple(labels_of(table, name)[number] for name in names), np.unique(year[rows])
            spans = np.array([*zip(years, years, strict=True), *((first, years[-1]) for first in years[1:-1])])
            within = (spans[:, :1] <= year[rows]) & (year[rows] <= spans[:, 1:])
            factor, starts = within * (expected / error)[rows], np.flatnonzero(np.diff(segment[rows], prepend=-1))
            taken = np.hstack([np.add.reduceat(factor * in_base[rows], starts, axis=1), factor @ axes[:, rows].T])
            left = (factor**2).sum(axis=1) - (taken**2).sum(axis=1)
            sums = within @ likelihood.lapses[rows], within @ expected[rows], factor @ gap[rows], left
            for (first, last), lapses, foreseen, excess, room in zip(spans.tolist(), *sums, strict=True):
                if foreseen >= _FEWEST_EXPECTED and room >= _FEWEST_EXPECTED / 4:
                    yield Departure(labels, first, last, lapses, foreseen, excess / np.sqrt(room), excess / room)

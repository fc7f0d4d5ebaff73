"""Sorting a large census's policies in force into volumes, so that a lapse class is not spread over all of them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.arrays import Integers
from lapsebook.frames import label, segments
from lapsebook.inputs.spool import Spool
from lapsebook.projection.durations import durations
from lapsebook.valuation.portfolio import Rows, joined

VOLUME_POLICIES = 400_000

Cohort = tuple[str, int]
"""A product and a duration in steps. A lapse class lies within one, unless its policies end in the first step."""


def in_volumes(
    blocks: Callable[[], Iterator[pd.DataFrame]], on: dates.DateLike, steps_a_year: int, spool: Spool
) -> list[Rows]:
    """A function for each volume, which fetches its policies. Only a cohort that is larger than a volume is divided."""

    def cohorts(rows: pd.DataFrame) -> tuple[Integers, list[Cohort]]:
        keys = rows[["product"]].assign(start=durations(rows, dates.as_day("on", on), steps_a_year)[0])
        number, found = segments(keys, ["product", "start"])
        return number, list(zip(map(label, found["product"]), found["start"].tolist(), strict=True))

    sizes = Counter[Cohort]()
    for number, found in map(cohorts, filter(len, blocks())):
        sizes.update(dict(zip(found, np.bincount(number).tolist(), strict=True)))
    places, pieces = _first_places(sizes), defaultdict(list)
    for rows in filter(len, blocks()):
        number, found = cohorts(rows)
        place = np.array([places[cohort] for cohort in found])[number] + pd.Series(number).groupby(number).cumcount()
        places.update(dict(zip(found, np.bincount(number).tolist(), strict=True)))
        for volume, piece in rows.groupby(place.to_numpy() // VOLUME_POLICIES):
            pieces[volume].append(spool.put(piece))
    return [partial(joined, pieces[volume]) for volume in sorted(pieces)]


def _first_places(sizes: Counter[Cohort]) -> Counter[Cohort]:
    """Where each cohort starts, with the volumes laid end to end. One that would not fit starts the next."""
    places, filled = Counter[Cohort](), 0
    for cohort, size in sorted(sizes.items()):
        if filled % VOLUME_POLICIES + size > VOLUME_POLICIES >= size:
            filled += -filled % VOLUME_POLICIES
        places[cohort], filled = filled, filled + size
    return places

"""Putting the closing file's rows beside the same policies in the opening file, so that the two can be read a volume at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import count

import numpy as np
import pandas as pd

from lapsebook.arrays import Integers
from lapsebook.experience.census import COUNT
from lapsebook.text import _
from lapsebook.valuation.portfolio import Portfolio, Rows, held, joined

_OF_EXITS = ["policy_id", "issue_date", "exit_date", "status", COUNT]


class Matching:
    """Each of its lists has an item for each volume of the `opening` portfolio. A small one has one volume."""

    def __init__(self, opening: Portfolio, closing: Portfolio) -> None:
        self.opening, self.closing = opening, closing

    @cached_property
    def in_force(self) -> list[Rows]:
        """The policies in force at the close."""
        return self.beside(self.closing.by_volume(_("Matching the two policy files")))

    @cached_property
    def exits(self) -> list[Rows]:
        """The closing file's policies that have left, in any year."""
        return self.beside(
            rows.filter(_OF_EXITS)[rows["exit_date"] <= self.closing.date] for rows in self.closing.blocks()
        )

    def columns(self, names: Sequence[str]) -> list[Rows]:
        """Some columns of the whole closing file."""
        return self.beside(
            self.closing.with_columns(rows).filter(["policy_id", *names]) for rows in self.closing.blocks()
        )

    def parts_of(self, portfolio: Portfolio) -> Sequence[Rows]:
        """The policies of any portfolio. One that was made from the opening one is in step with it already."""
        in_step = portfolio.origin is self.opening.origin and len(portfolio.parts) == len(self.in_force)
        return portfolio.parts if in_step else self.beside(portfolio.by_volume())

    def beside(self, frames: Iterable[pd.DataFrame]) -> list[Rows]:
        """Each row goes to the volume that has its id. Those that are in none are spread over all of them."""
        if not self.opening.is_large:
            return [held(joined(list(map(held, frames))))]
        key, hashes, volumes = self._index
        put, pieces = self.opening.spool(), list[list[Rows]]()
        for rows in frames:
            pieces = pieces or [[held(rows[:0].copy())] for _volume in range(volumes.max() + 1)]
            own = _hashes(rows, key)
            place = np.minimum(np.searchsorted(hashes, own), len(hashes) - 1)
            for volume, piece in rows.groupby(
                np.where(hashes[place] == own, volumes[place], own % len(pieces)).astype(int)
            ):
                pieces[volume].append(put(piece))
        return [partial(joined, each[1:] or each) for each in pieces]

    @cached_property
    def _index(self) -> tuple[int, Integers, Integers]:
        """A key under which no two opening ids have the same hash; their hashes in order; and the volume of each."""
        for key in count():
            each = [_hashes(rows, key) for rows in self.opening.by_volume()]
            order = np.argsort(hashes := np.concatenate(each))
            if np.diff(hashes := hashes[order]).all():
                break
        return key, hashes, np.repeat(np.arange(len(each), dtype=np.int32), list(map(len, each)))[order]


def _hashes(rows: pd.DataFrame, key: int) -> Integers:
    ids = rows["policy_id"].astype(str).to_numpy(dtype=object)
    return np.asarray(pd.util.hash_array(ids, hash_key=f"{key:016d}", categorize=False)).view(np.int64)

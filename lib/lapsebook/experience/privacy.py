"""Figures that could single out a policyholder, which a page leaves blank."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags

FEWEST_POLICIES = 10
"""A label or an amount that the run file does not ask for is shown only if so many policies are behind it."""

_PRIVATE = "private"


def mark_private(frame: pd.DataFrame, rows: Flags, columns: Sequence[str]) -> None:
    """The frame keeps these figures, for calculation."""
    # As bytes, since pandas copies `attrs` item by item at every operation.
    frame.attrs[_PRIVATE] = frame.index[rows].to_numpy(np.int64).tobytes(), list(columns)


def without_private(frame: pd.DataFrame) -> pd.DataFrame:
    marked, columns = frame.attrs.get(_PRIVATE, (b"", []))
    rows = np.frombuffer(marked, np.int64)
    return frame.assign(**{name: frame[name].mask(frame.index.isin(rows)) for name in columns if name in frame})

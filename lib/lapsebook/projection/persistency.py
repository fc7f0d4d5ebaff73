"""What the compiled paths share: persistency in a step, for a row of scenarios at once.

Arrays from the scenarios are by block, step and scenario, with scenarios innermost so that the loops vectorise. A block is
padded with deflators of 0.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from lapsebook.arrays import Floats
from lapsebook.projection import columns as c
from lapsebook.projection.assumptions import shocked_rate
from lapsebook.projection.compiling import inlined, njit

FAST: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "nnan", "ninf"}}
# An inner kernel allocates nothing, and counting its arrays' references would take as long as its loop.
INNER: dict[str, Any] = FAST | {"_nrt": False}
_IN_ORDER: dict[str, Any] = INNER | {"fastmath": {"contract", "nsz", "nnan", "ninf"}}

# The twelfth root on [0.5, 1], to 1e-15, in powers of 4x − 3 from the highest down. `pow` would not vectorise.
_NODES = chebyshev.chebpts1(18)
_ROOT = tuple(chebyshev.cheb2poly(chebyshev.chebfit(_NODES, ((_NODES + 3) / 4) ** (1 / 12), 17))[::-1])


shocked = inlined(**FAST)(shocked_rate)


@inlined(**FAST)
def yearly_persistency(lapse_rate: float, least: float = 0.0) -> float:
    """The share who do not lapse, at a rate that its add-ons may have taken below the least or above 1."""
    return 1 - min(max(lapse_rate, least), 1.0)


@njit(**FAST)
def aligned(rows: int, width: int) -> Floats:
    """Zeros that start on a line of the cache. A vector that straddles two lines takes twice as long to load."""
    space = np.zeros(rows * width + 8)
    skipped = -(np.int64(space.ctypes.data) // 8) % 8
    return space[skipped : skipped + rows * width].reshape(rows, width)


@njit(**INNER)
def fill(row: Floats, value: float) -> None:
    for s in range(len(row)):
        row[s] = value


@njit(**_IN_ORDER)
def by_month(persistency: Floats, spare: Floats) -> None:
    """Turn yearly persistency into monthly."""
    low = 0
    for s in range(len(persistency)):
        spare[s] = persistency[s]
        low += persistency[s] < 0.5
        u, r = 4 * persistency[s] - 3, _ROOT
        cube = u * u * u  # three short chains, written out, run side by side and vectorise where a loop would not
        high = ((((r[0] * cube + r[3]) * cube + r[6]) * cube + r[9]) * cube + r[12]) * cube + r[15]
        middle = ((((r[1] * cube + r[4]) * cube + r[7]) * cube + r[10]) * cube + r[13]) * cube + r[16]
        rest = ((((r[2] * cube + r[5]) * cube + r[8]) * cube + r[11]) * cube + r[14]) * cube + r[17]
        persistency[s] = (high * u + middle) * u + rest
    if low:
        for s in range(len(persistency)):
            if spare[s] < 0.5:
                persistency[s] = spare[s] ** (1 / 12)


@njit(**INNER)
def for_the_step(persistency: Floats, spare: Floats, rates: Floats, k: int, year: int, per_year: int) -> None:
    """Turn yearly persistency, before any stress, into that of the step."""
    scale, most_fall = rates[k, year, c.SCALE], rates[k, year, c.MOST_FALL]
    if scale != 1:
        for s in range(len(persistency)):
            persistency[s] = 1 - shocked(1 - persistency[s], scale, most_fall)
    if per_year > 1:
        by_month(persistency, spare)


@njit(**INNER)
def step_persistency(
    persistency: Floats, spare: Floats, rates: Floats, k: int, year: int, response: Floats, per_year: int
) -> None:
    """The share of survivors who do not lapse in a step."""
    level, gain, least = rates[k, year, c.LEVEL], rates[k, year, c.GAIN], rates[k, year, c.LEAST]
    count = len(persistency) if gain else 1
    for s in range(count):
        persistency[s] = yearly_persistency(level + gain * response[s], least)
    for_the_step(persistency[:count], spare, rates, k, year, per_year)
    if not gain:
        fill(persistency, persistency[0])

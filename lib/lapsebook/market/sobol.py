"""Sobol points, which fill the unit cube more evenly than random ones, and Owen's scramble, which makes each of them random.

`scipy.stats.qmc` has the same points, and a test compares them. Importing it takes longer than drawing the scenarios.
"""

from __future__ import annotations

import numpy as np

from lapsebook.arrays import Floats, Integers

# Joe and Kuo's table, from the second dimension: a primitive polynomial as bits, and then the first direction numbers.
_DIRECTIONS = (
    (3, 1), (7, 1, 3), (11, 1, 3, 1), (13, 1, 1, 1), (19, 1, 1, 3, 3), (25, 1, 3, 5, 13), (37, 1, 1, 5, 5, 17),
    (41, 1, 1, 5, 5, 5), (47, 1, 1, 7, 11, 19), (55, 1, 1, 5, 1, 1), (59, 1, 1, 1, 3, 11), (61, 1, 3, 5, 5, 31),
    (67, 1, 3, 3, 9, 7, 49), (91, 1, 1, 1, 15, 21, 21), (97, 1, 3, 1, 13, 27, 49), (103, 1, 1, 1, 15, 7, 5),
    (109, 1, 3, 1, 15, 13, 25), (115, 1, 1, 5, 5, 19, 61), (131, 1, 3, 7, 11, 23, 15, 103),
    (137, 1, 3, 7, 13, 13, 15, 69), (143, 1, 1, 3, 13, 7, 35, 63), (145, 1, 3, 5, 9, 1, 25, 53),
    (157, 1, 3, 1, 13, 9, 35, 107), (167, 1, 3, 1, 5, 27, 61, 31), (171, 1, 1, 5, 11, 19, 41, 61),
    (185, 1, 3, 5, 3, 3, 13, 69), (191, 1, 1, 7, 13, 1, 19, 1), (193, 1, 3, 7, 5, 13, 19, 59),
    (203, 1, 1, 3, 9, 25, 29, 41), (211, 1, 3, 5, 13, 23, 1, 55), (213, 1, 3, 7, 3, 13, 59, 17),
)  # fmt: skip


def sobol(dimension: int, bits: int) -> Integers:
    """One coordinate of the first 2^bits points, times 2^bits."""
    polynomial, *numbers = _DIRECTIONS[dimension - 1] if dimension else (0, *[1] * bits)
    degree, points = len(numbers), np.zeros(1, dtype=np.int64)
    for bit in range(bits):
        if bit >= degree:
            numbers.append(numbers[bit - degree])
            for lag in range(1, degree + 1):
                numbers[bit] ^= (polynomial >> (degree - lag) & 1) * numbers[bit - lag] << lag
        points = np.concatenate([points, points ^ numbers[bit] << (bits - 1 - bit)])
    return points


def scrambled(dimension: int, uniforms: Floats, *, shared: bool = False) -> Floats:
    """One coordinate of the points, as [point, scramble], made from independent uniforms of that shape.

    Each doubling puts a new point in the empty half of each old point's interval, at a random place. The Sobol points say
    which new point goes with which old one. There must be a power of two of them. The scrambles are independent unless they
    are `shared`: after every doubling, the points of all of them together then have an interval each too.
    """
    bits = (len(uniforms) - 1).bit_length()
    order, points = sobol(dimension, bits), uniforms.copy()
    if shared:
        points[0] = _in_cells(np.arange(points[0].size), points[0], points[0].size)
    for bit in range(bits):
        old, interval = 2**bit, order >> (bits - bit)
        partner = np.argsort(interval[:old])[interval[old : 2 * old]]
        new = (_empty_halves(points[partner], old) + uniforms[old : 2 * old]) / (2 * old)
        points[old : 2 * old] = _in_cells(_empty_halves(points[:old], new.size), new, 2 * new.size) if shared else new
    return points


def _empty_halves(points: Floats, intervals: int) -> Integers:
    return (points * 2 * intervals).astype(np.int64) ^ 1


def _in_cells(cells: Integers, points: Floats, count: int) -> Floats:
    """The points moved, in their order, into those of `count` equal cells. A point's last digits give its place in its cell."""
    rank = points.ravel().argsort().argsort().reshape(points.shape)
    return np.asarray((np.sort(cells, axis=None)[rank] + points * 2**24 % 1) / count)

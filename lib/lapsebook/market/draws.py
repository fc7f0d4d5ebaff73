"""The random numbers behind the scenarios. Each depends on the seed, its stream, its step and its scenario, and on nothing else.

A stream is a series of independent standard normals. Its leading principal components are scrambled Sobol points.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from lapsebook.arrays import Floats, Integers
from lapsebook.market.model import DRIVERS
from lapsebook.market.sobol import scrambled

SCRAMBLES = 16  # fewer would give a smaller error, but a rougher measure of it
_YEARS, _RUN_OFF = 50, 15  # the components span so many years, and a year's weight in them is exp(−year / _RUN_OFF)

# For each stream, the Sobol dimensions of its components. The early dimensions are the most even, so they go to what
# moves a liability most. A rate has a stream for each factor; its third, for the rest of a step's interest, hardly matters.
_DIMENSIONS = {
    ("rate_jpy", 0): (0, 4, 8, 11, 13, 16, 20, 24, 25, 29),
    ("rate_jpy", 1): (1, 9, 14, 22, 26),
    ("rate_usd", 0): (2, 10, 15, 23, 27),
    ("rate_usd", 1): (5, 17, 30),
    ("usd_yen", 0): (3, 12, 21, 28),
    ("equity_jpy", 0): (6, 18, 31),
    ("equity_usd", 0): (7, 19),
}


def layout(count: int) -> tuple[Integers, Integers]:
    """Each scenario's point and scramble. The scrambles double in turn, since points are even only in powers of two."""
    scenario = np.arange(count)
    had = 2 ** np.log2(np.maximum(scenario // SCRAMBLES, 1)).astype(np.int64)
    return had * (scenario >= SCRAMBLES) + scenario % had, scenario // had % SCRAMBLES


def normals(seed: int, driver: str, shock: int, years: int, steps_a_year: int, count: int) -> Floats:
    """[steps, count]. A year's steps add up to the same, whatever their length."""
    from scipy.special import ndtri

    stream, at = 3 * DRIVERS.index(driver) + shock, layout(count)
    uniforms, dimensions = _uniforms(seed, stream, max(years, _YEARS), count), _DIMENSIONS.get((driver, shock), ())
    points = 2 ** int(at[0].max()).bit_length()
    fresh = _uniforms(seed, stream + 6 * len(DRIVERS), len(dimensions), points * SCRAMBLES)
    for row, dimension in enumerate(dimensions):
        # The first dimension is the level of yen rates. A set that lacked its rare low rates would understate both an
        # option's value and its error, so the scrambles share it out. The gaps between them then overstate the error somewhat.
        uniforms[row] = scrambled(dimension, fresh[row].reshape(points, SCRAMBLES), shared=dimension == 0)[at]
    drawn = ndtri(uniforms.clip(max=1 - 2.0**-53))  # a scramble can round up to 1
    yearly = np.concatenate([np.einsum("tk,ks->ts", _components()[:years], drawn[:_YEARS]), drawn[_YEARS:years]])
    if steps_a_year == 1:
        return yearly
    # A Brownian bridge: new normals, less their mean for the year, plus their share of the year's own.
    steps = ndtri(_uniforms(seed, stream + 3 * len(DRIVERS), years, count * steps_a_year))
    steps = steps.reshape(years, count, steps_a_year).transpose(0, 2, 1).copy()
    steps += (yearly / np.sqrt(steps_a_year) - steps.mean(axis=1))[:, None]
    return steps.reshape(-1, count)


def _uniforms(seed: int, stream: int, rows: int, count: int) -> Floats:
    """NumPy keeps a bit generator's output the same from version to version, but not that of its distributions."""
    generator = np.random.Philox(key=np.array([seed, stream], dtype=np.uint64))
    uniforms = np.empty((rows, count))
    for row in uniforms:
        row[:] = ((generator.random_raw(count) >> np.uint64(12)) + 0.5) * 2.0**-52
        generator.advance(2**64 - (count + 3) // 4)  # to the next row's counter; each count gave four numbers
    return uniforms


@cache
def _components() -> Floats:
    """[year, component]: the yearly shocks of each principal component of a weighted random walk, the largest first.

    They are orthonormal, so they turn independent normals into independent normals. They do not depend on the model, so that
    markets with other volatilities share their random numbers.
    """
    from scipy.linalg import eigh_tridiagonal

    # The weighted walk's sum of squares is a quadratic form in the shocks, and the inverse of its matrix is tridiagonal.
    inverse = np.exp(2 * np.arange(_YEARS) / _RUN_OFF)
    vectors = eigh_tridiagonal(inverse + np.append(0, inverse[:-1]), -inverse[:-1], lapack_driver="stev")[1]
    return np.asarray(vectors * np.sign(vectors[0]))

"""Smoothing lapse rates across policy years. A year with no weight is a gap, and is filled from its neighbours.

Policy years are on the last axis. Any axes before it are segments, each of which is smoothed on its own.
"""

from __future__ import annotations

import numpy as np

from lapsebook.arrays import Flags, Floats

_STRENGTHS = 10 ** np.arange(0, 9.01, 0.25)


def fill_gaps(rates: Floats, weights: Floats) -> Floats:
    """Straight lines across a gap, and the nearest rate beyond the ends. A year with a weight under 1 is partly a gap."""
    known, years = np.minimum(weights, 1.0)[..., None], np.arange(rates.shape[-1])
    identity = np.eye(len(years))
    neighbours = (identity[np.maximum(years - 1, 0)] + identity[np.minimum(years + 1, years[-1])]) / 2
    filler = np.linalg.solve(identity - (1 - known) * neighbours, known * identity)
    return np.asarray(np.einsum("...ij,...j->...i", filler, np.nan_to_num(rates)))


def moving_average(rates: Floats, weights: Floats, points: int) -> Floats:
    """The plain mean of `points` years (IAJ 2012, ¶168). Near an end the window narrows, so that it stays centred."""
    filled, last = fill_gaps(rates, weights), rates.shape[-1] - 1
    reaches = [min(points // 2, year, last - year) for year in range(last + 1)]
    means = [filled[..., year - reach : year + reach + 1].mean(axis=-1) for year, reach in enumerate(reaches)]
    return np.stack(means, axis=-1)


def _can_bend(weights: Floats) -> Flags:
    return np.asarray((weights > 0).sum(axis=-1) >= 3)


def _smoother(weights: Floats, strength: float | Floats) -> Floats:
    """The matrix that turns rates into smoothed rates. Under three years, or with no strength, it changes nothing."""
    identity = np.eye(weights.shape[-1])
    second_differences = np.diff(identity, 2, axis=0)
    strength = np.asarray(strength * _can_bend(weights), dtype=np.float64)
    diagonal = np.where(strength[..., None] > 0, weights, 1.0)[..., None] * identity
    penalty = np.multiply.outer(strength, second_differences.T) @ second_differences
    return np.asarray(np.linalg.solve(diagonal + penalty, diagonal), dtype=np.float64)


def whittaker_henderson(rates: Floats, weights: Floats, strength: float | Floats) -> Floats:
    """The u that minimises Σ weight × (u − rate)² + strength × Σ (second difference of u)².

    With exposure as the weight, it expects exactly the lapses that were seen.
    """
    return (_smoother(weights, strength) * fill_gaps(rates, weights)[..., None, :]).sum(axis=-1)


def choose_strength(rates: Floats, weights: Floats, policies: Floats) -> Floats:
    """A strength with a low χ² + 4 × degrees of freedom: a bend is kept only if it is about two standard errors deep.

    It is a geometric mean under Akaike's weights, since the single best strength can leap when one lapse is added.
    """
    filled = fill_gaps(rates, weights)
    # Halfway to the mean, so that a year with no lapses is not taken to have no variance.
    level = np.clip((filled + np.average(filled, axis=-1, weights=weights, keepdims=True)) / 2, 1e-6, 0.5)
    strengths = np.multiply.outer(_STRENGTHS, np.ones(rates.shape[:-1]))
    smoothers = _smoother(weights, strengths)
    gaps = (smoothers * filled[..., None, :]).sum(axis=-1) - filled
    misfit = (policies * gaps**2 / (level * (1 - level)) * (weights > 0)).sum(axis=-1)
    score = misfit + 4 * np.trace(smoothers, axis1=-2, axis2=-1)
    chosen = np.exp(np.average(np.log(strengths), axis=0, weights=np.exp((score.min(axis=0) - score) / 2)))
    return np.asarray(chosen * _can_bend(weights))

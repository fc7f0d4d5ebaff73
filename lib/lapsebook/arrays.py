"""Numbers may be arrays. These make sure that they are numbers, and in the unit that was meant."""

from __future__ import annotations

import hashlib
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lapsebook.errors import Fault, InputError
from lapsebook.text import N_, _, translate

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

_DECIMAL_HINT = N_(" (rates are decimals: 0.015 for 1.5%)")


def as_numbers(name: str, values: ArrayLike, low: float = -np.inf, high: float = np.inf, hint: str = "") -> Floats:
    """`values` as floats, each finite and from `low` to `high`. `hint` is a message to follow the fault."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(_("{name}: expected numbers", name=name)) from None
    good = np.isfinite(array) & (array >= low) & (array <= high)
    if not good.all():
        if high < np.inf:
            problem = _("expected a number from {low:g} to {high:g}", low=low, high=high)
        elif low > -np.inf:
            problem = _("expected a number of {low:g} or more", low=low)
        else:
            problem = _("expected a number")
        raise InputError(Fault(problem + translate(hint), column=name, value=f"{array[~good].flat[0]:g}"))
    return array


def as_interest_rates(name: str, values: ArrayLike, low: float = -0.5, high: float = 1.0) -> Floats:
    return as_numbers(name, values, low, high, _DECIMAL_HINT)


def as_probabilities(name: str, values: ArrayLike) -> Floats:
    return as_numbers(name, values, 0.0, 1.0, _DECIMAL_HINT)


def without_noise(values: ArrayLike) -> Floats:
    """Round before comparing with a boundary: in binary, 0.03 − 0.01 falls just short of 0.02."""
    return np.asarray(values, dtype=np.float64).round(12)


def plain(values: NDArray[Any]) -> Any:
    """A Python number for a single value, and the array otherwise."""
    return values.item() if np.ndim(values) == 0 else values


def fingerprint(value: object) -> str:
    """It differs for any two values whose `repr` would, were every digit of their arrays shown."""
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        return hashlib.sha256(repr(value).encode("utf-8", "replace")).hexdigest()


def ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    """`top / bottom` where the bottom is above 0."""
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, otherwise), where=bottom > 0)

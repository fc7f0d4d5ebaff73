"""The market value adjustment, as an insurer's notice to customers defines it (市場価格調整による解約払戻金の変動について)."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lapsebook.arrays import as_interest_rates, as_numbers, plain
from lapsebook.dates import Anniversaries, as_days, to_date
from lapsebook.errors import InputError


def mva_rate(locked: ArrayLike, current: ArrayLike, months: ArrayLike, *, spread: ArrayLike = 0.0) -> Any:
    """The share of the account value that a surrender loses: 1 − ((1 + locked) / (1 + current + spread))^(months / 12).

    `locked` is the index rate behind the rate being credited, and `current` the same index on the day of surrender.
    The result is negative, a gain to the customer, when rates have fallen.
    """
    now = as_interest_rates("current + spread", as_interest_rates("current", current) + as_numbers("spread", spread))
    years = as_numbers("months", months, 0, 1200) / 12
    return plain(1 - ((1 + as_interest_rates("locked", locked)) / (1 + now)) ** years)


def months_remaining(on: Any, next_reset: Any) -> Any:
    """Months from `on` to the day before `next_reset`, both days counted, with a part of a month rounded up."""
    today, reset = np.broadcast_arrays(as_days("on", on), as_days("next_reset", next_reset))
    late = today > reset
    if late.any():
        raise InputError(f"next_reset: {to_date(reset[late][0])} is before the surrender on {to_date(today[late][0])}")
    from_today = Anniversaries.of(today)
    whole = from_today.completed_months(reset)
    return plain(np.asarray(whole + (from_today.after_months(whole) < reset)))

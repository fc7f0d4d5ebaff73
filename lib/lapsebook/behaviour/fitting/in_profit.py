"""The rise in lapses while a policy's surrender value in yen is above its premiums (IAJ 2012, ¶440, ¶484)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.behaviour.models import DynamicLapse
from lapsebook.contracts.accounts import MvaAccounts, Quotes, settle, to_yen
from lapsebook.contracts.mva import MvaTerms
from lapsebook.contracts.premiums_paid import Payers
from lapsebook.dates import Anniversaries
from lapsebook.frames import numbered

FLAG = 0.01
"""The fit takes cells with market rates, so a cell that is in profit is given this one, and any other 0."""


@dataclass(frozen=True)
class InProfit(DynamicLapse):
    in_profit: float = 0.0

    proportional = False
    fit_ranges = {"in_profit": (0.0, 1.0)}  # noqa: RUF012
    fit_starts = ({"in_profit": 0.02},)

    def formula(self, market_rate: Floats, guaranteed_rate: Floats, base_rate: Floats) -> Floats:
        return np.asarray(self.in_profit * (market_rate > FLAG / 2))


def is_in_profit(
    terms: MvaTerms, index: Quotes, exchange: Quotes, issued: Integers, issue_age: Floats, on: Integers
) -> Flags:
    """Whether a surrender on each day would pay more yen than was paid in, after the MVA, the charge and both conversions."""
    row, one = numbered(issued, issue_age, on)
    issued, on = issued[one], on[one]
    premium = 1 / to_yen(terms, exchange, issued, buying=True)
    accounts = MvaAccounts(terms, issued, premium, issue_age[one], np.full(len(one), np.nan))
    value = settle(premium * accounts.growth(on, index)[0], accounts.adjustment(on, index))["surrender_value"]
    return np.asarray(value.to_numpy() * to_yen(terms, exchange, on) > 1 + 1e-12)[row]


def dollars_in_profit(payers: Payers, exchange: Quotes, issued: Integers, whose: Integers, month: Integers) -> Flags:
    """The same for fixed benefits in dollars, as each `month` from issue opens. `whose` is its place among the `payers`."""
    months, issue = np.zeros(len(issued), dtype=np.int64), Anniversaries.of(issued)
    np.maximum.at(months, whose, month)
    paid = np.zeros((len(issued), months.max() + 1))
    paid[:, 0] = np.where(payers.unknown, np.inf, payers.single_premium * exchange(issued))
    for number, rows, amounts in payers.instalments(months):
        paid[rows, number + 1] = amounts * exchange(issue[rows].after_months(number))
    value = payers.surrender_values(whose, month) * exchange(issue[whose].after_months(month))
    return np.asarray(value > paid.cumsum(axis=1)[whose, month] * (1 + 1e-12))

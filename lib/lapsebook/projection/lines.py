"""The lines of a projection, and the two statements that are drawn from them."""

from __future__ import annotations

import numpy as np

from lapsebook import formats
from lapsebook.arrays import Floats
from lapsebook.formats import Column
from lapsebook.projection import columns as c
from lapsebook.text import N_

# Each line is the sum of some flows times their weights. Dividends come from the paths, and have no flow of their own.
_MADE_OF: dict[str, list[tuple[int, int]]] = {
    "premiums": [(c.PREMIUMS, c.MONEY_START), (c.PREPAYMENTS, c.MONEY_START)],
    "commission": [(c.COMMISSION, c.MONEY_START)],
    "expenses": [(c.EXPENSES, c.MONEY_START)],
    "overheads": [(c.OVERHEADS, c.COUNT_START)],
    "reinsurance": [(c.REINSURANCE, c.MONEY_START)],
    "annuities": [(c.ANNUITIES, c.MONEY_START)],
    "early_claims": [(c.EARLY_CLAIMS, c.MONEY_START)],
    "early_recoveries": [(c.EARLY_RECOVERIES, c.MONEY_START)],
    "claims": [(c.CLAIMS, c.ON_DEATH)],
    "recoveries": [(c.RECOVERIES, c.ON_DEATH)],
    "surrenders": [(c.SURRENDERS, c.ON_SURRENDER), (c.LEAVING, c.ON_PERSISTING)],
    "lump_sums": [(c.LUMP_SUMS, c.ON_SURRENDER)],
    "maturities": [(c.SURVIVAL, c.ON_DEATH), (c.MATURITIES, c.ON_MATURITY)],
    "loans_due": [(c.LOANS_DUE, c.ON_DEATH)],
    "loans_kept": [(c.LOANS_KEPT, c.ON_PERSISTING)],
    "dividends": [],
    "guaranteed": [],  # of claims, surrenders and maturities; for the standard error alone
    "income_paid": [],  # the instalments of the incomes whose value is in the claims
    "loans": [(c.LOANS, c.MONEY_START)],
    "opening": [(c.OPENING, c.MONEY_START)],
    "closing": [(c.CLOSING, c.ON_PERSISTING)],
    "net_at_start": [(c.NET_AT_START, c.MONEY_START), (c.OVERHEADS, c.COUNT_START)],
    "policies": [(c.POLICIES, c.COUNT_START)],
    "cover": [(c.COVER, c.COUNT_START)],
    "died": [(c.DEATHS, c.COUNT_END)],
    "lapsed": [(c.SURVIVORS, c.COUNT_LAPSED)],
}
LINE = {name: i for i, name in enumerate(_MADE_OF)}
PAIRS = np.array([(LINE[name], *pair) for name, pairs in _MADE_OF.items() for pair in pairs])
"""Each row is a line, a column of flows, and the column of weights for it."""

AT_START = {
    "premiums": -1, "commission": 1, "expenses": 1, "overheads": 1, "reinsurance": 1, "annuities": 1, "early_claims": 1,
    "early_recoveries": -1,
}  # fmt: skip
AT_END = {
    "claims": 1, "recoveries": -1, "surrenders": 1, "lump_sums": 1, "maturities": 1, "dividends": 1, "loans_due": -1,
    "loans_kept": 1,
}  # fmt: skip
"""The cash flows, each with its sign as an outgo."""

_SHOWN = {
    "premiums": {"premiums": 1},
    "claims": {"early_claims": 1, "claims": 1},
    "surrenders": {"surrenders": 1},
    "maturities": {"maturities": 1},
    "annuities": {"annuities": 1, "lump_sums": 1},
    "dividends": {"dividends": 1},
    "commission": {"commission": 1},
    "expenses": {"expenses": 1, "overheads": 1},
    "reinsurance": {"reinsurance": 1, "early_recoveries": -1, "recoveries": -1},
}
MEMORANDA = {"loans_repaid": {"loans_due": 1, "loans_kept": -1}, "income_paid": {"income_paid": 1}}
"""Cash that is no part of the income statement: what is kept back for policy loans, and the instalments of incomes."""
FORMATS = {
    "opening_reserve": Column(N_("Opening reserve"), "number", 0),
    "premiums": formats.PREMIUMS,
    "claims": formats.CLAIMS,
    "surrenders": Column(N_("Surrenders"), "number", 0),
    "maturities": Column(N_("Maturities"), "number", 0),
    "annuities": Column(N_("Annuities"), "number", 0),
    "dividends": formats.DIVIDENDS,
    "commission": Column(N_("Commission"), "number", 0),
    "expenses": Column(N_("Expenses"), "number", 0),
    "reinsurance": Column(N_("Reinsurance, net"), "number", 0),
    "interest": Column(N_("Interest"), "number", 0),
    "closing_reserve": Column(N_("Closing reserve"), "number", 0),
    "profit": Column(N_("Profit"), "number", 0),
    "tax": Column(N_("Tax"), "number", 0),
    "loans_repaid": Column(N_("Policy loans repaid"), "number", 0),
    "income_paid": Column(N_("Instalments of incomes"), "number", 0),
}


def total(values: Floats, signs: dict[str, int]) -> Floats:
    """`values` has lines on its last axis."""
    return np.sum([sign * values[..., LINE[name]] for name, sign in signs.items()], axis=0)


def liability(values: Floats) -> Floats:
    """Outgo less premiums."""
    return total(values, AT_START | AT_END)


def interest(values: Floats, discount: Floats) -> Floats:
    """Along one path, what the reserve earns over a step, with the cash that came and went as it opened, and the loans."""
    earning, steps = total(values, {"opening": 1, "net_at_start": -1}), values.shape[-2]
    return earning * (1 - discount[1 : steps + 1] / discount[:steps]) + total(values, {"loans_due": 1, "loans": -1})


def profit(values: Floats) -> Floats:
    """Before tax: the opening reserve, less the net outgo and the closing reserve. Policy loans are part of its assets."""
    held = total(values, {"opening": 1, "loans": -1, "closing": -1, "loans_kept": 1})
    return held - total(values, {"net_at_start": 1, **AT_END})


def cash_flows(values: Floats) -> dict[str, Floats]:
    """The cash flows as a reader sees them."""
    return {name: total(values, signs) for name, signs in _SHOWN.items()}


def undiscounted(values: Floats, discount: Floats) -> Floats:
    """The amounts themselves, from present values along one path. Steps are on the last axis but one."""
    opens = np.array([name in (*AT_START, "loans", "opening", "net_at_start", "policies", "cover") for name in LINE])
    steps = values.shape[-2]
    return np.asarray(values / np.where(opens, discount[:steps, None], discount[1 : steps + 1, None]))

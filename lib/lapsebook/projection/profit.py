"""Whether a policy with fixed benefits in dollars is in profit, in each step of each scenario (IAJ 2012, ¶440, ¶484)."""

from __future__ import annotations

from lapsebook.arrays import Floats
from lapsebook.projection.compiling import njit
from lapsebook.projection.persistency import aligned


@njit()
def add_ons(
    totals: Floats,
    value: Floats,
    premium: Floats,
    paid: Floats,
    exchange: Floats,
    in_profit: float,
    gain: Floats,
    response: Floats,
) -> None:
    """By block, step and scenario, the running `totals` of gain × response, and of `in_profit` in each step that opens in profit.

    That is when the surrender `value` in yen is above the premiums of the steps before, by more than rounding. Those are
    the two that have been `paid` in yen, before today's step and in it, and then each `premium` at the scenario's rate.
    """
    so_far = aligned(1, totals.shape[2])[0]
    for b in range(len(totals)):
        so_far[:] = paid[0]
        for t in range(len(value)):
            worth, due, just_paid, by = value[t] / (1 + 1e-12), premium[t], paid[1] if t == 0 else 0.0, gain[t]
            before, after, yen, added = totals[b, t], totals[b, t + 1], exchange[b, t], response[b, t]
            for s in range(len(so_far)):
                more = in_profit if worth * yen[s] > so_far[s] else 0.0
                after[s] = before[s] + by * min(max(added[s], -1e4), 1e4) + more
                so_far[s] += due * yen[s] + just_paid

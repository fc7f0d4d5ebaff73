"""The columns of the arrays that the kernels pass between them."""

from __future__ import annotations

import numpy as np

# One policy's step along one path, before any decrement, for each unit of size. The first fields are those of the contract's
# `Step`, with `claim_cost` as it is expected, an income at its value in `death_benefit`, and an account's amounts in yen.
# `dividend` is what is owed as the step closes; a policy that goes on keeps `accrued_dividend`, which may be negative.
# Likewise `loan_due` is owed to the insurer, and a policy that goes on keeps `loan_kept`. `cash_value` and `cash_refund` are
# what a surrender as the step opens would be paid, with the accrued dividend and less the loan.
_FIELDS = (
    "premium", "prepayment", "deposit", "closing_deposit", "closing_refund", "net_premium", "instalment", "opening_reserve",
    "reserve", "closing_reserve", "death_benefit", "claim_cost", "surrender_value", "survival_benefit", "maturity_benefit",
    "ending", "main_ending", "yearly_death_rate", "death_rate", "sum_at_risk", "commission_rate", "dividend",
    "accrued_dividend", "loan_due", "loan_kept", "cash_value", "cash_refund",
)  # fmt: skip
POLICY_STEP = np.dtype([(name, np.float64) for name in _FIELDS])
CERTAIN = 1e300  # a death rate that no stress brings below 1

# An account on one date of one path: its value and its benefits, in yen for each unit of size. `goes_on` is 0 if it meets its
# yen target. `growth` and `fall` are one step's interest at the credited rate, and one step's discount at the locked rate.
# `in_profit` is 1 if the surrender value is above the premium paid, and is written only where that moves lapses.
_ACCOUNT = ("value", "death_benefit", "surrender_value", "maturity_benefit", "goes_on", "growth", "fall", "in_profit")
ACCOUNT_DATE = np.dtype([(name, np.float64) for name in _ACCOUNT])

# A lapse class's flows in a step, after mortality, if none of it had lapsed before. They are summed over its policies.
# LEAVING is paid to those who have not lapsed but whose cover does not go on, as a rider's ends with its main policy.
(
    PREMIUMS, PREPAYMENTS, ANNUITIES, CLAIMS, AT_RISK, SURRENDERS, LEAVING, SURVIVAL, MATURITIES, OPENING, RESERVE, CLOSING,
    POLICIES, COVER, DEATHS, LUMP_SUMS, LOANS, LOANS_DUE, LOANS_KEPT, INCOMES, INCOME_MONTHS, COMMISSION, EXPENSES,
    OVERHEADS, REINSURANCE, EARLY_CLAIMS, EARLY_RECOVERIES, RECOVERIES, SURVIVORS, NET_AT_START,
) = range(FLOW_COLUMNS := 30)  # fmt: skip

# A lapse class's weights in a step: means over the scenarios of deflator × persistency. START and END say when the
# amount is paid. All but the COUNT weights hold the exchange rate too, and for an account the amount paid for each unit.
COUNT_START, COUNT_END, COUNT_LAPSED, MONEY_START, ON_DEATH, ON_SURRENDER, ON_MATURITY, ON_PERSISTING = range(8)
WEIGHT_COLUMNS = 8
COUNTS = 3  # the first so many

# A participating cell's step: the reserve that earns a dividend, the cover in force as the step opens, and the cover
# whose dividend stays unpaid as it closes.
EARNING, IN_FORCE, UNPAID = range(3)

# A lapse rule's policy year. The rate is LEVEL + GAIN × the model's response, kept within [LEAST, 1]. A stress then
# multiplies it by SCALE, but takes off no more than MOST_FALL. LEAST is the rate at which a rider lapses alone.
LEVEL, GAIN, LEAST, SCALE, MOST_FALL = range(RATE_COLUMNS := 5)

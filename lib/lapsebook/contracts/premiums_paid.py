"""What policies with fixed benefits in dollars have paid so far, and what a surrender would have paid them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.contracts.policy_years import Schedules


@dataclass(frozen=True, eq=False)
class Payers:
    """Policies, each with its `schedule`. Amounts are for each unit of size.

    `multiple` is a policy's own premium over the calculated one. What it has paid is `unknown` if it is paid up or waived.
    """

    schedules: Schedules
    schedule: Integers
    multiple: Floats
    unknown: Flags

    @classmethod
    def of(
        cls, schedules: Schedules, priced: pd.DataFrame, schedule: Integers, own: Floats, size: Floats, year: Integers
    ) -> Payers:
        """`own` is each one's own premium, or NaN, after so many completed years. A single premium is always calculated."""
        table, first = schedules.table, schedules.first[schedule]
        calculated = table["premium"][first + year] * size
        counts = (own > 0) & (calculated > 0) & (table["payments"][first] > 0)
        multiple = np.divide(own, calculated, out=np.ones(len(own)), where=counts)
        return cls(schedules, schedule, multiple, (priced["paid_up"] | priced["waived"]).to_numpy()[schedule])

    @property
    def single_premium(self) -> Floats:
        first = self.schedules.table[self.schedules.first[self.schedule]]
        return np.asarray(first["premium"] * ((first["payments"] == 0) & ~self.unknown))

    def instalments(self, months: Integers) -> Iterator[tuple[int, Integers, Floats]]:
        """Each of the first so many `months` from issue, with the policies that pay as it opens, and what they pay."""
        table, first = self.schedules.table, self.schedules.first[self.schedule]
        for month in range(months.max(initial=0)):
            rows = np.flatnonzero(month < months)
            year, j = first[rows] + month // 12, month % 12
            payments = table["payments"][year]
            share = (np.ceil((j + 1) * payments / 12) - np.ceil(j * payments / 12)) / np.maximum(payments, 1)
            amounts = self.multiple[rows] * (table["premium"][year] * share + table["prepayment"][year] * (j == 0))
            pays = amounts > 1e-12  # a premium that was prepaid comes out of its deposit
            yield month, rows[pays], amounts[pays]

    def surrender_values(self, rows: Integers, month: Integers) -> Floats:
        """As a month from issue opens, before its premium; with what is refunded. `amounts_in_step` has the same."""
        year, j = self.schedules.first[self.schedule[rows]] + month // 12, month % 12
        table = self.schedules.table

        def between(name: str) -> Floats:
            return np.asarray(table[f"{name}_opens"][year] * (1 - j / 12) + table[f"{name}_closes"][year] * j / 12)

        payments = table["payments"][year]
        unearned = (np.ceil(j * payments / 12) / np.maximum(payments, 1) - j / 12) * (payments > 0)
        refund = table["premium"][year] * table["refunded"][year] * unearned
        refund += between("deposit") - table["prepayment"][year] * (j == 0)
        return np.asarray(np.maximum(between("value"), 0.0) + self.multiple[rows] * refund)

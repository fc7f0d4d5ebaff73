"""A projection's present values, and the tables that are drawn from them. Amounts are in yen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats
from lapsebook.errors import require, require_choice
from lapsebook.market.validation import standard_error
from lapsebook.projection import lines
from lapsebook.text import _


@dataclass(frozen=True, eq=False)
class Projection:
    """Present values by group, step and line: on the `forward` path, and as a `mean` over the scenarios.

    A group is a product's policies that can lapse dynamically at one guaranteed rate, or all its others. `noise` is, by
    product, each independent draw's part in the sampling error of the liability.
    """

    products: list[str]
    groups: pd.DataFrame
    forward: Floats
    mean: Floats
    noise: Floats
    discount: Floats
    steps_a_year: int
    tax: float

    @cached_property
    def _by_product(self) -> tuple[Floats, Floats]:
        rows = [(self.groups["product"] == name).to_numpy() for name in self.products]
        forward, mean = (np.array([values[each].sum(axis=0) for each in rows]) for values in (self.forward, self.mean))
        return forward, mean

    @cached_property
    def figures(self) -> dict[str, Floats]:
        """The headline figures, each by product.

        The liability comes from the cash flows and the profits from the income statement. `leakage` is any gap between them.
        """
        forward, mean = self._by_product
        totals, after_tax = [values.sum(axis=1) for values in (forward, mean)], 1 - self.tax
        reserve, bel, profit = forward[:, 0, lines.LINE["opening"]], lines.liability(totals[1]), lines.profit(totals[1])
        loans = forward[:, 0, lines.LINE["loans"]]
        pvfp_ce = after_tax * lines.profit(totals[0])
        return {
            "policies": forward[:, 0, lines.LINE["policies"]],
            "reserve": reserve,
            "policy_loans": loans,
            "bel_ce": lines.liability(totals[0]),
            "bel": bel,
            "pvfp_ce": pvfp_ce,
            "tvog": pvfp_ce - after_tax * profit,
            "leakage": reserve - loans - bel - after_tax * profit - self.tax * profit,
        }

    def total(self, name: str) -> float:
        """One of the `figures`, for the whole book."""
        return float(self.figures[name].sum())

    @property
    def rounding(self) -> float:
        """The most by which rounding could part two ways of working out one amount, in yen."""
        return 1e-9 * float(np.abs(self.figures["bel"]).sum() + self.total("reserve"))

    @property
    def error(self) -> float:
        """The standard error of the liability. That of the time value is this, after tax."""
        return float(standard_error(self.noise.sum(axis=0)))

    def by_product(self) -> pd.DataFrame:
        errors = standard_error(self.noise)
        table = pd.DataFrame({"product": self.products, **self.figures})
        table = table.drop(columns=["leakage", *([] if self.total("policy_loans") else ["policy_loans"])])
        table.insert(table.columns.get_loc("bel") + 1, "bel_error", errors)
        return table.assign(tvog_error=(1 - self.tax) * errors)

    @property
    def amounts(self) -> Floats:
        """By product, step and line, on the forward path, undiscounted."""
        return lines.undiscounted(self._by_product[0], self.discount)

    def steps(self) -> dict[str, Floats]:
        """By product and step, the income statement on the forward path, undiscounted."""
        forward = self._by_product[0]
        amounts, at_end = self.amounts, self.discount[1:]
        profit = lines.profit(forward) / at_end
        return {
            **{name: amounts[..., lines.LINE[name]] for name in ("policies", "cover", "died", "lapsed")},
            "opening_reserve": amounts[..., lines.LINE["opening"]],
            **lines.cash_flows(amounts),
            "interest": lines.interest(forward, self.discount) / at_end,
            "closing_reserve": amounts[..., lines.LINE["closing"]],
            "profit": profit,
            "tax": self.tax * profit,
            **{name: each for name, signs in lines.MEMORANDA.items() if (each := lines.total(amounts, signs)).any()},
        }

    def cash_flows(self, by: str = "year") -> pd.DataFrame:
        """`steps`, by product and projection `year` or `month`. For a plan of cash, see `valuation/due_dates.py`."""
        require_choice("by", by, ("year", "month"))
        require(by == "year" or self.steps_a_year == 12, _("cash flows by month need monthly steps, not `step: year`"))
        steps, length = self.steps(), self.steps_a_year if by == "year" else 1
        opens = np.arange(0, len(self.discount) - 1, length)
        columns = {name: np.add.reduceat(values, opens, axis=-1) for name, values in steps.items()}
        columns |= {name: steps[name][:, opens] for name in ("policies", "opening_reserve")}
        columns["closing_reserve"] = np.pad(steps["closing_reserve"], ((0, 0), (0, length - 1)))[:, opens + length - 1]
        return self._long({name: columns[name] for name in columns if name not in ("cover", "died", "lapsed")}, by)

    def present_values(self) -> pd.DataFrame:
        """By product and projection year, as means over the scenarios. They add up to `bel` and `tvog`."""
        forward, mean = self._by_product
        tvog = (1 - self.tax) * (lines.profit(forward) - lines.profit(mean))
        loans = (
            {"loans_repaid": lines.total(mean, lines.MEMORANDA["loans_repaid"])} if self.total("policy_loans") else {}
        )
        columns = lines.cash_flows(mean) | loans | {"bel": lines.liability(mean), "tvog": tvog}
        return self._long({name: self.yearly(values) for name, values in columns.items()})

    def yearly(self, values: Floats) -> Floats:
        """Steps, on the last axis, added up by year."""
        return np.add.reduceat(values, np.arange(0, values.shape[-1], self.steps_a_year), axis=-1)

    def _long(self, columns: dict[str, Floats], by: str = "year") -> pd.DataFrame:
        """The time after a product's last policy has gone, and its last income has been paid, is left out."""
        policies = self._by_product[1][:, :: self.steps_a_year if by == "year" else 1, lines.LINE["policies"]]
        product, period = np.nonzero((policies != 0) | (columns.get("income_paid", 0) > 0))
        keys = {"product": np.array(self.products, dtype=object)[product], by: period + 1}
        return pd.DataFrame(keys | {name: values[product, period] for name, values in columns.items()})

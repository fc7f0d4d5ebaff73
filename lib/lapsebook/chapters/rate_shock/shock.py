"""A run's rate shock: its policies by months, its bonds and its buffer, and the shifts and cases that are tried."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook.behaviour.models import MODEL, NoDynamicLapse
from lapsebook.errors import Fault, InputError
from lapsebook.formats import Column
from lapsebook.inputs.bonds import CASH
from lapsebook.market.curves import Curve
from lapsebook.run import needs
from lapsebook.run.run import Run
from lapsebook.run.valuation import position_of
from lapsebook.text import N_, _
from lapsebook.valuation import bond_sales, liquidity
from lapsebook.valuation.bond_sales import BondSales, sell_bonds
from lapsebook.valuation.due_dates import by_month_due
from lapsebook.valuation.liquidity import shocked_cash_flows
from lapsebook.valuation.position import Position

_STEP = 50  # basis points, between the shifts that are tried

CASE = Column(
    N_("Case"), labels={"this_run": N_("This run's response"), **MODEL.labels, "mass_lapse": N_("Mass lapse")}
)
_FORMATS = {
    **bond_sales.FORMATS,
    **liquidity.FORMATS,
    "shift": Column(N_("Shift of the curve"), "percent", 2),
    "case": CASE,
    "cumulative": Column(N_("Net cash so far"), "yen"),
    "shortfall": Column(N_("Cash short, with nothing more to sell"), "yen"),
    "lowest_cash": Column(N_("Lowest cash, with no sales"), "yen"),
    "surrenders_today": Column(N_("Surrenders, with no shift"), "yen"),
    "net_cash_today": Column(N_("Net cash, with no shift"), "yen"),
}


def first_shortfall(lowest_cash: Callable[[float], float], shifts: Sequence[float]) -> float | None:
    """The least shift, to a basis point, at which the cash falls below 0; or None if it does so at none of `shifts`.

    Cash need not fall as rates rise, so the shifts are tried in order, and only the first step that fails is halved.
    """
    failing = next((place for place, shift in enumerate(shifts) if lowest_cash(shift) < 0), None)
    if failing is None:
        return None
    holds, fails = (round(shifts[place] * 10_000) for place in (max(failing - 1, 0), failing))
    while fails - holds > 1:
        middle = (holds + fails) // 2
        holds, fails = (holds, middle) if lowest_cash(middle / 10_000) < 0 else (middle, fails)
    return fails / 10_000


@dataclass(frozen=True, eq=False)
class RateShock:
    """Every shift is from the run's own curve, which holds any `curve.shift` already. Amounts are in yen."""

    _run: Run

    formats = _FORMATS

    @cached_property
    def position(self) -> Position:
        """The inputs of the run's valuation, at monthly steps whatever its `step`."""
        run = self._run
        return position_of(run if run.settings.step == "month" else run.changed({"step": "month"}), capital=False)

    @property
    def shifts(self) -> list[float]:
        """Every half point from 0 to `rate_shock.largest_shift`, and `rate_shock.shift`."""
        given = self._run.settings.rate_shock
        steps = np.arange(0, round(given.largest_shift * 10_000), _STEP) / 10_000
        return sorted({*steps.tolist(), given.largest_shift, given.shift})

    def valued(self) -> pd.DataFrame:
        """The valuation's `cash_flows("month")`, to the last policy, without the cost of its scenarios."""
        return by_month_due(self.position, self.position.certainty_equivalent)

    def models(self) -> dict[str, Position]:
        """The position under each model, with one set of parameters for all the policies in scope."""
        return {model.name: self.position.changed(model=model) for model in (*self._run.models, NoDynamicLapse())}

    def curve(self, shift: float) -> Curve:
        return self.position.market.shocked(rates=shift).curve

    @property
    def paid_elsewhere(self) -> list[str]:
        """The products whose assets are a separate account, or are in another currency."""
        products = self.position.portfolio.books.products
        return [name for name, product in products.items() if product.has_fund or product.currency != "JPY"]

    @cached_property
    def _assets(self) -> pd.DataFrame:
        needs.require(self._run, ["projection", "bonds"])
        return self._run.bonds

    @property
    def bonds(self) -> pd.DataFrame:
        return self._assets[self._assets["accounting_class"] != CASH]

    @property
    def buffer(self) -> float:
        """`rate_shock.buffer`, or else the cash in the table of bonds."""
        stated, assets = self._run.settings.rate_shock.buffer, self._assets
        return float(assets.loc[assets["accounting_class"] == CASH, "amount"].sum()) if stated is None else stated

    def sell(self, flows: pd.DataFrame, shift: float, order: Sequence[str] | None = None) -> BondSales:
        """`sell_bonds` for some `shocked_cash_flows`, as the run file has it, or with another `order` of classes."""
        given, on = self._run.settings.rate_shock, self._run.valuation_date
        net_cash = flows["net_cash"].where(~flows["product"].isin(self.paid_elsewhere), 0).groupby(flows["month"]).sum()
        order = given.order if order is None else order
        return sell_bonds(self.bonds, net_cash, self.buffer, self.curve(shift), on, order=order, first=given.first)

    def lowest_cash(self, shift: float) -> float:
        """The least cash at the end of any month, if no bond is sold."""
        return float(self.sell(shocked_cash_flows(self.position, shift), shift, order=()).months["cash"].min())

    @cached_property
    def runs_out_at(self) -> float | None:
        """The least rise at which the buffer runs out, or None if it lasts at every one of `shifts`."""
        return first_shortfall(self.lowest_cash, [shift for shift in self.shifts if shift >= 0])


def _missing(run: Run) -> list[str]:
    if run.inputs.file("bonds") is None or run.settings.rate_shock.buffer is not None:
        return []
    has_cash = (run.bonds["accounting_class"] == CASH).any()
    return [] if has_cash else [_("`rate_shock.buffer`, or a row of the class `cash` in `bonds`")]


def _look_up(run: Run) -> None:
    if run.inputs.file("bonds") and (redeemed := run.bonds["maturity"] <= pd.Timestamp(run.valuation_date)).any():
        problem = _("this bond was redeemed by the valuation date; is the table of that date?")
        date = str(run.bonds.loc[redeemed, "maturity"].min().date())
        raise InputError(Fault(problem, run.inputs.name("bonds"), column="maturity", value=date))


needs.NEEDS["bonds"] = needs.Need(lambda _run: [], ("valuation_date",), missing=_missing, look_up=_look_up)

"""Sensitivities: the change in MCEV when one input changes, and everything is valued again on the same random numbers."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lapsebook.formats import Column, formatted
from lapsebook.frames import in_yen
from lapsebook.mcev import lines
from lapsebook.mcev.net_worth import BalanceSheet
from lapsebook.text import N_, percent
from lapsebook.valuation.funds import Growth, on_a_new_curve, with_funds_grown
from lapsebook.valuation.position import Position

Change = Callable[[Position], Position]

_FORMATS = {
    **lines.FORMATS,
    "new_business_value": Column(N_("New-business value"), "number"),
}


@dataclass(frozen=True)
class Case:
    """One sensitivity: its name, a function from the position to the changed one, and its size in words.

    `asset_gain` is what it adds to the company's own assets, in yen before tax. With `revalue_capital`, the costs of capital
    move too. A case with no `change` is left blank, and its `shock` says why.

    >>> import lapsebook as lb
    >>> case = lb.Case("Lapses double", lambda position: position.changed(lapse_scale=2), shock="×2")
    """

    name: str
    change: Change | None
    shock: str = ""
    asset_gain: float = 0.0
    revalue_capital: bool = False


@formatted(_FORMATS)
def sensitivities(position: Position, cases: Sequence[Case], *, full_revaluation: bool = False) -> pd.DataFrame:
    """By `case`: its `shock`, and the changes in `mcev`, in the part of it that is `in_net_worth`, and in `new_business_value`.

    They are in yen, after tax. The costs of capital are held fixed, unless the case or `full_revaluation` says otherwise.

    >>> import lapsebook as lb
    >>> run = lb.load_run(overrides={"demo.policies": 500, "scenarios.count": 10, "step": "year"})
    >>> no_tax = lb.Case("No tax", lambda position: position.changed(tax=0))
    >>> bool(lb.sensitivities(run.position, [no_tax])["mcev"].item() > 0)
    True
    """
    sales = position.sales

    def profits(each: Position | None) -> float:
        return each.projection.total("pvfp_ce") - each.projection.total("tvog") if each else 0.0

    before, in_sales_before = profits(position), profits(sales)  # first, so that each case can draw on them

    def figures(case: Case) -> tuple[float, float, float]:
        if case.change is None:
            return np.nan, np.nan, np.nan
        gain, changed = (1 - position.assumptions.tax) * case.asset_gain, position.after(case.change, case.name)
        changed_sales = case.change(sales) if sales else None
        if not (full_revaluation or case.revalue_capital):
            return profits(changed) - before + gain, gain, profits(changed_sales) - in_sales_before
        whole, older = position.valued.vif, position.valued_without_sales.vif
        total, in_older = changed.valued.vif - whole, changed.valued_without(changed_sales).vif - older
        return total + gain, gain, total - in_older

    rows = [(case.name, case.shock, *figures(case)) for case in cases]
    return in_yen(pd.DataFrame(rows, columns=["case", "shock", "mcev", "in_net_worth", "new_business_value"]))


def standard_cases(
    position: Position, sheet: BalanceSheet, swap_spreads: Mapping[float, float] | None = None
) -> list[Case]:
    """The fourteen cases of an MCEV disclosure (Himawari 2.7). `swap_spreads` are over the yen quotes, by term in years.

    >>> import lapsebook as lb
    >>> run = lb.load_run(overrides={"demo.policies": 500, "scenarios.count": 10, "step": "year"})
    >>> [case.name for case in lb.standard_cases(run.position, run.accounts.closing)][:3]
    ['swap_curve', 'rates_down', 'rates_up']
    """
    market, minimum = position.market, position.capital_rules.required.minimum

    def swap_curve() -> Case:
        if not swap_spreads:
            return Case("swap_curve", None, N_("needs sensitivities.swap_spreads"))
        return Case("swap_curve", _market_moves(spreads=tuple(sorted(swap_spreads.items()))), revalue_capital=True)

    def rates(name: str, move: float, size: str) -> Case:
        if sheet.bonds is None:
            return Case(name, None, N_("needs the accounts' bonds"))
        gain = sheet.bond_value(market.shocked(rates=move).curve) - sheet.bond_value(market.curve)
        return Case(name, _rates_move(move), size, gain)

    def ultimate_rate(name: str, move: float, size: str) -> Case:
        if market.curves["JPY"].ufr is None:
            return Case(name, None, N_("needs curve.ufr"))
        return Case(name, _market_moves(ufr=move), size)

    def equities() -> Case:
        if sheet.equities is None:
            return Case("equity_down", None, N_("needs the accounts' equities"))
        return Case(
            "equity_down", _funds_grow(lambda fund: -0.1 * sum(fund.equities.values())), "−10%", -0.1 * sheet.equities
        )

    def volatility(name: str, **shock: float) -> Case:
        return (
            Case(name, None, N_("not for a file of scenarios"))
            if market.table
            else Case(name, _market_moves(**shock), "×1.25")
        )

    return [
        swap_curve(),
        rates("rates_down", -0.005, "−50 bp"),
        rates("rates_up", 0.005, "+50 bp"),
        ultimate_rate("ufr_down", -0.005, "−50 bp"),
        ultimate_rate("ufr_up", 0.005, "+50 bp"),
        equities(),
        volatility("equity_vol_up", equity_volatility=1.25),
        volatility("swaption_vol_up", swaption_volatility=1.25),
        Case("expenses_down", _scaled(["expense", "premium_expense", "reserve_expense"], 0.9), "−10%"),
        Case("lapse_rates_down", lambda each: each.changed(lapse_scale=each.assumptions.lapse_scale * 0.9), "×0.9"),
        Case("mortality_life_down", _scaled(["mortality"], 0.95, {"term", "whole_life", "endowment", "mva"}), "×0.95"),
        Case(
            "mortality_annuity_down",
            _scaled(["mortality", "annuity_mortality"], 0.95, {"medical", "annuity", "variable"}),
            "×0.95",
        ),
        Case("morbidity_down", _scaled(["morbidity"], 0.95), "×0.95"),
        Case(
            "minimum_capital",
            _minimum_capital,
            lines.OF_REQUIRED.format(share=percent(minimum, 0)),
            revalue_capital=True,
        ),
    ]


def _market_moves(**shock: Any) -> Change:
    return lambda position: position.changed(market=position.market.shocked(**shock))


def _rates_move(move: float) -> Change:
    """The bonds in the funds are revalued too."""

    def change(position: Position) -> Position:
        moved = _market_moves(rates=move)(position)
        return _funds_grow(on_a_new_curve(position.market.curve, moved.market.curve))(moved)

    return change


def _funds_grow(growth: Growth) -> Change:
    """A separate account's assets and its reserve move together, so only the value in force feels it."""
    grown = partial(with_funds_grown, growth=growth)
    return lambda position: position.changed(portfolio=position.portfolio.with_book(grown))


def _scaled(names: Collection[str], scale: float, kinds: Collection[str] | None = None) -> Change:
    """Some assumptions of every product, or of some kinds of product, are multiplied."""

    def change(position: Position) -> Position:
        assumptions = position.assumptions
        scaled = {
            name: replace(assumptions.of(name), **{key: getattr(assumptions.of(name), key) * scale for key in names})
            for name, product in position.portfolio.products.items()
            if kinds is None or product.kind in kinds
        }
        return position.changed(assumptions=replace(assumptions, products={**assumptions.products, **scaled}))

    return change


def _minimum_capital(position: Position) -> Position:
    rules = position.capital_rules
    given = rules.required
    if given.amount is not None:
        return position.changed(rules=replace(rules, required=replace(given, amount=given.amount * given.minimum)))
    return position.changed(
        rules=rules.at_multiple(given.minimum * (1.0 if given.multiple is None else given.multiple))
    )

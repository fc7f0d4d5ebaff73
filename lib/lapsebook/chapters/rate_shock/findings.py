"""Findings about a rate shock."""

from __future__ import annotations

import pandas as pd

from lapsebook.chapters.rate_shock.shock import CASE
from lapsebook.chapters.run import FullRun
from lapsebook.chapters.sentences import Sentences, listed, paragraph
from lapsebook.text import N_, _, listing, money, percent, points, translate
from lapsebook.valuation.bond_sales import CLASS, BondSales

_FURTHEST = 5  # times the reserves, either way
_FIRST = {
    "shortest": N_("Within a class, the bond that is redeemed soonest goes first."),
    "least_loss": N_("Within a class, the bond with the least loss for each yen raised goes first."),
    "listed": N_("Within a class, the bonds go in the order of the table."),
}


def cash_drain(shift: float, today: pd.DataFrame, shocked: pd.DataFrame) -> str:
    return _(
        "If yen rates move by {shift}, three years' surrenders go from {before} to {after}, "
        "and net cash from {net_before} to {net_after}.",
        shift=points(shift, 2, signed=True), before=money(today["surrenders"].sum()), after=money(shocked["surrenders"].sum()),
        net_before=money(today["net_cash"].sum()), net_after=money(shocked["net_cash"].sum()),
    )  # fmt: skip


@paragraph
def order_of_sale(run: FullRun) -> Sentences:
    given, shock = run.settings.rate_shock, run.rate_shock
    yield _("The buffer is {buffer}.", buffer=money(shock.buffer))
    if given.order:
        yield _("The order of sale is: {classes}.", classes=" → ".join(map(CLASS.label, given.order)))
        yield translate(_FIRST[given.first])
    if others := shock.paid_elsewhere:
        yield _(
            "The cash flows of {products} are met from their own assets, and not from these.", products=listing(others)
        )


@paragraph
def forced_sales(sales: BondSales) -> Sentences:
    months = sales.months
    sold, loss = months["bonds_sold"].sum(), months["realised_loss"].sum()
    if sold:
        figures = {
            "sold": money(sold),
            "month": months.loc[months["bonds_sold"] > 0, "month"].min(),
            "amount": money(abs(loss)),
        }
        if loss >= 0:
            yield _("Bonds must be sold for {sold}, starting in month {month}, at a loss of {amount}.", **figures)
        else:
            yield _("Bonds must be sold for {sold}, starting in month {month}, at a gain of {amount}.", **figures)
    if sales.shortfall:
        yield _("With nothing more to sell, cash falls short by up to {amount}.", amount=money(sales.shortfall))
    elif not sold:
        yield _("No bond need be sold.")


def buffer_runs_out(run: FullRun) -> str:
    shock = run.rate_shock
    if shock.runs_out_at is None:
        return _("The buffer lasts at every rise tried, up to {shift}.", shift=points(max(shock.shifts), 2))
    if shock.runs_out_at == 0:
        return _("The buffer runs out even with no rise.")
    return _("The buffer runs out at a rise of {shift}.", shift=points(shock.runs_out_at, 2))


@listed
def bond_warnings(run: FullRun) -> Sentences:
    """A table in 千円 or 百万円 that does not say so would have its every bond sold at once."""
    shock = run.rate_shock
    yield from run.inputs.reading("bonds").warnings
    assets, reserve = (
        shock.bonds["book_value"].sum() + shock.buffer,
        shock.position.certainty_equivalent.total("reserve"),
    )
    if not reserve / _FURTHEST <= assets <= reserve * _FURTHEST:
        yield _(
            "The bonds and the buffer come to {assets}, against reserves of {reserve}. "
            "Does `bonds` state its unit, and is it for these policies?",
            assets=money(assets), reserve=money(reserve),
        )  # fmt: skip


@paragraph
def worst_case(run: FullRun, cases: pd.DataFrame) -> Sentences:
    worst = cases.loc[cases["net_cash"].idxmin()]
    yield _("The mass lapse is of {share} of the policies.", share=percent(run.settings.rate_shock.mass_lapse, 0))
    yield _(
        "Three years' net cash is lowest under “{case}”, at {amount}.",
        case=CASE.label(worst["case"]), amount=money(worst["net_cash"]),
    )  # fmt: skip
    if run.chosen_response.source != "stated":
        yield _("The named models have the run file's parameters, or else the published ones, and not this run's.")


def cases_short_of_cash(cases: pd.DataFrame) -> str:
    """Such a case sells less than it needs, so its sales and its loss look too small."""
    short = cases[cases["shortfall"] > 0] if "shortfall" in cases else cases[:0]
    if short.empty:
        return ""
    return _(
        "In these cases there is nothing more to sell, and cash falls short by up to {amount}: {cases}.",
        amount=money(short["shortfall"].max()), cases=listing(map(CASE.label, short["case"])),
    )  # fmt: skip

"""Findings about embedded value."""

from __future__ import annotations

from collections.abc import Sequence

from lapsebook.checks import Check
from lapsebook.mcev import lines
from lapsebook.mcev.disclosure import Disclosure
from lapsebook.text import _, number, percent, plural, translate
from lapsebook.views.names import name_of


def _amount(disclosure: Disclosure, value: float, *, signed: bool = False) -> str:
    return f"{number(value, disclosure.decimals, signed=signed)} {disclosure.unit}"


def in_units(caption: str, disclosure: Disclosure) -> str:
    """A table's caption, with the disclosure's unit."""
    return f"{translate(caption)} ({disclosure.unit})"


def walk(disclosure: Disclosure, *, column: str = "mcev") -> str:
    figures = disclosure.walk().set_index("line")[column]
    largest = figures[list(lines.MOVEMENTS)].abs().idxmax()
    return _(
        "{item} went from {opening} to {closing}. The largest movement was “{line}”, at {amount}.",
        item=name_of("item", column), opening=number(figures["opening"], disclosure.decimals),
        closing=_amount(disclosure, figures["closing"]), line=name_of("line", largest),
        amount=_amount(disclosure, figures[largest], signed=True),
    )  # fmt: skip


def value_in_force(disclosure: Disclosure) -> str:
    parts = disclosure.table("value_in_force").set_index("item")["closing"]
    if parts.get("pvfp_ce", 0) > 0 and parts.min() < 0:
        return _(
            "The largest deduction, “{item}”, takes {share} of the value of future profits.",
            item=name_of("item", parts.idxmin()), share=percent(-parts.min() / parts["pvfp_ce"], 0),
        )  # fmt: skip
    return _("The value in force is {amount}.", amount=_amount(disclosure, disclosure.walk()["vif"].iloc[-1]))


def sensitivities(disclosure: Disclosure, *, of: str = "mcev") -> str:
    changes = disclosure.sensitivities(of).set_index("case")["change"]
    if changes.empty:
        return _("No sensitivities are disclosed.")
    largest = changes.abs().idxmax()
    text = _(
        "{item} is most sensitive to “{case}” ({amount}).",
        item=name_of("item", of), case=name_of("case", largest), amount=_amount(disclosure, changes[largest], signed=True),
    )  # fmt: skip
    if "lapse_rates_down" in changes and largest != "lapse_rates_down":
        text += " " + _(
            "Lower lapse rates move it by {amount}.",
            amount=_amount(disclosure, changes["lapse_rates_down"], signed=True),
        )
    return text


def rounding(disclosure: Disclosure) -> str:
    """What the `unexplained` line of a printed walk is."""
    gap = disclosure.walk().set_index("line").loc["unexplained", "mcev"]
    return _(
        "“Unexplained” is not in the disclosure. It is what the printed lines miss the printed closing figure by: "
        "{gap} for MCEV. The checks below say whether printing alone can account for it.",
        gap=_amount(disclosure, gap, signed=True),
    )


def mcev_walk(disclosure: Disclosure, checks: Sequence[Check]) -> str:
    """The answer of the chapter."""
    failed = [check for check in checks if not check.passed]
    if failed:
        verdict = plural(
            "The disclosure does not add up: {count} check fails, “{first}”.",
            "The disclosure does not add up: {count} checks fail, the first being “{first}”.",
            len(failed),
            first=failed[0].name,
        )
    else:
        verdict = _(
            "All {count} of its totals reconcile, within the precision to which they are printed.", count=len(checks)
        )
    return _(
        "{company}, to {date}: {walk} {verdict}",
        company=disclosure.company,
        date=disclosure.closing_date,
        walk=walk(disclosure),
        verdict=verdict,
    )

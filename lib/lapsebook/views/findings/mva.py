"""Findings about the market value adjustment."""

from __future__ import annotations

from lapsebook.contracts.mva import mva_rate
from lapsebook.inputs.settings import MvaSettings
from lapsebook.text import _, number, percent


def _value(policy: MvaSettings, move: float = 0.0) -> float:
    rate = mva_rate(policy.locked_rate, policy.current_rate + move, policy.months, spread=policy.spread)
    return float(policy.account_value * (1 - rate))


def adjustment(policy: MvaSettings) -> str:
    return _(
        "With the index at {current} against {locked} locked, and {months} months to run, an account of {currency} "
        "{account} pays {currency} {value} ({change}).",
        current=percent(policy.current_rate, 2), locked=percent(policy.locked_rate, 2), months=policy.months,
        currency=policy.currency, account=number(policy.account_value), value=number(_value(policy)),
        change=percent(_value(policy) / policy.account_value - 1, 2, signed=True),
    )  # fmt: skip


def mva_illustration(policy: MvaSettings) -> str:
    """The answer of the chapter."""
    now = _value(policy)
    further = _(
        "One point higher would take a further {currency} {loss}, and one point lower would give back {currency} {gain}.",
        currency=policy.currency, loss=number(now - _value(policy, 0.01)), gain=number(_value(policy, -0.01) - now),
    )  # fmt: skip
    return f"{adjustment(policy)} {further} " + _("Any surrender charge and conversion to yen come on top.")

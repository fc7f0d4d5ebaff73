"""Charts of the market value adjustment."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go

from lapsebook.contracts.mva import mva_rate
from lapsebook.inputs.settings import MvaSettings
from lapsebook.text import _, plural
from lapsebook.views.charts import style
from lapsebook.views.findings import mva as findings


def surrender_values(policy: MvaSettings) -> go.Figure:
    """The surrender value against the move in the index rate, with more and with less time to the reset."""
    move = policy.current_rate - policy.locked_rate
    moves = np.linspace(min(-0.03, move), max(0.03, move), 121)
    x, y = _("Move in the index rate since it was locked"), _("Surrender value ({currency})", currency=policy.currency)
    chart = style.figure(findings.adjustment(policy), x, y, height=440)

    def value(moved: object, months: int) -> np.ndarray:
        rate = mva_rate(policy.locked_rate, policy.locked_rate + np.asarray(moved), months, spread=policy.spread)
        return np.atleast_1d(policy.account_value * (1 - rate))

    for months, colour in zip((120, 60, 24, 0), (style.RED, style.ORANGE, style.SKY, style.GREY), strict=True):
        chart.add_trace(
            style.line(moves, value(moves, months), plural("{count} month left", "{count} months left", months), colour)
        )
    name = plural("This policy, {count} month", "This policy, {count} months", policy.months)
    chart.add_trace(style.line(moves, value(moves, policy.months), name, style.INK, dash="dash"))
    chart.add_scatter(
        x=[move],
        y=value(move, policy.months).tolist(),
        mode="markers",
        marker={"size": 12, "color": style.INK},
        name=_("Today"),
    )
    return style.as_percent(chart, "x").update_yaxes(tickformat=",.0f")

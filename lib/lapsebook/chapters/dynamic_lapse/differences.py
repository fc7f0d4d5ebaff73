"""How a run's fitted response differs between policies, and what each difference costs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.behaviour.fitting.fit import PARAMETER_FORMATS
from lapsebook.behaviour.fitting.segments import ResponseFit
from lapsebook.behaviour.response import Response
from lapsebook.chapters.dynamic_lapse.behaviour import Behaviour
from lapsebook.formats import Column, formatted
from lapsebook.inputs.response_settings import FIELDS
from lapsebook.run.run import Run
from lapsebook.run.valuation import position_of
from lapsebook.text import N_
from lapsebook.valuation.options import model_costs

ITEM = Column(
    N_("Item"),
    labels={
        "response": N_("The whole response, as valued"),
        "segments": N_("The segments' own parameters"),
        "fitted_instead": N_("The fitted response in its place"),
        "burn_out": N_("Burn-out"),
        "by_age": N_("The multiplier by age"),
        "by_remaining_term": N_("The multiplier by remaining term"),
        "in_profit": N_("Lapses while in profit"),
    },
)
_ADD_ONS = formats.SEGMENTS | {
    "add_on": Column(N_("Add-on today"), "percent", 2),
    "lower": Column(N_("Lower"), "percent", 2),
    "upper": Column(N_("Upper"), "percent", 2),
}
_COSTS = {
    "item": ITEM,
    "cost": Column(N_("Adds to the liability"), "yen"),
    "lower": Column(N_("Lower"), "yen"),
    "upper": Column(N_("Upper"), "yen"),
}


@dataclass(frozen=True, eq=False)
class Differences:
    """The fit is the whole company's, and the policies in force are the run's own."""

    run: Run

    @property
    def fit(self) -> ResponseFit | None:
        """That of the run's model and of all that `dynamic_lapse` asks for; None with no model, or too few lapses."""
        return self.run.chosen_response.free_fit

    @cached_property
    def in_force(self) -> pd.DataFrame:
        """The `policies` in force, in scope and in yen, each with its fitted `base_rate` and what the response goes by."""
        assert self.fit is not None
        fields = self.run.settings.dynamic_lapse.fitted_fields  # one that is fitted to 0 still has an interval
        return self.fit.chosen.with_base_rates(
            cast("Behaviour", self.run.behaviour).responding(self.fit.response, fields)
        )

    @formatted(_ADD_ONS)
    def response(self) -> pd.DataFrame:
        """For each segment, the fitted `add_on` at the valuation date's market rate, if the data pins it down, with its interval."""
        if self.fit is None or self.in_force.empty:
            return pd.DataFrame()
        return self.fit.add_ons(self.in_force, float(self.run.market_rates.on(self.run.valuation_date)))

    @formatted(PARAMETER_FORMATS | {"segment": Column(N_("Segment"))})
    def parameters(self) -> pd.DataFrame:
        """Those of the fit that the valuation uses, or else of `fit`; and `in_profit`. A shared one has no `segment`."""
        chosen = self.run.chosen_response
        fit, in_profit = chosen.fit or self.fit, chosen.in_profit[0].assign(segment="")
        tables = [table for table in (fit.parameters if fit else None, in_profit) if table is not None and len(table)]
        return pd.concat(tables, ignore_index=True)[["segment", *PARAMETER_FORMATS]] if tables else pd.DataFrame()

    @formatted(_COSTS)
    def costs(self) -> pd.DataFrame:
        """What each `item` adds to the liability, in yen before tax: the value with it, less the value of a run without it.

        `lower` and `upper` are the extremes with one of its fitted parameters at an end of its interval.
        Each time, whatever else the run fits is fitted again.
        """
        position, used = position_of(self.run), self.run.response

        def cost(response: Response) -> float:
            plain = response == Response(response.model)
            return float(model_costs(position, [response.model if plain else response])["option_cost"].iloc[0])

        whole = cost(used)
        rows = [("response", whole, np.nan, np.nan)]
        if used.segments:
            rows.append(("segments", whole - cost(replace(used, by=(), segments=())), np.nan, np.nan))
        fitted_names = set(self.parameters().get("name", [])) & {"burn_out"}  # even at 0, its interval has a cost
        for name in (name for name in FIELDS if getattr(used, name) or name in fitted_names):
            without = cost(replace(self._with(name, None), **{name: getattr(Response(), name)}))
            ends = [cost(each) - without for each in self._at_the_ends(used, name)]
            low, high = (pick([whole - without, *ends]) if ends else np.nan for pick in (min, max))
            rows.append((name, whole - without, low, high))
        if self.run.chosen_response.source != "fitted" and self.run.settings.dynamic_lapse.by and self.fit:
            fitted = replace(self.fit.response, in_profit=used.in_profit, in_profit_share=used.in_profit_share)
            rows.append(("fitted_instead", cost(fitted) - whole, np.nan, np.nan))
        return pd.DataFrame(rows, columns=list(_COSTS))

    def _with(self, field: str, value: Any) -> Response:
        return self.run.changed({f"dynamic_lapse.{field}": value}).response

    def _at_the_ends(self, used: Response, field: str) -> Iterator[Response]:
        """A lower end that is open is 0."""
        for row in self.parameters().to_dict("records"):
            name, _dot, knot = row["name"].partition(".")
            for end in np.nan_to_num([row["lower"], row["upper"]]).tolist() if name == field else ():
                value: Any = dict(getattr(used, name)) | {float(knot): end} if knot else end
                yield self._with(name, value)

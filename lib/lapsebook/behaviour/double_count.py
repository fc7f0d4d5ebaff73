"""The response to rates that a measured base rate already holds (IAJ 2012, ¶485)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.behaviour.models import MODEL, DynamicLapse, ordinary_share
from lapsebook.formats import Column, formatted
from lapsebook.text import N_

_FORMATS = {
    "model": MODEL,
    "policies": formats.POLICIES,
    "base_rate": Column(N_("Base rate"), "percent", 2),
    "add_on_today": Column(N_("Add-on today"), "percent", 2),
    "add_on_in_base": Column(N_("Add-on already in the base"), "percent", 2),
    "rate_counted_twice": Column(N_("Rate if counted twice"), "percent", 2),
    "rate": formats.LAPSE_RATE,
}


@formatted(_FORMATS)
def response_today(
    models: Iterable[DynamicLapse], experience: pd.DataFrame, in_force: pd.DataFrame, market_rate: float
) -> pd.DataFrame:
    """Each model's mean lapse rate for the policies in force, with the double count and without it.

    `experience` has `segment`, `guaranteed_rate`, `market_rate`, `exposure` and `lapses`; `in_force` has `segment`,
    `guaranteed_rate` and `policies`. A segment's base rate is its rate over all of its experience, and the add-on in that
    base is the exposure-weighted mean of f. `policies` counts those in segments that have experience.
    """
    codes, known = pd.factorize(experience["segment"])
    exposure = np.bincount(codes, experience["exposure"])
    base = np.minimum(np.bincount(codes, experience["lapses"]) / exposure, 1.0)
    segment = pd.Index(known).get_indexer(in_force["segment"])
    in_force, segment = in_force[segment >= 0], segment[segment >= 0]
    guaranteed, policies = in_force["guaranteed_rate"], in_force["policies"]

    rows = []
    for model in models if len(in_force) else ():
        observed_add_on = model.add_on(experience["market_rate"], experience["guaranteed_rate"], base[codes])
        in_base = (np.bincount(codes, observed_add_on * experience["exposure"]) / exposure)[segment]
        share = ordinary_share(base[segment], in_base) if model.proportional else 1.0
        figures = {
            "base_rate": base[segment],
            "add_on_today": model.add_on(market_rate, guaranteed, base[segment]) * share,
            "add_on_in_base": in_base * share,
            "rate_counted_twice": model.rate(market_rate, guaranteed, base[segment]),
            "rate": model.rate(market_rate, guaranteed, base[segment], observed_add_on=in_base),
        }
        means = {name: np.average(values, weights=policies) for name, values in figures.items()}
        rows.append({"model": model.name, "policies": int(policies.sum()), **means})
    return pd.DataFrame(rows)

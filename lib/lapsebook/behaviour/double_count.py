"""The response to rates that a measured base rate already holds (IAJ 2012, ¶485)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lapsebook.behaviour.models import DynamicLapse


def response_today(
    models: Iterable[DynamicLapse], experience: pd.DataFrame, in_force: pd.DataFrame, market_rate: float
) -> pd.DataFrame:
    """Each model's mean lapse rate for the policies in force, with the double count and without it.

    `experience` has `product`, `guaranteed_rate`, `market_rate`, `exposure` and `lapses`; `in_force` has `product`,
    `guaranteed_rate` and `policies`. Each product's base rate is its rate over all of the experience, and the add-on
    in that base is the exposure-weighted mean of f. A product with no experience is left out.
    """
    codes, products = pd.factorize(experience["product"])
    exposure = np.bincount(codes, experience["exposure"])
    base = np.minimum(np.bincount(codes, experience["lapses"]) / exposure, 1.0)
    product = pd.Index(products).get_indexer(in_force["product"])
    in_force, product = in_force[product >= 0], product[product >= 0]
    guaranteed = in_force["guaranteed_rate"]

    rows = []
    for model in models:
        seen = model.add_on(experience["market_rate"], experience["guaranteed_rate"], base[codes])
        in_base = (np.bincount(codes, seen * experience["exposure"]) / exposure)[product]
        figures = {
            "base_rate": base[product],
            "add_on_today": model.add_on(market_rate, guaranteed, base[product]),
            "add_on_in_base": in_base,
            "rate_counted_twice": model.rate(market_rate, guaranteed, base[product]),
            "rate": model.rate(market_rate, guaranteed, base[product], observed_add_on=in_base),
        }
        rows.append(
            {"model": model.name} | {k: np.average(v, weights=in_force["policies"]) for k, v in figures.items()}
        )
    return pd.DataFrame(rows)

"""Comparing fitted models, with one another and with no dynamic lapse."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats
from lapsebook.behaviour.fitting.fit import Fit
from lapsebook.behaviour.fitting.likelihood import Likelihood
from lapsebook.behaviour.fitting.problem import Problem
from lapsebook.behaviour.models import MODEL, DynamicLapse
from lapsebook.behaviour.response import Response
from lapsebook.formats import Column, formatted
from lapsebook.text import N_

_FEWEST_LAPSES = 10  # on which a segment's base rate can be carried into the years held out
_BAND = 0.0025  # the width of a band of spreads

_FORMATS = {
    "model": MODEL,
    "parameters": Column(N_("Parameters"), "number", 0),
    "identified_parameters": Column(N_("Identified"), "number", 0),
    "deviance": Column(N_("Deviance"), "number", 1),
    "dispersion": Column(N_("Dispersion"), "number", 2),
    "aic_excess": Column(N_("QAIC above the best"), "number", 1),
    "holdout_excess": Column(N_("Held-out deviance above the best"), "number", 1),
}


@formatted(_FORMATS)
def compare_fits(cells: pd.DataFrame, fits: Mapping[str, Fit], holdout_years: int) -> pd.DataFrame:
    """Each model's information criterion and held-out deviance, as the excess over the best model's.

    The criterion is Akaike's, with the deviance divided by the least dispersion among the models (QAIC). For the held-out
    deviance, each model is fitted again without the last years, and then predicts them.
    """
    dispersion = min(fit.dispersion for fit in fits.values())
    table = pd.DataFrame(
        {
            "model": list(fits),
            "parameters": [len(fit.parameters) for fit in fits.values()],
            "identified_parameters": [int(fit.parameters["identified"].sum()) for fit in fits.values()],
            "deviance": [fit.deviance for fit in fits.values()],
            "dispersion": [fit.dispersion for fit in fits.values()],
        }
    )
    criterion = table["deviance"] / dispersion + 2 * table["parameters"]
    published = [type(fit.model)() for fit in fits.values()]
    held_out = pd.Series(_held_out_deviances(cells, published, holdout_years)) / dispersion
    return table.assign(aic_excess=criterion - criterion.min(), holdout_excess=held_out - held_out.min())


def _held_out_deviances(cells: pd.DataFrame, starts: list[DynamicLapse], years: int) -> list[float]:
    later = cells["year"] > cells["year"].max() - years
    earlier = cells[~later]
    known = earlier.groupby("segment")["lapses"].sum().loc[lambda lapses: lapses >= _FEWEST_LAPSES].index
    tested = cells[later & cells["segment"].isin(known)]
    if earlier["year"].nunique() < 2 or not tested["lapses"].sum():
        return [np.nan] * len(starts)
    training, test = Likelihood(earlier), Likelihood(tested)
    place = pd.Index(training.labels["segment"]).get_indexer(test.labels["segment"])
    fits = [_cautious_fit(Problem.of(training, Response(start))) for start in starts]
    return [test.at(response, base[place]).deviance for response, base in fits]


def _cautious_fit(problem: Problem) -> tuple[Response, Floats]:
    """The published shape with its size fitted, unless Akaike's criterion prefers a shape of the data's own.

    A shape that the earlier years cannot pin down would otherwise be judged on where the search happened to stop.
    The base rates are returned too.
    """
    scoring = problem.pulled()
    shape = [which for which, each in enumerate(problem.free) if each.name not in problem.origin.model.sizes]
    sized = problem.scoring.holding(shape, scoring.start[shape]).climb(scoring.start)
    free = problem.best(scoring, problem.starts())
    gain = (sized.point.deviance - free.point.deviance) / max(1.0, problem.dispersion(free)[0])
    chosen = free if gain > 2 * len(shape) else sized
    return problem.response(chosen.at, chosen.held), chosen.point.base


def observed_response(cells: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """Lapses above the fitted base rates, by band of spread, with their standard errors."""
    base = cells["segment"].map(fit.base_rates.set_index("segment")["base_rate"])
    spread = cells["market_rate"] - cells["guaranteed_rate"]
    sums = cells[["exposure", "lapses"]].assign(spread=spread * cells["exposure"], base=base * cells["exposure"])
    bands = sums.groupby((spread / _BAND).round()).sum().reset_index(drop=True)
    rate, spread, base = (bands[name] / bands["exposure"] for name in ("lapses", "spread", "base"))
    error = np.sqrt(fit.dispersion * np.maximum(rate, base) * (1 - rate).clip(lower=0) / bands["exposure"])
    return bands[["spread", "exposure", "lapses"]].assign(spread=spread, add_on=rate - base, standard_error=error)

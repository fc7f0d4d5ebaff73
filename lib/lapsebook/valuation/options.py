"""What the options in a position's policies cost. Amounts are in yen, and before tax but for `tvog`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.arrays import Floats
from lapsebook.behaviour.models import MODEL, DynamicLapse, NoDynamicLapse
from lapsebook.behaviour.response import Response
from lapsebook.checks import Check
from lapsebook.formats import Column, formatted
from lapsebook.frames import in_yen
from lapsebook.market.validation import draws_in, standard_error
from lapsebook.projection.assumptions import OPTIONS, Option
from lapsebook.projection.many_models import liabilities_by_model
from lapsebook.projection.results import Projection
from lapsebook.text import N_, _
from lapsebook.valuation.position import Position

_MODELS_KEPT = 400

OPTION = Column(
    N_("Option"),
    labels={
        "none": N_("No option"),
        "surrender": N_("Surrender"),
        "lump_sum": N_("Lump-sum election"),
        "dividends": N_("Dividends"),
        "guarantees": N_("Fund guarantees"),
        "mva": N_("Resets, MVA and yen target"),
        "minimum_rate": N_("Minimum rate at a reset"),
    },
)
_FORMATS = {
    "option": OPTION,
    "product": formats.PRODUCT,
    "intrinsic": formats.INTRINSIC,
    "time_value": formats.TIME_VALUE,
    "option_cost": formats.OPTION_COST,
    "standard_error": formats.STANDARD_ERROR,
    "dividend_method": Column(
        N_("Method"),
        labels={
            "fixed": N_("① Today's rate"),
            "yield": N_("② Book yield less a spread"),
            "payout": N_("③ Share of the interest gain"),
        },
    ),
    "netting": Column(N_("Netted"), "flag"),
    "model": MODEL,
    "bel": formats.BEL,
    "tvog": formats.TVOG,
    "scenarios": Column(N_("Scenarios"), "number", 0),
}


@formatted(_FORMATS)
def option_costs(position: Position, order: Sequence[Option] = OPTIONS) -> pd.DataFrame:
    """What each option adds to the liability of each product that has it, given the options before it in `order`.

    The columns are `option`, `product`, `intrinsic`, `time_value`, `option_cost` and `standard_error`, in yen before tax.
    The intrinsic value is what the option adds on the certainty-equivalent path.

    >>> import lapsebook as lb
    >>> run = lb.load_run(overrides={"demo.policies": 500, "scenarios.count": 10, "step": "year"})
    >>> lb.option_costs(run.position, ["dividends"])["product"].tolist()
    ['whole_life']
    """
    chosen = [name for name in order if name in position.assumptions.options]
    added = [position.changed(options=tuple(chosen[:count])).projection for count in range(len(chosen) + 1)]
    frames = []
    for name, (before, after) in zip(chosen, pairwise(added), strict=True):
        intrinsic, total = (after.figures[key] - before.figures[key] for key in ("bel_ce", "bel"))
        figures = {"intrinsic": intrinsic, "time_value": total - intrinsic, "option_cost": total}
        frame = pd.DataFrame({"option": name, "product": after.products, **figures})
        frame["standard_error"] = standard_error(after.noise - before.noise)
        rounding = 1e-10 * (np.abs(after.figures["bel"]) + after.figures["reserve"])
        frames.append(frame[np.abs(intrinsic) + np.abs(total) > rounding])
    columns = ["option", "product", "intrinsic", "time_value", "option_cost", "standard_error"]
    return in_yen(pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns))


def option_checks(position: Position) -> list[Check]:
    whole, plain = position.projection, position.changed(options=()).projection
    time_value = (1 - whole.tax) * float(option_costs(position)["time_value"].sum())
    return [
        Check(_("With no options there is no time value"), plain.total("tvog"), 0, whole.rounding, "yen"),
        Check(
            _("The options' time values, after tax, add up to TVOG"),
            time_value,
            whole.total("tvog"),
            whole.rounding,
            "yen",
        ),
    ]


def added_cost(found: Projection, without: Projection) -> dict[str, float]:
    intrinsic, total = (found.total(key) - without.total(key) for key in ("bel_ce", "bel"))
    error = float(standard_error(found.noise.sum(axis=0) - without.noise.sum(axis=0)))
    return {"intrinsic": intrinsic, "time_value": total - intrinsic, "option_cost": total, "standard_error": error}


@formatted(_FORMATS)
def dividend_methods(position: Position) -> pd.DataFrame:
    """The cost of dividends by each method of ¶501, with bad years netted against good ones and without (¶507)."""
    products = position.portfolio.products
    participating = position.part(lambda batch: bool(products[batch.product].dividend_years))
    if participating is None:
        return pd.DataFrame()
    options = tuple(name for name in position.assumptions.options if name != "dividends")
    without, rows = participating.project(options=options), []
    for method in ("fixed", "yield", "payout"):
        for netting in (True, False):
            dividends = replace(position.assumptions.dividends, method=method, netting=netting)
            found = participating.project(dividends=dividends, options=(*options, "dividends"))
            rows.append({"dividend_method": method, "netting": netting, **added_cost(found, without)})
    return in_yen(pd.DataFrame(rows))


def _responding(position: Position, model: DynamicLapse | Response, in_profit: bool) -> tuple[float, float, Floats]:
    """For the policies that can lapse dynamically: the liability on the forward path, its mean, and its sampling noise."""
    position, products = position.changed(model=model), position.portfolio.contracts.products

    def make() -> tuple[float, float, Floats]:
        if (
            part := position.part(
                lambda batch: batch.responds or (in_profit and products[batch.product].can_be_in_profit)
            )
        ) is None:
            return 0.0, 0.0, np.zeros(draws_in(position.scenarios))
        found = part.project()
        return found.total("bel_ce"), found.total("bel"), found.noise.sum(axis=0)

    return position.remember("models", in_profit, make, _MODELS_KEPT)


@formatted(_FORMATS)
def model_costs(position: Position, models: Iterable[DynamicLapse | Response]) -> pd.DataFrame:
    """For each dynamic-lapse model, the whole book's `bel` and `tvog`, and what the model adds to the liability.

    That is its `option_cost`, in yen before tax, with its `intrinsic` part, its `time_value` and its `standard_error`.
    Each takes the place of the position's whole response. A `Response` may be among them, and has the name of its model.

    >>> import lapsebook as lb
    >>> run = lb.load_run(overrides={"demo.policies": 500, "scenarios.count": 10, "step": "year"})
    >>> lb.model_costs(run.position, [lb.NoDynamicLapse()])["option_cost"].tolist()
    [0.0]
    """
    whole, rows, models = position.projection, [], list(models)
    in_profit = any(Response.of(model).in_profit for model in (position.assumptions.model, *models))
    own_forward, own_mean, _noise = _responding(position, position.assumptions.model, in_profit)
    static_forward, static_mean, static_noise = _responding(position, NoDynamicLapse(), in_profit)
    for model in models:
        forward, mean, noise = _responding(position, model, in_profit)
        bel = whole.total("bel") + mean - own_mean
        rows.append(
            {
                "model": model.name,
                "bel": bel,
                "tvog": (1 - whole.tax) * (bel - (whole.total("bel_ce") + forward - own_forward)),
                "intrinsic": forward - static_forward,
                "time_value": mean - static_mean - (forward - static_forward),
                "option_cost": mean - static_mean,
                "standard_error": float(standard_error(noise - static_noise)),
            }
        )
    return in_yen(pd.DataFrame(rows))


def extreme_models(position: Position, models: Sequence[DynamicLapse]) -> list[DynamicLapse]:
    """Those with the least and the most liability, and time value. No other needs a full valuation.

    There are hundreds, so they are ranked at annual steps.
    """
    position = position.changed(steps_a_year=1)
    book, observed = position.portfolio.book.part(lambda batch: batch.responds), position.portfolio.observed
    if not book.batches:
        return [models[0]]
    forward, mean = liabilities_by_model(book, position.assumptions, observed, position.scenarios, models).T
    return [models[i] for i in {int(pick(each)) for each in (mean, mean - forward) for pick in (np.argmin, np.argmax)}]


@formatted(_FORMATS)
def convergence(position: Position) -> pd.DataFrame:
    """TVOG on the first so many scenarios, each set matched on its own (¶341)."""
    scenarios = position.scenarios
    counts = sorted({max(2, scenarios.count // share // 2 * 2) for share in (10, 4, 2)} - {scenarios.count})
    found = {count: position.project(scenarios=scenarios.first(count).matched()) for count in counts}
    found[scenarios.count] = position.projection
    rows = [(count, each.total("tvog"), (1 - each.tax) * each.error) for count, each in found.items()]
    return in_yen(pd.DataFrame(rows, columns=["scenarios", "tvog", "standard_error"]))

"""A book's liability under each of many dynamic-lapse models, with no other figure, and so at a fraction of the cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from lapsebook.arrays import Floats
from lapsebook.behaviour.models import DynamicLapse
from lapsebook.behaviour.response import Response
from lapsebook.errors import require_type
from lapsebook.market.scenarios import Scenarios
from lapsebook.projection.assumptions import Assumptions
from lapsebook.projection.book import Book
from lapsebook.projection.bundles import in_threads
from lapsebook.projection.engine import drivers_for, project
from lapsebook.projection.lapse_rules import Observed
from lapsebook.text import _

_BLOCK = 128  # scenarios, so that what a class is due in all of them stays in the cache
_RESPONSES = 2_000_000  # values that one thread holds at once: 16 MB


def liabilities_by_model(
    book: Book, assumptions: Assumptions, observed: Observed, scenarios: Scenarios, models: Sequence[DynamicLapse]
) -> Floats:
    """At annual steps, a row for each model, in place of the whole response: `project`'s `bel_ce` and `bel`, but for rounding."""
    assert book.contracts.steps_a_year == 1
    for model in models:
        require_type("model", model, DynamicLapse, _("a model, such as lb.Arctan()"))
    in_yen = {
        name for name, product in book.products.items() if not (product.has_account or product.has_foreign_amounts)
    }
    fixed, others = (
        book.part(lambda batch: batch.product in in_yen),
        book.part(lambda batch: batch.product not in in_yen),
    )
    size = max(1, _RESPONSES // ((book.steps + 1) * scenarios.count))

    def run(some: Sequence[DynamicLapse]) -> Floats:
        found = _fixed_benefits(fixed, assumptions, observed, scenarios, some)
        for i, model in enumerate(some if others.batches else ()):
            projection = project(others, replace(assumptions, model=model), observed, scenarios, threads=1)
            found[i] += projection.total("bel_ce"), projection.total("bel")
        return found

    return np.concatenate(list(in_threads(run, [models[i : i + size] for i in range(0, len(models), size)])))


def _fixed_benefits(
    book: Book, assumptions: Assumptions, observed: Observed, scenarios: Scenarios, models: Sequence[DynamicLapse]
) -> Floats:
    from lapsebook.projection.flows import net_outgo
    from lapsebook.projection.spans import values_by_model
    from lapsebook.projection.tasks import tasks

    in_base = [(Response(model), observed.in_base(model)) for model in models]
    markets, found = drivers_for(book, assumptions, scenarios, _BLOCK), np.zeros((len(models), 2))
    # A batch that does not respond may have no guaranteed rate. Its gain on the response is 0, so any rate will do.
    by_rate = groupby(
        tasks(book, assumptions, observed, scenarios.today), lambda task: np.nan_to_num(task.batch.guaranteed_rate)
    )
    for guaranteed_rate, at_this_rate in by_rate:
        responses = [drivers.responses(models, guaranteed_rate) for drivers in markets]
        for task in at_this_rate:
            (flows, sharing), rates = task.flows(), np.array([task.rates_under(*each) for each in in_base])
            due = task.classes(sharing), rates, net_outgo(flows, True, True)
            for i, (drivers, response) in enumerate(zip(markets, responses, strict=True)):
                options = task.annuitants(drivers), task.dividend_rate(drivers, running=True)
                found[:, i] += values_by_model(*due, drivers.deflator, response, *options) / drivers.count
    return found

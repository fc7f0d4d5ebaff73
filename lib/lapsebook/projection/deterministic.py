"""What a production system would hand over: a book's yearly cash flows on the forward path, with no dynamic lapse."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lapsebook.behaviour.moneyness import FundResponse
from lapsebook.market.scenarios import Scenarios
from lapsebook.projection import columns as c
from lapsebook.projection import lines
from lapsebook.projection.assumptions import Assumptions
from lapsebook.projection.book import Batch, Book
from lapsebook.projection.drivers import Drivers
from lapsebook.projection.lapse_rules import Observed


def has_yen_option(book: Book, batch: Batch) -> bool:
    product = book.contracts.products[batch.product]
    return product.currency == "JPY" and (batch.responds or bool(product.dividend_years))


def deterministic_flows(book: Book, assumptions: Assumptions, observed: Observed, scenarios: Scenarios) -> pd.DataFrame:
    """By product, guaranteed rate and year, for `Pregenerated`. Only policies in yen that an option bears on are in it."""
    from lapsebook.projection.flows import weigh
    from lapsebook.projection.tasks import tasks
    from lapsebook.projection.weighting import weights_of

    book = book.part(lambda batch: has_yen_option(book, batch))
    static = replace(assumptions, options=())
    drivers, per_year = Drivers(scenarios.forward, static, book.steps), book.contracts.steps_a_year
    sums: dict[tuple[str, float], np.ndarray] = {}
    for task in tasks(book, static, observed, scenarios.today):
        flows, sharing = task.flows()
        weights, steps = weights_of(task, [drivers], flows, sharing)[0].weights, flows.shape[1]
        values = lines.undiscounted(weigh(flows, weights, task.steps), drivers.discount)
        # The file's surrenders are all that is paid to those who lapse, and its maturities what is paid to those who stay.
        moved = (flows[..., c.SURVIVAL] - flows[..., c.LOANS_DUE]) * weights[..., c.COUNT_LAPSED]
        moved = (moved - flows[..., c.LEAVING] * weights[..., c.ON_PERSISTING]).sum(axis=0)
        for name, sign in (("surrenders", 1), ("maturities", -1)):
            values[:, lines.LINE[name]] += sign * moved / drivers.discount[1 : steps + 1]
        # A rider that lapses alone does not respond.
        in_scope = book.rules.in_scope[book.classes.rule[task.rows]] * (1 - task.rates[..., c.LEAST])
        dynamic = replace(task, assumptions=replace(assumptions, fund_response=FundResponse()))
        in_base = (task.rates - dynamic.rates)[..., c.LEVEL]
        in_force = weights[..., c.COUNT_START] / drivers.discount[:steps]
        extra = [
            (np.take_along_axis(each, task.policy_year, 1) * in_force * flows[..., c.COVER]).sum(axis=0)
            for each in (in_scope, in_base)
        ]
        extra.append((in_force * flows[..., c.RESERVE]).sum(axis=0) * bool(task.product.dividend_years))
        key = task.batch.product, task.batch.guaranteed_rate
        sums.setdefault(key, np.zeros((book.years * per_year, len(lines.LINE) + 3)))[:steps] += np.column_stack(
            [values, *extra]
        )

    frames = []
    for (product, rate), values in sums.items():
        opening, whole = values[::per_year], values.reshape(book.years, per_year, -1).sum(axis=1)
        cover = np.maximum(whole[:, lines.LINE["cover"]], 1e-300)
        columns = {name: lines.total(whole, signs) for name, signs in _COLUMNS.items()}
        for name in ("surrenders", "maturities"):  # loans that these do not cover are income, like premiums
            repaid = np.minimum(columns[name], 0.0)
            columns |= {"premiums": columns["premiums"] - repaid, name: columns[name] - repaid}
        columns |= {"in_scope": np.minimum(whole[:, -3] / cover, 1.0), "add_on_in_base": whole[:, -2] / cover}
        keys = {"group": product, "guaranteed_rate": rate, "year": np.arange(1, book.years + 1)}
        frame = pd.DataFrame(keys | {"in_force": opening[:, lines.LINE["cover"]]} | columns)
        frames.append(frame.assign(participating_reserve=whole[:, -1] / per_year)[frame["in_force"] > 0])
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


_COLUMNS = {
    "lapsed": {"lapsed": 1},
    "died": {"died": 1},
    "premiums": {"premiums": 1},
    "claims": {"early_claims": 1, "claims": 1, "early_recoveries": -1, "recoveries": -1},
    "surrenders": {"surrenders": 1, "lump_sums": 1},
    "maturities": {"maturities": 1, "loans_due": -1, "loans_kept": 1},
    "expenses": {"commission": 1, "expenses": 1, "overheads": 1, "reinsurance": 1, "annuities": 1},
}

"""Projecting a book over the certainty-equivalent path and the scenarios."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats
from lapsebook.behaviour.response import Response
from lapsebook.errors import Fault, Faults, require, suggest
from lapsebook.market.scenarios import Scenarios
from lapsebook.projection import columns as c
from lapsebook.projection import lines
from lapsebook.projection.assumptions import Assumptions
from lapsebook.projection.book import Batch, Book, Contents
from lapsebook.projection.bundles import Found, Work, share_out
from lapsebook.projection.drivers import BLOCK, Drivers
from lapsebook.projection.incomes import instalments
from lapsebook.projection.lapse_rules import Observed, not_grouped
from lapsebook.projection.results import Projection
from lapsebook.projection.volumes import Books
from lapsebook.text import _, plural

if TYPE_CHECKING:  # importing it loads numba
    from lapsebook.projection.tasks import Task


def check_assumptions(book: Contents, assumptions: Assumptions) -> None:
    response, known = assumptions.response, book.contracts.products
    faults = Faults(
        Fault(
            _("not among the products; {suggestion}", suggestion=suggest(name, known)),
            column="in_profit_share",
            value=name,
        )
        for name, _shares in response.in_profit_share
        if name not in known
    )
    faults += [Fault(problem, column="in_profit") for problem in dict.fromkeys(_against_in_profit(book, response))]
    for name, product in book.products.items():
        if product.dividend_years and assumptions.dividends.book_yield is None:
            faults.append(
                Fault(
                    _("it is needed, since {name} pays dividends", name=name), column="assumptions.dividends.book_yield"
                )
            )
        if product.has_fund and product.fund is None:
            faults.append(Fault(_("a variable product needs its `fund`"), column="product", value=name))
        if product.has_account and assumptions.of(name).ceded:
            faults.append(
                Fault(_("an account's risk cannot be ceded; set it to 0"), column=f"assumptions.products.{name}.ceded")
            )
        if assumptions.of(name).expense_currency not in ("JPY", product.has_foreign_amounts and product.currency):
            problem = _("an expense can be in dollars only for a dollar product with no account")
            faults.append(Fault(problem, column=f"assumptions.products.{name}.expense_currency"))
    faults.raise_any()


def _against_in_profit(book: Contents, response: Response) -> Iterator[str]:
    for batch in book.batches:
        name = batch.main or batch.product
        product = book.contracts.products[name]
        if product.has_mva or not response.takes_profit(name, product):
            continue
        if not product.has_foreign_amounts:
            yield _("it is for MVA accounts and dollar policies, and {name} is neither", name=name)
        elif batch.main:
            yield _(
                "it cannot be valued for {name}, a rider on the dollar product {main}; put the rider in `leave_out`",
                name=batch.product, main=name,
            )  # fmt: skip
        elif book.contracts.exchange_history is None:
            yield _(
                "it needs the exchange rate since the policies of {name} were issued; give `exchange_rates.USD` in a run "
                "file, or else `exchange_history`",
                name=name,
            )


def check_valuation(book: Contents, assumptions: Assumptions, scenarios: Scenarios) -> None:
    check_assumptions(book, assumptions)
    require(book.contracts.traits.covers(assumptions.response.traits), not_grouped())
    require(
        scenarios.steps_a_year == book.contracts.steps_a_year and scenarios.steps >= book.steps,
        _("the scenarios must reach {years} years, at the step of the projection", years=book.years),
    )


def _group(batch: Batch) -> tuple[str, float | None]:
    return batch.product, batch.guaranteed_rate if batch.responds else None


class _Projecting(Work):
    def do(self, task: Task) -> Found:
        from lapsebook.projection.flows import weigh
        from lapsebook.projection.weighting import weights_of

        (flows, sharing), present_values = task.flows(), []
        for drivers, found in zip(self.markets, weights_of(task, self.markets, flows, sharing), strict=False):
            present_values.append(weigh(flows, found.weights, task.steps))
            if task.product.pays_income:
                present_values[-1] = _with_instalments(present_values[-1], task, flows, found.weights, drivers)
            if found.guaranteed is not None:
                present_values[-1][:, lines.LINE["guaranteed"]] = found.guaranteed
            if found.dividends is not None:
                present_values[-1][: flows.shape[1], lines.LINE["dividends"]] = found.dividends.sum(axis=0)
        sums = Found({_group(task.batch): np.stack([present_values[0], present_values[-1]], axis=1)})
        if found.values is not None:
            sums.sums |= {
                (task.batch.product, "simulated"): present_values[-1],
                (task.batch.product, "each"): found.values,
            }
        return sums


def _with_instalments(values: Floats, task: Task, flows: Floats, weights: Floats, drivers: Drivers) -> Floats:
    """Present values by step and line, with the line `income_paid`, which may outlast the cover."""
    persistency = weights[..., c.COUNT_START] / drivers.discount[: len(values)]
    values = np.pad(values, ((0, drivers.steps - len(values)), (0, 0)))
    paid = instalments(flows, persistency, drivers.steps, task.per_year)
    values[:, lines.LINE["income_paid"]] = paid * drivers.discount_of(task.product.currency)[1:]
    return values


def project(
    book: Books,
    assumptions: Assumptions,
    observed: Observed,
    scenarios: Scenarios,
    *,
    threads: int | None = None,
    block: int = BLOCK,
) -> Projection:
    """The present value in yen of each line of cash flow, on the forward path and as a mean over the scenarios.

    The scenarios must be matched to the curve. With `scenarios.forward` in their place, only that path is run.
    """
    check_valuation(book, assumptions, scenarios)
    work = _Projecting(assumptions, observed, scenarios, book.steps, block=block)
    doing = plural("Projecting over {count} scenario", "Projecting over {count} scenarios", scenarios.count)
    sums, drivers = share_out(work, book, doing, threads).sums, work.markets[-1]

    def whole(values: Floats) -> Floats:
        padded = np.zeros((book.steps, *values.shape[1:]))
        padded[: len(values)] = values
        return padded

    groups, noise = list(dict.fromkeys(map(_group, book.batches))), np.zeros((len(book.products), drivers.count))
    forward, mean = np.array([whole(sums[group]) for group in groups]).transpose(2, 0, 1, 3)
    for i, (name, terms) in enumerate(book.products.items()):
        if np.any(each := sums.get((name, "each"), 0.0)):
            asset = drivers.asset(terms.currency, terms.fund if terms.has_fund else None)
            noise[i] = each - _matched_part(whole(sums[name, "simulated"]), asset, drivers)
    table = pd.DataFrame(groups, columns=["product", "guaranteed_rate"]).astype({"guaranteed_rate": float})
    timing = work.markets[0].discount, book.contracts.steps_a_year
    return Projection(list(book.products), table, forward, mean, scenarios.independent(noise), *timing, assumptions.tax)


class _ValuingEach(Work):
    """Each cell's liability for a policy, for a unit of size, and for a unit of the size by which premiums go."""

    by_cell = True

    def do(self, task: Task) -> Found:
        from lapsebook.projection.flows import weigh_each
        from lapsebook.projection.weighting import weights_of

        signs = lines.AT_START | lines.AT_END
        paid = np.array(
            [
                (signs[name], *pair)
                for name, i in lines.LINE.items()
                if name in signs
                for j, *pair in lines.PAIRS
                if j == i
            ]
        )
        book = task.book.extract(range(task.rows.start, task.rows.stop), with_policies=False).singly()
        cells, units = replace(task, book=book, rows=slice(0, task.first[-1])), np.zeros((task.first[-1], 3))
        if task.participates:  # a dividend is a cell's own
            found = weights_of(cells, self.markets, *cells.flows(np.ones(units.shape)))[-1]
            weights, units[:, 1] = found.weights, np.sum(found.dividends, axis=1)  # type: ignore[arg-type]
        else:
            weights = np.repeat(weights_of(task, self.markets, *task.flows())[-1].weights, np.diff(task.first), axis=0)
        for i, unit in enumerate(np.eye(3)):
            units[:, i] += weigh_each(cells.flows(np.tile(unit, (len(units), 1)))[0], weights, cells.steps, paid)
        return Found(by_cell=[units])


def policy_liabilities(book: Book, assumptions: Assumptions, observed: Observed, scenarios: Scenarios) -> Floats:
    """Each policy's liability, as a mean over the scenarios: its own flows, times the weights of its cell."""
    check_valuation(book, assumptions, scenarios)
    found = share_out(_ValuingEach(assumptions, observed, scenarios, book.steps), book, _("Valuing each policy"))
    return np.asarray((book.by_cell(found.by_cell)[book.cell].T * book.amounts).sum(axis=0))


def drivers_for(book: Book, assumptions: Assumptions, scenarios: Scenarios, block: int = BLOCK) -> list[Drivers]:
    """Those of the forward path, and then those of the scenarios if they are more than that."""
    check_valuation(book, assumptions, scenarios)
    return Work(assumptions, Observed(), scenarios, book.steps, block=block).markets


def _matched_part(values: Floats, asset: Floats, drivers: Drivers) -> Floats:
    """Each scenario's value of the mean cash flows. Matching makes its mean exact, so it is no part of the sampling error."""

    def by_date(at_start: Floats, at_end: Floats) -> Floats:
        return np.append(at_start, 0.0) + np.append(0.0, at_end)

    in_yen = by_date(values[:, lines.LINE["overheads"]], values[:, lines.LINE["guaranteed"]])
    in_asset = by_date(lines.total(values, lines.AT_START), lines.total(values, lines.AT_END)) - in_yen
    deflator = drivers.scenarios.deflator[: len(in_yen)]
    return np.asarray(np.einsum("t,ts->s", in_asset, asset) + np.einsum("t,ts->s", in_yen / drivers.discount, deflator))

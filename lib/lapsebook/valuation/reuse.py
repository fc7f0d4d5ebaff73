"""Results are sums over policies. So a product whose inputs are unchanged is not valued again, and a part can be taken away."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats, Integers, fingerprint
from lapsebook.behaviour.models import NoDynamicLapse
from lapsebook.behaviour.moneyness import FundResponse
from lapsebook.market.market import Market
from lapsebook.projection.assumptions import Assumptions, Dividends
from lapsebook.projection.book import Batch, Book
from lapsebook.projection.lapse_rules import Observed
from lapsebook.projection.results import Projection
from lapsebook.projection.stresses import Losses, RunOff
from lapsebook.projection.volumes import Books

Result = TypeVar("Result")

_digests: WeakKeyDictionary[Books, dict[str, bytes]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Worked(Generic[Result]):
    """A result, and the books that it is of."""

    result: Result
    books: Books


def product_keys(books: Books, assumptions: Assumptions, observed: Observed, market: Market) -> dict[str, Hashable]:
    """For each product, all that its results before tax rest on. An input bears on every product unless it is named here."""
    contracts, response = books.contracts, assumptions.response
    general = replace(
        assumptions, products={}, dividends=Dividends(), tax=0.0, model=NoDynamicLapse(), fund_response=FundResponse()
    )
    shared = type(books), books.steps, contracts.steps_a_year, contracts.traits, fingerprint(general)
    # A model that is defined again has the same repr, but is another class.
    behaviour = fingerprint(response), *map(type, response.models), *vars(observed).values()
    responding = {batch.product for batch in books.batches if batch.responds}
    without_equities = market.shocked(equity_volatility=1.0)
    if books not in _digests:
        _digests[books] = _digests_of(books)

    def key(name: str) -> tuple[object, ...]:
        product = contracts.products[name]
        names = {name: None} | {batch.main: None for batch in books.batches if batch.product == name and batch.main}
        own = tuple((each, contracts.products[each], assumptions.of(each)) for each in names)
        dividends = assumptions.dividends if product.dividend_years else None
        markets = (market if product.has_fund else without_equities).key
        responds = name in responding or response.takes_profit(name, product)
        lapses = responds and behaviour, product.has_fund and assumptions.fund_response
        return shared, own, dividends, markets, lapses, _digests[books][name]

    return {name: key(name) for name in books.products}


def _digests_of(books: Books) -> dict[str, bytes]:
    digests = {name: hashlib.sha256() for name in books.products}
    for book in books.volumes():
        for name in book.products:
            for values in _contents(book, name):
                digests[name].update(values.nbytes.to_bytes(8))
                digests[name].update(np.ascontiguousarray(values).view(np.uint8).data)
    return {name: digest.digest() for name, digest in digests.items()}


def _contents(book: Book, product: str) -> Iterable[np.ndarray]:
    """All that a book has of a product, numbered as if there were no other."""
    batches, cells = [batch for batch in book.batches if batch.product == product], _cells(book, product)
    classes = np.concatenate([np.arange(batch.classes.start, batch.classes.stop) for batch in batches])
    yield np.array([repr([replace(batch, classes=range(len(batch.classes))) for batch in batches])])
    schedules, schedule = np.unique(book.cells.schedule[cells], return_inverse=True)
    yield from book.cells.rows(cells)._replace(schedule=schedule)
    table, first, years, annuity_start = vars(book.schedules).values()
    yield from (years[schedules], annuity_start[schedules])
    yield from (table[low:high] for low, high in zip(first[schedules], (first + years)[schedules], strict=True))
    rules, rule = np.unique(book.classes.rule[classes], return_inverse=True)
    own = {name: values[classes] for name, values in vars(book.classes).items()}
    yield from (own | {"first": np.diff(book.classes.first)[classes], "rule": rule}).values()
    yield from (values[rules] for values in vars(book.rules).values())
    place = np.full(len(book.cells.start), -1)
    place[cells] = np.arange(len(cells))
    policies = np.flatnonzero(place[book.cell] >= 0)
    yield from (place[book.cell[policies]], book.amounts[:, policies])
    if book.risk_group is not None:
        yield from (book.risk_group.codes[policies], np.array([repr(book.risk_group.categories.tolist())]))


def _cells(book: Book, product: str) -> Integers:
    return np.r_[tuple(book.cells_of(batch) for batch in book.batches if batch.product == product)]


def _group(batch: Batch) -> tuple[str, float | None]:
    return batch.product, batch.guaranteed_rate if batch.responds else None


def joined_projection(books: Books, sources: Mapping[str, Worked[Projection]], tax: float) -> Projection:
    """Each product's rows from its source, in the order in which one projection would have them."""
    results = {name: sources[name].result for name in books.products}
    places = {name: iter(np.flatnonzero(each.groups["product"] == name)) for name, each in results.items()}
    rows = [(results[name], next(places[name])) for name, _rate in dict.fromkeys(map(_group, books.batches))]
    return replace(
        rows[0][0],
        products=list(results),
        tax=tax,
        groups=pd.concat([each.groups.iloc[[i]] for each, i in rows], ignore_index=True),
        forward=np.array([each.forward[i] for each, i in rows]),
        mean=np.array([each.mean[i] for each, i in rows]),
        noise=np.array([each.noise[each.products.index(name)] for name, each in results.items()]),
    )


def joined_run_off(books: Books, sources: Mapping[str, Worked[RunOff]]) -> RunOff:
    """Likewise."""
    results = {name: sources[name].result for name in books.products}
    rows = [(each, (each.groups["product"] == name).to_numpy()) for name, each in results.items()]
    groups = pd.concat([each.groups[own] for each, own in rows], ignore_index=True)
    joined = _with_totals(rows[0][0], np.concatenate([_totals(each)[:, own] for each, own in rows], axis=1))
    if not isinstance(books, Book):
        return replace(joined, groups=groups)
    today = np.zeros((len(books.cells.start), joined.today.shape[1]))
    for name, source in sources.items():
        assert isinstance(source.books, Book)
        today[_cells(books, name)] = source.result.today.to_numpy()[_cells(source.books, name)]
    return replace(joined, groups=groups, today=pd.DataFrame(today, columns=joined.today.columns))


def projection_without(whole: Projection, part: Projection) -> Projection:
    """The part's groups are put after the whole's, with the other sign. It has no `noise`."""

    def less(values: Floats, others: Floats) -> Floats:
        return np.concatenate([values, -np.pad(others, ((0, 0), (0, values.shape[1] - others.shape[1]), (0, 0)))])

    groups = pd.concat([whole.groups, part.groups], ignore_index=True)
    forward, mean = less(whole.forward, part.forward), less(whole.mean, part.mean)
    return replace(whole, groups=groups, forward=forward, mean=mean, noise=whole.noise * np.nan)


def run_off_without(whole: RunOff, part: RunOff) -> RunOff:
    """It has nothing by cell."""
    totals, rows = (
        _totals(whole),
        pd.MultiIndex.from_frame(whole.groups).get_indexer(pd.MultiIndex.from_frame(part.groups)),
    )
    assert (rows >= 0).all()
    totals[:, rows, : part.liability.shape[1]] -= _totals(part)
    return replace(_with_totals(whole, totals), today=pd.DataFrame(), fixed=None)


def _totals(found: RunOff) -> Floats:
    """Each of its arrays by group and year."""
    pairs = (vars(each).values() for each in (found.strain, *found.losses.values()))
    return np.array([found.liability, *(values for pair in pairs for values in pair)])


def _with_totals(found: RunOff, totals: Floats) -> RunOff:
    strain, *losses = map(Losses, totals[1::2], totals[2::2])
    return replace(found, liability=totals[0], strain=strain, losses=dict(zip(found.losses, losses, strict=True)))

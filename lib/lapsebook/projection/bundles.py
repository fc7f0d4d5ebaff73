"""Sharing a valuation out, among threads or machines.

A bundle is a few tasks of one batch, so no lapse class is in two. Tasks are added up in order within a bundle, and then
bundles in order. How they are cut depends on each product's policies alone, so neither who does the work nor which other
products are valued with it changes any bit of a product's result.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from multiprocessing import cpu_count
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from lapsebook import progress
from lapsebook.arrays import Floats
from lapsebook.market.scenarios import ForwardPath, Scenarios
from lapsebook.projection.assumptions import Assumptions
from lapsebook.projection.book import Book
from lapsebook.projection.drivers import BLOCK, Drivers
from lapsebook.projection.lapse_rules import Observed
from lapsebook.projection.volumes import Books
from lapsebook.text import LANGUAGE, language

if TYPE_CHECKING:  # importing it loads numba
    from lapsebook.projection.tasks import Task

_MOST_TASKS, _FEWEST_BUNDLES = 16, 16  # in a bundle, and of a product
_AHEAD = 8  # for each thread, so that none waits for a slow one

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class Found:
    """The results of some tasks. `sums` add up by key, along a first axis of any length. `by_cell` has a row for each cell, in order."""

    sums: dict[Hashable, Floats] = field(default_factory=dict)
    by_cell: list[Floats] = field(default_factory=list)

    def add(self, other: Found) -> None:
        self.by_cell += other.by_cell
        for key, values in other.sums.items():
            if key not in self.sums:
                self.sums[key] = values
            else:
                shorter, self.sums[key] = sorted((self.sums[key], values), key=len)
                self.sums[key][: len(shorter)] += shorter


@dataclass(frozen=True, eq=False)
class Bundle:
    """Each of `cuts` is a task's classes. All are of the one batch of `book`."""

    book: Book
    cuts: list[slice]

    def alone(self, *, with_policies: bool) -> Bundle:
        """With nothing of the book but what it needs, to be sent elsewhere."""
        low = self.cuts[0].start
        cuts = [slice(cut.start - low, cut.stop - low) for cut in self.cuts]
        return Bundle(self.book.extract(range(low, self.cuts[-1].stop), with_policies=with_policies), cuts)


@dataclass(frozen=True, eq=False)
class Work:
    """What is to be done with each task of a book of so many steps."""

    by_cell: ClassVar[bool] = False
    needs_policies: ClassVar[bool] = False

    assumptions: Assumptions
    observed: Observed
    scenarios: Scenarios
    steps: int
    block: int = field(default=BLOCK, kw_only=True)
    language: str = field(default_factory=LANGUAGE.get, kw_only=True)  # for a fault that another machine finds

    @cached_property
    def markets(self) -> list[Drivers]:
        """The forward path, and then the scenarios if they are more than that."""
        sets = [self.scenarios] if isinstance(self.scenarios, ForwardPath) else [self.scenarios.forward, self.scenarios]
        return [Drivers(each, self.assumptions, self.steps, self.block) for each in sets]

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __call__(self, bundle: Bundle) -> Found:
        from lapsebook.projection.tasks import Task

        found, inputs = Found(), (bundle.book, self.assumptions, self.observed, self.scenarios.today)
        with language(self.language):
            for cut in bundle.cuts:
                found.add(self.do(Task(*inputs, bundle.book.batches[0], cut)))
        return found

    def do(self, task: Task) -> Found:
        raise NotImplementedError


Workers = Callable[[Work, Iterable[Bundle]], Iterator[Found]]
"""Does the bundles somewhere else, and gives their results in order."""

_workers: list[Workers] = []  # for the whole process, since a kernel may run each cell in a context of its own


@contextmanager
def using(workers: Workers) -> Iterator[None]:
    _workers.append(workers)
    try:
        yield
    finally:
        _workers.remove(workers)


def share_out(work: Work, books: Books, doing: str, threads: int | None = None) -> Found:
    """Do the work on every task of a book, and add up the results. `doing` labels the progress bar, if there is to be one."""
    total, done, found, efforts = books.effort(work.by_cell), 0, Found(), deque[int]()

    def bundles() -> Iterator[Bundle]:
        for bundle in _bundles(work, books):
            efforts.append(bundle.book.effort(work.by_cell, range(bundle.cuts[0].start, bundle.cuts[-1].stop)))
            yield bundle

    workers = _workers[-1] if _workers else None
    if isinstance(books, Book) and len(books.cells.start) == 1:  # a single policy needs no progress bar and no cluster
        doing, workers = "", None
    work.markets  # noqa: B018 (they are made once, before the threads want them)
    for each in workers(work, bundles()) if workers else in_threads(work, bundles(), threads):
        found.add(each)
        done += efforts.popleft()
        if doing:
            progress.report(doing, done, total)
    return found


def _bundles(work: Work, books: Books) -> Iterator[Bundle]:
    for book in books.volumes():
        by_batch = [list(book.cut(batch, by_cell=work.by_cell)) for batch in book.batches]
        tasks = Counter(batch.product for batch, cuts in zip(book.batches, by_batch, strict=True) for _cut in cuts)
        book = book.in_order() if work.needs_policies else book
        for batch, cuts in zip(book.batches, by_batch, strict=True):
            part = replace(book, batches=(batch,))
            size = int(np.clip(tasks[batch.product] // _FEWEST_BUNDLES, 1, _MOST_TASKS))
            yield from (Bundle(part, cuts[i : i + size]) for i in range(0, len(cuts), size))


def in_threads(run: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None) -> Iterator[Result]:
    """The results in order. On Ctrl-C nothing is waited for, since a thread may be in the middle of compiling."""
    threads = threads or cpu_count()
    pool = ThreadPoolExecutor(threads, initializer=LANGUAGE.set, initargs=(LANGUAGE.get(),))
    try:
        for future in ahead((pool.submit(run, item) for item in items), _AHEAD * threads):
            while not future.done():  # on Windows, Ctrl-C does not end a wait
                wait([future], timeout=0.2)
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def ahead(items: Iterable[Item], count: int) -> Iterator[Item]:
    """The same items, with so many more already drawn."""
    waiting = deque[Item]()
    for item in items:
        waiting.append(item)
        if len(waiting) > count:
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()

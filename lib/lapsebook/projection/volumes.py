"""A book too large to hold, in volumes that are fetched one at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from lapsebook.projection.book import Batch, Book, Contents


@dataclass(frozen=True, eq=False)
class Volumes(Contents):
    """Its `batches` are those of all the volumes. `efforts` are the sums of theirs, without and with `by_cell`."""

    steps: int
    efforts: tuple[int, int]
    fetchers: Sequence[Callable[[], Book]]

    @classmethod
    def of(cls, books: Iterable[Book], put: Callable[[Book], Callable[[], Book]]) -> Volumes | None:
        """`put` sets a volume aside. With no volume there is no book."""
        whole = None
        for book in books:
            whole = whole or cls(book.contracts, (), 0, (0, 0), ())
            efforts = whole.efforts[0] + book.effort(False), whole.efforts[1] + book.effort(True)
            steps, fetchers = max(whole.steps, book.steps), (*whole.fetchers, put(book))
            whole = cls(book.contracts, whole.batches + book.batches, steps, efforts, fetchers)
        return whole

    def volumes(self) -> Iterator[Book]:
        return (fetch() for fetch in self.fetchers)

    def effort(self, by_cell: bool) -> int:
        return self.efforts[by_cell]

    def changed(self, change: Callable[[Book], Book]) -> Volumes:
        def after(fetch: Callable[[], Book]) -> Callable[[], Book]:
            return lambda: change(fetch())

        return replace(self, fetchers=tuple(map(after, self.fetchers)))

    def part(self, keep: Callable[[Batch], bool]) -> Volumes:
        """As `Book.part`. A volume that has none of those batches is left out."""
        parts = self.changed(lambda book: book.part(keep))
        efforts = np.array([(book.effort(False), book.effort(True)) for book in parts.volumes()])
        batches, fetchers = tuple(filter(keep, self.batches)), tuple(compress(parts.fetchers, efforts[:, 1]))
        return replace(self, batches=batches, efforts=tuple(efforts.sum(axis=0).tolist()), fetchers=fetchers)


Books = Book | Volumes


def first_steps(book: Book, steps: int) -> Book:
    """No step's cash depends on a later one, so the rest need not be projected. What is left is no longer a valuation."""
    cells = book.cells._replace(steps=np.minimum(book.cells.steps, steps))
    classes = replace(book.classes, steps=np.minimum(book.classes.steps, steps))
    return replace(book, steps=min(book.steps, steps), cells=cells, classes=classes)

"""A book, ready to be valued: policies gathered into cells, cells into lapse classes, and classes into batches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.behaviour.response import Traits
from lapsebook.behaviour.scope import Scope
from lapsebook.contracts.mortality import Mortality, Tables
from lapsebook.contracts.own_tables import OwnTables
from lapsebook.contracts.policy_years import Schedules
from lapsebook.contracts.products import Product
from lapsebook.errors import require_choice, require_type
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.frames import column_names
from lapsebook.projection.lapse_rules import LapseRules
from lapsebook.projection.past_rates import PastExchange, PastRates
from lapsebook.text import _

_CLASS_STEPS = 16384  # in one task: enough to outweigh Python's part, and few enough to stay in the cache
_CELL_STEPS = 65536  # likewise, where each cell has its own path


@dataclass(frozen=True, eq=False)
class Contracts:
    """The `products` by name, the `mortality` table or one for each sex, and the lapse `basis`, as they stand `on` a date.

    Burn-out needs `market_rates`: a series by date, from the first issue on, or a dictionary of them by currency.
    For policies with fixed benefits in dollars, `in_profit` likewise needs `exchange_history`: the yen for a dollar, by date.
    A position sets `traits` for itself, from its model.
    `risk_groups` names the census columns that hold the company's own groups, within which capital nets gains and losses.
    """

    products: Mapping[str, Product]
    mortality: Tables
    basis: LapseBasis
    on: dates.DateLike
    steps_a_year: int = 12
    scope: Scope = Scope()  # noqa: RUF009 (it is frozen)
    own_tables: OwnTables | None = None
    market_rates: PastRates | None = None
    traits: Traits = Traits()  # noqa: RUF009 (it is frozen)
    risk_groups: tuple[str, ...] = ()
    exchange_history: PastExchange | None = None

    def __post_init__(self) -> None:
        require_type("products", self.products, Mapping, _("a dictionary of lb.Product by name"))
        require_type("basis", self.basis, LapseBasis, _("a lapse basis, such as lb.LapseBasis.of(table)"))
        require_choice("steps_a_year", self.steps_a_year, (1, 12))
        object.__setattr__(self, "products", dict(self.products))  # so that a later edit of theirs changes nothing
        if self.market_rates is not None:
            object.__setattr__(self, "market_rates", PastRates.of(self.market_rates))
        if self.exchange_history is not None:
            object.__setattr__(self, "exchange_history", PastExchange.of(self.exchange_history))
        object.__setattr__(self, "risk_groups", column_names(self.risk_groups))
        if not isinstance(self.mortality, Mortality):
            require_type("mortality", self.mortality, Mapping, _("a table, or a dictionary of tables by sex"))
            object.__setattr__(self, "mortality", dict(self.mortality))


class Cells(NamedTuple):
    """In order of class. Durations are in steps, and `accrued` and `loan` are for each unit of size."""

    schedule: Integers
    start: Integers
    steps: Integers  # left to run
    due: Flags  # its duration was rounded up, so what falls due on that day is still to come
    held_back: Flags  # it could not be, since more than a premium then falls due; so its first step has no claims
    accrued: Floats
    accrued_due: Flags  # its duration was rounded up, so the accrued dividend is still to be paid if that is its day
    loan: Floats
    loan_growth: Floats  # in a step
    main_start: Integers  # the duration of a rider's main policy
    main_phase: Integers  # the same by the rider's steps, which is one less if the rider alone was held back
    main_period: Integers  # the term after which the main policy renews, or 0
    main_steps: Integers
    guaranteed_rate: Floats
    amounts: Floats  # the policies, their size, and the size by which their premiums go

    def rows(self, rows: Integers | slice) -> Cells:
        return Cells._make(values[rows] for values in self)


@dataclass(frozen=True, eq=False)
class LapseClasses:
    """Class i has the cells from `first[i]` to `first[i + 1]`. The rest is for accounts, and for each unit of size.

    A rider's `start` is its main policy's. A `credited` rate of NaN is reset on the valuation date. `last_reset` is a duration in steps.
    The spread `lived` through, and the single premium `paid` in yen, are 0 unless the book's traits ask for them.
    So are the `premiums` of fixed benefits in dollars: the two of `PastExchange.paid`, and `Payers.multiple`. Such a class is one cell.
    """

    first: Integers
    rule: Integers
    start: Integers
    steps: Integers
    lived: Floats
    account: Floats
    credited: Floats
    locked: Floats
    last_reset: Integers
    paid: Floats
    premiums: Floats


@dataclass(frozen=True)
class Batch:
    """Classes of one product. `guaranteed_rate` is NaN where nothing depends on it; `phase` is the steps since a reset.

    Riders have the product of their `main` policies, whose guaranteed rate it then is.
    Those that respond have `labels`, in the columns by which the book's traits go.
    """

    product: str
    guaranteed_rate: float
    responds: bool
    phase: int
    classes: range
    main: str = ""
    labels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Contents:
    """What is known of a book without reading its policies. `steps` is the length of its longest projection."""

    contracts: Contracts
    batches: tuple[Batch, ...]
    steps: int

    @property
    def years(self) -> int:
        return -(-self.steps // self.contracts.steps_a_year)

    @cached_property
    def products(self) -> dict[str, Product]:
        """The products that it has policies of, in the order of their definitions."""
        present = {batch.product for batch in self.batches}
        return {name: product for name, product in self.contracts.products.items() if name in present}


@dataclass(frozen=True, eq=False)
class Book(Contents):
    """A book in memory. `cell` is each policy's cell, and `amounts` has a column for each policy, as `Cells` has a row."""

    schedules: Schedules
    rules: LapseRules
    cells: Cells
    classes: LapseClasses
    cell: Integers
    amounts: Floats
    risk_group: pd.Categorical | None = field(default=None, kw_only=True)  # each policy's, if the company has its own

    def volumes(self) -> Iterator[Book]:
        yield self

    def changed(self, change: Callable[[Book], Book]) -> Book:
        return change(self)

    def effort(self, by_cell: bool, classes: range | None = None) -> int:
        """The steps that some classes of its only batch take, or all its classes. With a path for each, cells count."""
        total = 0
        for batch in self.batches:
            low, high = (classes or batch.classes).start, (classes or batch.classes).stop
            paths = by_cell or self.contracts.products[batch.product].dividend_years
            total += (
                self.classes.steps[low:high] * (np.diff(self.classes.first[low : high + 1]) if paths else 1)
            ).sum()
        return int(total)

    def cut(self, batch: Batch, *, by_cell: bool = False) -> Iterator[slice]:
        """The classes of each of a batch's tasks. They depend on the book alone, so no sum changes with the threads."""
        low, stop, first = batch.classes.start, batch.classes.stop, self.classes.first
        steps = int(self.classes.steps[low:stop].max())
        size = max(8, _CLASS_STEPS // steps)
        if stop - low > size:  # an even number of equal tasks, which threads can share with none left idle
            size = math.ceil((stop - low) / (2 * math.ceil((stop - low) / (2 * size))))
        while low < stop:
            high = min(stop, low + size)
            if by_cell or self.contracts.products[batch.product].dividend_years:
                full = np.searchsorted(first, first[low] + _CELL_STEPS // steps)
                high = min(high, max(low + 1, int(full)))
            yield slice(low, high)
            low = high

    def in_order(self) -> Book:
        """The same book, with its policies in order of cell, and each one's amounts side by side in memory."""
        order = np.argsort(self.cell, kind="stable")
        amounts, own = np.ascontiguousarray(self.amounts.T[order]).T, self.risk_group
        return replace(self, cell=self.cell[order], amounts=amounts, risk_group=None if own is None else own[order])

    def policies_of(self, cells: slice) -> tuple[Integers, Floats]:
        """In a book that is `in_order`: where these cells' policies start, and a row of amounts for each policy."""
        first = np.searchsorted(self.cell, np.arange(cells.start, cells.stop + 1))
        return first - first[0], np.ascontiguousarray(self.amounts.T[first[0] : first[-1]])

    def risk_group_of(self, cells: slice) -> pd.Categorical | None:
        """Likewise, the `risk_group` of these cells' policies."""
        low, high = np.searchsorted(self.cell, [cells.start, cells.stop])
        return None if self.risk_group is None else self.risk_group[low:high]

    def extract(self, classes: range, *, with_policies: bool) -> Book:
        """Some classes of its only batch as a book of their own. `with_policies`, this one must be `in_order`."""
        first = self.classes.first[classes.start : classes.stop + 1]
        own, rows = slice(first[0], first[-1]), slice(classes.start, classes.stop)
        schedules, schedule = np.unique(self.cells.schedule[own], return_inverse=True)
        rules, rule = np.unique(self.classes.rule[rows], return_inverse=True)
        starts, amounts = self.policies_of(own) if with_policies else (np.zeros(1, dtype=np.int64), np.zeros((0, 3)))
        return replace(
            self,
            contracts=replace(self.contracts, own_tables=None, market_rates=None, exchange_history=None),
            batches=(replace(self.batches[0], classes=range(len(classes))),),
            schedules=self.schedules.take(schedules),
            rules=_rows_of(self.rules, rules),
            cells=self.cells.rows(own)._replace(schedule=schedule),
            classes=replace(_rows_of(self.classes, rows), first=first - first[0], rule=rule),
            cell=np.repeat(np.arange(len(starts) - 1), np.diff(starts)),
            amounts=amounts.T,
            risk_group=self.risk_group_of(own) if with_policies else None,
        )

    def cells_of(self, batch: Batch) -> slice:
        return slice(self.classes.first[batch.classes.start], self.classes.first[batch.classes.stop])

    def by_cell(self, rows: list[Floats]) -> Floats:
        """Rows for the cells of its batches in turn, as a row for every cell. That of one in no batch is 0."""
        every = np.zeros((len(self.cells.start), rows[0].shape[1]))
        every[np.r_[tuple(map(self.cells_of, self.batches))]] = np.concatenate(rows)
        return every

    def singly(self) -> Book:
        """The same book, with each cell a class of its own."""
        first, cells = self.classes.first, self.cells
        each = {
            name: np.repeat(values, np.diff(first), axis=0)
            for name, values in vars(self.classes).items()
            if name != "first"
        }
        each["steps"] = cells.steps
        batches = tuple(replace(b, classes=range(first[b.classes.start], first[b.classes.stop])) for b in self.batches)
        return replace(self, classes=LapseClasses(np.arange(first[-1] + 1), **each), batches=batches)

    def part(self, keep: Callable[[Batch], bool]) -> Book:
        """The same book, with only some of its batches to be valued."""
        return replace(self, batches=tuple(filter(keep, self.batches)))


def _rows_of(arrays: Any, rows: Integers | slice) -> Any:
    return replace(arrays, **{name: values[rows] for name, values in vars(arrays).items()})

"""A company's policies on a date, with the contracts and the lapse basis by which they are projected."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, TypeVar

import pandas as pd

from lapsebook import progress
from lapsebook.arrays import as_interest_rates
from lapsebook.behaviour.response import Traits
from lapsebook.contracts.currencies import converted
from lapsebook.contracts.products import Product
from lapsebook.contracts.riders import MAIN, leaving_with, main_ids, main_policies_of
from lapsebook.dates import NO_DATE, DateLike, to_datetimes
from lapsebook.errors import InputError, require, require_type
from lapsebook.experience.census import COUNT, OTHER_NAMES, Lives, with_columns
from lapsebook.frames import BLANK, in_every_block, name_rows, require_columns
from lapsebook.projection.book import Book, Contracts
from lapsebook.projection.gathering import PriceList, gather
from lapsebook.projection.lapse_rules import Observed, not_grouped
from lapsebook.projection.volumes import Books, Volumes
from lapsebook.text import N_, _
from lapsebook.valuation.own_groups import with_own_groups

Kept = TypeVar("Kept")
Rows = Callable[[], pd.DataFrame]
"""Fetches some policies, from memory or from disk."""


def held(value: Kept) -> Callable[[], Kept]:
    return lambda: value


def joined(pieces: Sequence[Rows]) -> pd.DataFrame:
    return pieces[0]() if len(pieces) == 1 else pd.concat((fetch() for fetch in pieces), ignore_index=True)


def policy_count(rows: pd.DataFrame) -> float:
    return float(rows[COUNT].sum() if COUNT in rows else len(rows))


def in_force(census: pd.DataFrame, on: DateLike) -> pd.DataFrame:
    """The policies in force at the end of a day."""
    day = pd.Timestamp(on)
    return census[(census["issue_date"] <= day) & ~(census["exit_date"] <= day)]


def _checked(census: pd.DataFrame) -> pd.DataFrame:
    """A copy of a frame that need not have come from `read_census`, with its ids, statuses and dates fit to use."""
    require_type("census", census, pd.DataFrame, N_("a frame"))
    census = with_columns(census, [name for name, own in census.attrs.get(OTHER_NAMES, {}).items() if own in census])
    require_columns(census, ["policy_id", "issue_date", "exit_date", "status"])
    if (repeated := census["policy_id"].duplicated().to_numpy()).any():
        raise InputError(
            _("an id is repeated; expected one row for each policy ({rows})", rows=name_rows(census, repeated))
        )
    lives = Lives.of(census)
    if (left := (lives.exit == NO_DATE) & census["exit_date"].notna().to_numpy()).any():
        raise InputError(_("an active policy has an exit date ({rows})", rows=name_rows(census, left)))
    return census.assign(issue_date=to_datetimes(lives.issue), exit_date=to_datetimes(lives.exit))


class Portfolio:
    """The policies of a `census` that are in force on the date of the `contracts`.

    The census is as `read_census` gives it, with `product`, `issue_age`, `sex`, `guaranteed_rate` and the amounts that
    the benefits name. Its exits matter only to a walk. Amounts are in yen, unless a row has another `currency`, which
    `exchange_rates` must then convert, as in `{"USD": 150}`. `observed_rate` is the market rate at which the basis's lapse
    rates hold, which a dynamic-lapse model needs (IAJ 2012, ¶485). `Position` has an example.
    """

    key: str | None = None
    """What identifies it from one run to the next, if anything does."""

    def __init__(
        self,
        census: pd.DataFrame,
        contracts: Contracts,
        observed_rate: float | None = None,
        *,
        observed_dollar_rate: float | None = None,
        exchange_rates: Mapping[str, float] | None = None,
    ) -> None:
        require_type("contracts", contracts, Contracts, "lb.Contracts")
        as_interest_rates("observed_rate", [observed_rate or 0, observed_dollar_rate or 0], -0.1, 0.2)
        census = converted(_checked(census), contracts.products, exchange_rates or {})
        self.census, self.contracts = leaving_with(census, main_policies_of(census, census)), contracts
        self.observed = Observed(observed_rate, dollar_rate=observed_dollar_rate)

    @property
    def is_large(self) -> bool:
        """Whether its policies and its book are kept in volumes, on disk."""
        return False

    @property
    def origin(self) -> Portfolio:
        """That from which it was made, and whose volumes it follows."""
        return self

    def spool(self) -> Callable[[Kept], Callable[[], Kept]]:
        """A function that sets a value aside, and gives the means to fetch it."""
        return held

    @property
    def date(self) -> pd.Timestamp:
        return pd.Timestamp(self.contracts.on)

    @property
    def year_start(self) -> pd.Timestamp:
        """The same date a year before."""
        return self.date - pd.DateOffset(years=1)

    @property
    def needs(self) -> list[str]:
        """The columns by which a policy's lapse rates go."""
        return list(dict.fromkeys([*self.contracts.basis.needs, *self.traits.by]))

    @property
    def traits(self) -> Traits:
        return self.contracts.traits

    def grouped(self, traits: Traits) -> Portfolio:
        """The same policies, in a book that tells them apart as a response does."""
        return self if self.traits.covers(traits) else self._regrouped(traits)

    def _regrouped(self, traits: Traits) -> Portfolio:
        return self.changed(traits=traits)

    def with_columns(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With any of the basis's columns that the rows have under another name. Without a channel, none is a bank's."""
        names = rows.attrs.get(OTHER_NAMES, {})
        rows = with_columns(rows, [name for name in ("channel", *self.needs) if names.get(name) in rows])
        return rows if "channel" in rows else rows.assign(channel=BLANK)

    @cached_property
    def policies(self) -> pd.DataFrame:
        """Those in force."""
        return self.with_columns(in_force(self.census, self.date))

    @property
    def parts(self) -> Sequence[Rows]:
        """`policies`, a volume at a time. Some may be empty."""
        return [held(self.policies)]

    def by_volume(self, doing: str = "") -> Iterator[pd.DataFrame]:
        """The policies of each volume of `books`. `doing` labels a large one's progress bar."""
        parts = self.parts
        return filter(
            len,
            (fetch() for fetch in (progress.counted(doing, parts, len(parts)) if doing and self.is_large else parts)),
        )

    @cached_property
    def prices(self) -> PriceList:
        return PriceList()

    @cached_property
    def book(self) -> Book:
        """The policies in cells and lapse classes, held whole however many they are."""
        require(len(self.policies), _("no policy is in force on the valuation date"))
        return self.gather(self.policies)

    @cached_property
    def main_policies(self) -> pd.DataFrame:
        """Those in force that riders name."""
        return main_policies_of(self.policies, self.policies)

    def gather(self, rows: pd.DataFrame, **terms: Any) -> Book:
        """The book of some of its policies, perhaps on other fields of its contracts. A rider's main one need not be among them."""
        return self._gatherer(replace(self.contracts, **terms))(rows)

    def _gatherer(self, contracts: Contracts) -> Callable[[pd.DataFrame], Book]:
        main_policies = cache(lambda: self.with_columns(self.main_policies))

        def book_of(rows: pd.DataFrame) -> Book:
            mains = main_policies() if MAIN in rows else None
            return with_own_groups(gather(rows, contracts, mains, self.prices), rows, mains)

        return book_of

    @cached_property
    def books(self) -> Books:
        """The same book, in volumes if it is large."""
        return self._in_volumes() if self.is_large else self.book

    def _in_volumes(self) -> Volumes:
        volumes = self.by_volume(_("Finding the lapse classes"))
        books = Volumes.of(in_every_block(volumes, self._gatherer(self.contracts)), self.spool())
        if books is None:
            raise InputError(_("no policy is in force on the valuation date"))
        return books

    @property
    def products(self) -> dict[str, Product]:
        """Those that have policies in force."""
        return self.books.products

    def blocks(self) -> Iterator[pd.DataFrame]:
        """The census, in parts that are small enough to hold."""
        yield self.census

    def in_force(self) -> Iterator[pd.DataFrame]:
        """`policies`, a block at a time."""
        return self.by_volume()

    def volumes(self) -> Iterator[tuple[pd.DataFrame, Book]]:
        """Each volume of `books`, with its policies."""
        return zip(self.by_volume(_("Looking over the policies")), self.books.volumes(), strict=True)

    def sold_in_the_year(self, rows: pd.DataFrame) -> pd.Series:
        return rows["issue_date"] > self.year_start

    def sales(self) -> Portfolio | None:
        """The policies that were sold in the year, if there are any."""
        sold = self.holding(rows[self.sold_in_the_year(rows)] for rows in (fetch() for fetch in self.parts))
        return sold if any(map(len, sold.by_volume())) else None

    def changed(
        self, *, policies: pd.DataFrame | None = None, observed: Observed | None = None, **terms: Any
    ) -> Portfolio:
        """With another census of `policies`, or with other fields of its contracts."""
        contracts = replace(self.contracts, **terms)
        if policies is None and "on" not in terms:
            changed: Portfolio = _InForce(self.parts, contracts, self)
        else:
            changed = Portfolio(self.census if policies is None else policies, contracts)
        changed.observed = observed or self.observed
        return changed

    def holding(self, volumes: Iterable[pd.DataFrame], **terms: Any) -> Portfolio:
        """With these rows in force, in place of each volume's, whatever their dates say. They are not checked again."""
        return _InForce(list(map(self.spool(), volumes)), replace(self.contracts, **terms), self)

    def with_book(self, change: Callable[[Book], Book]) -> Portfolio:
        """With a change to each volume of its book, which need not then be gathered again."""
        return Gathered(self.books.changed(change), self.observed)


class _InForce(Portfolio):
    """Given rows in force, with the census of the portfolio that they came from, since a walk needs its exits."""

    def __init__(self, parts: Sequence[Rows], contracts: Contracts, source: Portfolio) -> None:
        self.contracts, self._parts, self._source, self.prices = contracts, parts, source, source.prices

    @property
    def is_large(self) -> bool:
        return len(self._parts) > 1 or self._source.is_large

    @property
    def origin(self) -> Portfolio:
        return self._source.origin

    def spool(self) -> Callable[[Kept], Callable[[], Kept]]:
        return self._source.spool()

    @property
    def parts(self) -> Sequence[Rows]:
        return self._parts

    def by_volume(self, doing: str = "") -> Iterator[pd.DataFrame]:
        return map(self.with_columns, super().by_volume(doing))

    @cached_property
    def policies(self) -> pd.DataFrame:
        return self.with_columns(joined(self._parts))

    @cached_property
    def observed(self) -> Observed:  # type: ignore[override]
        return self._source.observed

    def _regrouped(self, traits: Traits) -> Portfolio:
        """What the traits need and it lacks, such as a run's history or its study by segment, comes from its source."""
        source = self._source.grouped(traits)
        market_rates = self.contracts.market_rates or source.contracts.market_rates
        exchange = self.contracts.exchange_history or source.contracts.exchange_history
        contracts = replace(self.contracts, traits=traits, market_rates=market_rates, exchange_history=exchange)
        parts = [partial(lambda fetch: source.with_columns(fetch()), fetch) for fetch in self._parts]
        regrouped = _InForce(parts, contracts, source)
        if "observed" in vars(self) and self.observed is not self._source.observed:
            regrouped.observed = self.observed
        return regrouped

    @cached_property
    def census(self) -> pd.DataFrame:
        return self._source.census

    def blocks(self) -> Iterator[pd.DataFrame]:
        return self._source.blocks()

    @property
    def main_policies(self) -> pd.DataFrame:
        return self._source.main_policies if self._parts is self._source.parts else self._main_policies()

    @cached_property
    def _main_policies(self) -> Rows:
        """Its own, as they now stand, and its source's others."""
        named = pd.Index(pd.concat(main_ids(rows).dropna() for rows in self.by_volume()).unique())
        own = [rows[named.get_indexer(rows["policy_id"].astype(object)) >= 0] for rows in self.by_volume()]
        every = pd.concat([*own, self._source.main_policies], ignore_index=True)
        return self.spool()(every.drop_duplicates("policy_id"))


class Gathered(Portfolio):
    """A portfolio that is known by its book alone. It can be valued, but its rows cannot be had."""

    def __init__(self, books: Books, observed: Observed, key: str | None = None) -> None:
        self.books, self.contracts, self.observed, self.key = books, books.contracts, observed, key

    def _regrouped(self, traits: Traits) -> Portfolio:
        raise InputError(not_grouped())

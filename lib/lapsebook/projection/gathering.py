"""Gathering policies into cells, lapse classes and batches."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.contracts.classes import pricing_classes
from lapsebook.contracts.policy_years import Schedules
from lapsebook.contracts.premiums_paid import Payers
from lapsebook.contracts.riders import with_main_policies
from lapsebook.contracts.sizes import own_premiums
from lapsebook.contracts.states import NEVER, opening_states
from lapsebook.errors import InputError, require
from lapsebook.experience.census import copies
from lapsebook.frames import label, numbered, segments, with_rows
from lapsebook.projection.book import Batch, Book, Cells, Contracts, LapseClasses
from lapsebook.projection.durations import Standing, main_phases
from lapsebook.projection.lapse_rules import LapseRules
from lapsebook.text import _

_MOST_CELLS = 512  # a larger class is cut, since its cells' steps are all held at once
_MOST_YEARS = 1_000_000  # in a price list: 250 MB
_SHARED = 0.75


class PriceList:
    """The schedules of the pricing classes met so far, so that the same policies are not priced for each book."""

    def __init__(self) -> None:
        self._start(None)

    def _start(self, terms: object) -> None:
        self._terms, self._rows = terms, dict[tuple[object, ...], int]()
        self._known = Schedules.blank(np.zeros(0, dtype=np.int64))

    def schedules(self, classes: pd.DataFrame, contracts: Contracts) -> Schedules:
        terms = contracts.products, contracts.mortality, contracts.own_tables
        if terms != self._terms or len(self._known.table) > _MOST_YEARS:
            self._start(terms)
        names = tuple(classes)
        keys = [(names, row) for row in classes.itertuples(index=False, name=None)]
        if new := [i for i, key in enumerate(keys) if key not in self._rows]:
            old, added = self._known, Schedules.of(classes.iloc[new], *terms)
            pairs = zip(
                vars(old).values(), vars(replace(added, first=added.first + len(old.table))).values(), strict=True
            )
            self._known = Schedules(*map(np.concatenate, pairs)) if self._rows else added
            self._rows |= {keys[i]: row for row, i in enumerate(new, len(old.first))}
        known, rows = self._known, np.array([self._rows[key] for key in keys])
        # Books share the table where they use most of it. A user's own is searched for gaps, so it may have no other rows.
        if contracts.own_tables or known.years[rows].sum() < _SHARED * len(known.table):
            return known.take(rows)
        return Schedules(known.table, known.first[rows], known.years[rows], known.annuity_start[rows])


def gather(
    policies: pd.DataFrame,
    contracts: Contracts,
    main_policies: pd.DataFrame | None = None,
    prices: PriceList | None = None,
) -> Book:
    """The policies are in force, with amounts in yen. Whatever they need and lack is an error here, before any projection.

    The main policy of a rider is looked for among them, and then among `main_policies`, which are not themselves valued.
    """
    require(len(policies), _("no policy is in force on the valuation date"))
    products, per_year, traits = contracts.products, contracts.steps_a_year, contracts.traits
    rows, main = with_main_policies(policies, main_policies, products)
    schedule, priced = pricing_classes(rows, products, contracts.mortality, accounts_too=True)
    schedules = (prices or PriceList()).schedules(priced, contracts)
    standing = Standing.of(rows, main, schedule, schedules, dates.as_day("on", contracts.on), per_year)
    if contracts.own_tables:
        youngest, (row_class, year) = np.full(len(priced), NEVER), schedules.places()
        np.minimum.at(youngest, schedule, standing.completed)
        schedules.require_known(year >= youngest[row_class], priced, contracts.own_tables)
    rule, rules = LapseRules.of(rows, schedule, priced, schedules, contracts.basis, contracts.scope, products, traits)
    rule, rules = rules.with_riders(rule, main, standing.start, per_year, rows)

    own, is_rider = standing.rows(slice(len(policies))), main != np.arange(len(policies))
    size, state, states = opening_states(policies, products, own.start, own.due, per_year, traits.in_profit)
    premium = own_premiums(policies, products)
    amounts = _amounts(policies, size, premium, schedules, own)
    paid = _premiums_paid(policies, contracts, priced, schedules, own, is_rider, size, premium)
    phase = main_phases(rows, main, standing.start, per_year)
    of_mains = (is_rider, phase, *standing.rows(main)) if is_rider.any() else ()
    segment, labels = segments(rows, traits.by)
    others = (*of_mains, segment[main]) if traits.by else of_mains
    others = (*others, *paid.T) if paid.any() else others
    cell, one = numbered(own.schedule, rule, own.start, own.due, own.rounded_up, own.held_back, state, *others)
    states, mains = states[state[one]], standing.rows(main[one])
    sums = np.column_stack([np.bincount(cell, values) for values in amounts]).astype(np.float64)
    cells = _cells(contracts, priced, schedules, own.rows(one), mains, phase[one], is_rider[one], states, sums)
    of_cells = mains.schedule, rule[one], states, paid[one], segment[main[one]]
    order, classes, batches = _classes(contracts, priced, schedules, rules, cells, *of_cells, labels)
    steps, cell = _longest(cells, schedules, per_year), np.argsort(order)[cell]
    return Book(contracts, batches, steps, schedules, rules, cells.rows(order), classes, cell, amounts)


def _cells(
    contracts: Contracts,
    priced: pd.DataFrame,
    schedules: Schedules,
    own: Standing,
    main: Standing,
    main_phase: Integers,
    is_rider: Flags,
    states: Floats,
    amounts: Floats,
) -> Cells:
    """From one policy of each, and its `main` policy, which is itself unless it is a rider."""
    per_year, guaranteed = contracts.steps_a_year, priced["guaranteed_rate"].to_numpy()
    terms = [contracts.products[name] for name in priced["product"]]
    stated = np.array([product.loan_rate for product in terms], dtype=np.float64)
    cover = np.where(schedules.annuity_start > 0, schedules.annuity_start, schedules.years)
    main_steps = np.where(is_rider, cover[main.schedule] * per_year - main.start, NEVER)
    ends_today, main_steps = main_steps <= main.held_back, np.maximum(main_steps, 1)
    renews = is_rider & np.array([bool(product.renew_to_age) for product in terms])[main.schedule]
    return Cells(
        schedule=own.schedule,
        start=own.start,
        steps=np.minimum(schedules.years[own.schedule] * per_year - own.start, main_steps),
        due=own.due & ~ends_today,
        held_back=own.held_back | ends_today,
        accrued=states[:, 0],
        accrued_due=own.rounded_up & (states[:, 0] != 0),
        loan=states[:, 1],
        loan_growth=(1 + np.where(np.isnan(stated), guaranteed, stated)[own.schedule]) ** (1 / per_year),
        main_start=main.start,
        main_phase=main_phase,
        main_period=schedules.first_term(main.schedule) * per_year * renews,
        main_steps=main_steps,
        guaranteed_rate=guaranteed[own.schedule],
        amounts=amounts,
    )


def _classes(
    contracts: Contracts,
    priced: pd.DataFrame,
    schedules: Schedules,
    rules: LapseRules,
    cells: Cells,
    main_schedule: Integers,
    rule: Integers,
    states: Floats,
    premiums: Floats,
    segment: Integers,
    segment_labels: pd.DataFrame,
) -> tuple[Integers, LapseClasses, tuple[Batch, ...]]:
    """The order of the cells, their lapse classes, and the batches of those. A rider's `segment` is its main policy's."""
    per_year, (codes, names), start = contracts.steps_a_year, pd.factorize(priced["product"]), cells.main_start
    terms, product = [contracts.products[name] for name in names], codes[cells.schedule]
    main = np.where(cells.main_steps < NEVER, codes[main_schedule], len(names))
    to_come = np.logical_or.accumulate(rules.in_scope[:, ::-1], axis=1)[:, ::-1]
    responds, by_rate = to_come[rule, start // per_year], np.array([p.has_rate_option for p in terms])[product]
    guaranteed = np.where(responds | by_rate, priced["guaranteed_rate"].to_numpy()[main_schedule], np.nan)
    phase = start % np.array([p.mva.guarantee_years * per_year if p.has_mva else 1 for p in terms])[product]
    batch, of_batch = numbered(guaranteed, product, responds, phase, main, segment * responds)
    # The incomes of a class must run for the same months, to be listed by instalment.
    pays_income = np.array([p.pays_income for p in terms])[product]
    lengths = (years * pays_income for years in (schedules.first_term(cells.schedule), schedules.years[cells.schedule]))
    month = start % per_year  # classes with one anniversary read the same rows of the scenarios, so they are neighbours
    alone = np.arange(1, len(rule) + 1) * premiums.any(axis=1)  # whether it is in profit is a cell's own
    lapse_class, of_class = numbered(batch, month, rule, start, cells.start, *lengths, *states[:, 2:].T, alone)

    order = np.argsort(lapse_class, kind="stable")
    first = np.searchsorted(lapse_class[order], np.arange(len(of_class) + 1))
    if np.diff(first).max() > _MOST_CELLS:
        place = np.arange(len(order)) - np.repeat(first[:-1], np.diff(first))
        first = np.append(np.flatnonzero(place % _MOST_CELLS == 0), len(order))
        of_class = order[first[:-1]]
    steps = np.maximum.reduceat(cells.steps[order], first[:-1])
    edges, labels = np.searchsorted(batch[of_class], np.arange(len(of_batch) + 1)).tolist(), [*names, ""]
    batches = tuple(
        Batch(
            labels[product[i]],
            float(guaranteed[i]),
            bool(responds[i]),
            int(phase[i]),
            range(*edges[n : n + 2]),
            labels[main[i]],
            tuple(label(values.iloc[segment[i]]) for _name, values in segment_labels.items() if responds[i]),
        )
        for n, i in enumerate(of_batch)
    )
    account, credited, locked, last_reset, paid = np.ascontiguousarray(states[of_class, 2:].T)
    built_up = account, credited, locked, last_reset.astype(np.int64), paid, premiums[of_class]
    lived = _lived(contracts, batches, start[of_class])
    return order, LapseClasses(first, rule[of_class], start[of_class], steps, lived, *built_up), batches


def _lived(contracts: Contracts, batches: tuple[Batch, ...], start: Integers) -> Floats:
    """The spread that each class has lived through, if the traits ask for it."""
    lived, past, on = np.zeros(len(start)), contracts.market_rates, dates.as_day("on", contracts.on)
    for batch in batches:
        if batch.responds and contracts.traits.spread_lived:
            currency, rows = contracts.products[batch.product].currency, slice(batch.classes.start, batch.classes.stop)
            if past is None or currency not in past.histories:
                raise InputError(
                    _(
                        "burn-out needs the history of the market rate in {currency} since the policies of {name} were "
                        "issued; give `market_rates`, and in a run file `yields.USD` for the dollar",
                        currency=currency, name=batch.product,
                    )
                )  # fmt: skip
            lived[rows] = past.lived(currency, batch.guaranteed_rate, start[rows], contracts.steps_a_year, on)
    return lived


def _premiums_paid(
    policies: pd.DataFrame,
    contracts: Contracts,
    priced: pd.DataFrame,
    schedules: Schedules,
    own: Standing,
    is_rider: Flags,
    size: Floats,
    premium: Floats,
) -> Floats:
    """Each policy's `LapseClasses.premiums`."""
    found, past = np.zeros((len(policies), 3)), contracts.exchange_history
    if past is None or not contracts.traits.in_profit:
        return found
    in_dollars = np.array([contracts.products[name].has_foreign_amounts for name in priced["product"]])
    rows = np.flatnonzero(in_dollars[own.schedule] & ~is_rider)
    own, issued = own.rows(rows), dates.as_days("issue_date", policies["issue_date"])[rows]
    payers = Payers.of(schedules, priced, own.schedule, premium[rows], size[rows], own.completed)
    try:
        on = dates.as_day("on", contracts.on)
        found[rows, :2] = past.paid(payers, issued, own.start, own.due, contracts.steps_a_year, on)
    except InputError as error:
        problem = _(
            "`in_profit` needs the exchange rate of each premium that a dollar policy has paid: {why}", why=error
        )
        raise InputError(problem) from error
    found[rows, 2] = payers.multiple
    return found


def _longest(cells: Cells, schedules: Schedules, per_year: int) -> int:
    """The steps until the last payment. An income may be paid beyond the end of the cover."""
    last_year = schedules.first[cells.schedule] + (cells.start + cells.steps - 1) // per_year
    months_left, guaranteed = (schedules.table[name][last_year] for name in ("months_left", "guaranteed_months"))
    beyond = np.maximum(months_left - 12 * (cells.steps < cells.main_steps), guaranteed)
    return int((cells.steps + np.ceil(beyond * per_year / 12)).max())


def _amounts(policies: pd.DataFrame, size: Floats, own: Floats, schedules: Schedules, standing: Standing) -> Floats:
    """A policy's `own` premium replaces the calculated one, and scales those of its renewals."""
    each = np.array([np.ones(len(size)), size, size])
    if not np.isnan(own).all():
        table, this_year = schedules.table, schedules.first[standing.schedule] + standing.completed
        calculated, paying = table["premium"].take(this_year), table["payments"].take(this_year) > 0
        if (free := paying & (own > 0) & (calculated <= 0)).any():
            raise InputError(with_rows(_("a premium is paid for benefits that are priced at nothing"), policies, free))
        rows = paying & ~np.isnan(own) & (calculated > 0)
        each[2, rows] = own[rows] / calculated[rows]
    return each * copies(policies)

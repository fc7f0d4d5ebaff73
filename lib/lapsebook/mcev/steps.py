"""The steps of a walk. Each takes the opening business at the closing date, and puts one more of this year's inputs in place."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lapsebook import progress
from lapsebook.cache import Cache
from lapsebook.contracts.currencies import EXCHANGE
from lapsebook.contracts.sizes import scaled
from lapsebook.errors import require, require_choice
from lapsebook.frames import labels_of, numbers_in
from lapsebook.market.history import History
from lapsebook.mcev import lines
from lapsebook.mcev.matching import Matching
from lapsebook.mcev.reconcile_policies import exit_shares, movement
from lapsebook.projection.past_rates import PastExchange, PastRates
from lapsebook.projection.volumes import first_steps
from lapsebook.projection.year import STATE, Survivors, assumptions_a_year_on, on_the_anniversary, survivors
from lapsebook.text import _
from lapsebook.valuation.own_groups import with_columns_of
from lapsebook.valuation.position import Position

Change = Callable[[Position], Position]
Outcome = tuple[Survivors, np.ndarray, np.ndarray]
"""Of a volume's policies: what was expected, and the shares that really died and lapsed."""

_STEPS_KEPT = 40  # those of one walk in all its orders


class Step:
    """One cause of the year's change in value: the `line` of the walk that it belongs to, and its name there.

    It replaces the `inputs` that `Position.changed` takes, or else applies a function from one position to the next.

    >>> import lapsebook as lb
    >>> lb.Step("assumption_changes", "Lapses 10% higher", lapse_scale=1.1)
    Step('assumption_changes', 'Lapses 10% higher')
    """

    def __init__(self, line: str, cause: str, change: Change | None = None, **inputs: Any) -> None:
        require_choice("line", line, lines.OF_STEPS)
        self.line, self.cause, self._change, self._inputs = line, cause, change, inputs

    def __repr__(self) -> str:
        return f"Step({self.line!r}, {self.cause!r})"

    def apply(self, position: Position) -> Position:
        return (position.after(self._change, self.cause) if self._change else position).changed(**self._inputs)


class OpeningBusiness:
    """Last year's policies at this year's date: as they were expected to stand, and with what really became of them.

    The policies are taken a volume at a time, and each position has the opening one's volumes.
    """

    def __init__(self, opening: Position, closing: Position) -> None:
        require(opening.portfolio.date == closing.portfolio.year_start, _("the two positions must be a year apart"))
        self._opening, self._closing, self._taken = opening, closing, Cache()
        self._matching = Matching(opening.portfolio, closing.portfolio)

    @classmethod
    def of(cls, opening: Position, closing: Position) -> OpeningBusiness:
        """Walks between the same two positions share it, and so repeat no valuation."""
        ends = opening, closing
        return closing.cache.recent("opening business", ends, lambda: cls(*ends), 1, shared=False)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return _usual_steps(self, self._closing)

    def after(self, position: Position, step: Step) -> Position:
        """A standard step is taken once from any position. A user's own may read a name that has since changed."""
        if step not in self.steps:
            return step.apply(position)
        return self._taken.recent("steps", (position, step), lambda: step.apply(position), _STEPS_KEPT)

    def anniversary(self, position: Position) -> tuple[np.ndarray, float]:
        """By line, what fell due as the year closed; and the reserve."""

        def find() -> tuple[np.ndarray, float]:
            inputs = position.assumptions, position.portfolio.observed, position.scenarios
            volumes = position.portfolio.books.volumes()
            due, reserves = zip(*(on_the_anniversary(first_steps(book, 1), *inputs) for book in volumes), strict=True)
            return np.sum(due, axis=0), sum(reserves)

        return self._taken.recent("anniversaries", position, find, _STEPS_KEPT)

    @cached_property
    def movement(self) -> pd.DataFrame:
        """From the opening policy file to the closing one."""
        opening, closing, matched = self._opening.portfolio, self._closing.portfolio, self._matching
        products, move = {**opening.contracts.products, **closing.contracts.products}, 1.0
        if any(product.has_foreign_amounts for product in opening.products.values()):
            move = self._closing.market.exchange_rate("USD") / self._opening.market.exchange_rate("USD")
        volumes = zip(
            opening.by_volume(_("Matching the two policy files")), matched.in_force, matched.exits, strict=True
        )
        tables = [movement(rows, now(), exits(), opening.date, products, move) for rows, now, exits in volumes]
        return tables[0].assign(rows=sum(table["rows"] for table in tables))

    @cached_property
    def _outcomes(self) -> list[Callable[[], Outcome]]:
        start, opening, closing = self._opening, self._opening.portfolio, self._closing.portfolio
        # This year's basis, response or risk groups may go by a column that only this year's file has.
        own = closing.with_columns(next(opening.by_volume()))
        lacking = [name for name in dict.fromkeys([*closing.contracts.risk_groups, *closing.needs]) if name not in own]
        known, exits = self._matching.columns(lacking) if lacking else None, self._matching.exits
        put, outcomes = opening.spool(), []
        for i, (rows, book) in enumerate(opening.volumes()):
            year = first_steps(book, book.contracts.steps_a_year + 1)
            expected = survivors(rows, year, start.assumptions, opening.observed, start.scenarios)
            rows = closing.with_columns(expected.rows).assign(
                status="active", exit_date=pd.NaT
            )  # exits are in their counts
            expected, left = (
                replace(expected, rows=with_columns_of(rows, known[i](), lacking) if known else rows),
                exits[i](),
            )
            outcomes.append(put((expected, *exit_shares(rows, left[left["exit_date"] > closing.year_start]))))
        return outcomes

    def _actual(self) -> Iterator[pd.DataFrame]:
        """The closing file's older business."""
        opening, closing = self._opening.portfolio, self._closing.portfolio
        for then, fetch in zip(opening.by_volume(), self._matching.in_force, strict=True):
            rows = fetch()
            rows = opening.with_columns(rows[~closing.sold_in_the_year(rows)])
            yield with_columns_of(rows, then, opening.contracts.risk_groups)

    @cached_property
    def expected(self) -> Position:
        """With the expected deaths and lapses, a year's inflation, and the opening market rolled along its forward rates."""
        start, end = self._opening, self._closing
        return start.changed(
            portfolio=start.portfolio.holding(
                self._counted(),
                on=end.portfolio.contracts.on,
                market_rates=self._expected_rates,
                exchange_history=self._expected_exchange,
            ),
            assumptions=assumptions_a_year_on(start.assumptions, start.scenarios),
            market=start.market.a_year_on(end.market),
            rules=start.rules_pro_rata,
        )

    @property
    def _expected_rates(self) -> PastRates | None:
        """The history that either year's burn-out needs, up to the opening date; and then the forward rates."""
        start, histories = self._opening, dict[str, History]()
        for each in (self._closing, start):
            if past := each.portfolio.contracts.market_rates:
                histories |= past.histories
        currencies = {product.currency for product in start.portfolio.products.values()}
        term, forward = start.assumptions.market_term, start.scenarios.forward
        return PastRates(histories).a_year_on(forward, term, currencies) if histories else None

    @property
    def _expected_exchange(self) -> PastExchange | None:
        """Likewise for either year's `in_profit`."""
        start, end = (each.portfolio.contracts.exchange_history for each in (self._opening, self._closing))
        in_dollars = any(product.has_foreign_amounts for product in self._opening.portfolio.products.values())
        past = start or end
        return past.a_year_on(self._opening.scenarios.forward) if past and in_dollars else past

    def with_actual_lapses(self, position: Position) -> Position:
        return self._with_policies(position, self._counted(actual_lapses=True))

    def with_actual_deaths(self, position: Position) -> Position:
        return self._with_policies(position, self._counted(actual_lapses=True, actual_deaths=True))

    def with_actual_policies(self, position: Position) -> Position:
        """Those in dollars stay at the forward exchange rate, since its move is the markets'."""
        move = 1 / self._dollar_surprise
        return self._with_policies(position, (_in_yen_at(rows, position, move) for rows in self._actual()))

    def _with_policies(self, position: Position, volumes: Iterable[pd.DataFrame]) -> Position:
        """Their accounts stay where the position has them, since those move with the markets."""
        return self._holding(position, volumes, _with_accounts)

    def with_actual_accounts(self, position: Position) -> Position:
        """With the accounts as they stand, and other amounts in dollars at the closing exchange rate."""
        move = self._dollar_surprise
        return self._holding(
            position, self._actual(), lambda actual, own: _in_yen_at(_with_accounts(own, actual), position, move)
        )

    def _holding(
        self,
        position: Position,
        volumes: Iterable[pd.DataFrame],
        combine: Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame],
    ) -> Position:
        """With what `combine` makes of each of the `volumes` and the position's own."""
        parts = self._matching.parts_of(position.portfolio)
        pairs = progress.counted(_("Taking a step of the walk"), zip(volumes, parts, strict=True), len(parts))
        return position.changed(portfolio=position.portfolio.holding(combine(rows, own()) for rows, own in pairs))

    @property
    def _dollar_surprise(self) -> float:
        """The closing exchange rate over that which the opening market foretold."""
        if not any(product.has_foreign_amounts for product in self._opening.portfolio.products.values()):
            return 1.0
        closing = self._closing.market
        return closing.exchange_rate("USD") / self._opening.market.a_year_on(closing).exchange_rate("USD")

    def _counted(self, *, actual_lapses: bool = False, actual_deaths: bool = False) -> Iterator[pd.DataFrame]:
        for expected, died, lapsed in (fetch() for fetch in self._outcomes):
            survival, persistency = 1 - expected.died, 1 - _ratio(expected.lapsed, 1 - expected.died, 0.0)
            not_ended = _ratio(expected.left, survival * persistency, 1.0)
            if actual_lapses:
                persistency = 1 - np.minimum(_ratio(lapsed, 1 - died, 1 - persistency), 1.0)
            if actual_deaths:
                survival = 1 - died
            yield expected.counted(survival * persistency * not_ended)


def standard_steps(opening: Position, closing: Position) -> list[Step]:
    """The steps that `walk` takes unless it is given others: experience, assumptions, the model, the markets, and tax.

    Reorder the list, or insert a `Step` of your own. After the last, every input should be the closing one.

    >>> import lapsebook as lb
    >>> run = lb.load_run(overrides={"demo.policies": 500, "scenarios.count": 10, "step": "year"})
    >>> lb.standard_steps(run.opening.position, run.position)[0]
    Step('experience_variances', 'lapses')
    """
    return list(OpeningBusiness.of(opening, closing).steps)


def _usual_steps(business: OpeningBusiness, closing: Position) -> tuple[Step, ...]:
    new, terms = closing.assumptions, closing.portfolio.contracts

    def of_products(*names: str) -> Change:
        return lambda position: _with_product_assumptions(position, closing, names)

    def dividend_rule(position: Position) -> Position:
        expected_yield = position.assumptions.dividends.book_yield
        book_yield = new.dividends.book_yield if expected_yield is None else expected_yield
        return position.changed(dividends=replace(new.dividends, book_yield=book_yield))

    def markets(position: Position) -> Position:
        """The spread and the exchange rates that the year really had take the place of the expected ones."""
        lived_through = terms.market_rates or position.portfolio.contracts.market_rates
        exchange = terms.exchange_history or position.portfolio.contracts.exchange_history
        return position.changed(market=closing.market, market_rates=lived_through, exchange_history=exchange)

    def book_yield(position: Position) -> Position:
        return position.changed(dividends=replace(position.assumptions.dividends, book_yield=new.dividends.book_yield))

    return (
        Step("experience_variances", "lapses", business.with_actual_lapses),
        Step("experience_variances", "claims", business.with_actual_deaths),
        Step("experience_variances", "other", business.with_actual_policies),
        Step(
            "assumption_changes", "lapses", of_products("renewal", "rational_share"),
            basis=terms.basis, scope=terms.scope, observed=closing.portfolio.observed, lapse_scale=new.lapse_scale,
            model=new.model, market_term=new.market_term, fund_response=new.fund_response,
        ),
        Step(
            "assumption_changes", "claims",
            of_products("mortality", "annuity_mortality", "morbidity", "anti_selection", "ceded", "reinsurance_loading"),
        ),
        Step(
            "assumption_changes", "expenses",
            of_products("expense", "expense_currency", "premium_expense", "reserve_expense", "commission", "trail"),
        ),
        Step("assumption_changes", "other", dividend_rule),
        Step(
            "other_operating", "model",
            products=terms.products, mortality=terms.mortality, own_tables=terms.own_tables, risk_groups=terms.risk_groups,
            steps_a_year=terms.steps_a_year, scenario_step=new.scenario_step, options=new.options,
            mva_index=new.mva_index, rules=closing.rules_pro_rata,
        ),
        Step("economic_variances", "accounts", business.with_actual_accounts),
        Step("economic_variances", "markets", markets),
        Step("economic_variances", "inflation", book_yield, inflation=new.inflation),
        Step("other_non_operating", "tax", tax=new.tax),
    )  # fmt: skip


def _with_product_assumptions(position: Position, source: Position, names: Sequence[str]) -> Position:
    old, new = position.assumptions, source.assumptions
    products = {
        product: replace(old.of(product), **{name: getattr(new.of(product), name) for name in names})
        for product in {**old.products, **new.products}
    }
    return position.changed(assumptions=replace(old, products=products))


def _ratio(part: np.ndarray, whole: np.ndarray, otherwise: Any) -> np.ndarray:
    return np.where(whole > 1e-12, part / np.maximum(whole, 1e-12), otherwise)


def _in_yen_at(rows: pd.DataFrame, position: Position, move: float) -> pd.DataFrame:
    """With the amounts that are fixed in another currency multiplied by a `move` in its exchange rate."""
    products = position.portfolio.contracts.products
    foreign = np.isin(labels_of(rows, "product"), [name for name, each in products.items() if each.has_foreign_amounts])
    return scaled(rows, products, np.where(foreign, move, 1.0)) if foreign.any() else rows


def _single_premiums(rows: pd.DataFrame) -> np.ndarray:
    """As the file has them, so that they are the same from year to year."""
    return np.asarray(numbers_in(rows, "sum_assured") / np.nan_to_num(numbers_in(rows, EXCHANGE), nan=1.0))


def _with_accounts(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """With the accounts that the same policies have in `others`, in proportion to their single premiums."""
    accounts = others.reindex(columns=list(STATE)).astype(float).assign(premium=_single_premiums(others))
    accounts = accounts.set_axis(others["policy_id"]).dropna(subset="account_value")
    theirs = accounts.reindex(rows["policy_id"]).set_axis(rows.index)
    theirs["account_value"] *= (_single_premiums(rows) / theirs["premium"].where(theirs["premium"] > 0)).fillna(1.0)
    own, known = rows.reindex(columns=list(STATE)).astype(float), theirs["account_value"].notna()
    return rows.assign(**{name: theirs[name].where(known, own[name]) for name in STATE})

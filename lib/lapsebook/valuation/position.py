"""Everything that one valuation rests on, as one value; and what it comes to."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import astuple, dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from lapsebook.arrays import Floats
from lapsebook.cache import Cache
from lapsebook.errors import InputError, require, require_choice, require_type, suggest
from lapsebook.frames import require_columns
from lapsebook.market.market import Market
from lapsebook.market.scenarios import Scenarios
from lapsebook.projection.assumptions import Assumptions
from lapsebook.projection.book import Book, Contracts
from lapsebook.projection.engine import policy_liabilities, project
from lapsebook.projection.results import Projection
from lapsebook.projection.stresses import OWN_GROUP, Losses, RunOff, risk_groups, run_off
from lapsebook.projection.volumes import Books
from lapsebook.text import N_, _
from lapsebook.valuation import reuse
from lapsebook.valuation.capital import Capital, CapitalRules, ultimate_rate_losses
from lapsebook.valuation.portfolio import Gathered, Portfolio
from lapsebook.valuation.reuse import Worked

_LAPSES = ("lapse_up", "lapse_down")
_RESULTS_KEPT = 12
_OTHER_SEGMENTS = N_(
    "this basis has other segments than the one whose dynamic add-on was measured; name it as `lapse_basis` in the run "
    "file, or change `observed` with it, as in `observed=other_run.position.portfolio.observed`"
)
_OF_CONTRACTS = [each.name for each in fields(Contracts)]
_OF_ASSUMPTIONS = [each.name for each in fields(Assumptions) if each.name not in _OF_CONTRACTS]

Result = TypeVar("Result")


@dataclass(frozen=True)
class Valued:
    """What a valuation gives to the embedded value, in yen. The three after `pvfp_ce` are costs."""

    reserve: float = 0.0
    pvfp_ce: float = 0.0
    tvog: float = 0.0
    frictional_cost: float = 0.0
    cnhr: float = 0.0
    capital: float = 0.0
    required_capital: float = 0.0

    @classmethod
    def of(cls, projection: Projection, capital: Capital) -> Valued:
        reserve, profits, tvog = map(projection.total, ("reserve", "pvfp_ce", "tvog"))
        held = float(capital.capital[0]), float(capital.required[0])
        return cls(reserve, profits, tvog, capital.frictional_cost, capital.cost(), *held)

    @property
    def vif(self) -> float:
        return self.pvfp_ce - self.tvog - self.frictional_cost - self.cnhr

    def __sub__(self, other: Valued) -> Valued:
        return Valued(*(one - two for one, two in zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True, eq=False)
class Position:
    """The inputs of a valuation: the policies, the best estimate, the market, and the rules for capital.

    It never changes, and each result is worked out on first use. Without `rules` there is no capital, and so no value in force.

    One policy pays 1,000,000 yen in two years. Nobody lapses or dies, and the market rate is 2%:

    >>> import pandas as pd, lapsebook as lb
    >>> census = pd.DataFrame({"policy_id": ["A"], "issue_date": pd.Timestamp("2018-03-31"), "exit_date": pd.NaT})
    >>> census = census.assign(status="active", product="E", issue_age=40, sex="F", sum_assured=1e6, guaranteed_rate=0.01)
    >>> products = {"E": lb.Product("endowment", term_years=10, single_premium=True)}
    >>> basis = lb.LapseBasis.of(pd.DataFrame({"policy_year": [1], "rate": [0.0]}))
    >>> contracts = lb.Contracts(products, lb.stand_in_mortality("female"), basis, on="2026-03-31")
    >>> market = lb.Market.of(pd.DataFrame({"term": [1], "spot_rate": [0.02]}), lb.read_volatilities("published"), count=10)
    >>> assumptions = lb.Assumptions({"E": lb.ProductAssumptions(mortality=0)})
    >>> position = lb.Position(lb.Portfolio(census, contracts), assumptions, market)
    >>> round(position.projection.total("bel")), round(1e6 / 1.02**2)
    (961169, 961169)
    """

    portfolio: Portfolio
    assumptions: Assumptions
    market: Market
    rules: CapitalRules | None = None
    horizon: int = 0  # the least years of scenarios, so that a part of a book can share the whole's
    cache: Cache = field(default_factory=Cache, repr=False)

    def __post_init__(self) -> None:
        for name, kind in (("portfolio", Portfolio), ("assumptions", Assumptions), ("market", Market)):
            require_type(name, getattr(self, name), kind, f"lb.{kind.__name__}")
        if self.rules is not None:
            require_type("rules", self.rules, CapitalRules, "lb.CapitalRules")
        object.__setattr__(self, "portfolio", self.portfolio.grouped(self.assumptions.response.traits))

    def changed(self, **inputs: Any) -> Position:
        """With some inputs replaced, or itself if none differs.

        An input is `portfolio`, `assumptions`, `market` or `rules`; a census of `policies`; or a field of the contracts or
        of the assumptions, as in `changed(basis=proposed, lapse_scale=1.1)`.
        """
        whole = {
            name: inputs.pop(name, getattr(self, name)) for name in ("portfolio", "assumptions", "market", "rules")
        }
        portfolio, terms = whole["portfolio"], {}
        for name, given in inputs.items():
            require_choice("input", name, [*whole, "policies", "observed", *_OF_CONTRACTS, *_OF_ASSUMPTIONS])
            if name in _OF_ASSUMPTIONS:
                whole["assumptions"] = replace(whole["assumptions"], **{name: given})
            else:
                now = getattr(portfolio.contracts if name in _OF_CONTRACTS else portfolio, name)
                if name == "policies" or type(given) is not type(now) or given != now:
                    terms[name] = given
        whole["portfolio"] = portfolio.changed(**terms) if terms else portfolio
        if all(value == getattr(self, name) for name, value in whole.items()):
            return self
        return replace(self, **whole, horizon=self._years)

    def after(self, change: Callable[[Position], Position], name: str) -> Position:
        """What the function of a step or a case makes of it."""
        changed = change(self)
        require_type(name, changed, Position, N_("its function to return a position"))
        return changed

    @cached_property
    def sales(self) -> Position | None:
        """The policies that were sold in the year, if there are any."""
        part = self.portfolio.sales()
        return self.changed(portfolio=part) if part else None

    def part(self, keep: Callable[[Any], bool]) -> Position | None:
        """With only the batches of its book that `keep` chooses, as in `part(lambda batch: batch.product == "term")`."""
        book = self.portfolio.book.part(keep)
        return self.changed(portfolio=Gathered(book, self.portfolio.observed)) if book.batches else None

    @property
    def _years(self) -> int:
        return max(self.horizon, self.portfolio.books.years)

    @cached_property
    def scenarios(self) -> Scenarios:
        self._check()
        return replace(self.market, steps_a_year=self.portfolio.contracts.steps_a_year).scenarios(self._years)

    def _check(self) -> None:
        """What a run file's validation would have refused, for a position that is built by hand."""
        books, observed, given = self.portfolio.books, self.portfolio.observed, self.assumptions
        for name in books.products if given.products else ():
            if name not in given.products:
                hint = suggest(name, given.products)
                raise InputError(
                    _("the assumptions have no product {name}; {suggestion}", name=repr(name), suggestion=hint)
                )
        responding = {books.products[batch.product].currency for batch in books.batches if batch.responds}
        for currency in sorted(responding) if given.response.follows_rates else ():
            if observed.of(currency).rate is None and observed.of(currency).exposures is None:
                key = "observed_rate" if currency == "JPY" else "observed_dollar_rate"
                raise InputError(
                    _("a dynamic-lapse model needs `{key}`, the market rate at which the basis holds", key=key)
                )
            exposures = observed.of(currency).exposures
            require(exposures is None or exposures.held.fits(books.contracts.basis), _(_OTHER_SEGMENTS))

    def remember(self, kind: str, key: object, make: Callable[[], Result], most: int = _RESULTS_KEPT) -> Result:
        """A result that rests on the portfolio, the assumptions, the market and `key` alone outlasts this object."""
        if self.portfolio.key is None:
            return make()
        observed = self.portfolio.observed
        inputs = self.portfolio.key, observed.rate, observed.dollar_rate, self.assumptions, self.market.key
        # A model that is defined again in a notebook has the same repr, but is another class.
        return self.cache.recent(kind, (repr((inputs, key)), *map(type, self.assumptions.response.models)), make, most)

    @cached_property
    def _worked(self) -> list[Worked[Any]]:
        """Other positions can draw on these for as long as this one lasts."""
        return []

    def _by_product(
        self,
        kind: str,
        key: Hashable,
        work: Callable[[Books], Result],
        join: Callable[[Books, Mapping[str, Worked[Result]]], Result],
    ) -> Result:
        """As `remember`, but only those products are worked on that no other position has valued on the same inputs."""
        books, portfolio = self.portfolio.books, self.portfolio
        known: WeakValueDictionary[Hashable, Worked[Result]] = self.cache.remember("worked", WeakValueDictionary)
        inputs = reuse.product_keys(books, self.assumptions, portfolio.observed, self.market)
        keys = {name: (kind, key, self._years, each) for name, each in inputs.items()}

        def make() -> Result:
            sources = {name: found for name, each in keys.items() if (found := known.get(each))}
            if not sources:
                return work(books)
            if lacking := keys.keys() - sources:
                rest = books.part(lambda batch: batch.product in lacking)
                sources |= dict.fromkeys(lacking, Worked(work(rest), rest))
            return join(books, sources)

        self._worked.append(worked := Worked(self.remember(kind, (type(books).__name__, key), make), books))
        for each in keys.values():
            known.setdefault(each, worked)
        return worked.result

    def project(self, book: Books | None = None, scenarios: Scenarios | None = None, **assumptions: Any) -> Projection:
        """A projection with another book, other scenarios, or other fields of the assumptions."""
        changed = replace(self.assumptions, **assumptions)
        portfolio = self.portfolio.grouped(changed.response.traits)
        return project(book or portfolio.books, changed, portfolio.observed, scenarios or self.scenarios)

    @cached_property
    def projection(self) -> Projection:
        """The present values of the cash flows and the profits, by product and step."""
        return self._by_product(
            "projections", None, self.project, partial(reuse.joined_projection, tax=self.assumptions.tax)
        )

    @cached_property
    def certainty_equivalent(self) -> Projection:
        """The same on the certainty-equivalent path alone, which is quicker."""
        return self.remember("single paths", None, lambda: self.project(scenarios=self.scenarios.forward))

    @property
    def capital_rules(self) -> CapitalRules:
        if self.rules is None:
            raise InputError(_("capital needs `rules`, such as lb.CapitalRules(lb.read_preset('japan_esr'))"))
        return self.rules

    @cached_property
    def rules_pro_rata(self) -> CapitalRules:
        """The rules for a part of the book, or for a later date: an amount of required capital becomes its multiple."""
        rules = self.capital_rules
        if rules.required.amount is None:
            return rules
        return rules.at_multiple(self.valued.required_capital / (self.valued.capital or 1))

    @cached_property
    def run_off(self) -> RunOff:
        """What each stress would cost, in every future year."""
        portfolio, rules = self.portfolio, self.capital_rules
        stresses = rules.preset.stresses()

        def work(books: Books) -> RunOff:
            found = run_off(books, self.assumptions, portfolio.observed, self.scenarios, stresses)
            if OWN_GROUP not in found.groups and (columns := portfolio.contracts.risk_groups):
                require_columns(next(portfolio.in_force()), columns)
            return found

        fixed = self._by_product("run-offs", tuple(stresses.items()), work, reuse.joined_run_off)
        if not rules.revalue_options:
            return fixed
        key = type(portfolio.books).__name__, stresses
        return self.remember("revalued run-offs", key, lambda: self._with_options_revalued(fixed))

    def capital_of(self, projection: Projection, stressed: RunOff) -> Capital:
        books, curve, rules = self.portfolio.books, self.market.curve, self.capital_rules
        others = self.market.ultimate_curves(rules.ultimate_rate)
        losses = ultimate_rate_losses(projection, books.products, curve, others)
        return Capital(rules, stressed, losses, curve.discount(np.arange(books.years + 1)), projection.tax)

    @cached_property
    def capital(self) -> Capital:
        return self.capital_of(self.projection, self.run_off)

    @cached_property
    def valued(self) -> Valued:
        """The reserve, the parts of the value in force, and the capital."""
        return Valued.of(self.projection, self.capital)

    def valued_without(self, part: Position | None) -> Valued:
        """That of its other policies, which hold the whole's multiple of their calculated capital.

        Flows and losses add up over policies, so the part's are taken away, and only the capital is worked out again.
        """
        projection, stressed = self.projection, self.run_off
        if part:
            projection = reuse.projection_without(projection, part.projection)
            stressed = reuse.run_off_without(stressed, part.run_off)
        return Valued.of(projection, self.changed(rules=self.rules_pro_rata).capital_of(projection, stressed))

    @cached_property
    def valued_without_sales(self) -> Valued:
        return self.valued_without(self.sales)

    def _with_options_revalued(self, found: RunOff) -> RunOff:
        """With today's liability and lapse losses as means over the scenarios, policy by policy. Later years stay as they are."""
        sums = np.zeros((4, 2, len(found.groups)))
        for book in self.portfolio.books.volumes():
            group = risk_groups(book, found.groups)
            for row, each in zip(sums, self._losses_today(book, found), strict=True):
                row += [np.bincount(group, values, len(found.groups)) for values in (each, np.maximum(each, 0.0))]

        def with_today(losses: Losses, today: Floats) -> Losses:
            return Losses(
                *(np.column_stack([now, old[:, 1:]]) for now, old in zip(today, astuple(losses), strict=True))
            )

        losses = {name: with_today(found.losses[name], today) for name, today in zip(_LAPSES, sums[2:], strict=True)}
        liability, strain = np.column_stack([sums[0, 0], found.liability[:, 1:]]), with_today(found.strain, sums[1])
        return replace(found, liability=liability, strain=strain, losses=found.losses | losses, fixed=found)

    def _losses_today(self, book: Book, found: RunOff) -> Iterator[Floats]:
        """Each policy's liability and its strain, and then its loss under each lapse stress."""

        def liabilities(scenarios: Scenarios, assumptions: Assumptions = self.assumptions) -> Floats:
            return policy_liabilities(book, assumptions, self.portfolio.observed, scenarios)

        own = (
            found
            if book is self.portfolio.books
            else run_off(book, self.assumptions, self.portfolio.observed, self.scenarios, {})
        )
        base, strains = liabilities(self.scenarios), own.strains(book)
        yield base
        yield np.where(strains == 0, 0.0, strains + liabilities(self.scenarios.forward) - base)
        for name in _LAPSES:
            shocked = replace(self.assumptions, lapse_shock=self.capital_rules.preset.stresses()[name].lapses)
            yield liabilities(self.scenarios, shocked) - base

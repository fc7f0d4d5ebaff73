"""A dynamic-lapse model whose response differs between policies (IAJ 2012, ¶440, ¶482, ¶484)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats, Integers, as_numbers, as_probabilities
from lapsebook.behaviour.models import MODEL, DynamicLapse, NoDynamicLapse
from lapsebook.contracts.products import Product
from lapsebook.errors import require, require_type
from lapsebook.frames import column_names, distinct_labels, label, labels_of, numbers_in
from lapsebook.market.history import History
from lapsebook.text import _, listing

Knots = tuple[tuple[float, float], ...]
"""Points in order, with straight lines between them and level ones beyond."""


@dataclass(frozen=True)
class Traits:
    """What a response tells policies apart by. A book is gathered for these, whatever the parameters are."""

    by: tuple[str, ...] = ()
    age: bool = False
    remaining_term: bool = False
    spread_lived: bool = False
    in_profit: bool = False

    @property
    def columns(self) -> list[str]:
        """Those that `Response.add_on` reads, besides the guaranteed rate."""
        return [*self.by, *(name for name in ("age", "remaining_term", "spread_lived") if getattr(self, name))]

    def covers(self, other: Traits) -> bool:
        return set(self.columns) >= set(other.columns) and self.in_profit >= other.in_profit


@dataclass(frozen=True)
class Response:
    """A `model`, and the ways in which policies depart from it. Each is off unless it is given.

    - `by` names census columns, and `segments` gives the labels that have a model of their own. The rest follow `model`.
    - `burn_out` fades the add-on by exp(−burn_out × the spread lived through). Two points for three years is 0.06.
    - `by_age` and `by_remaining_term` multiply the add-on, by the years of each as a policy year opens.
    - `in_profit` is added to the yearly lapse rate of an MVA or dollar policy while its surrender value in yen is above the premiums paid.
    - `in_profit_share` names the products that do so. Each has the share of the exposure behind its base rates that was in
      profit, by policy year from 1, and that share of `in_profit` is taken off. Without it, the base is taken to hold none.

    Wherever there are pairs, a dictionary will do:

    >>> import pandas as pd, lapsebook as lb
    >>> response = lb.Response(lb.Parabolic(0.1), "channel", {"bank": lb.Parabolic(0.3)}, by_age={50: 1, 70: 0.5})
    >>> rows = pd.DataFrame({"channel": ["bank", "agent"], "age": [60, 40], "guaranteed_rate": 0.01})
    >>> response.add_on(rows, market_rate=0.03, base_rate=0.05).round(4).tolist()
    [0.036, 0.016]
    """

    model: DynamicLapse = field(default_factory=NoDynamicLapse)
    by: tuple[str, ...] = ()
    segments: tuple[tuple[tuple[str, ...], DynamicLapse], ...] = ()
    burn_out: float = 0.0
    by_age: Knots = ()
    by_remaining_term: Knots = ()
    in_profit: float = 0.0
    in_profit_share: tuple[tuple[str, tuple[float, ...]], ...] = ()

    def __post_init__(self) -> None:
        shares = (
            (name, tuple(as_probabilities("in_profit_share", share).ravel().tolist()))
            for name, share in _pairs("in_profit_share", self.in_profit_share)
        )
        tidied = {
            "by": column_names(self.by),
            "segments": tuple((_labels(labels), model) for labels, model in _pairs("segments", self.segments)),
            "by_age": _knots("by_age", self.by_age),
            "by_remaining_term": _knots("by_remaining_term", self.by_remaining_term),
            "in_profit_share": tuple(shares),
        }
        for name, value in tidied.items():
            object.__setattr__(self, name, value)
        for model in self.models:
            require_type("model", model, DynamicLapse, _("a model, such as lb.Arctan()"))
        require(
            all(len(labels) == len(self.by) for labels, _model in self.segments),
            _("segments: each needs one label for each column of `by`"),
        )
        as_numbers("burn_out", self.burn_out, 0)
        as_probabilities("in_profit", self.in_profit)

    @classmethod
    def of(cls, model: DynamicLapse | Response) -> Response:
        return model if isinstance(model, Response) else cls(model)

    @property
    def name(self) -> str:
        """That of `model`."""
        return self.model.name

    @property
    def label(self) -> str:
        """The model and its departures, in the current language."""
        departures = {
            _("parameters by {columns}", columns=" × ".join(self.by)): self.segments,
            _("burn-out"): self.burn_out,
            _("a multiplier by age"): self.by_age,
            _("a multiplier by remaining term"): self.by_remaining_term,
            _("more lapses while in profit"): self.in_profit,
        }
        model, given = MODEL.label(self.name), [words for words, value in departures.items() if value]
        return _("{model} (with {departures})", model=model, departures=listing(given)) if given else model

    @property
    def traits(self) -> Traits:
        given = self.by_age, self.by_remaining_term, self.burn_out, self.in_profit
        return Traits(self.by if self.segments else (), *map(bool, given))

    @property
    def models(self) -> list[DynamicLapse]:
        """`model`, and then each segment's."""
        return [self.model, *(model for _labels, model in self.segments)]

    @property
    def follows_rates(self) -> bool:
        return not all(isinstance(model, NoDynamicLapse) for model in self.models)

    @property
    def proportional(self) -> bool:
        """As a model's. The segments must agree in it, since one base rate may hold the add-ons of several."""
        kinds = {model.proportional for model in self.models if not isinstance(model, NoDynamicLapse)}
        require(len(kinds) < 2, _("segments: either every model is a multiple of the base rate, or none is"))
        return any(kinds)

    def model_number(self, labels: Mapping[str, str]) -> int:
        """The place in `models` of a policy that has these labels, by column."""
        numbers = {own: number for number, (own, _model) in enumerate(self.segments, 1)}
        return numbers.get(tuple(labels.get(name, "") for name in self.by), 0)

    def model_numbers(self, rows: pd.DataFrame) -> Integers:
        """Each row's place in `models`."""
        numbers = np.zeros(len(rows), dtype=np.int64)
        for number, (labels, _model) in enumerate(self.segments, 1):
            matches = [np.asarray(labels_of(rows, name)) == label for name, label in zip(self.by, labels, strict=True)]
            numbers[np.all(matches, axis=0)] = number
        return numbers

    def multiplier(self, rows: pd.DataFrame) -> Floats:
        """Rows need `spread_lived`, `age` and `remaining_term` only where the response goes by them."""
        return np.ones(len(rows)) * self.multiplier_at(rows)

    def multiplier_at(self, values: Mapping[str, Any] | pd.DataFrame) -> Any:
        """The same from arrays that broadcast together. It is 1 if the response goes by none of them."""
        multiplier = np.exp(-self.burn_out * np.asarray(values["spread_lived"])) if self.burn_out else 1.0
        for name, knots in (("age", self.by_age), ("remaining_term", self.by_remaining_term)):
            if knots:
                multiplier = multiplier * np.interp(np.asarray(values[name]), *np.transpose(knots))
        return multiplier

    def add_on(self, rows: pd.DataFrame, market_rate: Floats, base_rate: Floats) -> Floats:
        """The yearly add-on of rows that are in scope, each with its `guaranteed_rate`. `in_profit` is not in it."""
        add_ons = [model.add_on(market_rate, rows["guaranteed_rate"], base_rate) for model in self.models]
        return np.asarray(add_ons)[self.model_numbers(rows), np.arange(len(rows))] * self.multiplier(rows)

    def takes_profit(self, name: str, product: Product) -> bool:
        """Whether `in_profit` is meant for a product."""
        if not self.in_profit:
            return False
        if self.in_profit_share:
            return name in dict(self.in_profit_share)
        return product.can_be_in_profit

    def share_in_profit(self, name: str, completed_years: Integers) -> Floats:
        """A product's `in_profit_share`. The last holds from then on."""
        shares = np.array(dict(self.in_profit_share).get(name) or (0.0,))
        return shares[np.minimum(completed_years, len(shares) - 1)]


def _pairs(name: str, given: Any) -> list[Any]:
    pairs = list(given.items()) if isinstance(given, Mapping) else given
    require(
        isinstance(pairs, list | tuple) and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs),
        _("{name}: expected a dictionary, or a list of pairs", name=name),
    )
    return list(pairs)


def _labels(given: object) -> tuple[str, ...]:
    return tuple(map(label, given if isinstance(given, list | tuple) else [given]))


def _knots(name: str, given: Any) -> Knots:
    pairs = _pairs(name, given)
    return tuple(sorted(map(tuple, as_numbers(name, pairs, 0).tolist()))) if pairs else ()


def terms_of_cover(rows: pd.DataFrame, products: Mapping[str, Product]) -> Floats:
    """The years from issue until cover ends, with its renewals, or an annuity starts. For life, they are infinite."""
    number, names = distinct_labels(rows, "product")
    terms = [products[name] for name in names]
    years, to_age, renew_to_age = (
        np.array([getattr(product, name) or np.nan for product in terms], dtype=float)[number]
        for name in ("term_years", "to_age", "renew_to_age")
    )
    own, age = numbers_in(rows, "term_years"), numbers_in(rows, "issue_age")
    first = np.fmax(np.where(own > 0, own, np.fmin(years, to_age - age)), renew_to_age - age)
    return np.asarray(np.where(np.isnan(first), np.inf, first))


def with_age_and_term(rows: pd.DataFrame, products: Mapping[str, Product]) -> pd.DataFrame:
    """With the `age` and the `remaining_term` as each row's `policy_year` opens."""
    completed = rows["policy_year"].to_numpy() - 1
    return rows.assign(
        age=numbers_in(rows, "issue_age") + completed, remaining_term=terms_of_cover(rows, products) - completed
    )


def positive_spreads(history: History, guaranteed_rate: float) -> History:
    return History(history.name, history.days, np.maximum(history.values - guaranteed_rate, 0), history.listed_to)


def spread_lived(history: History, issued: Integers, until: Integers, guaranteed_rate: Floats) -> Floats:
    """The spread, while it was positive, added up over time between two day numbers: 2 points for 3 years is 0.06."""
    lived = np.zeros(len(guaranteed_rate))
    for rate in np.unique(guaranteed_rate):
        rows = (guaranteed_rate == rate) & (until > issued)
        years = (until - issued)[rows] / 365.25
        lived[rows] = positive_spreads(history, rate).mean(issued[rows], until[rows] - 1) * years
    return lived

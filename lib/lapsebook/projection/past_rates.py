"""The rates that policies have lived through, which burn-out and `in_profit` need (IAJ 2012, ¶482, ¶484)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.arrays import Flags, Floats, Integers, as_interest_rates, as_numbers
from lapsebook.behaviour.response import positive_spreads
from lapsebook.contracts.premiums_paid import Payers
from lapsebook.errors import require, require_choice, require_type
from lapsebook.market.history import History
from lapsebook.market.scenarios import CURRENCIES, Scenarios
from lapsebook.text import _


@dataclass(frozen=True, eq=False)
class PastRates:
    """Each currency's history. Where the valuation date is a projected one, `foretold` has the rate in each month up to it."""

    histories: Mapping[str, History]
    foretold: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Any) -> PastRates:
        """From the yen's rates, or from a dictionary of them by currency."""
        if isinstance(given, PastRates):
            return given
        by_currency = given if isinstance(given, Mapping) else {"JPY": given}
        for currency in by_currency:
            require_choice("market_rates", currency, CURRENCIES)
        return cls(
            {currency: _history("market_rates", rates, as_interest_rates) for currency, rates in by_currency.items()}
        )

    def a_year_on(self, forward: Scenarios, market_term: float, currencies: set[str]) -> PastRates:
        """After a year of the certainty-equivalent path."""
        per_year, kept = forward.steps_a_year, currencies & self.histories.keys()
        foretold = {name: np.repeat(forward.par_rate(name, market_term)[:per_year, 0], 12 // per_year) for name in kept}
        return PastRates({name: self.histories[name] for name in kept}, foretold)

    def lived(self, currency: str, guaranteed_rate: float, start: Integers, steps_a_year: int, on: int) -> Floats:
        """The spread lived through by policies whose durations are `start` steps. Each month is a twelfth of a year."""
        history, foretold = self.histories[currency], self.foretold.get(currency, np.zeros(0))
        months = start * (12 // steps_a_year)
        back = np.arange(len(foretold), max(months.max(), len(foretold)) + 1)
        edges = dates.Anniversaries.of(np.full(len(back), on)).after_months(-back)
        opens, closes = edges[1:], edges[:-1] - 1
        # A duration that was rounded up reaches back beyond the day of issue, and so perhaps beyond the history.
        if edges[-1] >= history.days[0] - 183 // steps_a_year - 1:
            opens, closes = np.maximum(opens, history.days[0]), np.maximum(closes, history.days[0])
        earlier = positive_spreads(history, guaranteed_rate).mean(opens, closes)
        return np.cumsum([0.0, *np.maximum(foretold[::-1] - guaranteed_rate, 0), *earlier])[months] / 12


@dataclass(frozen=True, eq=False)
class PastExchange:
    """The dollar's history. Where the valuation date is a projected one, `foretold` has its rate on that year's 13 monthly dates."""

    history: History
    foretold: Floats | None = None

    @classmethod
    def of(cls, given: Any) -> PastExchange:
        if isinstance(given, PastExchange):
            return given
        return cls(_history("exchange_history", given, lambda name, rates: as_numbers(name, rates, 1)))

    def a_year_on(self, forward: Scenarios) -> PastExchange:
        """After a year of the certainty-equivalent path."""
        return PastExchange(self.history, forward.exchange("USD")[np.arange(13) * forward.steps_a_year // 12, 0])

    def paid(self, payers: Payers, issued: Integers, start: Integers, due: Flags, steps_a_year: int, on: int) -> Floats:
        """The yen paid for a dollar of size: in the steps before each one's `start`; and in that step, unless it is still `due`.

        A premium that a duration was rounded up beyond takes the last known rate. What is unknown is infinite.
        """
        months, issue = 12 // steps_a_year, dates.Anniversaries.of(issued)
        known_to = on if self.foretold is None else dates.Anniversaries.of(np.array([on])).after_years(-1)[0]

        def rates(rows: Integers, month: int) -> Floats:
            found = self.history.average(np.minimum(issue[rows].after_months(month), known_to), 1)
            if self.foretold is None:
                return found
            into_the_year = (month // months - start[rows]) * months + 12
            return np.where(into_the_year + due[rows] > 0, self.foretold[into_the_year.clip(0)], found)

        paid, single = np.zeros((len(start), 2)), payers.single_premium
        once = np.flatnonzero(single)
        paid[once, 0] = single[once] * self.history.average(np.minimum(issued[once], known_to), 1)
        for month, rows, amounts in payers.instalments((start + ~due) * months):
            paid[rows, np.where(start[rows] == month // months, 1, 0)] += amounts * rates(rows, month)
        paid[payers.unknown, 0] = np.inf
        return paid


def _history(name: str, rates: History | pd.Series, checked: Callable[[str, Any], Floats]) -> History:
    if isinstance(rates, History):
        return rates
    require_type(name, rates, pd.Series, _("a series of rates by date"))
    rates = rates.dropna()
    days = dates.as_days(name, rates.index)
    require(len(days) and len(set(days)) == len(days), _("{name}: expected one rate for each date", name=name))
    return History(name, np.sort(days), checked(name, rates)[np.argsort(days)])

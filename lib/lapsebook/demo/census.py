"""The demo company's policies, sold and then run off from a seed."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lapsebook import dates
from lapsebook.arrays import Flags, Floats, Integers
from lapsebook.behaviour.models import DynamicLapse
from lapsebook.behaviour.scope import Scope
from lapsebook.contracts.products import Product
from lapsebook.contracts.riders import MAIN, WAIVED
from lapsebook.contracts.sizes import MODE
from lapsebook.demo import truth
from lapsebook.experience.census import STATUSES
from lapsebook.market.history import History

OPENING_DAY, LAST_DAY = (dates.fiscal_year_days(truth.LAST_YEAR + i)[1] for i in (-1, 0))
BORROWS = "borrows"
Markets = Mapping[str, History]
"""The ten-year rate of each currency."""
_FOR_LIFE = 200  # years
_SHARED_WITH_RIDER = ["issue", "channel", truth.DECOY, "sex", "issue_age", "guaranteed_rate", MODE]


def demo_census(
    policies: int, seed: int, products: Mapping[str, Product], markets: Markets, before: int = 0
) -> pd.DataFrame:
    """The policies after so many others. Only uniform numbers are drawn, since NumPy may change its other distributions."""
    rng = np.random.Generator(np.random.PCG64(seed).jumped(before))
    sales = _sell(policies, rng, products, markets["JPY"])
    exits, status = _run_off(sales, rng, products, markets, truth.DYNAMIC_LAPSE)
    # A bank's savings are run off again on numbers of their own, so that their response moves no other policy.
    bank = ((sales["channel"] == "bank") & (Scope().years(sales, products)[1] > 0)).to_numpy()
    bank_rng = np.random.Generator(np.random.PCG64(seed).jumped(before + 1))
    exits[bank], status[bank] = _run_off(sales[bank], bank_rng, products, markets, truth.BANK_DYNAMIC_LAPSE)
    _end_or_convert(sales, exits, status, rng, products)
    is_rider = (sales["product"] == truth.RIDER).to_numpy()
    with_main = np.flatnonzero(is_rider & (np.roll(exits, 1) <= exits))
    exits[with_main], status[with_main] = exits[with_main - 1], status[with_main - 1]
    ids = "D" + pd.Series(before + np.arange(1, policies + 1)).astype(str).str.zfill(8)
    core = {
        "policy_id": ids,
        "issue_date": dates.to_datetimes(sales.pop("issue").to_numpy()),
        "exit_date": dates.to_datetimes(exits),
        "status": pd.Categorical.from_codes(status, STATUSES),
    }
    return pd.concat([pd.DataFrame(core), sales], axis=1).assign(**{MAIN: ids.shift().where(is_rider)})


def _choose(uniform: Floats, weights: ArrayLike) -> Integers:
    bounds = np.cumsum(weights, axis=-1)
    return (uniform[:, None] * bounds[..., -1:] >= bounds).sum(axis=1)


def _labels(codes: Integers, names: list[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, names).reorder_categories(sorted(names))


def _sell(count: int, rng: np.random.Generator, products: Mapping[str, Product], market: History) -> pd.DataFrame:
    """In order of issue. A rider is the row after its main policy."""
    from scipy.special import ndtri

    lines, names = pd.DataFrame(truth.LINES.values()), list(truth.LINES)
    first_day, growth = dates.fiscal_year_days(truth.FIRST_YEAR)[0], truth.SALES_GROWTH / 365.25
    span = np.expm1(growth * (LAST_DAY + 1 - first_day))
    issue = first_day + np.sort(np.log1p(rng.random(count) * span) / growth).astype(np.int32)
    year = dates.fiscal_year(issue)

    on_sale = year[:, None] >= lines["first_sold"].to_numpy()
    line = _choose(rng.random(count), lines["share"].to_numpy() * on_sale)
    wants_rider = (line == names.index(truth.RIDER_ON)) & (rng.random(count) < truth.RIDER_SHARE)
    mains = np.flatnonzero(wants_rider[:-1] & ~np.roll(wants_rider, 1)[:-1])
    line[mains + 1] = names.index(truth.RIDER)
    channels = np.array(lines["channels"].tolist())[line]
    channels[year < truth.FIRST_BANK_YEAR, list(truth.CHANNEL_EFFECT).index("bank")] = 0
    youngest, oldest = np.array(lines["ages"].tolist())[line].T
    size = lines["median_sum_assured"].to_numpy()[line] * np.exp(0.6 * ndtri(rng.random(count)))

    product = pd.Series(_labels(line, names))
    in_dollars = _of_product(product, products, lambda p: p.has_foreign_amounts)
    guaranteed = np.select(
        [_of_product(product, products, lambda p: p.has_mva), in_dollars],
        [np.maximum(market.mean(issue, issue), 0.0005).round(4), _in_year(truth.DOLLAR_GUARANTEED_RATES, year)],
        _in_year(truth.GUARANTEED_RATES, year),
    )
    may_prepay = _of_product(product, products, lambda p: p.savings) & ~wants_rider
    sales = pd.DataFrame(
        {
            "issue": issue,
            "product": product,
            "channel": _labels(_choose(rng.random(count), channels), list(truth.CHANNEL_EFFECT)),
            truth.DECOY: _labels(_choose(rng.random(count), [*truth.REGIONS.values()]), list(truth.REGIONS)),
            "sex": _labels(_choose(rng.random(count), [1, 1]), ["F", "M"]),
            "issue_age": youngest + (rng.random(count) * (oldest + 1 - youngest)).astype(np.int64),
            "currency": _labels(in_dollars.astype(np.int64), ["JPY", "USD"]),
            "sum_assured": np.where(
                in_dollars, np.maximum(np.round(size, -3), 1e4), np.maximum(np.round(size, -5), 5e5)
            ).astype(np.int64),
            "guaranteed_rate": guaranteed,
            MODE: _modes(rng.random(count), _of_product(product, products, lambda p: p.single_premium), may_prepay),
        }
    )
    for name in _SHARED_WITH_RIDER:
        sales.loc[mains + 1, name] = sales.loc[mains, name].to_numpy()
    for name, times in truth.OTHER_AMOUNTS.items():
        having = [each for each in names if name in products[each].amounts]
        sales[name] = (sales["sum_assured"] / times).where(product.isin(having))
    paying = (sales[MODE] != "prepaid") & (issue <= OPENING_DAY)
    sales[WAIVED] = product.isin(truth.WAIVED) & paying & (rng.random(count) < truth.WAIVED_SHARE)
    sales[BORROWS] = product.isin(truth.BORROWED_ON) & paying & (rng.random(count) < truth.BORROWERS)
    return sales


def _in_year(rates: Mapping[int, float], year: Integers) -> Floats:
    """Each rate holds from its fiscal year until the next that is listed."""
    return np.array([*rates.values()])[np.searchsorted([*rates], year, "right") - 1]


def _modes(uniform: Floats, single: Flags, may_prepay: Flags) -> pd.Categorical:
    names = [*truth.PREMIUM_MODES, "single"]
    shares = np.array([*truth.PREMIUM_MODES.values()]) * (may_prepay[:, None] | (np.array(names[:-1]) != "prepaid"))
    return _labels(np.where(single, names.index("single"), _choose(uniform, shares)), names)


def _of_product(labels: pd.Series, products: Mapping[str, Product], term: Callable[[Product], object]) -> np.ndarray:
    return _each(labels, {name: term(product) for name, product in products.items()})


def _years_of_cover(book: pd.DataFrame, products: Mapping[str, Product]) -> Integers:
    """With every renewal. For an annuity, they are the years until it starts."""
    to_age = _of_product(book["product"], products, lambda p: p.renew_to_age or p.to_age or 0)
    term = _of_product(book["product"], products, lambda p: p.term_years or _FOR_LIFE)
    return np.where(to_age > 0, to_age - book["issue_age"].to_numpy(), term)


def _each(labels: pd.Series, values: Mapping[str, object]) -> np.ndarray:
    return np.array([values[name] for name in labels.cat.categories])[labels.cat.codes]


def true_base_rate(policies: pd.DataFrame, policy_year: ArrayLike) -> Floats:
    """The planted lapse rate, before the crisis, the response to rates and the spike."""
    first = _each(policies["product"], {name: line.first_year for name, line in truth.LINES.items()})
    ultimate = _each(policies["product"], {name: line.ultimate for name, line in truth.LINES.items()})
    settled = ultimate + (first - ultimate) * np.exp(-(np.asarray(policy_year) - 1) / truth.SETTLING_YEARS)
    return settled * _each(policies["channel"], truth.CHANNEL_EFFECT)


def _run_off(
    sales: pd.DataFrame,
    rng: np.random.Generator,
    products: Mapping[str, Product],
    markets: Markets,
    model: DynamicLapse,
) -> tuple[Integers, Integers]:
    exits, status = np.full(len(sales), dates.NO_DATE, dtype=np.int32), np.zeros(len(sales), dtype=np.int8)
    rows, year, (first, last) = np.arange(len(sales)), 1, Scope().years(sales, products)
    while len(rows):
        book = sales.iloc[rows].assign(policy_year=year, in_scope=(first[rows] <= year) & (year <= last[rows]))
        day, cause, closes = _one_year(book, year, rng, products, markets, model)
        left = day <= LAST_DAY
        exits[rows[left]], status[rows[left]] = day[left], cause[left]
        rows, year = rows[~left & (closes <= LAST_DAY)], year + 1
    return exits, status


def _end_or_convert(
    sales: pd.DataFrame, exits: Integers, status: Integers, rng: np.random.Generator, products: Mapping[str, Product]
) -> None:
    """Non-renewal and conversion are independent of the other exits, and take the place of any that came later."""
    count, issued = len(sales), dates.Anniversaries.of(sales["issue"].to_numpy())
    term = _of_product(sales["product"], products, lambda p: p.term_years if p.renew_to_age else 0)
    terms_held = 1 + np.floor(np.log1p(-rng.random(count)) / np.log(truth.RENEWAL))
    span = truth.LAST_YEAR + 1 - truth.FIRST_YEAR
    ends = issued.after_years(np.minimum(term * terms_held, span).astype(np.int32))

    rate = _each(sales["product"], {name: truth.CONVERSION.get(name, 0.0) for name in truth.LINES})
    wait = np.divide(np.log1p(-rng.random(count)), np.log1p(-rate), out=np.full(count, np.inf), where=rate > 0)
    years, part = np.divmod(np.minimum(truth.FIRST_CONVERSION_YEAR - 1 + wait, span), 1)
    opens, closes = (issued.after_years(years.astype(np.int32) + i) for i in (0, 1))
    converts = (opens + 1 + part * (closes - opens - 1)).astype(np.int32)

    for cause, day in (("maturity", np.where(term > 0, ends, dates.NO_DATE)), ("conversion", converts)):
        first = (day < exits) & (day <= LAST_DAY)
        exits[first], status[first] = day[first], STATUSES.index(cause)


def _one_year(
    book: pd.DataFrame,
    year: int,
    rng: np.random.Generator,
    products: Mapping[str, Product],
    markets: Markets,
    model: DynamicLapse,
) -> tuple[Integers, Integers, Integers]:
    """Each policy's exit in this policy year, if any, with its status; and its next anniversary."""
    count, issued = len(book), dates.Anniversaries.of(book["issue"].to_numpy())
    opens, closes = issued.after_years(year - 1), issued.after_years(year)

    def day_at(time: Floats) -> Integers:
        """Never the opening anniversary, which the closing rule would date into the year before."""
        return np.where(time < 1, opens + 1 + np.minimum(time, 1) * (closes - opens - 1), dates.NO_DATE).astype(
            np.int32
        )

    product, cover = book["product"], _years_of_cover(book, products)
    time = _time_to_lapse(book, opens, closes, -np.log1p(-rng.random(count)), markets, model)
    lapse = day_at(np.where(year <= cover, time, 1.0))  # an annuity in payment cannot be surrendered
    is_rider = (product == truth.RIDER).to_numpy()  # it dies, and goes unpaid, only with its main policy
    paying = ~(book[MODE].isin(["single", "prepaid"]) | book[WAIVED] | is_rider).to_numpy()
    paying &= year < np.minimum(_of_product(product, products, lambda p: p.premium_years or _FOR_LIFE), cover)
    unpaid = paying & (lapse < dates.NO_DATE) & (rng.random(count) < truth.DATED_ON_ANNIVERSARY)
    just_freed = _of_product(product, products, lambda p: p.low_value_years + 1 if p.low_value_years else 0) == year
    spike = opens + 1 + (rng.random(count) * truth.SPIKE_DAYS).astype(np.int32)
    force_of_mortality = 0.0003 + 1.2e-5 * np.exp(0.098 * (book["issue_age"].to_numpy() + year - 1))
    matures = (cover == year) & _of_product(product, products, lambda p: not p.annuity_mortality)

    events = [
        ("surrender", np.where(unpaid, dates.NO_DATE, lapse)),
        ("surrender", np.where(just_freed & (rng.random(count) < truth.SPIKE), spike, dates.NO_DATE)),
        ("lapse", np.where(unpaid, closes, dates.NO_DATE)),
        ("death", day_at(np.where(is_rider, 1.0, -np.log1p(-rng.random(count)) / force_of_mortality))),
        ("maturity", np.where(matures, closes, dates.NO_DATE)),
    ]
    days = np.array([day for _status, day in events])
    return days.min(axis=0), np.array([STATUSES.index(status) for status, _day in events])[days.argmin(axis=0)], closes


def _time_to_lapse(
    book: pd.DataFrame,
    opens: Integers,
    closes: Integers,
    clock: Floats,
    markets: Markets,
    model: DynamicLapse,
) -> Floats:
    """In years. The force of lapse is constant on each side of the fiscal year-end that the policy year straddles."""
    fiscal = dates.fiscal_year(opens)
    year_ends = np.array([dates.fiscal_year_days(year)[1] for year in range(truth.FIRST_YEAR, truth.LAST_YEAR + 1)])
    turn = year_ends[fiscal - truth.FIRST_YEAR] + 1
    base, responds = true_base_rate(book, book["policy_year"]), book["in_scope"].to_numpy()
    in_dollars = (book["currency"] == "USD").to_numpy()

    def force(day: Integers) -> Floats:
        rate = base * np.where(dates.fiscal_year(day) == truth.CRISIS_YEAR, truth.CRISIS_EFFECT, 1.0)
        day = np.minimum(day, LAST_DAY - 1)  # the history's last day is a quote, not the year's mean
        market_rate = markets["JPY"].mean(day, day)
        market_rate[in_dollars] = markets["USD"].mean(day[in_dollars], day[in_dollars])
        moved = model.rate(market_rate, book["guaranteed_rate"], rate)
        return -np.log1p(-np.where(responds, moved, rate))

    before, after, first_part = force(opens), force(turn), (turn - opens) / (closes - opens)
    return np.where(clock < before * first_part, clock / before, first_part + (clock - before * first_part) / after)

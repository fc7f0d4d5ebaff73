"""The demo company's generated tables, made from its bundled files."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from lapsebook import dates, progress
from lapsebook.contracts.account_book import Market
from lapsebook.contracts.accounts import Quotes, index_quotes
from lapsebook.contracts.book import contract_values
from lapsebook.contracts.mortality import SEXES, Tables, stand_in_mortality
from lapsebook.contracts.mva import MvaTerms
from lapsebook.contracts.products import Product
from lapsebook.demo import truth
from lapsebook.demo.accounts import with_accounts, with_targets
from lapsebook.demo.census import BORROWS, LAST_DAY, demo_census
from lapsebook.demo.distributor import demo_fx_policies
from lapsebook.demo.files import BUNDLED
from lapsebook.inputs.blocks import Blocks, Collector
from lapsebook.inputs.files import bundled
from lapsebook.inputs.market_rates import Yields, load_yields, read_exchange_rates, read_yields
from lapsebook.inputs.products import read_products
from lapsebook.inputs.spool import Spool
from lapsebook.inputs.tables import Source
from lapsebook.market.history import History
from lapsebook.text import _

MOST_AT_ONCE = 1_000_000


def _path(key: str) -> Path:
    return bundled("data", "demo", BUNDLED[key])


@cache
def _products() -> Mapping[str, Product]:
    return read_products(_path("products"))


@cache
def _quotes() -> tuple[History, Yields, History]:
    """The ten-year JGB yield, dollar yields, and the yen's rate to the dollar."""
    dollar = load_yields(Source(_path("yields/USD")))[0]
    return read_yields(_path("market_rates")), dollar, read_exchange_rates(_path("exchange_rates/USD"))


def _tables() -> Tables:
    return {sex: stand_in_mortality(sex) for sex in SEXES}


def generated_blocks(policies: int, seed: int, on: int, spool: Callable[[], Spool]) -> Blocks:
    """A large company is several smaller ones, each on random numbers of its own."""
    if policies <= MOST_AT_ONCE:
        return Blocks.of(_as_extracted(_recent_history(policies, seed), on))
    collector, starts = Collector(spool().put), range(0, policies, MOST_AT_ONCE // 2)
    for before in progress.counted(_("Generating the policies"), starts, len(starts)):
        collector.add(generated_census(min(starts.step, policies - before), seed, on, before))
    return collector.blocks()


def generated_census(policies: int, seed: int, on: int = LAST_DAY, before: int = 0) -> pd.DataFrame:
    """As it was extracted on a day: with each policy's first gross `premium`, and each account, dividend and loan then."""
    return _as_extracted(_history(policies, seed, before), on)


def _history(policies: int, seed: int, before: int = 0) -> pd.DataFrame:
    """What does not depend on the day of the extract."""
    products, (jgb, dollar, _yen) = _products(), _quotes()
    census = demo_census(policies, seed, products, {"JPY": jgb, "USD": dollar.history(10)}, before)
    census = with_targets(census, products, account_market(products))
    last = census["issue_date"].max()
    premium = contract_values(
        census.assign(issue_date=last, account_value=census["sum_assured"]), products, _tables(), on=last
    )["gross_premium"]
    return census.assign(premium=premium.round().astype(np.int64))


_recent_history = lru_cache(maxsize=2)(_history)  # a run and its opening have one history


def _as_extracted(history: pd.DataFrame, on: int) -> pd.DataFrame:
    products, tables, day = _products(), _tables(), pd.Timestamp(dates.to_date(on))
    census = with_accounts(history, products, account_market(products), on)
    census.loc[census["exit_date"] > day, ["exit_date", "status"]] = pd.NaT, "active"
    if (census["issue_date"] <= day).any():
        census = census[census["issue_date"] <= day]
    held = census[(census["product"] == "whole_life") & (census["status"] == "active") & (census["issue_date"] <= day)]
    years = (day - held["issue_date"]).dt.days / 365.25 % products["whole_life"].dividend_years
    reserve = contract_values(held, products, tables, on=day)["net_reserve"] if len(held) else 0.0
    accrued = reserve * years * (truth.PAST_DIVIDEND_YIELD - held["guaranteed_rate"])
    loans = _loans(census[census[BORROWS]], products, tables, day)
    return census.drop(columns=BORROWS).assign(accrued_dividend=accrued.round(), policy_loan=loans.round())


def _loans(borrowers: pd.DataFrame, products: Mapping[str, Product], tables: Tables, day: pd.Timestamp) -> pd.Series:
    """The balance on the day, or as the policy left, of those who had borrowed by then."""
    lent_after = pd.DateOffset(years=truth.LOAN_YEAR)
    years = (borrowers["exit_date"].fillna(day) - (borrowers["issue_date"] + lent_after)).dt.days / 365.25
    rows = borrowers[years > 0]
    if rows.empty:
        return pd.Series(dtype=float)
    value = contract_values(rows.assign(issue_date=day - lent_after), products, tables, on=day)["surrender_value"]
    rates = np.array([products[name].loan_rate for name in rows["product"]], dtype=float)
    return truth.LOAN_SHARE * value * (1 + rates) ** years[rows.index]


def account_market(products: Mapping[str, Product]) -> Market:
    jgb, yields, yen = _quotes()

    def market(name: str) -> tuple[MvaTerms, Quotes, Quotes]:
        terms = products[name].mva
        index = jgb if terms.currency == "JPY" else yields.history(terms.guarantee_years)
        return terms, index_quotes(index, terms), lambda days: yen.average(days, 1)

    return market


def generated_fx_policies(seed: int) -> dict[str, pd.DataFrame]:
    market = account_market(_products())
    return {str(date): frame for date, frame in demo_fx_policies(seed, market).items()}

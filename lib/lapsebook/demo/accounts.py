"""The history of the demo company's accounts: funds, resets and yen targets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.arrays import Floats, Integers
from lapsebook.contracts.account_book import Market
from lapsebook.contracts.accounts import MvaAccounts, Quotes, settle, to_yen
from lapsebook.contracts.products import Fund, Product
from lapsebook.demo import truth
from lapsebook.demo.census import LAST_DAY


def _with_an_account(
    census: pd.DataFrame, products: Mapping[str, Product]
) -> Iterator[tuple[str, pd.Index, Integers, Integers]]:
    """Each such product and its rows, with their distinct days of issue and each row's place among them."""
    for name in truth.LINES:
        if products[name].has_account and len(rows := census.index[census["product"] == name]):
            issued = dates.as_days("issue_date", census.loc[rows, "issue_date"])
            yield name, rows, *np.unique(issued, return_inverse=True)


def with_targets(census: pd.DataFrame, products: Mapping[str, Product], market: Market) -> pd.DataFrame:
    """With the first credited rate of each MVA policy as its guarantee. One that met its yen target was converted then."""
    census = census.copy()
    for name, rows, days, day in _with_an_account(census, products):
        if not products[name].fund:
            (_terms, index, exchange), accounts = market(name), _accounts(name, market, days)
            census.loc[rows, "guaranteed_rate"] = accounts.growth(days, index)[1].round(4)[day]
            met = pd.Series(dates.to_datetimes(_target_met(accounts, index, exchange)[day]), rows)
            first = met.notna() & ~(census.loc[rows, "exit_date"] <= met)
            census.loc[rows[first], "exit_date"], census.loc[rows[first], "status"] = met[first], "conversion"
    return census.assign(account_value=np.nan, credited_rate=np.nan, locked_rate=np.nan)


def with_accounts(census: pd.DataFrame, products: Mapping[str, Product], market: Market, on: int) -> pd.DataFrame:
    """With `account_value`, `credited_rate` and `locked_rate` on a day."""
    census = census.copy()
    for name, rows, days, day in _with_an_account(census, products):
        account, _cash, credited, locked = account_per_premium(name, products[name], market, days, np.maximum(days, on))
        active = ~(census.loc[rows, "exit_date"] <= pd.Timestamp(dates.to_date(on))).to_numpy()
        for column, values in (
            ("account_value", account),
            ("credited_rate", credited.round(4)),
            ("locked_rate", locked.round(4)),
        ):
            census.loc[rows[active], column] = values[day[active]]
    return census.assign(account_value=(census["account_value"] * census["sum_assured"]).round())


def account_per_premium(
    name: str, product: Product, market: Market, issue: Integers, on: Integers
) -> tuple[Floats, ...]:
    """For each yen of premium, the account and the surrender value in yen; and the credited and the locked rate."""
    if product.fund:
        account, years = (
            _fund(product.fund, on) / _fund(product.fund, issue),
            dates.Anniversaries.of(issue).completed_years(on),
        )
        blank = np.full(len(issue), np.nan)
        return (
            account,
            account * (1 - product.surrender_charge * np.maximum(1 - years / product.charge_years, 0)),
            blank,
            blank,
        )
    (terms, index, exchange), accounts = market(name), _accounts(name, market, issue)
    (growth, credited), adjustment = accounts.growth(on, index), accounts.adjustment(on, index)
    account = accounts.premium * growth * (1.0 if terms.currency == "JPY" else exchange(on))
    return (
        account,
        settle(account, adjustment)["surrender_value"].to_numpy(),
        credited,
        adjustment["locked_rate"].to_numpy(),
    )


def _accounts(name: str, market: Market, issue: Integers) -> MvaAccounts:
    (terms, _index, exchange), blank = market(name), np.full(len(issue), np.nan)
    return MvaAccounts(terms, issue, 1 / to_yen(terms, exchange, issue, buying=True), blank, blank)


def _fund(fund: Fund, days: Integers) -> Floats:
    """The unit price, which grows evenly through each fiscal year."""
    ends = [dates.fiscal_year_days(year)[1] for year in (min(truth.FUND_RETURNS) - 1, *truth.FUND_RETURNS)]
    logs = np.cumsum([0, *np.log((1 + np.array([*truth.FUND_RETURNS.values()])) * (1 - fund.fee))])
    return np.exp(np.interp(days, ends, logs))


def _target_met(accounts: MvaAccounts, index: Quotes, exchange: Quotes) -> Integers:
    """The first quarter-end, from the first anniversary on, at which a surrender would pay the target; or `NO_DATE`."""
    met, terms = np.full(len(accounts.issue), dates.NO_DATE, dtype=np.int32), accounts.terms
    quarters = dates.as_days("day", pd.date_range(dates.to_date(accounts.issue[0]), dates.to_date(LAST_DAY), freq="QE"))
    may_from = dates.Anniversaries.of(accounts.issue).after_years(1)
    for day in quarters.tolist() if terms.yen_target else ():
        rows = np.flatnonzero((may_from <= day) & (met == dates.NO_DATE))
        if len(rows):
            held, on = accounts.take(rows), np.full(len(rows), day)
            value = settle(held.premium * held.growth(on, index)[0], held.adjustment(on, index))["surrender_value"]
            met[rows[value.to_numpy() * to_yen(terms, exchange, on) >= terms.yen_target]] = day
    return met

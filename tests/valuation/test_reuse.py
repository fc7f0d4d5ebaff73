"""A product is valued again if, and only if, something that bears on it has changed."""

from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from books import (
    EVERY_PRODUCT,
    OBSERVED,
    OBSERVED_DOLLAR,
    TABLE,
    TODAY,
    assumptions,
    basis_with_riders,
    market,
    varied_policies,
)
from lapsebook.behaviour.moneyness import FundResponse
from lapsebook.cache import Cache
from lapsebook.contracts.policy_years import Schedules
from lapsebook.projection.bundles import using
from lapsebook.valuation.funds import with_funds_grown


@pytest.fixture(scope="module")
def base():
    rows = varied_policies(3, 2).assign(status="active", exit_date=pd.NaT)
    rows.attrs["amounts_in"] = "JPY"
    contracts = lb.Contracts(EVERY_PRODUCT, TABLE, basis_with_riders(), TODAY, 1)
    portfolio = lb.Portfolio(rows, contracts, OBSERVED, observed_dollar_rate=OBSERVED_DOLLAR)
    position = lb.Position(portfolio, assumptions(), market(1, 6), lb.CapitalRules(lb.read_preset("solvency2")))
    assert position.valued
    return position


def products_valued(position):
    names = set()

    def spy(work, bundles):
        for bundle in bundles:
            names.add(bundle.book.batches[0].product)
            yield work(bundle)

    with using(spy):
        assert position.valued
    return names


def those(base, chosen):
    names = {name for name, product in base.portfolio.products.items() if chosen(product)}
    assert 0 < len(names) < len(base.portfolio.products)
    return names


def one_product(base):
    """A rider renews with its main policy, so its product goes with that one."""
    batches = base.portfolio.book.batches
    name, given = next(batch.main for batch in batches if batch.main), base.assumptions
    products = {**given.products, name: replace(given.of(name), mortality=0.5, renewal=0.3)}
    return base.changed(assumptions=replace(given, products=products)), {
        b.product for b in batches if name in (b.product, b.main)
    }


def one_policy(base):
    rows = base.portfolio.census.copy()
    rows.loc[rows.index[rows["product"] == "single"][0], "sum_assured"] *= 2
    return base.changed(policies=rows), {"single"}


def book_yield(base):
    changed = base.changed(dividends=replace(base.assumptions.dividends, book_yield=0.04))
    return changed, those(base, lambda product: product.dividend_years)


def funds(base):
    portfolio = base.portfolio.with_book(lambda book: with_funds_grown(book, lambda _fund: -0.1))
    return base.changed(portfolio=portfolio), those(base, lambda product: product.has_fund)


def equity_volatility(base):
    return base.changed(market=base.market.shocked(equity_volatility=1.25)), those(base, lambda each: each.has_fund)


def model(base):
    changed = base.changed(model=lb.Arctan(cap=0.1))
    return changed, {batch.product for batch in base.portfolio.book.batches if batch.responds}


def moneyness(base):
    changed = base.changed(fund_response=FundResponse("linear", b=0.4, m=0.9))
    return changed, those(base, lambda product: product.has_fund)


def tax(base):
    return base.changed(tax=0.1), set()


def lapses(base):
    return base.changed(lapse_scale=1.1), set(base.portfolio.products)


@pytest.mark.parametrize(
    "change", [one_product, one_policy, book_yield, funds, equity_volatility, model, moneyness, tax, lapses]
)
def test_only_what_changed_is_valued_and_the_result_is_a_fresh_valuations_bit_for_bit(base, change):
    changed, wanted = change(base)
    assert products_valued(changed) == wanted
    fresh = replace(changed, cache=Cache())
    assert changed.valued == fresh.valued != base.valued
    assert changed.projection.by_product().equals(fresh.projection.by_product())
    assert changed.projection.groups.equals(fresh.projection.groups)
    assert changed.run_off.groups.equals(fresh.run_off.groups) and changed.run_off.today.equals(fresh.run_off.today)


def test_taking_a_part_away_gives_what_the_others_are_worth_alone(base):
    rows = base.portfolio.policies
    chosen = np.arange(len(rows)) % 3 == 0
    part, others = (base.changed(portfolio=base.portfolio.holding([rows[each]])) for each in (chosen, ~chosen))
    assert astuple(base.valued_without(part)) == pytest.approx(astuple(others.valued), rel=1e-9)


def test_the_same_policies_are_priced_once(base, monkeypatch):
    monkeypatch.setattr(Schedules, "of", lambda *_given: pytest.fail("they were priced again"))
    rows = base.portfolio.policies
    assert len(base.portfolio.holding([rows[::2]]).book.cell) == len(rows[::2])
    with pytest.raises(pytest.fail.Exception):
        assert base.changed(mortality=lb.stand_in_mortality("male")).valued

"""The one door by which the demo company enters a run: it gives the values that a user's files would."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from lapsebook import dates
from lapsebook.cache import Cache
from lapsebook.contracts.products import Product
from lapsebook.demo import truth
from lapsebook.demo.bonds import bonds_behind
from lapsebook.demo.census import LAST_DAY
from lapsebook.demo.company import account_market, generated_blocks, generated_fx_policies
from lapsebook.demo.expected_year import SimulatedYear, expected_year, last_days_sales, on_year_ends
from lapsebook.demo.files import BUNDLED, GENERATED
from lapsebook.demo.ledger import closing_sheet, opening_sheet
from lapsebook.demo.year import realistic_year
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.inputs.blocks import Blocks
from lapsebook.inputs.file_settings import File, TableFile
from lapsebook.inputs.files import bundled
from lapsebook.inputs.market_settings import CurveFile
from lapsebook.inputs.settings import MarketRatesFile
from lapsebook.inputs.tables import Reading
from lapsebook.market.rebased import Rolled
from lapsebook.mcev.net_worth import Accounts, Year
from lapsebook.projection.lapse_rules import Observed
from lapsebook.run.inputs import Inputs
from lapsebook.run.portfolio import CensusPortfolio
from lapsebook.run.run import Run
from lapsebook.text import _
from lapsebook.valuation.portfolio import in_force
from lapsebook.valuation.position import Position

_KIND_OF_FILE = {
    "market_rates": MarketRatesFile, "products": File, "curve": CurveFile, "dollar_curve": CurveFile, "volatilities": File,
}  # fmt: skip


class RunWithDemo(Run):
    """A run that takes from the demo company whatever its run file does not name, if it has the key `demo`."""

    def _open_inputs(self, folder: Path, cache: Cache) -> Inputs:
        return (_DemoInputs if self.settings.demo else Inputs)(self.settings, folder, cache)

    @cached_property
    def portfolio(self) -> CensusPortfolio:
        demo = self.settings.demo
        if not (demo and demo.year == "as_expected" and self.inputs.is_demo("census")):
            return super().portfolio
        if self.valuation_date != dates.to_date(LAST_DAY):
            return _OnYearEnds(self.review)
        return _AsExpected(self)

    def build_position(self, *, capital: bool = True) -> Position:
        position, demo = super().build_position(capital=capital), self.settings.demo
        if not (demo and isinstance(self.portfolio, _AsExpected)):
            return position
        market = replace(
            self.opening.market.a_year_on(self.market),
            yen_move=demo.rate_move,
            steps_a_year=self.market.steps_a_year,
            volatility_scale=self.market.volatility_scale,
        )
        dividends = replace(position.assumptions.dividends, book_yield=self.portfolio.year.book_yield)
        return position.changed(market=market, dividends=dividends)

    @cached_property
    def accounts(self) -> Accounts:
        """The demo's are simulated, with whatever `demo` plants in them."""
        demo = self.settings.demo
        if demo is None or self.inputs.file("accounts") or self.settings.segment:
            return super().accounts
        accounts = _as_expected(self, self.portfolio) if isinstance(self.portfolio, _AsExpected) else _realistic(self)
        assert accounts.year is not None
        paid = accounts.year.shareholder_dividends
        dividend = paid if demo.shareholder_dividend is None else demo.shareholder_dividend
        net_assets = accounts.closing.net_assets + paid - dividend + demo.accounts_error
        closing = replace(accounts.closing, net_assets=net_assets)
        return replace(accounts, closing=closing, year=replace(accounts.year, shareholder_dividends=dividend))

    @property
    def bonds(self) -> pd.DataFrame:
        simulated = self.inputs.has("bonds") and not self.inputs.file("bonds")
        return bonds_behind(self.accounts) if simulated else super().bonds


class _DemoInputs(Inputs):
    def family(self, name: str) -> list[str]:
        return super().family(name) or [key for key in (*BUNDLED, *GENERATED) if key.startswith(f"{name}/")]

    def file(self, key: str) -> Any:
        if key in BUNDLED and not self._is_named(key):
            return _KIND_OF_FILE.get(key, TableFile)(file=str(bundled("data", "demo", BUNDLED[key])))
        return super().file(key)

    def _is_named(self, key: str) -> bool:
        named = getattr(self.settings, key.partition("/")[0])
        return bool(getattr(named, "file", named))

    def has(self, key: str) -> bool:
        if key == "accounts" and not self._is_named(key):  # they are simulated from its two year-ends
            return bool(self.settings.opening) and self.settings.valuation_date == dates.to_date(LAST_DAY)
        if key == "bonds" and not self._is_named(key):  # they are those of the simulated accounts
            return self.has("accounts") and not self._is_named("accounts")
        return super().has(key) or (key in GENERATED and not self._is_named(key))

    def census(self) -> tuple[Blocks, Reading]:
        demo = self.settings.demo
        if demo is None or self._is_named("census"):
            return super().census()
        last_day = min(dates.as_day("valuation_date", self.settings.valuation_date or ""), LAST_DAY)
        made_of = demo.policies, demo.seed, last_day
        blocks = self.cache.share(("census", *made_of), lambda: generated_blocks(*made_of, self.spool))
        reading = Reading(self.name("census"), [_("seed {seed}", seed=demo.seed)], blocks.rows)
        reading.currencies |= set(self.cache.remember(("currencies", *made_of), blocks.outline["currency"].unique))
        return blocks, reading

    def fx_policies(self, date: str) -> tuple[pd.DataFrame, Reading]:
        key, demo = f"fx_policies/{date}", self.settings.demo
        if demo is None or self.file(key) or not self.has(key):
            return super().fx_policies(date)
        frame = self.cache.share(("fx_policies", demo.seed), lambda: generated_fx_policies(demo.seed))[date]
        return frame, Reading(self.name(key), [_("seed {seed}", seed=demo.seed)], len(frame))

    def reading(self, key: str) -> Reading:
        if key in ("accounts", "bonds") and not self._is_named(key):
            return Reading(self.name(key), [_("simulated")])
        return super().reading(key)


class _OnYearEnds(CensusPortfolio):
    is_large = False

    @cached_property
    def policies(self) -> pd.DataFrame:
        return on_year_ends(self.with_columns(in_force(self.census, self.date)))


class _AsExpected(CensusPortfolio):
    """The policies after a year that went as expected. The lapse basis is last year's, unless the run file names another."""

    is_large = False

    def __init__(self, run: Run) -> None:
        super().__init__(run.review)
        self._opening = run.opening

    @cached_property
    def year(self) -> SimulatedYear:
        start, demo = self._opening.build_position(capital=False), self.settings.demo
        portfolio, extra_lapses = start.portfolio, demo.extra_lapses if demo else 0.0
        parts = portfolio.policies, portfolio.book, start.assumptions, portfolio.observed, start.scenarios.forward
        return start.remember("expected years", extra_lapses, lambda: expected_year(*parts, extra_lapses))

    @cached_property
    def sold(self) -> pd.DataFrame:
        """All on the last day, so they have earned nothing yet."""
        rows = self.with_columns(in_force(self.census, self.date))
        rows = rows[self.sold_in_the_year(rows)]
        return on_year_ends(rows).assign(
            count=1.0,
            account_value=rows["sum_assured"].where(rows["account_value"].notna()),
            accrued_dividend=0 * rows["accrued_dividend"],
        )

    @cached_property
    def policies(self) -> pd.DataFrame:
        return self.with_columns(pd.concat([self.year.policies, self.sold], ignore_index=True))

    @cached_property
    def basis(self) -> LapseBasis:
        return super().basis if self.inputs.has("lapse_basis") else self._opening.portfolio.basis

    @cached_property
    def observed(self) -> Observed:  # type: ignore[override]
        own = self.inputs.has("lapse_basis") or self.settings.dynamic_lapse.observed_rate is not None
        return super().observed if own else self._opening.portfolio.grouped(self.traits).observed

    @cached_property
    def products(self) -> dict[str, Product]:
        return CensusPortfolio(self.review).products

    def exits(self) -> pd.DataFrame:
        return self.year.exits.assign(exit_date=self.date)

    def blocks(self) -> Iterator[pd.DataFrame]:
        rows, exits = self._opening.portfolio.policies.drop(columns=["status", "exit_date"]), self.exits()
        matured = exits["status"] == "maturity"
        left = 1 - exits[~matured].groupby("policy_id")["count"].sum()
        exits.loc[matured, "count"] = exits.loc[matured, "policy_id"].map(left).fillna(1.0)
        yield pd.concat([self.policies.assign(exit_date=pd.NaT), exits.merge(rows, on="policy_id")], ignore_index=True)


def _realistic(run: Run) -> Accounts:
    opening, market = run.opening, run.market.unshifted
    terms = run.products, run.mortality, account_market(run.products), opening.assumptions, (opening.market, market)
    assumed = repr(opening.assumptions)
    key = "accounts", run.records.key, assumed, opening.portfolio.key, opening.market.key, market.key
    blocks = (part.policies for part in run.records.parts(_("Simulating the year")))
    return run.inputs.cache.share(key, lambda: realistic_year(blocks, *terms))


def _as_expected(run: Run, portfolio: _AsExpected) -> Accounts:
    """The opening assets earn the planned yield, and the separate account, the loans and the year's cash the reference rate."""
    year = portfolio.year
    curve, given, reserves = run.opening.market.curve, run.opening.assumptions, dict(year.reserves)
    closing_reserves = reserves.pop("closing")
    opening = opening_sheet(sum(reserves.values()), reserves["yen"], curve)
    net_worth = sum(opening.net_worth(sum(reserves.values()), given.tax).values())
    income = (
        truth.PLANNED_YIELD * (reserves["yen"] + reserves["dollar"] + net_worth)
        + curve.forward(0) * (reserves["fund"] + reserves["loans"])
        + year.ledger.interest
    )

    sold, new_reserves = last_days_sales(portfolio.sold, portfolio.contracts, given)

    net_income = income + year.ledger.flows.net_income + sold.flows.net_income
    closing = closing_sheet(opening, closing_reserves + new_reserves, net_income, 0.0, given.tax)
    # The bonds are replaced by others with the same payments and the same gain, which a move in rates then changes.
    book_value = closing.bond_value(Rolled(curve, 1)) - closing.reserve_matching_gains
    gains = closing.bond_value(run.build_position(capital=False).market.curve) - book_value
    closing = replace(closing, reserve_matching_gains=gains, bonds_book_value=book_value)
    flows = Year(float(income), year.ledger.flows, sold.flows, planned_yield=truth.PLANNED_YIELD)
    return Accounts(run.valuation_date, closing, opening, flows)

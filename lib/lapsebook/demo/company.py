"""The demo company's generated tables, made from its bundled files."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.contracts.accounts import Accounts, Quotes, index_quotes
from lapsebook.contracts.book import contract_values
from lapsebook.contracts.mortality import SEXES, stand_in_mortality
from lapsebook.contracts.mva import MvaTerms
from lapsebook.demo.census import LAST_DAY, demo_census
from lapsebook.demo.distributor import demo_fx_policies
from lapsebook.demo.files import BUNDLED
from lapsebook.inputs.files import bundled
from lapsebook.inputs.market_rates import load_yields, read_exchange_rates, read_yields
from lapsebook.inputs.products import read_products
from lapsebook.inputs.tables import Source


def _path(key: str) -> Path:
    return bundled("data", "demo", BUNDLED[key])


def generated_census(policies: int, seed: int) -> pd.DataFrame:
    """With each policy's first gross `premium`, and the `account_value` of each MVA policy in force."""
    products, market = read_products(_path("products")), read_yields(_path("market_rates"))
    census = demo_census(policies, seed, products, market)
    day = census["issue_date"].max()
    as_new = census.assign(issue_date=day, account_value=census["sum_assured"])
    premium = contract_values(as_new, products, {sex: stand_in_mortality(sex) for sex in SEXES}, on=day)[
        "gross_premium"
    ]

    held, terms = census[(census["product"] == "mva_yen") & (census["status"] == "active")], products["mva_yen"].mva
    figures = (held[name].to_numpy(dtype=np.float64) for name in ("sum_assured", "issue_age", "guaranteed_rate"))
    accounts = Accounts(terms, dates.as_days("issue_date", held["issue_date"]), *figures)
    growth = accounts.growth(np.full(len(held), LAST_DAY), index_quotes(market, terms))[0]
    return census.assign(premium=premium.round().astype(np.int64), account_value=(held["sum_assured"] * growth).round())


def generated_fx_policies(seed: int) -> dict[str, pd.DataFrame]:
    products, yields = read_products(_path("products")), load_yields(Source(_path("yields/USD")))[0]
    yen = read_exchange_rates(_path("exchange_rates/USD"))

    def market(name: str) -> tuple[MvaTerms, Quotes, Quotes]:
        terms = products[name].mva
        return terms, index_quotes(yields.history(terms.guarantee_years), terms), lambda days: yen.average(days, 1)

    return {str(date): frame for date, frame in demo_fx_policies(seed, market).items()}

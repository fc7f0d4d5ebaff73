"""Small books, with a market of their own, for tests of the projection and of what rests on it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

import lapsebook as lb
from lapsebook.contracts.benefits import Benefit, ClaimRates
from lapsebook.contracts.mortality import Mortality
from lapsebook.contracts.mva import MvaTerms
from lapsebook.contracts.products import Fund, Guarantees
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.market.tabulated import Tabulated
from lapsebook.projection.assumptions import Assumptions, Dividends, ProductAssumptions
from lapsebook.projection.book import Contracts
from lapsebook.projection.engine import project
from lapsebook.projection.gathering import gather
from lapsebook.projection.lapse_rules import Observed
from lapsebook.valuation.portfolio import Gathered

TODAY = pd.Timestamp("2026-03-31")
TABLE = lb.stand_in_mortality("male")
NOBODY_DIES = Mortality("none", 0, np.zeros(130))
LOADINGS = lb.Loadings(0.02, 0.03, 0.001, 0.0005)
RATES = (0.08, 0.06, 0.04)
ALONE = (0.03, 0.02, 0.01)  # the rates at which a rider lapses alone
OBSERVED, OBSERVED_DOLLAR = 0.012, 0.03
SEEN = Observed(OBSERVED, dollar_rate=OBSERVED_DOLLAR)

PRODUCTS = {
    "term": lb.Product("term", 5, renew_to_age=70, loadings=LOADINGS),
    "medical": lb.Product("medical", to_age=80, claim_cost=0.01, claim_growth=0.03, loadings=LOADINGS),
    "endowment": lb.Product("endowment", 20, premium_years=15, loadings=LOADINGS, surrender_charge=0.015),
    "par": lb.Product("whole_life", premium_years=20, dividend_years=5, loadings=LOADINGS, surrender_charge=0.015),
    "low": lb.Product("whole_life", premium_years=15, low_value_years=10, assumed_lapse=0.02, loadings=LOADINGS),
    "single": lb.Product("whole_life", single_premium=True, claims_paid="year_end", loadings=LOADINGS),
    "annuity": lb.Product("annuity", 15, lump_sum_share=0.3, loadings=LOADINGS, surrender_charge=0.01),
    "yen": lb.Product("mva", 25, single_premium=True, mva=MvaTerms("JPY", 5, 0.004, 0.015, 0.002, 0.04, 0.01, 0.05)),
    "dollar": lb.Product(
        "mva", 30, single_premium=True,
        mva=MvaTerms("USD", 10, 0.006, 0.02, 0.003, charge=0.06, final_reset_age=65, yen_target=1.3, fx_margin=0.5),
    ),
    "variable": lb.Product(
        "variable", 15, single_premium=True, surrender_charge=0.05, fund=Fund(0.025, 0.3, 0.2, 0.4),
        guarantees=Guarantees(death=1.1, maturity=1.0, surrender=0.8, income=1.15),
    ),
}  # fmt: skip

ANNUITANTS = lb.stand_in_mortality("female")
DAYS = ClaimRates(
    "days", {"male": pd.Series({0: 0.45, 40: 0.8, 60: 2.1}), "female": pd.Series({0: 0.5, 45: 0.7, 60: 1.6})}
)
# Products whose benefits are data, in dollars, or riders.
MORE_PRODUCTS = {
    "income": lb.Product(
        "term", to_age=65, surrender="none", loadings=LOADINGS,
        benefits=[Benefit("death", "monthly_income", paid="monthly", guaranteed_months=24)],
    ),
    "decreasing": lb.Product(
        "term", 15, refund_unearned=False, benefits=[Benefit("death", times={1: 1, 6: 0.8, 11: 0.3})], loadings=LOADINGS
    ),
    "hospital": lb.Product(
        "medical", to_age=75, premium_years=20,
        benefits=[Benefit("claim", "daily_benefit", rates=DAYS), Benefit("claim", "daily_benefit", times=10, rates=0.04)],
    ),
    "cancer": lb.Product(
        "medical", 5, renew_to_age=65, loadings=LOADINGS,
        benefits=[Benefit("claim", rates=0.004, waiting_months=3), Benefit("death", times=0.1, waiting_months=3)],
    ),
    "child": lb.Product(
        "endowment", 15, premium_years=12, loadings=LOADINGS, surrender_charge=0.01, loan_rate=0.06,
        benefits=[Benefit("survival", times={6: 0.1, 10: 0.2, 15: 0.7}), Benefit("death", "premiums_paid")],
    ),
    "money_back": lb.Product("term", 15, benefits=[Benefit("death"), Benefit("survival", "premiums_paid", times=0.5)]),
    "decade": lb.Product(
        "term", 10, renew_to_age=68, surrender="none", benefits=[Benefit("death"), Benefit("survival", times=0.02)]
    ),
    "life_annuity": lb.Product(
        "annuity", 10, annuity_years=5, annuity_mortality=ANNUITANTS, lump_sum_share=0.2, loadings=LOADINGS
    ),
    "tontine": lb.Product(
        "annuity", 10, annuity_years=0, annuity_mortality=ANNUITANTS,
        benefits=[Benefit("annuity", "annual_annuity"), Benefit("death", "premiums_paid", times=0.7)],
    ),
    "usd_life": lb.Product("whole_life", currency="USD", premium_years=20, loadings=LOADINGS, surrender_charge=0.015),
    "usd_annuity": lb.Product("annuity", 10, currency="USD", lump_sum_share=0.3, loadings=LOADINGS),
    "term_rider": lb.Product("term", 5, renew_to_age=75, loadings=LOADINGS),
    "life_rider": lb.Product("whole_life", premium_years=20, loadings=LOADINGS),
    "income_rider": lb.Product("term", 20, benefits=[Benefit("death", "monthly_income", paid="monthly")]),
}  # fmt: skip
EVERY_PRODUCT = PRODUCTS | MORE_PRODUCTS
RIDERS = ["term_rider", "life_rider", "income_rider"]
MAIN_PRODUCTS = ["term", "endowment", "low", "annuity", "child", "decade"]


def assumptions(**changes):
    costs = {"expense": 6000, "premium_expense": 0.01, "reserve_expense": 0.001, "commission": (0.4, 0.05, 0.01)}
    shared = {
        "mortality": 0.8,
        "morbidity": 0.9,
        "trail": 0.002,
        "renewal": 0.7,
        "anti_selection": 0.1,
        "rational_share": 0.5,
        "annuity_mortality": 0.9,
        **costs,
    }
    products = {
        name: ProductAssumptions(**shared, ceded=0 if product.has_account else 0.25, reinsurance_loading=0.1)
        for name, product in EVERY_PRODUCT.items()
    }
    products["usd_annuity"] = replace(products["usd_annuity"], expense=40, expense_currency="USD")
    products["term_rider"] = replace(products["term_rider"], renewal=0.6)
    given = {"model": lb.Arctan(), "dividends": Dividends(book_yield=0.012, spread=0.002), "tax": 0.28}
    return Assumptions(products, **given | {"inflation": {1: 0.02}} | changes)


def basis(rates=RATES):
    return LapseBasis(
        "test", pd.DataFrame(index=range(1)), np.array([rates], dtype=float), np.array([[""] * len(rates)])
    )


def basis_with_riders():
    rows = [
        (name, year, rate)
        for name in EVERY_PRODUCT
        for year, rate in enumerate(ALONE if name in RIDERS else RATES, start=1)
    ]
    return LapseBasis.of(pd.DataFrame(rows, columns=["product", "policy_year", "rate"]))


def policy(product, months=0, **columns):
    """One row, issued so many months before today."""
    usual = {"issue_age": 45, "sum_assured": 5e6, "guaranteed_rate": 0.01, "channel": "bank"}
    return {"product": product, "issue_date": TODAY - pd.DateOffset(months=months), **usual, **columns}


def random_policies(seed, each=3, steps_a_year=1, products=PRODUCTS):
    rng, rows = np.random.default_rng(seed), []
    for name in products:
        for _ in range(each):
            size, months = float(rng.integers(1, 100)) * 1e5, int(rng.integers(13 * steps_a_year)) * 12 // steps_a_year
            own = {"issue_age": int(rng.integers(35, 50)), "guaranteed_rate": float(rng.choice([0.0025, 0.0275]))}
            own |= {"account_value": size * rng.uniform(0.8, 1.25), "credited_rate": 0.017, "locked_rate": 0.022}
            own |= {"count": int(rng.integers(1, 4)), "accrued_dividend": size * rng.uniform(-0.005, 0.01)}
            rows.append(policy(name, months, sum_assured=size, **own))
    return pd.DataFrame(rows).assign(policy_id=lambda frame: "P" + frame.index.astype(str))


def varied_policies(seed, each=4):
    """Of every product, with each premium mode in turn, issued on any day, and with own premiums, waivers, loans and riders.

    Half are within a fortnight of an anniversary, where durations are rounded up or held back.
    """
    rng, rows = np.random.default_rng(seed), random_policies(seed, each, 12, EVERY_PRODUCT)
    size, name, count = rows["sum_assured"], rows["product"], len(rows)
    level = ~name.map(lambda each: EVERY_PRODUCT[each].single_premium)
    modes = np.array(["monthly", "half_yearly", "yearly", "prepaid"])[(rows.index + seed) % 4]
    modes[(rng.random(count) < 0.1) & name.map(lambda each: not EVERY_PRODUCT[each].renew_to_age)] = "single"
    near = pd.Series([TODAY - pd.DateOffset(years=int(years)) for years in rng.choice([1, 5, 6, 10, 10], count)])
    issued = rows["issue_date"].where(rng.random(count) < 0.5, near + pd.Timedelta(days=14))
    can_borrow = name.isin(["endowment", "par", "low", "annuity", "child", "usd_life"])
    rows = rows.assign(
        issue_date=issued - pd.to_timedelta(rng.integers(0, 28, count), "D"),
        sex=rng.choice(["male", "female"], count),
        premium_mode=np.where(level, modes, "single"),
        annual_premium=(size * rng.uniform(0.01, 0.06, count).round(3)).where(level & (rng.random(count) < 0.4)),
        waived=level & (modes != "prepaid") & (rng.random(count) < 0.2),
        paid_up=name.isin(["endowment", "par", "low"]) & (modes != "single") & (rng.random(count) < 0.15),
        policy_loan=(size * rng.uniform(0, 0.3, count)).where(can_borrow & (rng.random(count) < 0.5), 0.0),
        monthly_income=size / 100,
        daily_benefit=size / 1000,
        annual_annuity=size / 20,
        main_policy_id=None,
    )
    for n, rider in enumerate(rows.index[name.isin(RIDERS)]):
        main = rows[name == MAIN_PRODUCTS[(n + seed) % len(MAIN_PRODUCTS)]].sample(random_state=rng).iloc[0]
        later = pd.Timedelta(days=int((TODAY - main["issue_date"]).days * rng.uniform() * (rng.random() < 0.4)))
        rows.loc[rider, ["main_policy_id", "issue_date"]] = main["policy_id"], main["issue_date"] + later
    return rows


def varied_book(policies, steps_a_year, main_policies=None, **more):
    contracts = Contracts(EVERY_PRODUCT, TABLE, basis_with_riders(), TODAY, steps_a_year, **more)
    return gather(policies, contracts, main_policies)


@cache
def market(steps_a_year=1, count=40, volatility=1.0):
    """The demo company's curves and model."""
    from lapsebook.chapters.run import open_run

    step = "month" if steps_a_year == 12 else "year"
    return open_run(None, {"step": step, "scenarios": {"count": count, "volatility_scale": volatility}}).market


def flat(rate, years, steps_a_year=1):
    """One scenario in which every rate is the same for ever."""
    times = np.arange(years * steps_a_year + 1)[:, None] / steps_a_year
    return Tabulated((1 + rate) ** -times, steps_a_year=steps_a_year, spot_rates={"JPY": {1: rate, 100: rate}})


def book_of(policies, products=PRODUCTS, *, steps_a_year=1, rates=RATES, table=TABLE, **more):
    return gather(pd.DataFrame(policies), Contracts(products, table, basis(rates), TODAY, steps_a_year, **more))


def projected(book, given=None, scenarios=None, **options):
    scenarios = scenarios or market(book.contracts.steps_a_year).scenarios(80)
    return project(book, given or assumptions(), SEEN, scenarios, **options)


@dataclass(frozen=True, eq=False)
class GivenMarket(lb.Market):
    """In a `Market`'s place: the scenarios of a test, and the curves of its stresses to the ultimate rate."""

    given: object = None
    stressed: tuple = ()

    @property
    def key(self):
        return repr((id(self.given), self.stressed))

    @property
    def curve(self):
        return self.given.today.curve("JPY")

    def scenarios(self, _years):
        return self.given

    def ultimate_curves(self, _stress):
        return self.stressed


def position_of(book, given, scenarios, rules, stressed=()):
    market = GivenMarket({}, None, given=scenarios, stressed=stressed)
    return lb.Position(Gathered(book, SEEN), given, market, rules)

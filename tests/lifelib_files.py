"""lifelib's model points and assumptions, written at run time as the files that a user would give lapsebook.

lapsebook shows one line of claims and one of expenses for a product. So each further line of a jplib model is entered as
a rider, which leaves with its main policy and has its cash flows under its own name.
"""

from pathlib import Path

import lifelib
import modelx
import numpy as np
import pandas as pd
import yaml

import lapsebook as lb
from helpers import write

LIBRARIES = Path(lifelib.__file__).parent / "libraries"
TODAY = pd.Timestamp("2026-03-31")
MODES = {"monthly": "monthly", "semiannual": "half_yearly", "annual": "yearly"}
RUN = {
    "valuation_date": str(TODAY.date()), "census": "policies.csv", "products": "products.yml", "lapse_basis": "lapses.csv",
    "mortality": "mortality.csv", "curve": "curve.csv", "volatilities": "published", "dynamic_lapse": {"model": "none"},
    "scenarios": {"count": 2, "volatility_scale": 0},
}  # fmt: skip


def valued(folder, tables, products, **settings):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    write(folder, yaml.safe_dump({"products": products}), "products.yml")
    return lb.value(lb.load_run(write(folder, yaml.safe_dump(RUN | settings), "run.yml")), capital=False)


def basic_term(folder):
    """lapsebook's valuation of BasicTerm_ME's policies in force, and lifelib's present values and discount factors."""
    model = modelx.read_model(LIBRARIES / "basiclife" / "BasicTerm_ME")
    p = model.Projection
    points = p.model_point().assign(premium=p.premium_pp()).query("0 < duration_mth < 12 * policy_term")
    theirs, discount = p.result_pv().loc[points.index].sum(), p.disc_factors()
    months = np.arange(1, len(discount))
    census = pd.DataFrame({
        "issue_date": (np.datetime64(TODAY, "M") + 1 - points.duration_mth.to_numpy()).astype("datetime64[D]").astype(str),
        "exit_date": "", "status": "active", "product": "term", "issue_age": points.age_at_entry, "sex": points.sex,
        "guaranteed_rate": 0.01, "term_years": points.policy_term, "sum_assured": points.sum_assured,
        "instalment_premium": points.premium,
    })  # fmt: skip
    census = census.loc[census.index.repeat(points.policy_count)]
    rates = p.mort_table.rename(columns=int)
    *select_years, last = rates.columns
    select = [(age, year + 1, rates.loc[age + year, year]) for age in set(census.issue_age) for year in select_years]
    mortality = pd.DataFrame(
        select + [(age, None, q) for age, q in rates[last].items()], columns=["age", "duration", "q"]
    )
    lapses = p.lapse_rate(0).groupby(p.duration(0)).first().loc[0:]
    tables = {
        "policies": census.assign(policy_id=np.arange(len(census))),
        "mortality": mortality.astype({"duration": "Int64"}),
        "lapses": pd.DataFrame({"policy_year": lapses.index + 1, "rate": lapses}),
        "curve": pd.DataFrame({"term": months / 12, "spot_rate": discount[1:] ** (-12 / months) - 1}),
    }
    assumptions = {
        # lifelib's prices rise each month, and lapsebook's each year, so it is given the first year's mean.
        "expense": float(p.expense_maint() * np.mean([p.inflation_factor(t) for t in range(12)])),
        "inflation": p.inflation_rate(),
        "commission": [1, 0],
    }
    model.close()
    product = {"kind": "term", "term_years": 10, "premium_mode": "monthly", "surrender": "none"}
    settings = {"mortality": {"unisex": "mortality.csv"}, "assumptions": assumptions}
    return valued(folder, tables, {"term": product}, **settings), theirs, discount


class Book:
    """Model points of one jplib model, each as a product of its own."""

    def __init__(self, years):
        self.years = years  # from issue to the valuation date
        self.market_rate = 0.01
        self.policies, self.lapses, self.values = [], [], []
        self.products, self.assumptions, self.tables = {}, {}, {}
        self.lines = {}  # by model point and jplib's line, the lapsebook products and lines that add up to it

    def policy(self, p, product, row, lapses, lines, **assumptions):
        """`lapses` are by policy year, and `lines` has lapsebook's name for each of jplib's."""
        self.point, self.product, self.main = p.point_id, product, f"point {p.point_id}"
        self.row = {"sex": p.sex(), "issue_age": p.age(0), "guaranteed_rate": 0.01, "premium_mode": "yearly"} | row
        assumptions["expense"] *= (1 + inflation(p)) ** self.years
        self.shared = {"mortality": assumptions["mortality"]}
        self._add(self.main, product | {"refund_unearned": False}, self.row, lapses, assumptions)
        lines = {"premiums": "premiums", "commissions": "commission", "expenses": "expenses"} | lines
        self.lines |= {(self.point, theirs): [(self.main, ours)] for theirs, ours in lines.items()}

    def rider(self, line, amount, ours="claims", expense=0, **benefit):
        """On the last policy that was added. It has no premium, and never lapses alone."""
        name, terms = f"{self.main} {line}", ("term_years", "to_age", "renew_to_age")
        product = {key: self.product[key] for key in terms if key in self.product}
        kind = "medical" if benefit["event"] == "claim" else "term" if product else "whole_life"
        product |= {"kind": kind, "surrender": "none", "benefits": [benefit]}
        row = {key: self.row[key] for key in ("sex", "issue_age", "guaranteed_rate", "premium_mode")}
        row |= {"main_policy_id": self.main, "sum_assured": amount, "instalment_premium": 0}
        self._add(name, product, row, [0], self.shared | {"expense": expense})
        self.lines.setdefault((self.point, line), []).append((name, ours))

    def surrender_values(self, values, size):
        self.values += [(self.main, year, value / size, value / size) for year, value in enumerate(values)]

    def claim_rates(self, p, line, monthly):
        """A file of yearly rates by age, from a function of the month."""
        months, name = range(0, p.proj_len(), 12), f"{self.main} {line}"
        self.tables[name] = pd.DataFrame({"age": map(p.age, months), "rate": [12 * monthly(t) for t in months]})
        return f"{name}.csv"

    def _add(self, name, product, row, lapses, assumptions):
        self.policies.append({"policy_id": name, "product": name} | row)
        self.products[name], self.assumptions[name] = product, assumptions
        self.lapses.append((name, lapses))

    def cash_flows(self, folder, mortality, inflation):
        years = max(len(rates) for _, rates in self.lapses)
        lapses = [
            (name, year + 1, rates[min(year, len(rates) - 1)]) for name, rates in self.lapses for year in range(years)
        ]
        tables = self.tables | {
            "policies": pd.DataFrame(self.policies).assign(
                issue_date=TODAY - pd.DateOffset(years=self.years), exit_date="", status="active"
            ),
            "lapses": pd.DataFrame(lapses, columns=["product", "policy_year", "rate"]),
            "mortality": death_rates(mortality),
            "values": pd.DataFrame(self.values, columns=["product", "anniversary", "reserve", "surrender_value"]),
            "curve": pd.DataFrame({"term": [1, 30], "spot_rate": self.market_rate}),
        }
        settings = {"assumptions": {"expense": 0, "inflation": inflation, "products": self.assumptions}}
        settings |= {"contract_tables": "values.csv"} if self.values else {}
        by_step = valued(folder, tables, self.products, **settings).position.projection.cash_flows("month")
        return by_step.set_index(["product", "month"])


def death_rates(table):
    return table.mort_rate.rename("q").reset_index()


def inflation(p):
    return p.inflation_rate if "inflation_rate" in p.refs else p.expense_basis("inflation_rate")


def by_year(rate, months):
    return [rate(t) for t in range(0, months, 12)]


def term_life(book, p):
    product = {"kind": "term", "term_years": p.policy_term(), "surrender": "none"}
    if p.proj_len() > p.term_months():
        # jplib's premium is a policy fee and a rate. The fee is a loading, scaled as the net premium is to the rate.
        net_premium = p.mort_table_mean(p.age(0), p.policy_term())
        fee = net_premium * p.policy_fee_m() / (p.premium_mth_pp(0) - p.policy_fee_m())
        product |= {"renew_to_age": p.renew_ceiling(), "loadings": {"maintenance": fee}}
    row = {
        "sum_assured": p.sum_assured(),
        "premium_mode": MODES[p.premium_mode()],
        "instalment_premium": p.prem_due_pp(0),
    }
    book.policy(
        p, product, row, by_year(p.lapse_rate, p.proj_len()), {"claims_death": "claims", "claims_lapse": "surrenders"},
        mortality=p.mort_be_factor, expense=p.expense_maint, commission=[0, p.comm_renewal_rate], renewal=1 - p.decline_base,
    )  # fmt: skip
    book.rider("claim_expenses", p.expense_claim, event="death")


def income_guarantee(book, p):
    income = {"event": "death", "paid": "monthly", "guaranteed_months": p.guar_m()}
    product = {
        "kind": "term",
        "to_age": p.expiry_age(),
        "surrender": "none",
        "benefits": [income | {"amount": "monthly_income"}],
    }
    row = {
        "monthly_income": p.annuity_mth(),
        "premium_mode": MODES[p.premium_mode()],
        "instalment_premium": p.prem_due_pp(0),
    }
    lines = {"claims_commutation": "claims"} if p.commutation() else {"claims_annuity": "income_paid"}
    book.market_rate = p.commute_rate  # so that a claim's market value is jplib's commuted value
    book.policy(
        p, product, row, by_year(p.lapse_rate, p.term_m()), lines | {"claims_lapse": "surrenders"},
        mortality=p.mort_be_factor * p.class_factor(), expense=p.expense_maint, commission=[0, p.comm_renewal_rate],
    )  # fmt: skip
    book.rider("claim_expenses", p.expense_claim, event="death")
    if p.commutation():
        book.rider("annuity_expenses", p.expense_annuity, event="death")
    else:
        book.rider("annuity_expenses", p.expense_annuity, "income_paid", **income)


def whole_life(book, p, own_values=True):
    product = {"kind": "whole_life", "premium_years": p.prem_period(), "claims_paid": "year_end"}
    if p.low_cv():
        product |= {"low_value_years": p.prem_period(), "low_value_ratio": p.low_cv_rate()}
    product |= {"surrender_charge": p.acq_dedn_rate, "charge_years": p.prem_period()}
    row = {"sum_assured": p.sum_assured(), "instalment_premium": p.premium_pp(), "guaranteed_rate": p.i_cv}
    lapses = by_year(lambda t: 1 - (1 - p.lapse_rate(t)) * (1 - p.lapse_spike_rate(t)), p.proj_len())
    book.policy(
        p, product, row, lapses, {"claims_death": "claims", "claims_lapse": "surrenders", "dividends": "dividends"},
        mortality=p.mort_be_factor(), expense=p.expense_maint, commission=[0, p.comm_renewal_rate],
    )  # fmt: skip
    if own_values:
        book.surrender_values(map(p.cv_pp, range(p.proj_years() + 1)), p.sum_assured())
    book.rider("claim_expenses", p.expense_claim, event="death")


def endowment(book, p):
    """lapsebook calculates the surrender values."""
    product = {
        "kind": "endowment",
        "term_years": p.policy_term(),
        "premium_years": p.prem_term(),
        "claims_paid": "year_end",
    }
    product |= {"surrender_charge": p.surr_charge_pp(0) / p.sum_assured(), "charge_years": p.prem_term()}
    row = {"sum_assured": p.sum_assured(), "instalment_premium": p.premium_pp(), "guaranteed_rate": p.i_cv}
    row["policy_loan"], product["loan_rate"] = p.loan_pp(book.years), p.i_loan
    if p.cell() == "education":
        p.waiver.value = False  # on the death of the parent, who is a second life
        product["benefits"] = [{"event": "survival", "times": p.benefit_schedule()}, {"event": "survival"}]
    lines = {"claims_death": "claims", "claims_lapse": "surrenders", "claims_maturity": "maturities"}
    book.policy(
        p, product, row, by_year(p.lapse_rate, p.proj_len()), lines,
        mortality=p.mort_be_factor(), expense=p.expense_maint, commission=[0, p.comm_renewal_rate],
    )  # fmt: skip
    book.rider("claim_expenses", p.expense_claim, event="death")


def medical(book, p):
    def days(t):
        return p.inc_rate_mth(t) * p.d_ben(t)

    def operations(t):
        return p.inc_rate_mth(t) * (p.surg_ih_eff(t) * p.surg_mult_ih() + p.surg_op_per_hosp * p.surg_mult_op())

    product = {"kind": "medical"}
    if p.chassis() == "teiki":  # jplib renews everyone, at the same premium
        product["to_age"] = p.expiry_age()
    if limited := p.prem_period_type() == "to_65":
        years = p.prem_end_month() // 12
        product |= {"premium_years": years, "low_value_years": years, "low_value_ratio": 0}
    row = {"daily_benefit": p.daily_amount(), "premium_mode": "monthly", "instalment_premium": p.premium_mth_pp()}
    product["benefits"] = [benefit := {"event": "claim", "amount": "daily_benefit"}]
    book.policy(
        p, product, row, by_year(p.lapse_rate, p.proj_len()), {"claims_hosp": "claims", "claims_lapse": "surrenders"},
        mortality=p.mort_be_factor, expense=12 * p.expense_maint, commission=[0, p.comm_renewal_rate],
    )  # fmt: skip
    benefit["rates"] = book.claim_rates(p, "days", days)
    if limited:
        book.surrender_values(by_year(p.cv_pp, p.proj_len() + 1), p.daily_amount())
    stays = book.claim_rates(p, "stays", p.inc_rate_mth)
    book.rider("claims_surgery", p.daily_amount(), event="claim", rates=book.claim_rates(p, "operations", operations))
    book.rider("claim_expenses", p.expense_claim, event="claim", rates=stays)
    if p.adv_rider():
        book.rider("claims_advanced", p.adv_sev * (1 + p.adv_topup_rate), event="claim", rates=p.adv_freq)
    if p.lump_rider():
        book.rider("claims_lump", p.lump_amount, event="claim", rates=stays)


def individual_annuity(book, p):
    benefits = [
        {"event": "annuity", "amount": "annual_annuity"},
        {"event": "death", "amount": "premiums_paid", "times": p.db_ratio()},
    ]
    product = {
        "kind": "annuity",
        "to_age": p.annuity_start_age(),
        "premium_years": p.premium_term_y(),
        "benefits": benefits,
    }
    product |= {"annuity_years": p.payout_term_y(), "lump_sum_share": p.commute_rate()}
    if p.payout_form() != "certain":
        product |= {"annuity_years": p.guar_term_y(), "annuity_mortality": "annuitants.csv"}
        book.tables["annuitants"] = death_rates(p.data.mort_table().loc[p.mort_table_name(p.annuitisation_t())])
    row = {
        "annual_annuity": p.annuity_amount_pp(),
        "instalment_premium": p.premium_pp(),
        "guaranteed_rate": p.int_rate_payout(),
    }
    lines = {"claims_commutation" if p.commute_rate() else "claims_annuity": "annuities"}
    lines |= {"claims_death": "claims", "claims_lapse": "surrenders"}
    deferred, in_payment = p.expense_basis("expense_maint_defer"), p.expense_basis("expense_maint_payout")
    book.policy(
        p, product, row, by_year(p.lapse_rate, p.annuitisation_t()), lines,
        mortality=p.mort_be_factor(0), annuity_mortality=p.mort_be_factor(p.annuitisation_t()),
        expense=in_payment, commission=[0, p.expense_basis("comm_renewal_rate")],
    )  # fmt: skip
    book.surrender_values(map(p.cv_pp, range(p.annuitisation_y() + 1)), p.annuity_amount_pp())
    book.rider("claim_expenses", p.expense_basis("expense_claim"), event="death")
    book.rider("expenses", 1, "expenses", deferred - in_payment, event="death")  # a rider ends as the annuity starts


class TieOut:
    """Some `points` of the jplib model that `enter` is named after, valued so many `years` after issue.

    `theirs` has each point's cash flows by month from 0, for a policy in force then. `ours` has each product's.
    """

    def __init__(self, folder, enter, points, years=0, **options):
        (path,) = (LIBRARIES / "jplib" / "products" / enter.__name__).glob("*_JP_S")
        model, book, self.theirs = modelx.read_model(path), Book(years), {}
        for point in points:
            enter(book, p := model.Projection[point], **options)
            flows = p.result_cf()[12 * years :].reset_index(drop=True) / p.pols_if(12 * years)
            self.theirs[point] = flows.filter(regex="^(?!pols_|annuities_if|net_cf)")
        mortality = model.Data.mort_table()
        if enter is individual_annuity:
            mortality = mortality.loc[p.mort_table_name(0)]
        self.ours = book.cash_flows(folder, mortality, inflation(p)).rename(lambda month: month - 1, level="month")
        self.lines, self.policies = book.lines, pd.DataFrame(book.policies).set_index("policy_id")
        model.close()

    def pair(self, point, line):
        """lapsebook's amounts and jplib's, by month. A line that was not entered is 0 in lapsebook.

        What is paid at issue, or on the anniversary, is past at the valuation date, so those lines start a month later.
        """
        parts = {product: self.ours.loc[product, name] for product, name in self.lines.get((point, line), [])}
        pair = pd.DataFrame({"theirs": self.theirs[point][line], "ours": pd.DataFrame(parts).sum(axis=1)}).fillna(0)
        pair = pair[1:] if line in ("premiums", "commissions", "expenses") else pair
        return pair.ours, pair.theirs

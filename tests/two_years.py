"""A company small enough to walk by hand."""

from helpers import write

RUN = """
valuation_date: 2026-03-31
census: census.csv
products: products.yml
lapse_basis: basis.csv
curve: curve.csv
accounts: accounts.yml
mortality: {unisex: q.csv}
scenarios: {count: 4}
dynamic_lapse: {model: none}
assumptions: {expense: 0, tax: 0.3}
volatilities: published
capital: {preset: solvency2, required: {multiple: 0}, cost_of_capital: 0}
"""
HEAD = "policy_id,issue_date,exit_date,status,product,issue_age,sex,sum_assured,guaranteed_rate\n"
STAYS, LEAVES = "A,2018-03-31,,active,E,40,M,1000000,0\n", "B,2018-03-31,{},E,40,M,1000000,0\n"
ACCOUNTS = """
date: 2026-03-31
unit: 1000
opening: {net_assets: 100, contingency_reserve: 50, held_to_maturity_gains: 200}
closing: {net_assets: 128, contingency_reserve: 50, held_to_maturity_gains: 150, equities: 10, bonds: {10: 2000}}
year: {investment_income: 60, planned_yield: 4%, shareholder_dividends: 14, opening_business: {surrenders: 1000}, new_business: {}}
"""


def two_years(tmp_path):
    """Two endowments of 1,000,000 at no interest, with three years to run. Rates are 3%, and one surrenders unexpectedly."""
    write(tmp_path, HEAD + STAYS + LEAVES.format(",active"), "last.csv")
    write(tmp_path, HEAD + STAYS + LEAVES.format("2026-03-31,surrender"), "census.csv")
    write(tmp_path, "products: {E: {kind: endowment, term_years: 10, single_premium: true}}", "products.yml")
    write(tmp_path, "product,policy_year,rate\nE,1,0\n", "basis.csv")
    write(
        tmp_path,
        "date,term,spot_rate\n" + "".join(f"{y}-03-31,{t},0.03\n" for y in (2025, 2026) for t in (1, 30)),
        "curve.csv",
    )
    write(tmp_path, "age,q\n" + "".join(f"{age},0\n" for age in range(100)), "q.csv")
    write(tmp_path, ACCOUNTS, "accounts.yml")
    write(
        tmp_path,
        RUN.replace("2026", "2025").replace("census.csv", "last.csv").replace("accounts: accounts.yml", ""),
        "2025.yml",
    )
    return write(tmp_path, RUN + "opening: 2025.yml", "run.yml")

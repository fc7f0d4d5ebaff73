"""The present value of profits of simulated books, on the basis that their experience gives and on the rates that were planted.

Run `python benchmarks/past_add_on.py`. The lapses are drawn here, with no formula of the library's.
Each book has 30,000 savings policies, whose lapses follow an arctan with a cap of 18% at the bank and 6% at the agents.
The valuation is given that model, so what is left is the error of the base rates net of the past add-on.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import lapsebook as lb

POLICIES, SEEDS = 30_000, range(1, 5)
MONTHS = pd.date_range("2012-04-01", "2026-03-01", freq="MS")
PATHS = {  # the market rate, by month
    "A fast rise at the end": {0: 0.008, 48: 0.001, 100: 0.001, 131: 0.004, 167: 0.026},
    "A rise that falls back": {0: 0.008, 48: 0.001, 110: 0.002, 130: 0.03, 145: 0.03, 167: 0.012},
    "A slow rise": {0: 0.002, 167: 0.026},
}
PRODUCTS = {
    "life": {"kind": "whole_life", "single_premium": True},
    "single": {"kind": "endowment", "term_years": 15, "single_premium": True},
    "level": {"kind": "endowment", "term_years": 20, "premium_mode": "monthly"},
}
LEVELS, CAPS, GUARANTEES = {"life": 0.03, "single": 0.035, "level": 0.05}, {"bank": 0.18, "agent": 0.06}, (0.0025, 0.01)
SHAPE = {"midpoint": 0.015, "steepness": 200}
RUN = {
    "valuation_date": "2026-03-31",
    "census": "census.csv",
    "products": "products.yml",
    "curve": "curve.csv",
    "market_rates": "rates.csv",
    "mortality": "stand_in",
    "volatilities": "published",
    "step": "year",
    "scenarios": {"count": 50},
    "study": {"by": ["product"]},
    "splits": {"candidates": ["channel", "cohort"]},
    "dynamic_lapse": {
        "model": "arctan",
        "by": ["channel"],
        "arctan": {"cap": CAPS["agent"], **SHAPE},
        "segments": [{"where": {"channel": "bank"}, "arctan": {"cap": CAPS["bank"]}}],
    },
    "capital": {"preset": "japan_esr"},
    "assumptions": {"expense": 5000},
}


def base_rate(level, policy_year):
    return level * (0.8 + 0.8 * 0.7 ** (policy_year - 1))


def add_on(cap, spread):
    middle = np.arctan(SHAPE["steepness"] * SHAPE["midpoint"])
    return cap * (np.arctan(SHAPE["steepness"] * (spread - SHAPE["midpoint"])) + middle) / (np.pi / 2 + middle)


def census(rates, seed):
    """The guarantee is low for those sold in the middle years, who are thus a closed cohort."""
    rng = np.random.default_rng(seed)
    product, channel = rng.choice(list(LEVELS), POLICIES), rng.choice(list(CAPS), POLICIES)
    sold = rng.integers(0, len(MONTHS) - 3, POLICIES)
    guaranteed = np.where((sold >= 60) & (sold < len(MONTHS) - 24), *GUARANTEES)
    level, cap = pd.Series(product).map(LEVELS).to_numpy(), pd.Series(channel).map(CAPS).to_numpy()
    left = np.full(POLICIES, -1)
    for month, rate in enumerate(rates):
        yearly = base_rate(level, np.maximum(month - sold, 0) // 12 + 1) + add_on(cap, rate - guaranteed)
        left[(left < 0) & (sold <= month) & (rng.random(POLICIES) > (1 - yearly) ** (1 / 12))] = month
    dates = {"issue_date": MONTHS[sold], "exit_date": (MONTHS[left] + pd.Timedelta(days=14)).where(left >= 0)}
    labels = {"product": product, "channel": channel, "cohort": np.where(guaranteed < 0.005, "low", "high")}
    terms = {"guaranteed_rate": guaranteed, "issue_age": 45, "sex": "F", "sum_assured": 5_000_000}
    status = np.where(left >= 0, "surrender", "active")
    return pd.DataFrame({"policy_id": np.arange(POLICIES), "status": status, **dates, **labels, **terms})


def planted_basis():
    """The rates at a market rate of 0."""
    rows = [
        (product, channel, cohort, year, base_rate(level, year) + add_on(cap, -guaranteed))
        for product, level in LEVELS.items()
        for channel, cap in CAPS.items()
        for cohort, guaranteed in zip(("low", "high"), GUARANTEES, strict=True)
        for year in range(1, 21)
    ]
    return pd.DataFrame(rows, columns=["product", "channel", "cohort", "policy_year", "rate"])


def profits(run):
    return lb.value(run, capital=False).summary.set_index("item")["value"][["pvfp_ce", "tvog"]] @ [1, -1]


def error(path, seed):
    rates = np.interp(np.arange(len(MONTHS)), list(path), list(path.values()))
    tables = {
        "census": census(rates, seed),
        "planted": planted_basis(),
        "rates": pd.DataFrame({"date": [*MONTHS, pd.Timestamp("2026-03-31")], "rate": [*rates, rates[-1]]}),
        "curve": pd.DataFrame({"term": [1, 10, 30], "spot_rate": rates[-1]}),
    }
    with tempfile.TemporaryDirectory() as name:
        for stem, table in tables.items():
            table.to_csv(Path(name, f"{stem}.csv"), index=False)
        for stem, settings in {"run": RUN, "products": {"products": PRODUCTS}}.items():
            Path(name, f"{stem}.yml").write_text(yaml.safe_dump(settings), encoding="utf-8")
        run = lb.load_run(Path(name, "run.yml"))
        truth = run.changed({"lapse_basis": "planted.csv", "dynamic_lapse.observed_rate": 0})
        return profits(run) / profits(truth) - 1


if __name__ == "__main__":
    for name, path in PATHS.items():
        errors = [error(path, seed) for seed in SEEDS]
        print(f"{name}: mean error {np.mean(errors):+.1%}, from {min(errors):+.1%} to {max(errors):+.1%}", flush=True)

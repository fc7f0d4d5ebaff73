"""How often the fitted intervals hold a planted response, and how often a test finds a difference that is not there.

Run `python benchmarks/response_coverage.py [BOOKS]`. The lapses are drawn here, with no formula of the library's.
"""

import sys

import numpy as np
import pandas as pd

from lapsebook.behaviour.fitting.departures import clearest_departure
from lapsebook.behaviour.fitting.segments import fit_response
from lapsebook.behaviour.models import Arctan
from lapsebook.behaviour.response import Response

RATES = np.interp(np.arange(60) / 4, [0, 4, 6, 8, 11, 15], [0.012, 0.004, 0.022, 0.008, 0.003, 0.028])  # by quarter
DIFFERENT, ALIKE = {"bank": 0.24, "agent": 0.08, "level": 0.03}, dict.fromkeys(("bank", "agent", "level"), 0.12)
CASES = {
    "Segments differ": (DIFFERENT, 0, 0),
    "Segments differ, with burn-out": (DIFFERENT, 20, 0),
    "The same, with shocks of 5%": (DIFFERENT, 20, 0.05),
    "No difference": (ALIKE, 0, 0),
    "No difference, with shocks of 5%": (ALIKE, 0, 0.05),
}


def add_on(rows: pd.DataFrame, market_rate: object, caps: dict[str, float], burn_out: float) -> pd.Series:
    curve = (np.arctan(120 * (market_rate - rows["guaranteed_rate"] - 0.02)) + np.arctan(2.4)) / (
        np.pi / 2 + np.arctan(2.4)
    )
    return rows["channel"].map(caps) * curve * np.exp(-burn_out * rows["spread_lived"])


def book(seed: int, caps: dict[str, float], burn_out: float, shock: float) -> pd.DataFrame:
    """Five cohorts of 2,000 in each channel. One shock to the base rates is common to a year, and one is each channel's own."""
    rng = np.random.default_rng(seed)
    cohorts = [(0, 0.015), (8, 0.0025), (20, 0.01), (32, 0.0025), (48, 0.0075)]
    rows = [
        (
            channel,
            rate,
            RATES[now],
            now // 4,
            np.maximum(RATES[sold:now] - rate, 0).sum() / 4,
            min((now - sold) // 4, 3),
        )
        for channel in caps
        for sold, rate in cohorts
        for now in range(sold, len(RATES))
    ]
    cells = pd.DataFrame(rows, columns=["channel", "guaranteed_rate", "market_rate", "year", "spread_lived", "segment"])
    channel = pd.factorize(cells["channel"])[0]
    shocks = (rng.standard_normal(15)[:, None] + rng.standard_normal((15, 3)))[cells["year"], channel] * shock / 2**0.5
    base = (0.06 - 0.008 * cells["segment"] + 0.005 * channel) * (1 + shocks)
    lapses = rng.poisson(-500 * np.log1p(-base - add_on(cells, cells["market_rate"], caps, burn_out)))
    return cells.assign(central_exposure=500.0, exposure=500 + lapses / 2, lapses=lapses)


def trial(seed: int, caps: dict[str, float], burn_out: float, shock: float) -> dict[str, float]:
    cells = book(seed, caps, burn_out, shock)
    fit = fit_response(cells, Response(Arctan(), ("channel",)), ["burn_out"] if burn_out else [])
    today = cells[cells["market_rate"] == RATES[-1]].assign(policies=1)
    true = add_on(today, 0.028, caps, burn_out).groupby(today["channel"]).mean()
    found = fit.add_ons(today, 0.028).set_index("channel")
    result = {"split": fit.split is not None, **true.between(found["lower"], found["upper"])}
    result["departure"] = clearest_departure(cells, fit.chosen, fit.by) is not None
    for row in fit.parameters.query("name == 'burn_out'").itertuples():
        result["burn_out"] = not (burn_out < row.lower or burn_out > row.upper)
    return result


if __name__ == "__main__":
    books = int(sys.argv[1]) if sys.argv[1:] else 150
    for name, case in CASES.items():
        shares = pd.DataFrame([trial(seed, *case) for seed in range(books)]).astype(float).mean()
        print(f"{name}: " + ", ".join(f"{key} {share:.1%}" for key, share in shares.items()), flush=True)

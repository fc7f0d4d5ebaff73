"""How much of the demo's TVOG rests on volatility beyond the last swaption's expiry, which no quote supports.

Each row multiplies the volatility of rates from year 20 on. All fit the quotes equally, and share their random numbers.
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd

import lapsebook as lb
from lapsebook.cache import Cache
from lapsebook.market import market
from lapsebook.market.calibration import calibrate
from lapsebook.market.g2 import Stepped

LAST_EXPIRY, FAR, SEEDS = 20, 50, (1, 2, 3)


def figures(position, multiple, seed):
    def damped(curve, surface):
        model = calibrate(curve, surface)
        levels, changes = model.multiplier.levels, model.multiplier.changes
        return replace(model, multiplier=Stepped((*levels, levels[-1] * multiple), (*changes, LAST_EXPIRY)))

    with patch.object(market, "calibrate", damped):
        position = replace(position, market=replace(position.market, seed=seed, cache=Cache()), cache=Cache())
        paths, found = position.scenarios, position.projection
    rate, weight = paths.par_rate("JPY", 10)[12 * FAR], paths.deflator[12 * FAR]
    return {
        "median rate, %": 100 * np.median(rate),
        "weighted by the deflator, %": 100 * np.average(rate, weights=weight),
        "forward rate, %": 100 * paths.forward.par_rate("JPY", 10)[12 * FAR, 0],
        "tvog, 億円": found.total("tvog") / 1e8,
        "pvfp_ce, 億円": found.total("pvfp_ce") / 1e8,
    }


if __name__ == "__main__":
    demo = lb.load_run().position
    rows = {(multiple, seed): figures(demo, multiple, seed) for multiple in (1, 0.5, 0) for seed in SEEDS}
    print(pd.DataFrame(rows).T.groupby(level=0, sort=False).mean().round(3).to_string())

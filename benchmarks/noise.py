"""The TVOG's spread over seeds, against that of release 0.1.0 at monthly steps, and how often its stated interval misses.

Each side values its own demo. For a quicker look: `python benchmarks/noise.py SEEDS step=year demo.policies=3000`.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Ratio, released

SEEDS = 200
RELEASED_SHARE = 5  # the release is slow, and only its spread is wanted, so it has one seed in so many


def by_seed(seeds, overrides):
    """The TVOG and its stated error, by product and in total, and the price of a straddle on the ten-year rate."""
    import lapsebook as lb

    demo = lb.load_run(overrides=overrides)
    for seed in range(1, seeds + 1):
        run = demo.changed({"scenarios.seed": seed})
        found, paths = lb.value(run, capital=False), run.market.scenarios(10)
        yield from found.by_product()[["product", "tvog", "tvog_error"]].itertuples(index=False)
        yield "total", *found.summary.set_index("item").loc["tvog", ["value", "standard_error"]]
        yield "straddle", (paths.deflator[-1] * np.abs(paths.par_rate("JPY", 10)[-1] - 0.04)).mean(), 0


def measure(_folder, seeds=SEEDS, changes=()):
    def side(environment, *arguments):
        code = f"import json, noise; print(json.dumps(list(noise.by_seed(*{arguments!r}))))"
        options = {"cwd": Path(__file__).resolve().parent, "env": os.environ | environment}
        done = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=True, **options)
        return pd.DataFrame(json.loads(done.stdout), columns=["name", "value", "error"]).set_index("name")

    overrides = {"opening": None, **dict(changes)}
    ours = side({}, seeds, overrides)
    theirs = side({"PYTHONPATH": str(released())}, seeds // RELEASED_SHARE, {"step": "month"} | overrides)
    one, other = (each.loc["straddle", "value"] for each in (ours, theirs))
    assert abs(one.mean() - other.mean()) < 4 * np.hypot(one.sem(), other.sem()), "the two sides' prices differ"
    spreads = (each.loc["total", "value"].std() for each in (ours, theirs))
    yield Ratio("The TVOG's spread over seeds, against the release's", *spreads, "yen", at_most=0.5)
    most = 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / seeds)  # chance takes a true 5% beyond this about once in 100 times
    for name, rows in ours[ours["error"] > 1].groupby("name", sort=False):
        misses = ((rows["value"] - rows["value"].mean()).abs() > 1.96 * rows["error"]).sum()
        yield Ratio(f"{name}: outside the 95% interval", misses, seeds, "seeds", at_most=round(most, 3))
        yield Ratio(f"{name}: stated error over spread", rows["error"].mean(), rows["value"].std(), "yen", at_most=2)


if __name__ == "__main__":
    pairs = (each.split("=") for each in sys.argv[2:])
    for ratio in measure(None, int(sys.argv[1]), [(key, int(text) if text.isdigit() else text) for key, text in pairs]):
        print(ratio)

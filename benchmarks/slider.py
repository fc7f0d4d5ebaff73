"""The demo behind a slider under default settings, beside the first release at monthly steps; and what the speed costs in accuracy."""

import sys
from itertools import count

from harness import Ratio, apart, best_time, released

MODELS = ("arctan", "parabolic", "acam", "exponential", "threshold")


def revaluations(source=None):
    """The time from a changed run file to the summary. Each move goes to a value that has not been seen before."""
    if source:
        sys.path.insert(0, str(source))
    import lapsebook as lb

    assert source is None or lb.__file__.startswith(str(source))
    run, moves = lb.load_run(overrides={"step": "month"} if source else {}), count(1)
    in_force = lb.value(run, capital=False).by_product()["policies"].sum()

    def seconds(key, start):
        def move():
            return lb.value(run.changed({key: start * (1 + next(moves) / 101)}), capital=False).summary

        return best_time(move, 3 if source else 8)[0]

    times = {"dynamic": seconds("dynamic_lapse.arctan.cap", 0.12), "base": seconds("assumptions.lapse_scale", 1)}
    return times | {"policies": in_force}


def profits():
    """By model and product, the mean present value of profits: under default settings, and with every scenario monthly."""
    import lapsebook as lb

    run, found = lb.load_run(), {}
    for model in MODELS:
        position = lb.value(run.changed({"dynamic_lapse.model": model}), capital=False).position
        tables = (position.changed(scenario_step=step).projection.by_product() for step in ("year", "month"))
        found[model] = [table.set_index("product").eval("pvfp_ce - tvog") for table in tables]
    return found


def measure(_folder):
    for model, (quick, full) in apart(profits).items():
        gap = quick - full
        yield Ratio(f"Profits under {model}: gap from fully monthly", abs(gap.sum()), full.sum(), "yen", at_most=1e-3)
        worst = (gap / full).abs().idxmax()
        print(f"       The widest for a product is {gap[worst] / full[worst]:+.3%}, for {worst}.")
    then, now = apart(revaluations, released()), apart(revaluations)
    for name, slider in (("dynamic", "a dynamic-lapse parameter"), ("base", "every base lapse rate")):
        speeds = (each["policies"] / each[name] for each in (now, then))
        label = f"Moving {slider} takes {now[name]:.2f} s, against {then[name]:.2f} s at the first release"
        yield Ratio(label, *speeds, "policies in force a second", at_least=10)

"""The walk and its sensitivities from CSV files of ten million policies in force, beside one million.

Steps are annual and there are 20 scenarios, so that it can be afforded. Other sizes: python benchmarks/walk.py 100000 1000000
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from harness import Ratio, apart, peak_megabytes

AT_ONCE = 200_000  # policies in force at the close, in one draw
BOTH_YEARS = {
    "step": "year",
    "scenarios.count": 20,
    "lapse_basis": "data/previous_basis.json",
    "dynamic_lapse.observed_rate": 0.01,
    "dynamic_lapse.observed_dollar_rate": 0.03,
}


def write_company(folder, sizes):
    """The demo's workspace, with two policy files for each size, and its accounts scaled to suit. It gives each size's overrides.

    One draw of policies is repeated under new ids, with each copy's accounts, accrued dividends and loans moved by up to 5%.
    Those policies then all differ, as they would in a real file, and they take most of the time.
    """
    import re

    import numpy as np
    import pandas as pd
    import pyarrow as pa
    from pyarrow import csv

    from lapsebook.demo.census import LAST_DAY, OPENING_DAY
    from lapsebook.demo.company import generated_census
    from lapsebook.report.pack.workspace import create_workspace

    create_workspace(folder)
    in_demo = (pd.read_csv(folder / "data" / "census.csv", usecols=["status"])["status"] == "active").sum()
    at_once, accounts = min(AT_ONCE, *sizes), (folder / "data" / "accounts.yml").read_text(encoding="utf-8")
    opening, closing = (generated_census(int(at_once * 55_000 / in_demo), 1, day) for day in (OPENING_DAY, LAST_DAY))
    mains = closing["main_policy_id"].fillna(closing["policy_id"])  # a rider stays with its main policy
    chosen = pd.Series(closing["status"] == "active").groupby(mains, sort=False).sum()
    chosen = chosen[chosen.cumsum() <= at_once]
    closing = closing[mains.astype(object).isin(chosen.index) & ~(closing["exit_date"] <= "2025-03-31")]
    opening = opening[opening["policy_id"].astype(object).isin(closing["policy_id"])]
    rng, overrides = np.random.default_rng(1), {}

    def copy(rows, number):
        ids = {
            name: rows[name].astype("str").str.replace("D00", f"D{number:02}")
            for name in ("policy_id", "main_policy_id")
        }
        amounts = ("account_value", "accrued_dividend", "policy_loan")
        moved = {name: (rows[name] * rng.uniform(0.95, 1.05, len(rows))).round() for name in amounts}
        rows = rows.assign(**ids, **moved).astype(dict.fromkeys(("issue_date", "exit_date"), "date32[pyarrow]"))
        return pa.Table.from_pandas(rows, preserve_index=False)

    for size in sizes:
        for name, rows in ((f"{size}_2025.csv", opening), (f"{size}.csv", closing)):
            with (folder / name).open("wb") as file:
                for number in range(size // at_once):
                    csv.write_csv(
                        copy(rows, number), file, csv.WriteOptions(include_header=not number, quoting_style="none")
                    )
        scaled = re.sub(r"(?m)^unit: .*$", f"unit: {size / in_demo}", accounts)
        (folder / f"{size}.yml").write_text(scaled, encoding="utf-8")
        overrides[size] = BOTH_YEARS | {
            "census.file": f"{size}.csv",
            "assumptions.lapse_scale": 1.02,
            "opening.changes": BOTH_YEARS | {"census.file": f"{size}_2025.csv"},
        }
    return overrides


def walk(run_file, overrides):
    """Reading and checking both files, the walk with its checks and its reconciliation of policies, and all 14 cases."""
    from collections import Counter

    from lapsebook import progress
    from lapsebook.chapters.run import open_run
    from lapsebook.inputs.accounts import read_accounts
    from lapsebook.run.validation import validate_inputs

    stages, last, cpu = Counter(), [time.perf_counter()], time.process_time()

    def clock(doing, _done, _total):
        last.append(time.perf_counter())
        stages[doing] += last[-1] - last[-2]

    with progress.listening(clock):
        validate_inputs(run := open_run(run_file, overrides), only=["walk"])
        # A run file may not name them, since they would be taken for a user's accounts beside the demo's policies.
        accounts = read_accounts((run_file.parent / overrides["census.file"]).with_suffix(".yml"))
        embedded = replace(run.embedded, accounts=accounts)
        lines, cases = embedded.walk().set_index("line"), embedded.sensitivities().set_index("case")["change"]
        policies, checks = embedded.movement().set_index("movement")["rows"], embedded.checks()
    assert all(check.passed for check in checks if "unexplained" in check.name or "last step" in check.name)
    assert not policies[["vanished", "appeared"]].any() and cases.notna().all()
    figures = lines.loc["opening", "vif"], lines.loc["closing", "vif"], cases["rates_up"], cases["expenses_down"]
    return {
        "seconds": time.perf_counter() - last[0],
        "cpu": time.process_time() - cpu,
        "memory": peak_megabytes(),
        "policies": policies["closing"],
        "figures": figures,
        "stages": stages,
    }


def compile_kernels():
    import lapsebook as lb

    lb.load_run(overrides={"demo.policies": 500, "scenarios.count": 4, "step": "year"}).embedded.walk()


def measure(folder, sizes=(1_000_000, 10_000_000)):
    overrides, times = apart(write_company, folder, sizes), sizes[1] / sizes[0]
    apart(compile_kernels)
    small, large = (apart(walk, folder / "run.yml", overrides[size]) for size in sizes)
    for size, each in zip(sizes, (small, large), strict=True):
        assert abs(each["policies"] / size - 1) < 1e-3
        stages = ", ".join(f"{name} {seconds:.0f} s" for name, seconds in each["stages"].most_common(8))
        print(f"       {size:,} policies: {each['cpu']:.0f} s of CPU, {each['memory']:.0f} MB. {stages}")
    assert all(abs(two / one / times - 1) < 0.05 for one, two in zip(small["figures"], large["figures"], strict=True))
    name = f"The walk and its sensitivities, {sizes[1]:,} / {sizes[0]:,} policies"
    yield Ratio(name, large["seconds"], small["seconds"], "s", at_most=1.2 * times)
    yield Ratio("Its peak memory, against 6 GB", large["memory"], 6144, "MB", at_most=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as made:
        for ratio in measure(Path(made), tuple(map(int, sys.argv[1:]))):
            print(ratio)

"""A study, a basis and `lapsebook check` with 10,000 segments on 200,000 policies, beside the same book by product."""

import time

from harness import Ratio, apart, peak_megabytes

POLICIES, BRANCHES = 200_000, 70
MANY = ["product", "channel", "branch"]


def write_company(folder, policies=POLICIES, branches=BRANCHES):
    """The demo company, with each channel cut in three, and a branch for each policy. A rider has its main policy's."""
    import re

    import numpy as np

    from lapsebook.demo.company import generated_census
    from lapsebook.report.pack.workspace import create_workspace
    from lapsebook.report.workbook import csv_bytes

    create_workspace(folder)
    census, rng = generated_census(policies, 1), np.random.default_rng(1)
    main = np.arange(policies) - census["main_policy_id"].notna().to_numpy()
    census["channel"] = census["channel"].astype(str) + rng.choice(["", " 2", " 3"], policies)[main]
    census["branch"] = rng.choice([f"B{number:03}" for number in range(branches)], policies)[main]
    (folder / "data" / "census.csv").write_bytes(csv_bytes(census))
    text = re.sub(r"(?m)^(opening|accounts|bonds):.*$", "", (folder / "run.yml").read_text(encoding="utf-8"))
    (folder / "run.yml").write_text(text, encoding="utf-8")


def work(run_file, by):
    """All that `check` does, then the study's table, and the basis with its checks, which write it and read it back."""
    from lapsebook.chapters.run import load_run
    from lapsebook.report.pack.chapters import find_chapters, sort_chapters

    start = time.perf_counter()
    run = load_run(run_file, {"study.by": by})
    sort_chapters(run, find_chapters(run_file.parent))
    table, checks = run.experience.study().table, run.review.checks()
    seconds = time.perf_counter() - start
    assert all(check.passed for check in checks)
    totals = table.groupby(["product", "policy_year"])[["exposure", "lapses"]].sum()
    return {
        "seconds": seconds,
        "memory": peak_megabytes(),
        "totals": totals,
        "segments": len(run.review.basis.segments),
    }


def measure(folder):
    apart(write_company, folder)
    few, many = (apart(work, folder / "run.yml", by) for by in (["product"], MANY))
    gaps = few["totals"].sub(many["totals"], fill_value=0).abs().max()
    yield Ratio("largest gap in the lapses of a product's policy year", gaps["lapses"], 1, "lapses", at_most=0)
    yield Ratio("largest gap in its exposure", gaps["exposure"], 1, "years", at_most=1e-6)
    yield Ratio("segments in the basis", many["segments"], 1, "segments", at_least=10_000)
    yield Ratio(
        "study, basis and check, by three columns / by product", many["seconds"], few["seconds"], "s", at_most=5
    )
    yield Ratio("peak memory, by three columns / by product", many["memory"], few["memory"], "MB", at_most=5)

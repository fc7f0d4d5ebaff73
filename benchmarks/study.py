"""The lapse study by product and policy year, on a million demo policies, beside actxps."""

from harness import Ratio, apart, best_time, peak_megabytes

END = "2026-03-31"
POLICIES = 1_000_000


def write_census(path, policies):
    import lapsebook as lb
    from lapsebook.report.workbook import csv_bytes

    census = lb.load_run(
        overrides={"demo.policies": policies + policies // 100, "study.bands": {}, "splits": None}
    ).census
    # So that both sides must agree exactly, some dates are avoided. actxps leaves out a policy year whose only day
    # is the study's last, and it takes 29 February for 1 March, at issue and at exit.
    issued, left = (100 * census[name].dt.month + census[name].dt.day for name in ("issue_date", "exit_date"))
    census = census[~issued.isin([331, 229]) & (left != 229)].head(policies)
    # actxps knows no riders, so each is a policy of its own.
    census = census.drop(columns=["main_policy_id", "left_with_main_policy"], errors="ignore")
    # actxps takes one status as the event.
    path.write_bytes(csv_bytes(census.assign(status=census["status"].mask(census["status"] == "lapse", "surrender"))))


def timings(read, study):
    """From CSV first, so that the peak memory is that of a user's one run."""
    study(read())
    memory = peak_megabytes()
    from_csv, cells = best_time(lambda: study(read()))
    census = read()
    return {"csv": from_csv, "frame": best_time(lambda: study(census))[0], "memory": memory, "cells": cells}


def ours(path):
    import lapsebook as lb

    def study(census):
        table = lb.lapse_study(census, end=END, by=["product"], anniversary="opening").table
        return {(row.product, row.policy_year): (row.lapses, row.exposure) for row in table.itertuples()}

    return timings(lambda: lb.read_census(path), study)


def peer(path):
    import actxps
    import polars

    def study(census):
        exposed = actxps.ExposedDF.expose_py(
            census, END, target_status="surrender", default_status="active", col_pol_num="policy_id",
            col_term_date="exit_date",
        )  # fmt: skip
        table = exposed.group_by("product", "pol_yr").exp_stats().data
        return {(row["product"], row["pol_yr"]): (row["n_claims"], row["exposure"]) for row in table.to_dicts()}

    dates = {"issue_date": polars.Date, "exit_date": polars.Date}
    return timings(lambda: polars.read_csv(path, schema_overrides=dates), study)


def largest_gap(first, second, place):
    return max(abs(first.get(key, (0, 0))[place] - second.get(key, (0, 0))[place]) for key in first | second)


def measure(folder):
    path = folder / "census.csv"
    apart(write_census, path, POLICIES)
    mine, theirs = apart(ours, path), apart(peer, path)
    yield Ratio(
        "largest gap to actxps in a cell's lapses",
        largest_gap(mine["cells"], theirs["cells"], 0),
        1,
        "lapses",
        at_most=0,
    )
    yield Ratio(
        "largest gap to actxps in a cell's exposure",
        largest_gap(mine["cells"], theirs["cells"], 1),
        1,
        "years",
        at_most=1e-6,
    )
    yield Ratio("study in memory, actxps / lapsebook", theirs["frame"], mine["frame"], "s", at_least=15)
    yield Ratio("study from CSV, actxps / lapsebook", theirs["csv"], mine["csv"], "s", at_least=6)
    yield Ratio("peak memory from CSV, lapsebook / actxps", mine["memory"], theirs["memory"], "MB", at_most=0.5)

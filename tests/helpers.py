import datetime as dt
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lapsebook.report.output import PLOTLY

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "tests" / "cases"
HEADER = "policy_id,issue_date,exit_date,status"


def lapsebook(*arguments, cwd=None, env=None):
    """Run the command line as a user would."""
    command = [sys.executable, "-m", "lapsebook", *map(str, arguments)]
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"} | (env or {})
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", timeout=600)


def write(folder, text, name="input.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def assert_covers(values, errors):
    """Over 100 seeds. A true 95% interval misses more than 11 of them once in 200 times.

    The scrambles share out the level of yen rates, so an error that comes from that alone is overstated by design.
    """
    assert len(values) == 100 and (abs(values - values.mean()) > 1.96 * errors).sum() <= 11
    assert 0.75 < errors.mean() / values.std() < 2


def shown(chart):
    """The figure that a panel's chart widget holds."""
    (output,) = chart.outputs
    return go.Figure({part: output["data"][PLOTLY][part] for part in ("data", "layout")})


def random_census(seed, size=300):
    """Rich in the awkward: leap days, month-ends, and exits on the issue date and on anniversaries."""
    rng = np.random.default_rng(seed)
    rows = []
    for i in range(size):
        issue = dt.date(2011, 1, 1) + dt.timedelta(int(rng.integers(3400)))
        issue = [issue, issue.replace(day=1), dt.date(2012, 2, 29), dt.date(2016, 3, 31)][
            rng.choice(4, p=[0.5, 0.3, 0.1, 0.1])
        ]
        status = str(rng.choice(["active", "surrender", "lapse", "death", "maturity"]))
        exits = [issue + dt.timedelta(int(rng.integers(2500))), anniversary(issue, int(rng.integers(6)))]
        rows.append(
            {
                "policy_id": f"P{i}",
                "issue_date": pd.Timestamp(issue),
                "exit_date": pd.NaT if status == "active" else pd.Timestamp(exits[rng.integers(2)]),
                "status": status,
                "channel": ["agent", "bank", None][rng.integers(3)],
                "band": int(rng.integers(3)),
                "amount": float(rng.integers(1, 1000)),
            }
        )
    return pd.DataFrame(rows)


def anniversary(issue, years):
    try:
        return issue.replace(year=issue.year + years)
    except ValueError:
        return dt.date(issue.year + years, 2, 28)

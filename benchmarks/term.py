"""The model points in force of lifelib's BasicTerm_ME, repeated to a million, at monthly steps beside that vectorised model.

lifelib keeps every month of every quantity, so it takes the million in ten parts, and its memory is that of one part.
"""

import pickle
import sys
from pathlib import Path

from harness import Ratio, apart, best_time, peak_megabytes

POINTS, PARTS = 1_000_000, 10
IN_FORCE = "0 < duration_mth < 12 * policy_term and policy_count > 0"
LINES = {"premiums": "PV Premiums", "claims": "PV Claims", "expenses": "PV Expenses", "commission": "PV Commissions"}


def _model():
    import lifelib
    import modelx

    return modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_ME")


def peer():
    import numpy as np
    import pandas as pd

    model = _model()
    space = model.Projection
    points = space.model_point_table.query(IN_FORCE)

    def work():
        total = 0
        for rows in np.split(np.arange(POINTS) % len(points), PARTS):
            model.clear_all()
            space.model_point_table = points.iloc[rows].set_axis(pd.RangeIndex(len(rows), name=points.index.name))
            total += space.result_pv().sum()
        return total

    seconds, values = best_time(work, 1)
    return {"seconds": seconds, "memory": peak_megabytes(), "values": values}


def write_inputs(folder):
    """Those of the tie-out in the tests, with one row for each model point."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from lifelib_files import basic_term

    counts = _model().Projection.model_point_table.query(IN_FORCE)["policy_count"].to_numpy()
    position = basic_term(folder)[0].position
    points = position.portfolio.policies.iloc[counts.cumsum() - 1].assign(count=counts).drop(columns="policy_id")
    inputs = points, position.portfolio.contracts, position.assumptions, position.scenarios.forward
    (folder / "inputs.pickle").write_bytes(pickle.dumps(inputs))


def ours(folder):
    """Pricing, classing and projecting, from a frame in memory as lifelib's is."""
    import numpy as np

    from lapsebook.projection.engine import project
    from lapsebook.projection.gathering import gather
    from lapsebook.projection.lapse_rules import Observed

    points, contracts, given, forward = pickle.loads((folder / "inputs.pickle").read_bytes())
    policies = points.iloc[np.arange(POINTS) % len(points)].reset_index(drop=True)
    seconds, values = best_time(
        lambda: project(gather(policies, contracts), given, Observed(), forward).present_values().sum()
    )
    return {"seconds": seconds, "memory": peak_megabytes(), "values": values}


def measure(folder):
    apart(write_inputs, folder)
    theirs, found = apart(peer), apart(ours, folder)
    for name, line in LINES.items():
        expected = theirs["values"][line]
        yield Ratio(f"BasicTerm_ME, {name}: gap", abs(found["values"][name] - expected), expected, "", at_most=1e-3)
    yield Ratio("A million term policies, lifelib / lapsebook", theirs["seconds"], found["seconds"], "s", at_least=50)
    yield Ratio("Their memory against lifelib's", found["memory"], theirs["memory"], "MB", at_most=0.25)

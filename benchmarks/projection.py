"""Policy-scenario-steps a second, beside NumPy stepping blocks of 50 policies through 1,000 scenarios."""

import reserves
from harness import Ratio, apart, best_time, peak_megabytes

SAMPLE, BLOCK, SCENARIOS = 1000, 50, 1000
LAPSES, OBSERVED, EXPENSE = (0.08, 0.06, 0.05, 0.04, 0.03), 0.01, 8000.0


def _fixed(step):
    """The million policies of the reserves benchmark, all with dynamic lapse, and each on a step's boundary."""
    import numpy as np
    import pandas as pd

    import lapsebook as lb
    from lapsebook.behaviour.scope import Scope
    from lapsebook.experience.basis.table import LapseBasis
    from lapsebook.projection.assumptions import Assumptions, ProductAssumptions
    from lapsebook.projection.book import Contracts

    policies, per_year = (
        reserves.book().assign(channel=pd.Categorical(["bank"] * reserves.POLICIES)),
        12 if step == "month" else 1,
    )
    done = np.random.default_rng(2).integers(29 * per_year, size=len(policies))
    policies["issue_date"] = (np.datetime64("2026-04") - done * 12 // per_year).astype(
        "datetime64[s]"
    ) - np.timedelta64(1, "D")
    products, tables = reserves.products(), {sex: lb.stand_in_mortality(sex) for sex in ("male", "female")}
    basis = LapseBasis("bench", pd.DataFrame(index=range(1)), np.array([LAPSES]), np.array([[""] * len(LAPSES)]))
    contracts = Contracts(products, tables, basis, reserves.ON, per_year, Scope(include=tuple(products)))
    given = Assumptions(
        dict.fromkeys(products, ProductAssumptions(expense=EXPENSE)), lb.Arctan(), scenario_step="month"
    )
    scenarios = lb.load_run(overrides={"step": step, "demo.policies": 1000}).market.scenarios(91)
    scenarios.par_rate("JPY", 10), scenarios.deflator
    return policies, done, contracts, given, scenarios


def ours_fixed(step="year"):
    from lapsebook.projection.engine import project
    from lapsebook.projection.gathering import gather
    from lapsebook.projection.lapse_rules import Observed

    policies, _done, contracts, given, scenarios = _fixed(step)

    def value(rows):
        book = gather(rows, contracts)
        return book, project(book, given, Observed(OBSERVED), scenarios)

    sample = value(policies.head(SAMPLE))[1].total("bel")
    seconds, (book, _found) = best_time(lambda: value(policies), 5 if step == "year" else 2)
    steps = (book.schedules.years[book.cells.schedule] * contracts.steps_a_year - book.cells.start)[book.cell].sum()
    return {"speed": steps * SCENARIOS / seconds, "seconds": seconds, "memory": peak_megabytes(), "sample": sample}


def peer(step="year"):
    """It is handed each policy's flows and each guarantee's add-ons, so only the stepping is timed."""
    import numpy as np

    policies, done, contracts, given, scenarios = _fixed(step)
    per_year, deflator = contracts.steps_a_year, scenarios.deflator
    rates, rate = np.unique(policies["guaranteed_rate"][:SAMPLE], return_inverse=True)
    market = scenarios.par_rate("JPY", 10)
    add_on = np.stack(
        [given.model.add_on(market.clip(-0.1, 0.2), r, 0) - given.model.add_on(OBSERVED, r, 0) for r in rates], 1
    )
    each = [_flows(row, start, contracts) for row, start in zip(policies.head(SAMPLE).itertuples(), done, strict=False)]
    blocks, steps = [], 0
    for rows in np.argsort([flows.shape[1] for flows in each]).reshape(-1, BLOCK):
        flows = np.zeros((each[rows[-1]].shape[1], 5, BLOCK, 1))
        for i, row in enumerate(rows):
            flows[: each[row].shape[1], :, i, 0] = each[row].T
        blocks.append((rate[rows], flows))
        steps += len(flows) * BLOCK

    def work():
        total = 0.0
        for rows, flows in blocks:
            left, value = np.ones((BLOCK, SCENARIOS)), np.zeros((BLOCK, SCENARIOS))
            for t, (base, at_start, at_end, surrenders, maturities) in enumerate(flows):
                staying = 1 - np.clip(base + add_on[t, rows], 0, 1)
                staying = staying ** (1 / per_year) if per_year > 1 else staying
                value += left * (
                    at_start * deflator[t] + (at_end + staying * (maturities - surrenders)) * deflator[t + 1]
                )
                left *= staying
            total += value.mean(axis=1).sum()
        return total

    seconds, sample = best_time(work, 3 if per_year == 1 else 1)
    return {"speed": steps * SCENARIOS / seconds, "sample": sample}


def _flows(row, start, contracts):
    import numpy as np

    import lapsebook as lb

    product, table, m = contracts.products[row.product], contracts.mortality[row.sex], contracts.steps_a_year
    schedule = lb.policy_schedule(
        product, table, issue_age=row.issue_age, rate=row.guaranteed_rate, sum_assured=row.sum_assured
    )
    year, month = np.divmod(np.arange(start, (len(schedule.table) - 1) * m), m)
    net, run = schedule.table["net_premium"].to_numpy()[year], (month + 1) / m
    values = (schedule.table["net_reserve"] - schedule.table["charge"]).to_numpy()
    refund = schedule.gross_premium * (net > 0) * (1 - run)
    value = np.maximum(values[year] * (1 - run) + values[year + 1] * run, 0) + refund
    surviving = (1 - table.rates(row.issue_age)[year]) ** (1 / m)
    alive, due = np.cumprod([1, *surviving[:-1]]), (net > 0) & (month == 0) & (np.arange(len(year)) > 0)
    surrenders, last = alive * surviving * value, np.arange(len(year)) == len(year) - 1
    base = np.array(LAPSES)[np.minimum(year, len(LAPSES) - 1)]
    at_start = alive * (EXPENSE / m - schedule.gross_premium * due)
    claims = alive * (1 - surviving) * (row.sum_assured + refund)
    return np.array([base, at_start, claims + surrenders, surrenders, surrenders * last])


def ours_demo(policies):
    """A slider's revaluation at annual steps: the run file is changed, and every policy in force is valued again."""
    import lapsebook as lb

    run, scales = lb.load_run(overrides={"demo.policies": policies, "step": "year"}), iter(range(102, 140))
    book = lb.value(run, capital=False).position.portfolio.book
    seconds, _summary = best_time(
        lambda: lb.value(run.changed({"assumptions.lapse_scale": next(scales) / 101}), capital=False).summary, 8
    )
    speed = book.cells.steps[book.cell].sum() * SCENARIOS / seconds
    return {"speed": speed, "seconds": seconds, "memory": peak_megabytes()}


def measure(_folder):
    yearly, monthly = ((apart(peer, step), apart(ours_fixed, step)) for step in ("year", "month"))
    for numpy, fixed in (yearly, monthly):
        assert abs(fixed["sample"] / numpy["sample"] - 1) < 1e-10, (fixed["sample"], numpy["sample"])
    cases = {
        "A million fixed-benefit policies": (*yearly, 500),
        "The same at monthly steps": (*monthly, 80),
        "The demo book": (yearly[0], apart(ours_demo, 50_000), 50),
        "The demo book of a million": (yearly[0], apart(ours_demo, 1_000_000), 50),
    }
    for name, (numpy, ours, target) in cases.items():
        speeds = ours["speed"] / 1e6, numpy["speed"] / 1e6
        yield Ratio(
            f"{name} in {ours['seconds']:.2f} s, against NumPy", *speeds, "million steps a second", at_least=target
        )
        yield Ratio(f"{name}, memory against 4 GB", ours["memory"], 4096, "MB", at_most=1)

"""From a census with a planted response, simulated month by month with no part of the library, through a run file."""

import json

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from lapsebook.behaviour.fitting.months import policy_months
from lapsebook.behaviour.fitting.segments import fit_response
from lapsebook.behaviour.response import Response
from lapsebook.chapters.run import open_run
from lapsebook.run.validation import validate_inputs
from own_book import CHOICES, RUN, save

MONTHS = pd.date_range("2018-04-01", "2026-03-01", freq="MS")
RATES = np.interp(np.arange(96), [0, 24, 36, 48, 60, 78, 95], [0.008, 0.005, 0.022, 0.022, 0.006, 0.008, 0.03]).round(5)
LEVELS = {"bank": 0.60, "agent": 0.20, "direct": 0.07, "post": 0.20}
"""Each channel's add-on at a spread of 5%. It goes by the square of the spread."""
PRODUCTS = {"養老": {"kind": "endowment", "term_years": 20, "single_premium": True}}


def census(rate, size=40_000, months_of_issue=range(84), on_anniversary=0.0, channels=(0.33, 0.33, 0.338, 0.002)):
    """Policies are issued on the 1st. `rate(rows, month, lived)` is yearly. Some more leave on each anniversary."""
    rng = np.random.default_rng(1)
    sold = rng.choice(months_of_issue, size)
    rows = pd.DataFrame(
        {"policy_id": range(size), "issue_date": MONTHS[sold], "product": "養老", "sex": "F", "sold": sold}
    )
    rows = rows.assign(issue_age=rng.choice([30, 50, 70], size), sum_assured=1_000_000, guaranteed_rate=0.005)
    rows["channel"] = rng.choice(list(LEVELS), size, p=channels)
    rows["level"], exits, lived = rows["channel"].map(LEVELS), np.full(size, np.datetime64("NaT", "s")), np.zeros(size)
    for month, day in enumerate(MONTHS):
        due = (month > sold) & ((month - sold) % 12 == 0) & np.isnat(exits)
        exits[due & (rng.random(size) < on_anniversary)] = day
        gained = (month >= sold) * max(RATES[month] - 0.005, 0) / 12
        chance = 1 - (1 - np.asarray(rate(rows, month, lived + gained / 2))) ** (1 / 12)
        exits[(month >= sold) & np.isnat(exits) & (rng.random(size) < chance)] = day + pd.Timedelta(days=14)
        lived += gained
    return rows.assign(exit_date=exits, status=np.where(np.isnat(exits), "active", "surrender"), lived=lived)


def planted(rows, month, lived):
    return 0.04 + rows["level"] * ((RATES[month] - 0.005) / 0.05) ** 2 * np.exp(-15 * lived)


def run_of(folder, rows, products=PRODUCTS, **dynamic):
    save(folder, "census.csv", rows.drop(columns=["sold", "level", "lived"]))
    save(folder, "products.yml", {"products": products})
    save(folder, "q.csv", pd.DataFrame({"age": range(120), "q": 0}))
    save(folder, "curve.csv", pd.DataFrame({"date": "2026-03-31", "term": [1, 30], "spot_rate": 0.03}))
    days = [*MONTHS, pd.Timestamp("2026-03-31")]
    save(folder, "rates.csv", pd.DataFrame({"date": days, "rate": [*RATES, RATES[-1]]}))
    settings = RUN | CHOICES | {"step": "year", "study": {"by": ["product"], "confidence": 0.999}}
    return lb.load_run(save(folder, "run.yml", settings | {"dynamic_lapse": {"model": "parabolic", **dynamic}}))


@pytest.fixture(scope="module")
def rows():
    return census(planted)


@pytest.fixture(scope="module")
def run(rows, tmp_path_factory):
    return run_of(tmp_path_factory.mktemp("response"), rows, by="channel", burn_out="fitted")


def holds(table, name, value):
    row = table.set_index("name").loc[name]
    return np.nan_to_num(row["lower"]) < value < row["upper"]


def test_the_segments_and_the_burn_out_are_recovered(run, rows):
    held = rows[rows["status"] == "active"]
    true = (planted(held, -1, held["lived"]) - 0.04).groupby(held["channel"]).mean().drop("post")
    table = run.differences.response()
    assert list(table) == ["channel", "add_on", "lower", "upper"]
    found = table.set_index("channel").drop("post")
    assert true.between(found["lower"], found["upper"]).all() and (found["upper"] - found["lower"] < 0.07).all()
    assert holds(run.differences.parameters(), "burn_out", 15)
    assert {labels for labels, _model in run.response.segments} == {("bank",), ("agent",), ("direct",)}
    assert "take the company's fit and its interval: post" in lb.findings.segment_test(run)


def test_the_fit_allows_for_late_reports_whether_stated_or_measured(rows, run, tmp_path):
    """Lapses are reported after 0, 30 or 60 days alike. They fall on the 15th, so a third of March's are in."""
    reported = rows["exit_date"] + pd.to_timedelta(30 * (rows["policy_id"] % 3), "D")
    late = reported > "2026-03-31"
    seen = rows.assign(exit_date=rows["exit_date"].mask(late), status=rows["status"].mask(late, "active"))

    def rate(each):
        latest = each.behaviour.cells.query("market_rate > 0.027")
        return latest["lapses"].sum() / latest["central_exposure"].sum()

    unaware = run_of(tmp_path, seen)
    assert rate(unaware) < 0.8 * rate(run)
    assert rate(unaware.changed({"monitoring.completeness": [1 / 3, 2 / 3]})) == pytest.approx(rate(run), rel=0.1)
    stated = unaware.document.data | {"opening": {"reported_mcev": 1}, "monitoring": {"completeness": [0.5]}}
    assert not open_run(save(tmp_path, "walk.yml", stated)).opening.settings.monitoring.completeness
    measured = run_of(tmp_path, seen.assign(reported_date=reported.mask(late)))
    assert rate(measured) == pytest.approx(rate(run), rel=0.1)


def test_a_value_says_when_its_fit_does_not_explain_the_lapses(run, tmp_path):
    def doubled(rows, month, _lived):
        return planted(rows, month, 0) * np.where((rows["channel"] == "agent") & (60 <= month < 72), 2, 1)

    assert "does not explain" not in " ".join(run.valuation.warnings())
    warnings = run_of(tmp_path, census(doubled), by="channel").valuation.warnings()
    assert "does not explain the lapses of agent in fiscal 2023" in warnings[0]


def test_the_valuation_uses_the_fit_and_names_it(run):
    assert run.assumptions.model == run.response == run.changed({"segment.channel": "agent"}).response
    choice = run.valuation.choices().set_index("setting").loc["dynamic_lapse.model", "choice"]
    assert "bank (level " in choice and "burn_out " in choice and "parameters: fitted" in choice
    costs = run.differences.costs().set_index("item")
    assert costs.loc["burn_out", "lower"] < costs.loc["burn_out", "cost"] < costs.loc["burn_out", "upper"]
    on, off = (each.position.projection.total("bel") for each in (run, run.changed({"dynamic_lapse.burn_out": None})))
    assert costs.loc["burn_out", "cost"] == pytest.approx(on - off, rel=1e-6)


def test_an_exported_basis_gives_the_same_response(run, tmp_path):
    lb.write_basis(run.exported_basis, tmp_path)
    file = tmp_path / "lapse_basis.json"
    assert json.loads(file.read_text(encoding="utf-8"))["format"] == 2
    taken = {"lapse_basis": str(file), "dynamic_lapse": {"model": "parabolic", "parameters": "basis"}}
    assert run.changed(taken).response == run.response
    for unsaid in ({"model": "parabolic"}, {"model": "parabolic", "by": "channel"}):
        with pytest.raises(lb.InputError, match="holds its own parameters"):
            validate_inputs(run.changed(taken | {"dynamic_lapse": unsaid}))
    validate_inputs(run.changed(taken | {"dynamic_lapse.parameters": "stated"}))
    with pytest.raises(lb.InputError, match="holds parameters for the model `parabolic`"):
        run.changed(taken | {"dynamic_lapse.model": "acam"}).response  # noqa: B018
    lb.write_basis(run.review.basis, tmp_path / "old")
    with pytest.raises(lb.InputError, match="needs a `lapse_basis` that holds"):
        run.changed(taken | {"lapse_basis": str(tmp_path / "old" / "lapse_basis.json")}).response  # noqa: B018


def test_typed_values_are_used_as_they_stand_and_tested(run):
    segments = [{"where": {"channel": ["agent", "post"]}, "parabolic": {"level": "90%"}}]
    typed = {"model": "parabolic", "by": "channel", "segments": segments, "burn_out": 5, "by_age": {70: 0.5, 40: 1}}
    changed, own = run.changed({"dynamic_lapse": typed}), lb.Parabolic(0.9)
    assert changed.response == Response(lb.Parabolic(), "channel", {"agent": own, "post": own}, 5, {40: 1, 70: 0.5})
    assert "own lapses reject" in changed.chosen_response.rejection()
    assert run.changed({"dynamic_lapse": {"model": "parabolic"}}).assumptions.model == lb.Parabolic()


@pytest.mark.parametrize(
    ("given", "says"),
    [
        ({"by": "chanel"}, "did you mean 'channel'"),
        ({"by": "segment"}, "cannot go by a column called"),
        ({"burn_out": "fit"}, "expected `fitted`, or a number"),
        ({"segments": [{"where": {"sex": "F"}, "acam": {"cap": 0.1}}]}, "every column of `by`"),
        ({"segments": [{"where": {"channel": "bnak"}, "acam": {"cap": 0.1}}]}, "did you mean 'bank'"),
        ({"segments": [{"where": {"channel": "bank"}, "parabola": {"level": 0.1}}]}, "is not a model"),
        ({"segments": [{"where": {"channel": "bank"}, "parabolic": {"levle": 0.1}}]}, "did you mean 'level'"),
    ],
)
def test_a_slip_is_named(tmp_path, rows, given, says):
    with pytest.raises(lb.InputError, match=says):
        run_of(tmp_path, rows.head(50), **({"by": "channel"} | given))


def test_a_value_says_what_could_not_be_fitted(tmp_path, rows):
    said = run_of(tmp_path, rows.head(200), parameters="fitted", in_profit="fitted").valuation.warnings()[0]
    assert "fewer than 100 lapses. This value uses only" in said and "`in_profit` cannot be fitted" in said


def test_the_latest_months_are_fitted_though_lapses_bunch_at_the_anniversary(tmp_path):
    """All were sold in April, so the last eleven months have seen none of their year's anniversary lapses."""

    def alike(rows, month, lived):
        return 0.02 + 0.2 * ((RATES[month] - 0.005) / 0.05) ** 2

    run = run_of(tmp_path, census(alike, 40_000, range(0, 84, 12), on_anniversary=0.04), by="channel")
    assert run.behaviour.cells["market_rate"].max() > 0.028
    assert not run.response.segments and "do not differ" in lb.findings.segment_test(run)
    assert run.response.model.level == pytest.approx(0.2, rel=0.2)
    compared = run.behaviour.response_today([run.behaviour.fits["parabolic"].model])["add_on_today"].iloc[0]
    assert run.differences.response()["add_on"].tolist() == pytest.approx([compared] * len(LEVELS))


def test_a_multiplier_by_age_is_recovered(tmp_path):
    def by_age(rows, month, lived):
        age = rows["issue_age"] + (month - rows["sold"]) // 12
        return 0.03 + 0.5 * ((RATES[month] - 0.005) / 0.05) ** 2 * np.interp(age, [30, 50, 70], [1.5, 1, 0.4])

    table = run_of(tmp_path, census(by_age, 30_000), parameters="fitted", by_age="fitted").differences.parameters()
    assert holds(table, "by_age.30", 1.5) and holds(table, "by_age.70", 0.4) and holds(table, "level", 0.5)


def test_lapses_in_profit_are_recovered(tmp_path):
    """The account earns the index at issue, has no charge, and is adjusted over what is left of ten years."""

    def rate(rows, month, lived):
        locked, months = 1 + RATES[rows["sold"]], month - rows["sold"].to_numpy()
        value = locked ** (months / 12) * (locked / (1 + RATES[month])) ** (10 - months / 12)
        return 0.03 + 0.05 * (value > 1 + 1e-9)

    products = {"養老": {"kind": "mva", "single_premium": True, "mva": {"currency": "JPY"}}}
    run = run_of(tmp_path, census(rate, 8000), products, model="none", in_profit="fitted")
    assert holds(run.differences.parameters(), "in_profit", 0.05) and run.response.in_profit > 0.04
    assert all(0 < share < 1 for share in dict(run.response.in_profit_share)["養老"][:5])


@pytest.mark.parametrize(
    ("rule", "months", "lapses"), [("closing", [3, 2.5], [0, 1]), ("opening", [3, 3, 2.5], [0, 0, 1])]
)
def test_a_month_counts_once_its_exits_can_be_known(rule, months, lapses):
    policies = pd.DataFrame({"issue_date": pd.Timestamp("2026-01-01"), "status": ["active", "active", "lapse"]})
    policies["exit_date"] = pd.to_datetime([None, None, "2026-03-01"])
    end = (pd.Timestamp("2026-03-31") - pd.Timestamp("1970-01-01")).days
    (found,) = policy_months(policies, np.zeros(3, dtype=int), 0, end, rule)
    assert (12 * found["central_exposure"]).tolist() == pytest.approx(months) and found["lapses"].tolist() == lapses


def test_thin_segments_are_pooled_and_a_field_with_no_limit_is_left_off():
    cells = pd.MultiIndex.from_product(
        [["big", "x", "y"], np.linspace(0.01, 0.04, 6)], names=["channel", "market_rate"]
    )
    cells = cells.to_frame(index=False).assign(segment="all", guaranteed_rate=0.01, spread_lived=0.0)
    big = cells["channel"] == "big"
    cells["exposure"] = np.where(big, 10_000, 250)
    cells["lapses"] = cells["exposure"] * (0.05 + big * 120 * (cells["market_rate"] - 0.01) ** 2)
    fit = fit_response(cells, Response(lb.Parabolic(), "channel"), ["burn_out"])
    levels = {labels[0]: model.level for labels, model in fit.response.segments}
    assert fit.groups == ((("big",),), (("x",), ("y",))) and fit.left_off == ("burn_out",)
    assert levels == pytest.approx({"big": 0.3, "x": 0, "y": 0}, abs=0.01)

"""The tie-out with lifelib that `docs/lifelib.md` describes."""

import functools

import modelx
import numpy as np
import pytest

import lifelib_files as files

pytestmark = pytest.mark.xdist_group("lifelib")


@pytest.fixture(autouse=True)
def deep_recursion():
    modelx.configure_python()


POINTS = {
    "term_life": [1, 2, 3, 4, 5],
    "income_guarantee": [1, 2, 3, 4, 6, 9],
    "whole_life": [1, 2, 3, 10],
    "endowment": [1, 7],
    "medical": [1, 2, 3, 4, 5, 6, 8, 9],
    "individual_annuity": [1, 2, 3, 4, 5, 6, 9],
}
FIRST_YEAR, SPIKE = range(11), range(180, 192)

# Where a convention differs: by model, point and line, the months from 0, and the gap in the line's total, in percent.
DIFFERENCES = {
    "term_life": {  # renewals are repriced here, and come from a rate card there
        (1, "premiums"): (range(120, 480), 0.76),
        (1, "commissions"): (range(120, 480), 0.78),
        (2, "premiums"): (range(480, 600), -0.25),
        (2, "commissions"): (range(480, 600), -0.26),
        (4, "premiums"): (range(360, 540), -0.14),
        (4, "commissions"): (range(360, 540), -0.14),
    },
    "whole_life": {  # the lapses when premiums end are spread over a year here, and fall in one month there
        (1, "claims_lapse"): (SPIKE, 0.10),
        (2, "claims_lapse"): (SPIKE, 0.09),
        **{(point, "claims_death"): (SPIKE[1:], 0.03) for point in (1, 2)},
        **{(point, "claim_expenses"): (SPIKE[1:], 0.03) for point in (1, 2)},
        **{(point, "expenses"): (SPIKE[1:], 0.16) for point in (1, 2)},
    },
    "medical": {(4, "claims_lapse"): ([239], 0.90)},  # the surrender value starts a month later there
    "individual_annuity": {
        # A table by anniversary cannot show where in the year a surrender value leaves its floor or meets its cap.
        (1, "claims_lapse"): (FIRST_YEAR, 0.02),
        (2, "claims_lapse"): (FIRST_YEAR, 0.02),
        (3, "claims_lapse"): (FIRST_YEAR, 0.05),
        (4, "claims_lapse"): (FIRST_YEAR, 0.06),
        (5, "claims_lapse"): (FIRST_YEAR, 0.11),
        (6, "claims_lapse"): ([*FIRST_YEAR, *range(25, 35)], 0.01),
        (9, "claims_lapse"): (FIRST_YEAR, 0.02),
        # Cash in place of the annuity is its reserve as a month closes here, and by a table as the next opens there.
        (5, "claims_commutation"): ([119, 120], -2.08),
        (5, "expenses"): ([120], -0.37),
        # A death in the guaranteed years is paid a lump sum here, and the instalments go on there.
        # After those years, jplib pays the deferred annuity's death benefit again.
        (4, "claims_annuity"): (range(252, 360, 12), -4.38),
        (4, "claims_death"): ([*range(240, 348), *range(359, 865)], -84.96),
        (4, "claim_expenses"): (range(359, 865), -87.37),
        (4, "expenses"): (range(244, 360), -1.51),
        (9, "claims_annuity"): (range(432, 540, 12), -2.51),
        (9, "claims_death"): ([*range(420, 528), *range(539, 1105)], -89.06),
        (9, "claim_expenses"): (range(539, 1105), -88.99),
        (9, "expenses"): (range(426, 540), -0.55),
    },
}


def months_apart(ours, theirs):
    """Those in which the gap is over 0.5% of jplib's amount."""
    ours, theirs = ours.align(theirs, fill_value=0)
    return ours.index[~np.isclose(ours, theirs, rtol=0.005, atol=1e-9)].tolist()


def test_basic_term_has_the_same_present_values(tmp_path):
    valuation, theirs, discount = files.basic_term(tmp_path)
    lines = {
        "premiums": "PV Premiums",
        "claims": "PV Claims",
        "expenses": "PV Expenses",
        "commission": "PV Commissions",
    }
    ours, expected = valuation.present_values()[[*lines, "bel"]].sum(), theirs[list(lines.values())].tolist()
    assert ours[list(lines)].tolist() == pytest.approx(expected, rel=0.001)
    assert ours.bel == pytest.approx(-theirs["PV Net Cashflow"], abs=0.001 * theirs["PV Premiums"])

    # lifelib discounts a claim from the start of its month. On that convention, the small net amount agrees too.
    months = valuation.position.projection.cash_flows("month")
    net = months.premiums - months.claims - months.expenses - months.commission
    assert net @ discount[months.month - 1] == pytest.approx(theirs["PV Net Cashflow"], rel=0.001)


@pytest.fixture(scope="module")
def tie_out(tmp_path_factory):
    return functools.cache(lambda name: files.TieOut(tmp_path_factory.mktemp(name), getattr(files, name), POINTS[name]))


@pytest.mark.parametrize("model", POINTS)
def test_each_line_of_jplib_agrees_by_month_but_for_the_stated_differences(tie_out, model):
    both, found = tie_out(model), {}
    for point, lines in both.theirs.items():
        assert lines.premiums.sum() > 0
        for line in lines:
            ours, theirs = both.pair(point, line)
            if months := months_apart(ours, theirs):
                found[point, line] = months, 100 * (ours.sum() / theirs.sum() - 1)
    stated = DIFFERENCES.get(model, {})
    assert found == {key: (list(months), pytest.approx(gap, abs=0.01)) for key, (months, gap) in stated.items()}


@pytest.mark.parametrize(("point", "starts"), [(4, 240), (9, 420)])
def test_the_guaranteed_years_of_a_life_annuity_have_the_same_value(tie_out, point, starts):
    both, months = tie_out("individual_annuity"), np.arange(120)
    (annuities, theirs), (lump_sums, _) = both.pair(point, "claims_annuity"), both.pair(point, "claims_death")
    monthly = (1 + both.policies.guaranteed_rate[f"point {point}"]) ** (-1 / 12)
    opens, guaranteed = monthly**months, starts + months
    ours = annuities[guaranteed] @ opens + lump_sums[guaranteed] @ opens * monthly
    assert ours == pytest.approx(theirs[guaranteed] @ opens, rel=0.001)


def test_calculated_surrender_values_of_whole_life_agree_after_the_first_year(tmp_path):
    both = files.TieOut(tmp_path, files.whole_life, [1, 2], own_values=False)
    for point in both.theirs:
        assert months_apart(*both.pair(point, "claims_lapse")) == [*FIRST_YEAR, *SPIKE]


def test_a_child_endowment_agrees_but_for_its_death_benefit(tmp_path):
    both = files.TieOut(tmp_path, files.endowment, [2, 3])
    for point, theirs in both.theirs.items():
        ours = both.ours.loc[f"point {point}"]
        assert months_apart(ours.maturities, theirs.claims_staged + theirs.claims_maturity) == []
        for line in ("premiums", "commissions", "expenses", "claims_lapse", "claim_expenses"):
            assert months_apart(*both.pair(point, line)) == [], line


def test_benefits_net_of_a_loan_agree_until_maturity(tmp_path):
    """jplib keeps nothing back from the maturity benefit."""
    both = files.TieOut(tmp_path, files.endowment, [9], years=1)
    ours, theirs = both.ours.loc["point 9"], both.theirs[9]
    net = ours.claims + ours.surrenders + ours.maturities - ours.loans_repaid
    paid = theirs.claims_death + theirs.claims_lapse + theirs.claims_maturity
    assert months_apart(net, paid) == [theirs.index[-1]]
    assert months_apart(ours.maturities, theirs.claims_maturity) == []

"""The scenarios take fixed benefits a policy year at a time. The twin, which takes every month, is the measure of that."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
import twin
from books import EVERY_PRODUCT, SEEN, assumptions, market, projected, varied_book, varied_policies
from lapsebook.projection.engine import policy_liabilities


@pytest.fixture(scope="module")
def policies():
    rows = varied_policies(5, 2)
    return rows[~rows["product"].map(lambda name: EVERY_PRODUCT[name].has_account)].reset_index(drop=True)


@pytest.mark.parametrize("model", [lb.Arctan(), lb.Threshold(0.005, 3)], ids=lambda model: model.name)
def test_each_product_is_near_a_monthly_calculation(policies, model):
    given, book, scenarios = assumptions(model=model), varied_book(policies, 12), market(12, 200).scenarios(80)
    found, monthly = (projected(book, replace(given, scenario_step=step), scenarios) for step in ("year", "month"))
    assert np.array_equal(found.forward, monthly.forward)
    size = found.figures["reserve"] + np.abs(found.figures["bel"])
    gap = np.abs(found.figures["bel"] - monthly.figures["bel"])
    assert gap.max() > 0 and (gap < 5e-4 * size).all()
    assert (np.abs(found.figures["leakage"]) < 1e-12 * size).all()


def test_the_policies_add_up_to_their_products_and_agree_with_the_twin(policies):
    given, book, scenarios = assumptions(), varied_book(policies, 12), market(12, 10).scenarios(80)
    found, each = projected(book, given, scenarios), policy_liabilities(book, given, SEEN, scenarios)
    by_product = pd.Series(each).groupby(policies["product"], sort=False).sum()
    assert found.figures["bel"] == pytest.approx(by_product[found.products].to_numpy(), rel=1e-10)
    monthly = twin.liabilities(policies, book.contracts, given, SEEN, scenarios)
    assert (np.abs(each - monthly) < 2e-3 * policies["sum_assured"] * policies["count"]).all()

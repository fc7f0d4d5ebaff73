"""Table 2.4.9 of IAJ 2012, ¶441, and its fourth note."""

import pandas as pd
import pytest

import lapsebook as lb
from helpers import HEADER, write
from lapsebook.behaviour.scope import Scope


@pytest.mark.parametrize(
    ("product", "channel", "year", "guarantee", "scope", "expected"),
    [
        ("single_premium_life", "agent", 3, 0.01, Scope(level_premium=False), (True, "single_premium")),
        ("endowment", "銀行窓販", 3, 0.01, Scope(level_premium=False), (True, "bank")),
        ("endowment", "agent", 3, 0.01, Scope(), (True, "level_premium")),
        ("endowment", "agent", 3, 0.01, Scope(level_premium=False), (False, "level_premium")),
        ("term", "bank", 3, 0.01, Scope(), (False, "protection")),
        ("mva_yen", "bank", 3, 0.01, Scope(), (False, "mva")),
        ("low_value_life", "bank", 10, 0.01, Scope(), (False, "low_value")),
        ("whole_life", "Bank", 25, 0.01, Scope(), (True, "bank")),
        ("whole_life", "bank", 26, 0.01, Scope(), (False, "paid_up")),
        ("single_premium_life", "bank", 3, 0.03, Scope(), (False, "high_guarantee")),
        ("term", "agent", 3, 0.01, Scope(include=("term",)), (True, "included")),
        ("annuity", "bank", 3, 0.01, Scope(exclude=("annuity",)), (False, "excluded")),
    ],
)
def test_the_table(demo, product, channel, year, guarantee, scope, expected):
    row = pd.DataFrame({"product": [product], "channel": channel, "policy_year": year, "guaranteed_rate": guarantee})
    assert tuple(scope.classify(row, demo.products).iloc[0]) == expected


def test_an_unknown_product_is_named(demo):
    row = pd.DataFrame({"product": ["anuity"], "channel": "bank", "policy_year": 1, "guaranteed_rate": 0.01})
    with pytest.raises(lb.InputError, match=r"anuity.*did you mean 'annuity'"):
        Scope().classify(row, demo.products)


def test_a_policy_that_the_census_shows_as_paid_up_is_out_of_scope(demo, tmp_path):
    rows = [
        f"{i},2020-04-01,,{status},{product},bank,0.01"
        for i, (status, product) in enumerate(
            [("払済", "annuity"), ("有効", "annuity"), ("払込済", "single_premium_life")]
        )
    ]
    census = lb.read_census(write(tmp_path, "\n".join([f"{HEADER},product,channel,guaranteed_rate", *rows])))
    assert Scope().classify(census.assign(policy_year=3), demo.products)["in_scope"].tolist() == [False, True, True]

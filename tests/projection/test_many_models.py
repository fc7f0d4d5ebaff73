from dataclasses import replace

import numpy as np
import pytest

import lapsebook as lb
from books import SEEN, assumptions, market, projected, varied_book, varied_policies
from lapsebook.behaviour.scope import Scope
from lapsebook.projection import many_models
from lapsebook.valuation.options import extreme_models

MODELS = [lb.Arctan(), lb.Parabolic(), lb.Acam(), lb.Exponential(), lb.Threshold(0.005, 3), lb.NoDynamicLapse()]


@pytest.mark.parametrize("options", [None, ("dividends",), ("surrender",)])
def test_each_models_liability_is_that_of_a_full_valuation(options, monkeypatch):
    steps_a_year, count = 1, 150
    book = varied_book(varied_policies(3, 2), steps_a_year, scope=Scope(include=("variable", "yen")))
    given = assumptions() if options is None else assumptions(options=options)
    scenarios = market(steps_a_year, count).scenarios(80)
    monkeypatch.setattr(many_models, "_RESPONSES", 4 * (book.steps + 1) * count)  # so that the models are cut in two
    found = many_models.liabilities_by_model(book, given, SEEN, scenarios, MODELS)
    full = [projected(book, replace(given, model=model), scenarios) for model in MODELS]
    assert found == pytest.approx(np.array([[each.total("bel_ce"), each.total("bel")] for each in full]), rel=1e-12)


def test_the_extremes_are_those_of_full_valuations_and_the_ranges_hold_them():
    run = lb.load_run(overrides={"demo.policies": 8000, "scenarios.count": 50, "step": "year"})
    ranges = run.options.model_ranges().set_index("model")
    for name, row in ranges.iterrows():
        plausible = run.behaviour.fits[name].plausible
        some = plausible[:: max(1, len(plausible) // 12)]
        every, extremes = map(run.options.model_costs, (some, extreme_models(run.position, some)))
        for column in ("option_cost", "bel", "tvog"):
            assert (extremes[column].min(), extremes[column].max()) == (every[column].min(), every[column].max())
            assert every[column].between(row[f"least_{column}"], row[f"most_{column}"]).all()

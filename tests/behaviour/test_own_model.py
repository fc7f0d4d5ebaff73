"""A model is one class, which may be in a user's own file."""

import doctest
from dataclasses import asdict, dataclass
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import lapsebook as lb
from books import assumptions, book_of, flat, policy, projected


@dataclass(frozen=True)
class Ramp(lb.DynamicLapse):
    slope: float = 2.0
    start: float = 0.01

    def formula(self, market_rate, guaranteed_rate, base_rate):
        return self.slope * np.maximum(market_rate - guaranteed_rate - self.start, 0)


@dataclass(frozen=True)
class Multiplier(lb.DynamicLapse):
    slope: float = 10.0

    def formula(self, market_rate, guaranteed_rate, base_rate):
        return base_rate * self.slope * (market_rate - guaranteed_rate)


@dataclass(frozen=True)
class Logistic(lb.DynamicLapse):
    """With fitted base rates, the negative of both parameters fits equally well."""

    cap: float = 0.3
    steepness: float = 100.0

    def formula(self, market_rate, guaranteed_rate, base_rate):
        return self.cap / (1 + np.exp(-self.steepness * (market_rate - guaranteed_rate - 0.012)))


@dataclass(frozen=True)
class Step(lb.DynamicLapse):
    at: float = 0.02
    size: float = 0.05

    def formula(self, market_rate, guaranteed_rate, base_rate):
        return np.where(market_rate - guaranteed_rate >= self.at, self.size, 0)


@dataclass(frozen=True)
class StatedStep(Step):
    jumps_at = "at"


@dataclass(frozen=True)
class Mixed(lb.Parabolic):
    def formula(self, market_rate, guaranteed_rate, base_rate):
        return self.level * (base_rate + market_rate)


def expected_experience(model):
    cells = pd.DataFrame({"market_rate": np.arange(0, 61, 4) / 1000, "guaranteed_rate": 0.02, "exposure": 1e6})
    cells = cells.merge(pd.DataFrame({"segment": ["a", "b"], "base_rate": [0.05, 0.08]}), how="cross")
    return cells.assign(lapses=1e6 * model.rate(cells["market_rate"], 0.02, cells.pop("base_rate")))


def liability(model):
    book = book_of([policy("single")])
    return projected(book, assumptions(model=model), flat(0.04, 90)).total("bel")


def test_its_rates_cohort_and_charts():
    assert Ramp().add_on(0.04, 0.01, 0.05) == pytest.approx(0.04)
    assert Multiplier().rate(0.04, 0.01, 0.05, observed_rate=0.02) == pytest.approx(0.05 / 1.1 * 1.3)
    models = [lb.Arctan(), Ramp(), Multiplier()]
    cohort = lb.project_cohort(models, [0.01, 0.04], guaranteed_rate=0.01, base_rate=0.05)
    assert cohort.query("model == 'Ramp'")["in_force"].tolist() == pytest.approx([0.95, 0.95 * 0.91])
    lines = lb.charts.model_shapes(models, guaranteed_rate=0.01, base_rate=0.05).data
    colours = {line.name: line.line.color for line in lines}
    assert list(colours) == ["Arctan", "Ramp", "Multiplier"] and len(set(colours.values())) == 3
    assert colours.items() <= {(line.name, line.line.color) for line in lb.charts.cohort_paths({"rising": cohort}).data}


@pytest.mark.parametrize(
    "planted", [Ramp(0.7, -0.005), Multiplier(25), Logistic(0.1, 250), StatedStep(-0.006, 0.1)], ids=repr
)
def test_its_planted_parameters_are_recovered(planted):
    fit = lb.fit_dynamic_lapse(expected_experience(planted), type(planted)())
    assert fit.parameters["identified"].all() and asdict(fit.model) == pytest.approx(asdict(planted), rel=0.01)
    assert fit.base_rates["base_rate"].tolist() == pytest.approx([0.05, 0.08], rel=0.01)


def test_it_is_projected_as_a_bundled_model_with_the_same_add_ons_is():
    """The market rate is the half-yearly par rate of a flat 4%. It was 1.2% while the base rates were measured."""
    multiple = (1 + 10 * (2 * (1.04**0.5 - 1) - 0.01)) / (1 + 10 * (0.012 - 0.01)) - 1
    assert liability(Ramp()) == pytest.approx(liability(lb.Acam(cap=0.08)), rel=1e-9)
    assert liability(Multiplier()) == pytest.approx(liability(lb.Threshold(multiple=multiple)), rel=1e-9)
    assert liability(Multiplier()) != pytest.approx(liability(lb.NoDynamicLapse()), rel=1e-3)


def test_what_would_give_a_wrong_figure_is_refused():
    class Undecorated(lb.DynamicLapse):
        slope: float = 1.0

    with pytest.raises(lb.InputError, match="@dataclass"):
        Undecorated()
    with pytest.raises(lb.InputError, match='jumps_at = "at"'):
        lb.fit_dynamic_lapse(expected_experience(Step(-0.006, 0.1)), Step())
    for use in (liability, lambda model: lb.fit_dynamic_lapse(expected_experience(Ramp()), model)):
        with pytest.raises(lb.InputError, match="ignore base_rate or be a multiple"):
            use(Mixed())
    assert (Mixed.name, Mixed.sheet_formula) == ("Mixed", "")


@pytest.mark.parametrize("module", ["models", "cohort", "scorecard", "moneyness", "fitting.fit"])
def test_the_examples_in_the_docstrings(module):
    result = doctest.testmod(import_module(f"lapsebook.behaviour.{module}"))
    assert result.attempted and not result.failed

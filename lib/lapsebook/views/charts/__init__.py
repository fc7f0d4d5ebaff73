"""Every chart. Each is a pure function that gives a plotly figure whose title states its finding."""

from lapsebook.views.charts.basis import against_previous, lapse_basis
from lapsebook.views.charts.behaviour import cohort_paths, model_shapes, response_today, run_off
from lapsebook.views.charts.experience import (
    anniversary_rules,
    count_and_amount,
    fiscal_years,
    lapse_rates,
    split_levels,
)
from lapsebook.views.charts.fitting import fitted_models, moneyness
from lapsebook.views.charts.mcev import sensitivities, value_in_force, walk, what_if
from lapsebook.views.charts.mva import surrender_values

__all__ = [
    "against_previous",
    "anniversary_rules",
    "cohort_paths",
    "count_and_amount",
    "fiscal_years",
    "fitted_models",
    "lapse_basis",
    "lapse_rates",
    "model_shapes",
    "moneyness",
    "response_today",
    "run_off",
    "sensitivities",
    "split_levels",
    "surrender_values",
    "value_in_force",
    "walk",
    "what_if",
]

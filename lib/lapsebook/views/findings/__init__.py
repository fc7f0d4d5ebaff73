"""Sentences built from results, so that they stay true on other data."""

from lapsebook.views.findings.behaviour import dynamic_lapse, parameters, scope
from lapsebook.views.findings.experience import (
    anniversary_exits,
    lapse_segmentation,
    no_amount,
    part_years,
    policies_studied,
)
from lapsebook.views.findings.mcev import in_units, mcev_walk, rounding
from lapsebook.views.findings.mva import mva_illustration
from lapsebook.views.findings.run import start_here

__all__ = [
    "anniversary_exits",
    "dynamic_lapse",
    "in_units",
    "lapse_segmentation",
    "mcev_walk",
    "mva_illustration",
    "no_amount",
    "parameters",
    "part_years",
    "policies_studied",
    "rounding",
    "scope",
    "start_here",
]

"""What chapter 02 says of the models, and its controls."""

import itertools
from dataclasses import fields
from types import SimpleNamespace

import numpy as np

import lapsebook as lb
from chapters import NOTEBOOKS, cells
from lapsebook.behaviour.models import ALL_MODELS, MODELS


def controls():
    (source,) = [text for text in cells(NOTEBOOKS[2], "code") if text.startswith("page.controls(")]
    found = []
    run = SimpleNamespace(
        models=[model() for model in MODELS.values()],
        settings=SimpleNamespace(dynamic_lapse=SimpleNamespace(cohort=SimpleNamespace(path={}))),
    )
    exec(
        source, {"lb": lb, "run": run, "ends": {}, "page": SimpleNamespace(controls=lambda *given: found.extend(given))}
    )
    return {control.key: control for control in found if not isinstance(control, str)}


def test_every_parameter_has_a_slider_and_any_setting_of_them_is_a_model():
    found = controls()
    assert found["dynamic_lapse.model"].options == list(ALL_MODELS)
    for name, model in MODELS.items():
        sliders = [found[f"dynamic_lapse.{name}.{field.name}"] for field in fields(model)]
        for values in itertools.product(*((slider.low, slider.high) for slider in sliders)):
            assert np.isfinite(model(*values).add_on(0.03, 0.01, 0.05))


def test_a_tuned_model_is_set_beside_its_published_self_and_is_not_ranked():
    policy = {"guaranteed_rate": 0.01, "base_rate": 0.08}
    published = lb.findings.shapes([lb.Parabolic(), lb.Threshold()], **policy)
    assert "from 4.0 points (Threshold) to 4.8 points (Parabolic)" in published
    tuned = lb.findings.shapes([lb.Parabolic(0.15), lb.Threshold()], **policy)
    assert "Parabolic adds 2.4 points with its parameters here, and 4.8 points as published" in tuned
    assert "Threshold" not in tuned

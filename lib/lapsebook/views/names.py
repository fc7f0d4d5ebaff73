"""What a reader sees in place of the library's own keys."""

from __future__ import annotations

from lapsebook.behaviour.scope import REASONS
from lapsebook.mcev import lines
from lapsebook.text import N_, translate

CHAPTERS = {
    "start_here": N_("Start here"),
    "lapse_segmentation": N_("Lapse segmentation"),
    "dynamic_lapse": N_("Dynamic lapse"),
    "mva_illustration": N_("MVA illustration"),
    "mcev_walk": N_("MCEV walk"),
}

MODELS = {
    "arctan": N_("Arctan"),
    "parabolic": N_("Parabolic"),
    "acam": N_("ACAM"),
    "exponential": N_("Exponential"),
    "threshold": N_("Threshold"),
    "none": N_("No dynamic lapse"),
}

PATHS = {"rising": N_("Rising"), "falling": N_("Falling"), "drawn": N_("Drawn by you")}

_BY_COLUMN = {
    "model": MODELS,
    "path": PATHS,
    "reason": REASONS,
    "line": lines.ROWS,
    "item": lines.ITEMS,
    "case": lines.CASES,
    "chapter": CHAPTERS,
}


def name_of(column: str, key: object) -> str:
    """A key that we do not know, such as a user's own, is shown as it is."""
    known = _BY_COLUMN.get(column, {}).get(str(key))
    return translate(known) if known else str(key)

"""Whether a run has what a chapter or an exhibit needs. Demo data never stands in for a user's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lapsebook.errors import require_choice
from lapsebook.runs.inputs import HIMAWARI, KEYS
from lapsebook.text import _, listing

if TYPE_CHECKING:
    from lapsebook.runs.run import Run


def obstacle(run: Run, needs: Sequence[str]) -> str | None:
    """Why something must be left out, if it must. A need is an input's key, `experience` or `census.COLUMN`."""
    inputs, keys = run._inputs, _keys(run, needs)
    missing = [_("`{key}` in the run file", key=key) for key in keys if not inputs.has(key)]
    if inputs.has("census"):
        columns = [need.partition(".")[2] for need in needs if "." in need]
        missing += [_("a census column `{name}`", name=name) for name in columns if name not in run._records.named]
    if missing:
        return _("It needs {things}.", things=listing(missing))
    demo = [inputs.name(key) for key in keys if inputs.is_demo(key)]
    own = [inputs.name(key) for key in keys if not inputs.is_demo(key)]
    if demo and own:
        return _(
            "It would mix the demo company's data ({demo}) with your own ({own}). Replace the demo's.",
            demo=listing(demo), own=listing(own),
        )  # fmt: skip
    return None


def origin(run: Run, needs: Sequence[str]) -> tuple[str, str]:
    """Whose figures these are: `demo`, `published` or `own`, and a sentence that says so."""
    inputs, keys = run._inputs, _keys(run, needs)
    if keys == ["disclosure"]:
        disclosure = run.disclosure
        if inputs.path("disclosure") == HIMAWARI:
            text = _(
                "Published figures of {company}, not yours: {source}.",
                company=disclosure.company,
                source=disclosure.source,
            )
            return "published", text
        return "own", _(
            "Figures of {company} as disclosed, from {file}.",
            company=disclosure.company,
            file=inputs.name("disclosure"),
        )
    if all(inputs.is_demo(key) for key in keys):
        text = _("Demo company: its policies are invented.")
        if "market_rates" in keys:
            text += " " + _("Its market rate is the ten-year JGB yield, from Japan's Ministry of Finance.")
        return "demo", text
    return "own", _("Your data: {files}.", files=listing(inputs.name(key) for key in keys))


def _keys(run: Run, needs: Sequence[str]) -> list[str]:
    """`experience` stands for the census with any movements, or for the grouped cells."""
    experience = list(filter(run._inputs.has, ("census", "cells", "movements"))) or ["census"]
    keys = list(
        dict.fromkeys(
            key for need in needs for key in (experience if need == "experience" else [need.partition(".")[0]])
        )
    )
    for key in keys:
        require_choice("needs", key, KEYS)
    return keys

"""What a pack says beyond its chapters: the answer that leads, the headline figures, the notices and the inputs."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from lapsebook.chapters.lapse_risk.findings import unchecked
from lapsebook.formats import Column, with_formats
from lapsebook.frames import in_yen
from lapsebook.mcev import lines
from lapsebook.mcev.valuation import Valuation
from lapsebook.report.pack.inputs import YEARS, Block, input_blocks, own_runs_block
from lapsebook.report.pack.results import Result
from lapsebook.report.pack.trace import FIGURES
from lapsebook.run.choices import CHOICES, chosen, in_a_sentence
from lapsebook.run.run import Run
from lapsebook.text import N_, _, closed_up, translate
from lapsebook.valuation.filed import with_marks

FOLDER = "tables/_pack"

# The most important first. A chapter that has saved such a table has an answer about the company.
_LEADING = (
    "assumption_review/impact", "mcev_walk/summary", "mcev_walk/walk", "lapse_risk/risks",
    "options_and_guarantees/summary", "lapse_segmentation/rates",
)  # fmt: skip
_FORMATS = {
    "item": Column(N_("Item"), labels={item: lines.ITEMS[item] for item in FIGURES} | {"tvog": N_("TVOG")}),
    **{name: Column(heading, "number") for name, heading in (YEARS | {"change": N_("Change")}).items()},
}


@dataclass(frozen=True, eq=False)
class Overview:
    """`notices` says whose data it is, under `demo` or `own`. `warnings` has each one once, with where it first stands."""

    lead: Result | None = None
    headline: pd.DataFrame = field(default_factory=pd.DataFrame)
    notices: Mapping[str, str] = field(default_factory=dict)
    choices: Mapping[str, str] = field(default_factory=dict)
    warnings: Mapping[str, Result] = field(default_factory=dict)
    inputs: Mapping[str, Block] = field(default_factory=dict)
    marks: str = ""  # what any mark on a headline figure means

    @property
    def tables(self) -> dict[str, tuple[str, pd.DataFrame]]:
        """Those that are saved, with their captions."""
        headline = {"headline": (_("Headline figures"), self.headline)} if len(self.headline) else {}
        return headline | {
            name: (_("{name}: {text}", name=block.title, text=block.caption), block.table)
            for name, block in self.inputs.items()
            if block.caption
        }


def overview_of(run: Run, results: Sequence[Result]) -> Overview:
    """Call it while the pack's shared results are still there, so that nothing is valued again."""
    tables = {f"{each.chapter.name}/{name}": frame for each in results for name, (_c, frame) in each.tables.items()}
    ranked = sorted(results, key=_importance)
    walk = "mcev_walk/causes" in tables
    headline = _headline(tables, run.opening if walk else None)
    preset = run.build_position().capital_rules.preset if {"vif", "lapse_risk"} & set(headline["item"]) else None
    marked = [item for item in headline["item"] if preset and preset.unchecked_in().get(item)]
    headline = with_formats(headline, with_marks(_FORMATS, marked))
    inputs = input_blocks(run, accounts="mcev" in set(headline["item"]), walk=walk) if len(headline) else {}
    if "mcev_walk/own_causes" in tables and not walk:
        inputs["own_runs"] = own_runs_block(run)

    origins = [(kind, text) for each in ranked for text, kind in each.origins.items() if kind != "published"]
    choices = {key: text for key, text in chosen(run.inputs).items() if _is_stated(key, text, origins)}
    warnings = {text: each for each in results[::-1] for text in each.warnings}
    warnings = {text: warnings[text] for each in ranked for text in each.warnings}
    notices: dict[str, list[str]] = {}
    for kind, text in origins:
        for said in (*warnings, *(in_a_sentence({key: choice}) for key, choice in choices.items())):
            text = text.replace(closed_up(said), "")
        whose, *others = sentences(text)
        notices[kind] = list(dict.fromkeys([*notices.get(kind, [whose]), *others]))
    return Overview(
        next((each for each in ranked if each.answer), None),
        headline,
        {kind: " ".join(parts) for kind, parts in notices.items()},
        {translate(CHOICES[key]): text for key, text in choices.items()},
        warnings,
        inputs,
        unchecked(preset) if preset and marked else "",
    )


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) +|(?<=。)(?![）」]|$) *", text.strip())


def _importance(result: Result) -> tuple[int, bool, bool]:
    saved = {f"{result.chapter.name}/{name}" for name in result.tables}
    place = next((place for place, name in enumerate(_LEADING) if name in saved), len(_LEADING))
    return place, set(result.origins.values()) <= {"published"}, result.chapter.name == "start_here"


def _is_stated(key: str, choice: str, origins: Sequence[tuple[str, str]]) -> bool:
    """Whether any chapter's figures rest on the choice."""
    return any(closed_up(in_a_sentence({key: choice})) in text for _kind, text in origins)


def _saved(item: str, tables: Mapping[str, pd.DataFrame]) -> Iterator[pd.Series]:
    """A figure's rows in the chapters' tables. This year's amount is the first, and a cost is positive."""
    for name in FIGURES[item].tables:
        if name in tables and item in (table := tables[name].set_index(tables[name].columns[0])).index:
            yield table.loc[item] * (-1 if (name, item) == ("mcev_walk/value_in_force", "tvog") else 1)


def _headline(tables: Mapping[str, pd.DataFrame], opening: Run | None) -> pd.DataFrame:
    """Last year's new-business value is not part of the walk's opening valuation, and stays blank."""
    rows = {item: row for item in FIGURES if (row := next(_saved(item, tables), None)) is not None}
    table = pd.DataFrame({"item": list(rows), "closing": [float(row.iloc[0]) for row in rows.values()]})
    if opening:
        valued = Valuation(opening.build_position()).figures
        table["opening"] = pd.Series([row.get("opening", valued.get(item)) for item, row in rows.items()], dtype=float)
        table["change"] = table["closing"] - table["opening"]
    return in_yen(table)

"""One HTML page that works offline, with plotly.js included once."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from markupsafe import Markup
from nbformat.v4 import new_markdown_cell, new_notebook
from plotly.offline import get_plotlyjs
from pygments.formatters import HtmlFormatter

from lapsebook.report.escaping import TEMPLATES, paragraph, sentence_for_html
from lapsebook.report.output import PLOTLY, stylesheet, wrap
from lapsebook.report.pack.chapter_html import ChapterHtml
from lapsebook.report.pack.chapters import Chapter
from lapsebook.report.pack.links import traced, with_links, with_walk_linked, without_dead_links
from lapsebook.report.pack.overview import FOLDER, Overview, sentences
from lapsebook.report.pack.results import Result
from lapsebook.report.tables import table_html
from lapsebook.report.wrapping import width
from lapsebook.text import _, closed_up

_LABEL = re.compile(r'<span class="lb-origin lb-(\w+)">(.*?)</span>')
_BRIEF = 160  # letters, after which an answer in the summary stops at the end of the sentence


def render_page(
    results: Sequence[Result],
    left_out: Mapping[Chapter, str],
    manifest: Mapping[str, Any],
    overview: Overview,
    files: Collection[str],
) -> str:
    """`files` are the pack's others, to which the page may link."""
    if manifest["kind"] == "review" and len(results) > 1:
        results = [_in_a_line(result) if _has_nothing_to_review(result) else result for result in results]
        overview = overview if overview.lead in results else replace(overview, lead=None)
    chapters = [
        ChapterHtml(result, [text for text, first in overview.warnings.items() if first is result])
        for result in results
    ]
    rows = traced(chapters, overview)
    said = {sentence_for_html(sentences(text)[0]) for text in overview.notices.values()}
    is_mixed = len(overview.notices) > 1
    bodies = [_with_labels_once(with_walk_linked(chapter, rows), set() if is_mixed else said) for chapter in chapters]
    reasons = {reason: [chapter for chapter in left_out if left_out[chapter] == reason] for reason in left_out.values()}
    headline = table_html(overview.headline, _("Headline figures")) if len(overview.headline) else ""
    body = TEMPLATES.get_template("body.html").render(
        manifest=manifest,
        overview=overview,
        headline=Markup(with_links(headline, rows)),
        front_chart=_front_chart(results),
        results=results,
        chapters=list(zip(chapters, map(Markup, bodies), strict=True)),
        left_out=reasons,
        traced=rows,
        folder=FOLDER,
        exports=[name for name in files if name.startswith("exports/")],
        is_mixed=is_mixed,
        table_html=table_html,
        briefly=_briefly,
        sentences=sentences,
    )
    return TEMPLATES.get_template("index.html").render(
        manifest=manifest,
        body=Markup(without_dead_links(body, files)),
        styles=Markup(stylesheet() + HtmlFormatter().get_style_defs(".highlight")),
        plotly=Markup(get_plotlyjs()),
    )


def _has_nothing_to_review(result: Result) -> bool:
    """Whether it lacked inputs, and found nothing about the company. What a user's own cells show cannot be told."""
    has_figures = result.tables and set(result.origins.values()) - {"published"}
    return bool(result.left_out) and not (
        has_figures or result.warnings or len(result.checks) or result.chapter.from_workspace
    )


def _in_a_line(result: Result) -> Result:
    """The chapter with nothing but what it would need."""
    answer = _("This run has nothing for this chapter.")
    line = new_markdown_cell(wrap(paragraph(closed_up(" ".join([answer, *result.left_out])))), id="needs")
    return Result(result.chapter, new_notebook(cells=[line]), answer, left_out=result.left_out)


def _front_chart(results: Sequence[Result]) -> Mapping[str, Any] | None:
    """The first chart of a cell that is tagged `front`, in the last chapter that has one."""
    cells = (cell for result in results[::-1] for cell in result.notebook.cells)
    outputs = (
        output for cell in cells if "front" in cell.metadata.get("tags", ()) for output in cell.get("outputs", ())
    )
    return next((output.data[PLOTLY] for output in outputs if PLOTLY in output.get("data", {})), None)


def _briefly(answer: str) -> str:
    kept = ""
    for sentence in sentences(answer):
        kept += f" {sentence}" if width(kept) < _BRIEF else ""
    return kept.strip()


def _with_labels_once(body: str, said: set[str]) -> str:
    """A label of whose data it is keeps its first sentence, unless that has been `said`. The summary has the rest.

    Where a chapter has the company's figures, a publication's label leaves its head if it stands beside the exhibit too.
    """
    labels = _LABEL.findall(body)
    has_own = any(kind != "published" for kind, _text in labels)

    def shortened(label: re.Match[str]) -> str:
        kind, text = label.groups()
        if kind == "published":
            return "" if has_own and label[0] in body[label.end() :] else label[0]
        if (whose := sentences(text)[0]) in said:
            return ""
        said.add(whose)
        return label[0].replace(text, whose)

    return _LABEL.sub(shortened, body)

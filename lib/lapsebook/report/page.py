"""A chapter's page: its answer, findings, charts, tables and checks."""

from __future__ import annotations

import base64
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from IPython import get_ipython
from IPython.display import display

from lapsebook.chapters.run import FullRun, open_run
from lapsebook.checks import Check
from lapsebook.errors import InputError, require
from lapsebook.experience.privacy import without_private
from lapsebook.formats import Column, with_formats
from lapsebook.report import express, output, parameters
from lapsebook.report.controls import Control, chart_panel, panel
from lapsebook.report.escaping import paragraph, render
from lapsebook.report.exercises import Exercise
from lapsebook.report.following import Followers
from lapsebook.report.records import columns_of
from lapsebook.report.tables import checks_frame, table_html
from lapsebook.run import needs
from lapsebook.run.cluster import use_cluster
from lapsebook.run.shared import SCHEDULER_VARIABLE
from lapsebook.run.stated_language import stated_language
from lapsebook.run.validation import validate_inputs
from lapsebook.text import LANGUAGE, _, language, plural, translate

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Page:
    """Make it in a notebook's first cell: the answer is worked out later, and then appears there."""

    def __init__(self) -> None:
        self._opened: FullRun | None = None
        self._run: FullRun | None = None  # the same, as the controls have changed it
        self._run_file: Path | None = None
        self._origins: dict[str, str] = {}
        self._used: dict[str, list[str]] = {}
        self._answer: str | None = None
        self._language = LANGUAGE.get()
        self._stopped_by: InputError | None = None
        self._followers = Followers.of(get_ipython()) if output.is_live() else None
        if self._followers:
            self._followers.forget()
        self._top = display(self._heading(), raw=True, display_id=True)

    def open(
        self, run_file: str | os.PathLike[str] | FullRun | None = None, overrides: Mapping[str, Any] | None = None
    ) -> FullRun:
        """The run that this page is about, as `load_run` gives it. A run may take the place of the file.

        A pack has validated the inputs already, so there a chapter reads only those that it uses.
        """
        if self._followers and not isinstance(run_file, FullRun):
            self._followers.forget()
        self._stopped_by = None
        stated = stated_language(Path(run_file) if isinstance(run_file, str | os.PathLike) else None, overrides)
        with language(stated or LANGUAGE.get()), self._stopping():
            parameters.refuse_unknown_parameters()
            if isinstance(run_file, FullRun):
                self._run = run_file.changed(overrides or {})
            else:
                found = parameters.find_run_file(run_file)
                self._run, self._run_file = (
                    open_run(found, overrides),
                    None if found is None else Path(found).absolute(),
                )
        self._opened, self._language = self._run, self._run.settings.language
        self._use_language()
        if shell := get_ipython():  # a kernel may run each cell in a context of its own
            shell.events.register("pre_run_cell", self._use_language)
        if address := os.environ.get(SCHEDULER_VARIABLE):
            with self._stopping():
                use_cluster(address)
        if not os.environ.get("LAPSEBOOK_VALIDATED"):
            with self._stopping():
                validate_inputs(self._run)
        self._say_at_top(None)
        return self._run

    def _use_language(self, _cell: object = None) -> None:
        LANGUAGE.set(self._language)

    @contextmanager
    def _stopping(self) -> Iterator[None]:
        """After bad input there is no run, so no later cell can show the last one's results."""
        try:
            yield
        except InputError as error:
            self._run = self._opened = None
            self._stopped_by, self._origins = error, {}
            if self._followers:
                self._followers.stop(error, FullRun)
                self._say_at_top(None)
            raise

    @property
    def run(self) -> FullRun:
        """The run that was opened, as the controls now stand."""
        if self._run is None:
            raise self._stopped_by or InputError(_("call page.open(run_file, overrides) first"))
        return self._run

    def uses(self, *inputs: str, exhibit: str = "") -> bool:
        """Whether the run has these inputs, such as `"products"` or `"census.channel"`. Either way, the page says so.

        Name the `exhibit` when only a part of the chapter needs them. Without one, their lack is an error.
        """
        obstacle = needs.obstacle(self.run, inputs)
        if obstacle:
            lines = needs.choices_to_paste(self.run, inputs)
            demo = _("To see it on the demo company, set `run_file = None` in the parameters cell, and run all cells.")
            with self._stopping():
                require(
                    exhibit, "\n".join(filter(None, [_("This chapter cannot run. {why}", why=obstacle), lines, demo]))
                )
            text = _("Left out: {exhibit}. {why}", exhibit=translate(exhibit), why=obstacle)
            shown = f"{text} {demo}" if self._followers and self._run_file else text
            output.show(paragraph(shown, "lb-left-out"), text, {"kind": "left_out", "text": text})
            return False
        kind, text = needs.origin(self.run, inputs)
        if not text:
            return True
        if exhibit and not any(known.startswith(text) for known in self._origins):
            output.show(render("origin", text, kind), text)
        # One label for all of the page's own files, and one for all of the demo's.
        used = self._used[kind] = [*self._used.get(kind, ()), *inputs]
        self._origins = {known: of for known, of in self._origins.items() if of != kind or kind == "published"}
        self._note_origin(*needs.origin(self.run, used))
        return True

    def cites(self, source: str) -> None:
        """Say at the top of the page that it draws on a publication."""
        self._note_origin("published", translate(source))

    def _note_origin(self, kind: str, text: str) -> None:
        self._origins[text] = kind
        self._refresh()

    def answer(self, text: str) -> None:
        """The chapter's answer for this run. It goes to the top of the page, and into the pack's summary."""
        self._say_at_top(text)

    def _say_at_top(self, answer: str | None) -> None:
        self._answer = answer
        self._refresh()

    def say(self, sentences: str | Iterable[str]) -> None:
        for text in filter(None, [sentences] if isinstance(sentences, str) else sentences):
            output.show(paragraph(text), text)

    def warn(self, warnings: str | Iterable[str]) -> None:
        """Warnings go into the pack's summary too."""
        for text in filter(None, [warnings] if isinstance(warnings, str) else warnings):
            output.show(paragraph(text, "lb-warning"), text, {"kind": "warning", "text": text})

    def chart(self, figure: Figure) -> None:
        output.show_figure(figure)

    def plot(
        self,
        draw: Callable[..., Figure],
        table: pd.DataFrame,
        title: str,
        *,
        formats: Mapping[str, Column] | None = None,
        **arguments: Any,
    ) -> None:
        """Show `draw(table, **arguments)`, where `draw` is such as `px.line`, with the table's headings, labels and units."""
        if len(table):
            self.chart(
                express.plot(draw, with_formats(without_private(table), formats or {}), translate(title), **arguments)
            )

    def table(
        self,
        frame: pd.DataFrame,
        caption: str = "",
        *,
        save: str | None = None,
        folded: bool | None = None,
        formats: Mapping[str, Column] | None = None,
    ) -> None:
        """Show a table. With `save`, a pack also keeps it under that name, in `tables/` and in the workbook.

        The library's tables carry their own headings and formats. `formats` gives a `Column` for any column, by name.
        A column with no format is shown under its own name, with its numbers as they are.
        """
        if frame.empty:
            return
        frame, record = with_formats(without_private(frame), formats or {}), None
        if save is not None:
            is_fit = re.fullmatch(r"[a-z0-9_]{1,60}", save)
            require(is_fit, _("save: expected lower-case letters, digits and _, not {name}", name=repr(save)))
            record = {"kind": "table", "name": save, "caption": translate(caption), "columns": columns_of(frame)}
        output.show(table_html(frame, translate(caption), folded=folded), frame.head(10).to_string(index=False), record)

    def export(self, files: Mapping[str, bytes]) -> None:
        """Put files into the pack's `exports/`. In JupyterLab they are links to download."""
        if not files:
            return
        encoded = {name: base64.b64encode(content).decode("ascii") for name, content in files.items()}
        live = output.is_live()
        addresses = {
            name: f"data:application/octet-stream;base64,{text}" if live else f"exports/{name}"
            for name, text in encoded.items()
        }
        output.show(render("files", addresses, download=live), ", ".join(files), {"kind": "exports", "files": encoded})

    def controls(self, *knobs: Control | str) -> None:
        """In JupyterLab, the chapter's sliders and menus. Text among them names a tab. In a pack, nothing.

        Moving one changes `page.run`, and runs again every cell that has run since this one.
        """
        if not (followers := self._followers):
            return
        self._run = self._opened
        opened = self.run

        def follow(settings: Mapping[str, Any]) -> None:
            require(
                followers.reachable,
                _("This page was loaded again, so the cells cannot follow. Choose Run ▸ Run All Cells."),
            )
            self._say_at_top(None)
            try:
                self._run = opened.changed(settings)
                validate_inputs(self._run)
            except BaseException:
                self._run = None
                followers.clear()
                raise
            if error := followers.repeat():
                raise error

        followers.start()
        display(panel(self.run, knobs, follow).add_class("lb-pinned"))

    def explore(self, draw: Callable[[FullRun], Figure], *knobs: Control) -> None:
        """One chart with sliders of its own, which nothing else follows. `draw` is given the run with their settings."""
        if self._followers:
            display(chart_panel(self.run, draw, knobs))
        else:
            self.chart(draw(self.run))

    def pick_census(self) -> None:
        """In JupyterLab, widgets to pick a policy file, map its columns and save the run file. In a pack, nothing."""
        if self._followers:
            from lapsebook.report.picker import census_picker

            self._followers.leave_out()
            display(census_picker(self.run.inputs.folder, self._run_file))

    def exercise(
        self,
        answer: float,
        unit: str = "",
        hint: str = "",
        slips: Mapping[float, str] | None = None,
        within: float = 0.005,
    ) -> None:
        """In JupyterLab, a box that marks what is typed against `answer`, to a relative `within`. In a pack, nothing.

        `unit` may be `"%"`, `"yen"` or `"億円"`. `slips` maps what a usual mistake gives to its own hint.
        """
        if self._followers:
            self._followers.leave_out()
            display(Exercise(answer, unit, hint, slips or {}, within).box())

    def checks(self, checks: Iterable[Check]) -> None:
        """Show each check with its figures. One that fails, fails the pack."""
        frame = checks_frame(list(checks))
        failed = frame[~frame["passed"].astype(bool)]
        if len(failed):
            count, total = len(failed), len(frame)
            text = plural("{count} check of {total} fails.", "{count} checks of {total} fail.", count, total=total)
            html = paragraph(text, "lb-error") + table_html(failed, folded=False)
        else:
            text = plural("The check passes.", "All {count} checks pass.", len(frame))
            html = paragraph(text)
        html += table_html(frame, _("Every check") if len(failed) or len(frame) > 24 else "")
        output.show(html, text, {"kind": "checks", "columns": columns_of(frame)})

    def _heading(self) -> dict[str, Any]:
        html = " ".join(render("origin", text, kind) for text, kind in self._origins.items())
        text = self._answer or _("The answer appears here once every cell has run.")
        html += render("stopped", str(self._stopped_by)) if self._stopped_by else paragraph(text, "lb-answer")
        record = None if self._answer is None else {"kind": "answer", "text": text, "origins": self._origins}
        return output.bundle(f"<style>{output.stylesheet()}</style>{html}", text, record)

    def _refresh(self) -> None:
        if self._top is not None:  # there is no display to update outside a notebook
            self._top.update(self._heading(), raw=True)

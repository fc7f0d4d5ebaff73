"""A run: it reads a run file and the inputs that it names, and builds the values on which the library calculates."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import pandas as pd

from lapsebook import formats
from lapsebook.behaviour.models import DynamicLapse
from lapsebook.behaviour.response import Response
from lapsebook.cache import Cache
from lapsebook.contracts.mortality import Mortality
from lapsebook.contracts.products import Product
from lapsebook.errors import Fault, Faults, InputError, require, suggest
from lapsebook.formats import Column, formatted
from lapsebook.inputs.file_settings import File
from lapsebook.inputs.overrides import with_dotted_keys, with_overrides
from lapsebook.inputs.schema import built, validate
from lapsebook.inputs.settings import Settings
from lapsebook.inputs.tables.column import tidy
from lapsebook.inputs.yaml_text import Document, read_yaml
from lapsebook.market.history import History
from lapsebook.market.market import Market
from lapsebook.mcev.net_worth import Accounts
from lapsebook.projection.assumptions import Assumptions
from lapsebook.projection.engine import check_assumptions
from lapsebook.run.behaviour import Evidence
from lapsebook.run.book import mortality_tables
from lapsebook.run.cautions import check_units
from lapsebook.run.experience import Experience
from lapsebook.run.inputs import Inputs, new_cache
from lapsebook.run.market import check_market, read_market
from lapsebook.run.own_groups import group_faults
from lapsebook.run.own_model import with_own_model
from lapsebook.run.portfolio import CensusPortfolio
from lapsebook.run.presets import Presets
from lapsebook.run.records import Records
from lapsebook.run.response import RunResponse
from lapsebook.run.review import Review
from lapsebook.run.segment import SegmentExperience, SegmentPortfolio, SegmentRecords, SegmentReview, described
from lapsebook.run.stated_language import stated_language
from lapsebook.text import N_, _, language
from lapsebook.valuation.position import Position

Result = TypeVar("Result")

_FORMATS = {
    "input": Column(N_("Input")),
    "file": Column(N_("File")),
    "read_as": Column(N_("Read as")),
    "rows": formats.ROWS,
    "notes": Column(N_("Notes")),
}


class Run:
    """`settings` mirrors the run file. Each input is read on first use, and only once.

    `written` is the run file before any override, and `cache` is that of the run from which this one was made.
    `workspace` is the folder of the run file that the user named, outside which no code is run.

    With a `segment`, the policies and the experience are the segment's, and whatever is set or fitted is the `company`'s.
    """

    def __init__(
        self,
        document: Document,
        folder: Path,
        cache: Cache | None = None,
        written: Document | None = None,
        workspace: Path | None = None,
    ) -> None:
        self.document, self.written = document, written or document
        self.workspace, cache = workspace or folder, cache or new_cache(folder)
        self.settings = with_own_model(validate(Settings, document), document, folder, self.workspace, cache)
        if segment := self.settings.segment:  # so that no page or export can be taken for the company's
            title = f"{self.settings.title} ({described(segment)})"
            self.settings = self.settings.model_copy(update={"title": title})
        self.inputs = self._open_inputs(folder, cache)
        self._results: dict[object, Any] = {}
        self.records: Records = (
            SegmentRecords(self.settings, self.inputs, company=self.company.records)
            if segment
            else Records(self.settings, self.inputs)
        )

    def _open_inputs(self, folder: Path, cache: Cache) -> Inputs:
        return Inputs(self.settings, folder, cache)

    def __repr__(self) -> str:
        return f"<Run {self.settings.title!r} from {self.document.file}>"

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """This run with some settings changed, such as `{"study.anniversary": "opening"}`."""
        with language(stated_language(None, overrides) or self.settings.language):
            document, folder = with_overrides(self.document, overrides), self.inputs.folder
            run = type(self)(document, folder, self.inputs.cache, self.written, self.workspace)
        if run.settings.language == self.settings.language:
            return run
        # What is remembered holds notes in the old language.
        return type(self)(document, folder, written=self.written, workspace=self.workspace)

    def once(self, key: object, make: Callable[[], Result]) -> Result:
        """A result of this run alone, which is worked out on first use."""
        if key not in self._results:
            self._results[key] = make()
        return self._results[key]

    @property
    def company(self) -> Self:
        """The run without its `segment`."""
        return self.once("company", lambda: self.changed({"segment": None})) if self.settings.segment else self

    @cached_property
    def opening(self) -> Self:
        """The run of a year before."""
        date = (pd.Timestamp(self.valuation_date) - pd.DateOffset(years=1)).date()
        document, folder = self._opening_document(date)
        cache = self.inputs.cache
        if folder != self.inputs.folder:
            cache = cache.remember(("cache of", folder), lambda: new_cache(folder))
        document = with_overrides(document, {"segment": self.settings.segment})
        opening = type(self)(document, folder, cache, workspace=self.workspace)
        if opening.settings.valuation_date != date:
            problem = _(
                "its valuation_date is {found}; expected {date}, a year before",
                found=opening.settings.valuation_date,
                date=date,
            )
            raise InputError(Fault(problem, document.file, column="opening"))
        return opening

    def _opening_document(self, date: dt.date) -> tuple[Document, Path]:
        """Last year's run file, and its folder.

        A slider or an override moves the closing valuation alone, but for the size of the demo, the step and the draws.
        """
        settings, inputs, given = self.settings, self.inputs, self.settings.opening
        if given is None:
            raise InputError(_("the run file has no `{key}`", key="opening"))
        if given.file:
            path = File(file=given.file).path(inputs.folder)
            document = inputs.cache.remember(("opening", path), lambda: with_dotted_keys(read_yaml(path)))
            return with_overrides(document, {"opening": None, **given.changes}), path.absolute().parent
        changes: dict[str, Any] = dict.fromkeys(("study.end", "accounts", "opening", "bonds", "curve.shift"))
        changes |= {"valuation_date": date, "step": settings.step, "demo": settings.demo and settings.demo.model_dump()}
        if not settings.scenarios.file:
            changes |= {"scenarios.count": settings.scenarios.count, "scenarios.seed": settings.scenarios.seed}
        if not any(key.startswith("census") for key in given.changes):  # this year's has all of last year's lapses
            changes["monitoring.completeness"] = None
        if inputs.has("previous_basis"):
            changes["lapse_basis"] = inputs.file("previous_basis").model_dump()
        return with_overrides(with_overrides(self.written, changes), given.changes), inputs.folder

    @property
    def valuation_date(self) -> dt.date:
        if self.settings.valuation_date is None:
            raise InputError(_("the run file has no `{key}`", key="valuation_date"))
        return self.settings.valuation_date

    @property
    def census(self) -> pd.DataFrame:
        """As `read_census` gives it, with its bands. A column such as 商品 can be had by our name too, here `product`."""
        self.inputs.census()
        return self.records.census

    @property
    def products(self) -> dict[str, Product]:
        return self.inputs.products()

    @property
    def market_rates(self) -> History:
        return self.inputs.market_rates()[0]

    @property
    def model(self) -> DynamicLapse:
        """The dynamic-lapse model that the run file chooses."""
        return self.settings.dynamic_lapse.build(self.settings.dynamic_lapse.model)

    @cached_property
    def chosen_response(self) -> RunResponse:
        """How `response` was arrived at. A segment has the company's."""
        return self.company.chosen_response if self.settings.segment else RunResponse.of(self.records)

    @property
    def response(self) -> Response:
        """That model, with each segment's own parameters and whatever else the run file asks for."""
        return self.chosen_response.response

    @property
    def models(self) -> list[DynamicLapse]:
        """All of them, with the published parameters except where the run file has its own."""
        return [self.settings.dynamic_lapse.build(name) for name in self.settings.dynamic_lapse.names]

    @property
    def mortality(self) -> dict[str, Mortality]:
        """The tables for `male` and `female`: the run file's, or else labelled stand-ins."""
        return mortality_tables(self.inputs)

    def mortality_for(self, sex: str) -> Mortality:
        if sex not in self.mortality:
            raise InputError(
                _(
                    "mortality: there is no table for {sex!r}; it has {tables}",
                    sex=sex,
                    tables=", ".join(self.mortality),
                )
            )
        return self.mortality[sex]

    @cached_property
    def experience(self) -> Experience:
        """The studies of this run's census or grouped cells."""
        if self.settings.segment:
            return SegmentExperience(self.records, self.company.experience)
        return Experience(self.records)

    @cached_property
    def review(self) -> Review:
        """The lapse basis that the experience and the run file's `basis` give."""
        if self.settings.segment:
            return SegmentReview(self.company.experience, self.experience)
        return Review(self.experience)

    @cached_property
    def behaviour(self) -> Evidence:
        """What the company's lapses say about dynamic lapse."""
        return Evidence(self.company.records)

    @cached_property
    def left_out(self) -> pd.DataFrame:
        """The policies in force of the products in `leave_out`: their count and amounts."""
        return self.records.left_out()

    @cached_property
    def portfolio(self) -> CensusPortfolio:
        if self.settings.segment:
            return SegmentPortfolio(self.review, self.records, self.company.portfolio)
        return CensusPortfolio(self.review)

    @cached_property
    def market(self) -> Market:
        """The curves of the valuation date, and the scenarios."""
        return read_market(self.inputs)

    @cached_property
    def assumptions(self) -> Assumptions:
        given = self.settings.assumptions
        if given is None:
            raise InputError(_("the run file has no `{key}`", key="assumptions"))
        model = self.response.model if self.chosen_response.is_plain else self.response
        fund = built(self.settings.dynamic_lapse.variable)
        return replace(given.build(self.products), model=model, market_term=self.market_term, fund_response=fund)

    @property
    def market_term(self) -> float:
        """The term, in years, of the market rate that lapses follow."""
        return self.settings.market_rates.term if self.settings.market_rates else 10.0

    @cached_property
    def presets(self) -> Presets:
        return Presets(self.company.portfolio)

    @cached_property
    def accounts(self) -> Accounts:
        require(not self.settings.segment, _("the accounts belong to the whole company, and not to a segment"))
        accounts = self.inputs.accounts()
        if accounts.date != self.valuation_date:
            problem = _("expected the valuation date, {date}", date=self.valuation_date)
            raise InputError(Fault(problem, accounts.file, column="date", value=str(accounts.date)))
        return accounts

    @property
    def bonds(self) -> pd.DataFrame:
        """The yen bonds and the cash, as `load_bonds` gives them."""
        return self.inputs.bonds()[0]

    def check_valuation(self) -> None:
        """Raise an `InputError` for whatever in the inputs would stop a valuation. Nothing is simulated or projected."""
        if self.settings.segment:
            self.company.check_valuation()
            return
        Faults(group_faults(self.records, self.document)).raise_any()
        faults = Faults(
            Fault(
                _("not a product; {suggestion}", suggestion=suggest(name, self.products)),
                column="assumptions.products",
                value=name,
            )
            for name in (self.settings.assumptions.products if self.settings.assumptions else ())
            if tidy(name) not in (*self.products, *self.settings.leave_out)
        )
        with faults.gather():
            books = self.portfolio.grouped(self.assumptions.response.traits).books
            with faults.gather():
                check_assumptions(books, self.assumptions)
                check_units(self.portfolio, self.assumptions)
            check_market(self.inputs, books.years, *self.portfolio.currencies)
        faults.raise_any()

    def build_position(self, *, capital: bool = True) -> Position:
        """The inputs of the valuation. `run.position` gives the same, once it has seen that none is missing."""
        rules = self.settings.capital.rules(self.presets.used) if capital else None
        horizon = 0
        if self.settings.segment:  # it has the company's scenarios, and no more than its share of a fixed capital
            whole = self.company.build_position(capital=capital)
            rules, horizon = rules and whole.rules_pro_rata, whole.portfolio.books.years
        return Position(self.portfolio, self.assumptions, self.market, rules, horizon, self.inputs.cache)

    @formatted(_FORMATS)
    def files(self) -> pd.DataFrame:
        """How each input was read, and what was left out of it."""
        rows = []
        for key in self.inputs.present():
            if key == "disclosure" and not self.settings.disclosure:
                continue  # Himawari's, which only the course shows
            reading = self.inputs.reading(key)
            studied = key == ("cells" if self.settings.cells else "census")
            unused = self.records.unused(besides=self.experience.candidates) if studied else []
            used = {role: header for role, header in reading.roles.items() if not {role, header} & set(unused)}
            renamed = [f"{role} ← {header}" for role, header in used.items() if role != header]
            notes = [*([_("Columns: {names}.", names=", ".join(renamed))] if renamed else []), *reading.notes]
            notes += [_("Not used in this run: {names}.", names=", ".join(unused))] if unused else []
            said = "\n".join(notes + reading.warnings)
            rows.append((key, reading.file, ", ".join(reading.form), reading.rows or None, said))
        return pd.DataFrame(rows, columns=list(_FORMATS)).astype({"rows": float})

"""Reading every input of a run, and seeing that the inputs and the settings agree with one another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.behaviour.own import NotRun
from lapsebook.behaviour.scope import SCOPE_COLUMNS
from lapsebook.demo.census import LAST_DAY
from lapsebook.errors import Fault, Faults, InputError, suggest
from lapsebook.experience.segmentation import MOST_LEVELS
from lapsebook.frames import BLANK, in_every_block, name_rows, segments
from lapsebook.inputs.tables import fold
from lapsebook.run.names import numeric_columns
from lapsebook.run.needs import NEEDS, inputs_of, is_valued, obstacle
from lapsebook.run.run import Run
from lapsebook.run.segment import sizes_by
from lapsebook.run.usage import GROUPED
from lapsebook.text import _, language

SCOPE_NEEDS = ("products", *(f"census.{name}" for name in SCOPE_COLUMNS))
_NOT_SEGMENTS = ("policy_id", "issue_date", "exit_date", "status", *GROUPED)


def validate_inputs(run: Run, *, only: Sequence[str] = ()) -> None:
    """The notes on how each input was read are kept, and so are written in the run's language.

    With `only`, the files and look-ups of the other needs are left alone.
    """
    with language(run.settings.language):
        _validate(run.company, only)
        if run.settings.segment:
            _segment(run).raise_any()
            _look_up(run, only)


def _validate(run: Run, only: Sequence[str]) -> None:
    faults = Faults()
    for key in inputs_of(run, only) or run.inputs.present():
        with faults.gather():
            run.inputs.reading(key)
    faults.raise_any()
    faults += _one_mortality_file(run)
    if run.inputs.has("census") or run.inputs.has("cells"):
        Faults(_bands(run)).raise_any()
        Faults([*_columns(run), *(_period(run) if run.inputs.has("census") else ())]).raise_any()
        with faults.gather():
            faults += chain(_judgements(run), _years(run), _previous_basis(run))
    if not obstacle(run, SCOPE_NEEDS):
        with faults.gather():
            parts = run.records.parts(_("Checking the policies"))
            list(in_every_block(parts, lambda part: Faults(_products(run, part.census)).raise_any()))
        faults += _scope(run)
        with faults.gather():
            faults += run.chosen_response.faults(run.document)
    if not obstacle(run, [*SCOPE_NEEDS, "market_rates"]):
        faults += _market_rates(run)
    faults.raise_any()
    _look_up(run, only)


def _look_up(run: Run, only: Sequence[str]) -> None:
    """Whether every rate, age and key is there is known only by looking each one up."""
    faults = Faults()
    with faults.gather():
        run.mortality_for(run.settings.surrender.sex).rates(run.settings.surrender.issue_age)
    for name in only or NEEDS:
        with faults.gather(), suppress(NotRun):
            # A valuation would only repeat the faults of what it rests on.
            if not (obstacle(run, [name]) or (faults and is_valued(run, [name]))):
                NEEDS[name].look_up(run)
    faults.raise_any()


def _segment(run: Run) -> Faults:
    fault, demo, faults = run.document.fault, run.settings.demo, Faults()
    if demo and demo.year == "as_expected":
        faults.append(fault(("segment",), _("the demo's `year: as_expected` is simulated for the whole company alone")))
    for name, labels in run.settings.segment.items():
        try:
            known = list(sizes_by(run.company.records, name).query("policies > 0").index)
        except InputError as error:
            faults += [fault(("segment", name), each.problem) for each in error.faults]
            continue
        for label in (label for label in labels if label not in known):
            problem = _("no such {column}; {suggestion}", column=name, suggestion=suggest(label, known))
            faults.append(fault(("segment", name), problem, label))
    if not faults and not sum(len(part.named) for part in run.records.parts(_("Counting the segments"))):
        faults.append(fault(("segment",), _("no policy has all these values")))
    return faults


def _one_mortality_file(run: Run) -> Iterator[Fault]:
    """A file that is named for no sex must tell the two apart, or one's rates would serve for both."""
    written = run.document.data.get("mortality")
    if run.settings.mortality and not (isinstance(written, dict) and written.keys() & {"male", "female", "unisex"}):
        male, female = run.mortality.values()
        if np.array_equal(male.ultimate, female.ultimate, equal_nan=True):
            yield run.document.fault(("mortality",), _("it has one table; name it under `male`, `female` or `unisex`"))


def _bands(run: Run) -> Iterator[Fault]:
    numbers = numeric_columns(run.records.outline.named)
    for name in run.settings.study.bands:
        if name not in numbers:
            yield run.document.fault(
                ("study", "bands", name), _("not a column of numbers; {suggestion}", suggestion=suggest(name, numbers))
            )


def _columns(run: Run) -> Iterator[Fault]:
    rows, settings, fault = run.records.outline.census, run.settings, run.document.fault
    usable = [name for name in rows.columns if name not in _NOT_SEGMENTS]
    study = settings.study
    named = {("study", "by"): study.by, ("splits", "candidates"): settings.splits.candidates}
    for place, names in (named | {("dynamic_lapse", "by"): settings.dynamic_lapse.by}).items():
        for name in names or ():
            if name not in usable:
                yield fault(
                    place, _("not a column to segment by; {suggestion}", suggestion=suggest(name, usable)), name
                )
            elif (count := rows[name].nunique()) > MOST_LEVELS:
                values = (
                    _("{count:,} values or more", count=count)
                    if run.records.is_large
                    else _("{count:,} values", count=count)
                )
                problem = _(
                    "it has {values}, and the limit is {most}; group them, or give numbers `study.bands`",
                    values=values,
                    most=MOST_LEVELS,
                )
                yield fault(place, problem, name)
    amounts = numeric_columns(rows)
    if settings.cells:
        amounts = ["amount"] if {"lapse_amount", "exposure_amount"} <= set(rows) else []
    moved = settings.movements and settings.movements.amount
    for place, weight in {("study", "weight"): study.weight, ("movements", "amount"): moved}.items():
        if weight and weight not in amounts:
            yield fault(place, _("not a column of amounts; {suggestion}", suggestion=suggest(weight, amounts)), weight)
    if study.weight in amounts and not settings.cells and (lacking := run.records.lacking(str(study.weight))):
        problem = _(
            "it is 0 for every policy of {names}, whose lapses would then count for nothing. "
            "Study by count, or by an amount that every product has",
            names=", ".join(lacking),
        )
        yield fault(("study", "weight"), problem, study.weight)


def _period(run: Run) -> Iterator[Fault]:
    census, study, fault = run.records.outline.census, run.settings.study, run.document.fault
    end, place = (study.end, ("study", "end")) if study.end else (run.valuation_date, ("valuation_date",))
    first = census["issue_date"].min().date()
    if first > end:
        yield fault(place, _("no policy had been issued by then; the first was on {date}", date=first), str(end))
    elif study.start and not (census["exit_date"].isna() | (census["exit_date"] > str(study.start))).any():
        yield fault(("study", "start"), _("every policy had left by then"), str(study.start))
    if run.inputs.is_demo("census") and run.valuation_date > (last := dates.to_date(LAST_DAY)):
        yield fault(
            ("valuation_date",), _("the demo company's census ends on {date}", date=last), str(run.valuation_date)
        )


def _judgements(run: Run) -> Iterator[Fault]:
    """What can be seen to be wrong with those of `basis` before any rate is worked out."""
    given, experience, fault = run.settings.basis, run.experience, run.document.fault
    by, candidates, numbers = run.settings.study.by, experience.possible_candidates, numeric_columns(experience.outline)
    for key, columns in (("spikes", by), ("splits", by), ("overrides", [*by, *candidates])):
        for i, item in enumerate(getattr(given, key)):
            for column, labels in item.where.items():
                place = ("basis", key, i, "where", column)
                if column not in columns:
                    yield fault(
                        place, _("not a column of the basis; {suggestion}", suggestion=suggest(column, columns))
                    )
                    continue
                known = [*experience.labels(column), *(given.stand_ins if (column,) == by[:1] else ())]
                for label in (label for label in labels if label not in known):
                    problem = _("no such {column}; {suggestion}", column=column, suggestion=suggest(label, known))
                    yield fault(place, problem, label)
    for i, name in enumerate(decision.candidate for decision in given.splits):
        if name not in candidates:
            yield fault(
                ("basis", "splits", i), _("not a candidate; {suggestion}", suggestion=suggest(name, candidates)), name
            )
    for i, spike in enumerate(given.spikes):
        timing = spike.column or ("issue_age" if spike.age is not None else None)
        if timing and timing not in numbers:
            yield fault(
                ("basis", "spikes", i),
                _("it needs this column of numbers; {suggestion}", suggestion=suggest(timing, numbers)),
                timing,
            )
    if given.stand_ins and not by:
        yield fault(("basis", "stand_ins"), _("they are named by the first column of study.by, which is empty"))
    for name, stand_in in given.stand_ins.items() if by else ():
        donors = [label for label in experience.labels(by[0]) if label not in given.stand_ins]
        if stand_in.like is not None and stand_in.like not in donors:
            problem = _(
                "not a {column} with rates of its own; {suggestion}",
                column=by[0],
                suggestion=suggest(stand_in.like, donors),
            )
            yield fault(("basis", "stand_ins", name, "like"), problem, stand_in.like)


def _years(run: Run) -> Iterator[Fault]:
    given, fault = run.settings.basis, run.document.fault
    for key in ("years", "exclude_years", "trend"):
        if getattr(given, key) and not run.experience.has_years:
            yield fault(("basis", key), _("the cells need a column `fiscal_year` for this"))
    for year in given.exclude_years:
        if not 1900 < year < 2200:
            yield fault(("basis", "exclude_years", str(year)), _("expected a western year, such as 2008"))


def _previous_basis(run: Run) -> Iterator[Fault]:
    if obstacle(run, ["experience", "previous_basis"]):
        return
    previous, columns = run.review.previous, run.experience.outline.columns
    weight = None if run.settings.cells else previous.conventions.get("weight")
    for name in filter(None, [*previous.needs, weight]):
        if fold(name) not in map(fold, columns):
            problem = _(
                "the basis needs this column, which the experience lacks; {suggestion}",
                suggestion=suggest(name, columns),
            )
            yield Fault(problem, run.inputs.name("previous_basis"), value=name)


def _products(run: Run, census: pd.DataFrame) -> Iterator[Fault]:
    products, file = run.products, run.inputs.name("census")
    for name in segments(census, ["product"])[1]["product"].astype(str):
        if name not in products:
            rows = census["product"].isna() if name == BLANK else census["product"].astype(str) == name
            problem = _(
                "not in {file} ({rows}); {suggestion}",
                file=run.inputs.name("products"), rows=name_rows(census, rows), suggestion=suggest(name, products),
            )  # fmt: skip
            yield Fault(problem, file, column="product", value=name)
    if (blank := census["guaranteed_rate"].isna()).any():
        problem = _("dynamic lapse needs a rate for every policy ({rows})", rows=name_rows(census, blank))
        yield Fault(problem, file, column="guaranteed_rate", value="")


def _scope(run: Run) -> Iterator[Fault]:
    scope, products, fault = run.settings.dynamic_lapse.scope, run.products, run.document.fault
    for key, names in (("include", scope.include), ("exclude", scope.exclude)):
        for name in names:
            if name not in products:
                yield fault(
                    ("dynamic_lapse", "scope", key),
                    _("not a product; {suggestion}", suggestion=suggest(name, products)),
                    name,
                )
            elif key == "include" and name in scope.exclude:
                yield fault(("dynamic_lapse", "scope", key), _("it is excluded too"), name)


def _market_rates(run: Run) -> Faults:
    first = run.records.outline.census["issue_date"].min().date()
    start, faults = max(first, run.settings.study.start or first), Faults()
    with faults.gather():
        run.market_rates.mean(dates.as_days("start", start), dates.as_days("end", max(start, run.valuation_date)))
    problems = (
        _(
            "{problem}; it must cover the study and the valuation date, so extend it or set study.start",
            problem=fault.problem,
        )
        for fault in faults
    )
    return Faults(run.document.fault(("market_rates",), problem) for problem in problems)

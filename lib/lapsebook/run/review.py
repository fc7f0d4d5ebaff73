"""The annual review: from a run's experience and judgements to its lapse basis, beside last year's."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.checks import Check
from lapsebook.errors import InputError, require
from lapsebook.experience.bands import band_name
from lapsebook.experience.basis import assessment, pooling
from lapsebook.experience.basis.expected import actual_to_expected, with_expected
from lapsebook.experience.basis.judgements import Judgements, Spike, matches
from lapsebook.experience.basis.setting import MOST_SEGMENTS, Setting, set_basis
from lapsebook.experience.basis.table import DEFINITION, LapseBasis
from lapsebook.experience.segmentation import TEST_FORMATS
from lapsebook.experience.split_review import review_splits
from lapsebook.experience.study import add_cells
from lapsebook.experience.trend import Trend, measure_trend
from lapsebook.formats import Column, formatted
from lapsebook.frames import labels_of
from lapsebook.inputs.basis import basis_json, parse_basis
from lapsebook.run.experience import Experience
from lapsebook.run.names import in_our_terms, with_other_names
from lapsebook.text import N_, _, listing, percent

_FEW_LAPSES = 25  # with which a segment's level has a standard error of a fifth

_JUDGEMENTS = {
    "exclude_years": N_("Year excluded"),
    "trend": N_("Trend"),
    "stand_ins": N_("Stand-in"),
    "splits": N_("Split"),
    "spikes": N_("Spike"),
    "overrides": N_("Override"),
}
_FORMATS = {
    **formats.SEGMENTS,
    **TEST_FORMATS,
    "glm_p_value": Column(N_("GLM p"), "p_value"),
    "holdout_gain": Column(N_("Held-out gain"), "number", 1),
    "adopted": Column(N_("Adopted"), "flag"),
    "reason": Column(N_("Reason")),
    "judgement": Column(N_("Judgement"), labels=_JUDGEMENTS),
    "applies_to": Column(N_("Applies to")),
    "reason_given": Column(N_("Reason")),
    "exposure": formats.EXPOSURE,
    "lapses": formats.LAPSES,
}


class Review:
    """The lapse basis that an `experience` and its run file's `basis` give, with the working."""

    def __init__(self, experience: Experience) -> None:
        self.experience, self.settings, self.inputs = experience, experience.settings, experience.inputs
        self.by = list(self.settings.study.by)

    @property
    def year_kind(self) -> str:
        return "fiscal" if self.experience.has_years else "policy"

    @cached_property
    def years(self) -> list[int]:
        """The fiscal years that are pooled; none, where grouped cells do not say."""
        if not self.experience.has_years:
            return []
        given, available = (
            self.settings.basis,
            self.experience.study(year="fiscal").cells["fiscal_year"].unique().tolist(),
        )
        if self.settings.study.start is None and (absent := set(given.exclude_years) - set(available)):
            raise InputError(
                _(
                    "basis.exclude_years: the study has no fiscal year {year}; it runs from {first} to {last}",
                    year=min(absent),
                    first=min(available),
                    last=max(available),
                )
            )
        years = pooling.pooled_years(available, given.years, given.exclude_years)
        require(years, _("basis: every year of experience is excluded"))
        return years

    def pooled(self, cells: pd.DataFrame) -> pd.DataFrame:
        return cells[cells["fiscal_year"].isin(self.years)] if self.years else cells

    @cached_property
    def trend(self) -> Trend | None:
        """The trend over the pooled years, whether or not the basis allows for it."""
        return measure_trend(self.pooled(self.experience.study(year="fiscal").cells), self.by) if self.years else None

    @property
    def trend_applied(self) -> tuple[float, int] | None:
        """The yearly trend that the basis allows for, and the fiscal year to whose level it brings the rates."""
        given = self.settings.basis.trend
        if given is None:
            return None
        if given.yearly is not None:
            yearly = given.yearly
        elif self.trend:
            yearly = self.trend.yearly
        else:
            raise InputError(_("basis.trend: it takes three years of experience to measure; give `yearly`"))
        return yearly, self.years[-1] + given.years_ahead

    @cached_property
    def _spikes(self) -> tuple[Spike, ...]:
        return self.settings.basis.build(self.by).spikes

    def _with_timing(self, columns: Sequence[str]) -> list[str]:
        """With the columns that say when a policy is in a spike."""
        timing = [name for spike in self._spikes for name in spike.columns if name not in self.by]
        return list(dict.fromkeys([*columns, *timing]))

    def _ordinary_cells(self, columns: Sequence[str]) -> pd.DataFrame:
        """The pooled years outside the spikes, which would otherwise pass for a difference between levels."""
        cells = self.experience.cells_with(timed := self._with_timing(columns))
        kept = cells["fiscal_year"].isin(self.years).to_numpy() if self.years else np.ones(len(cells), dtype=bool)
        for spike in self._spikes:
            kept = kept & ~spike.hits(cells)
        if timed == list(columns):
            return cells[kept]
        years = [name for name in ("fiscal_year", "policy_year", "part") if name in cells]
        return add_cells(cells[kept], [*self.by, *columns, *years])

    @cached_property
    @formatted(_FORMATS)
    def splits(self) -> pd.DataFrame:
        """The tests of each candidate within each segment, over the pooled years, and any decision of the run file's."""
        experience, tests = self.experience, self.settings.splits.model_dump(exclude={"candidates"})
        tests |= {"by": self.by, "candidates": experience.candidates, "most": self.settings.basis.most_splits}
        key = ("review", experience.options | {"weight": None, "confidence": None}, tests, self.years, self._spikes)
        table = experience.share(key, lambda: review_splits(self._ordinary_cells, **tests)).assign(reason="")
        for decision in self.settings.basis.splits:
            name = decision.candidate
            rows = matches(table, decision.where) & (table["candidate"] == name)
            require(rows.any(), _("basis.splits: no segment with experience matches the decision on {name}", name=name))
            table.loc[rows, ["adopted", "reason"]] = [decision.split, decision.reason]
        return table

    @cached_property
    def _judgements(self) -> Judgements:
        given, splits = self.settings.basis, dict[tuple[str, ...], tuple[str, ...]]()
        adopted = self.splits[self.splits["adopted"].astype(bool)]
        segments = [labels_of(adopted, name) for name in self.by]
        for *segment, candidate in zip(*segments, adopted["candidate"], strict=True):
            splits[tuple(segment)] = (*splits.get(tuple(segment), ()), candidate)
        return replace(given.build(self.by), splits=splits)

    def _cells(self, columns: Sequence[str], *, trended: bool = True) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The pooled cells by single policy year; and those from which a spike is measured, of completed years alone."""
        columns = self._with_timing(columns)

        def pool(**changes: Any) -> pd.DataFrame:
            study = self.experience.study(by=columns, year=self.year_kind, **changes)
            cells = self.pooled(study.cells)
            cells = pooling.trended(cells, *self.trend_applied) if trended and self.trend_applied else cells
            cells = add_cells(cells, [*columns, "policy_year"])
            return pooling.in_single_years(cells, study.duration_bands) if study.duration_bands else cells

        cells = pool()
        return cells, pool(completed_years=True) if self._spikes else cells

    @cached_property
    def setting(self) -> Setting:
        """The basis with its working."""
        key = self.settings.model_dump_json(include={"title", "valuation_date", "study", "splits", "basis"})
        return self.experience.share(("basis", key), lambda: self._set(self._judgements))

    def split_by(self, candidates: Sequence[str]) -> LapseBasis:
        """The basis as it would be if every segment were split by these, and by nothing else."""
        cells = self.experience.study().cells
        every = dict.fromkeys(zip(*(labels_of(cells, name) for name in self.by), strict=True) if self.by else [()])
        splits = dict.fromkeys(every if candidates else (), tuple(candidates))
        return self._set(replace(self._judgements, splits=splits)).basis

    @property
    def splittable(self) -> list[str]:
        """The candidates by which every segment could be split, with no more segments than a basis may have."""
        experience = self.experience
        return [
            name
            for name in experience.candidates
            if math.prod(len(experience.labels(each)) for each in self._columns([name])) <= MOST_SEGMENTS
        ]

    def _columns(self, split: Iterable[str]) -> list[str]:
        """Those of a basis with these splits."""
        overrides = self.settings.basis.overrides
        named = [name for each in overrides for name in each.where if name in self.experience.candidates]
        return list(dict.fromkeys([*self.by, *split, *named]))

    def _set(self, judgements: Judgements) -> Setting:
        columns = self._columns(chain(*judgements.splits.values()))
        bands = {name: edges for name, edges in self.settings.study.bands.items() if band_name(name) in columns}
        made = set_basis(
            *self._cells(columns),
            by=self.by,
            levels={name: self.experience.labels(name) for name in columns},
            judgements=judgements,
            version=self.settings.basis.version or str(self.settings.valuation_date or "1"),
            unasked=[name for name in columns if name not in self.experience.asked_for],
        )
        return replace(made, basis=replace(made.basis, bands=bands, conventions=self._conventions(made)))

    @property
    def basis(self) -> LapseBasis:
        return self.setting.basis

    def _conventions(self, made: Setting) -> dict[str, Any]:
        study, given = self.settings.study, self.settings.basis.model_dump(mode="json", exclude_none=True)
        end, trend = self.experience.options.get("end"), self.trend_applied
        return {
            "title": self.settings.title,
            "definition": DEFINITION,
            "demo": self.inputs.is_demo("cells" if self.experience.grouped else "census"),
            "weight": study.weight,
            "anniversary": study.anniversary,
            "completed_years": study.completed_years,
            "study_start": study.start and str(study.start),
            "study_end": end and str(end),
            "fiscal_year_start": study.fiscal_year_start,
            "fiscal_years": self.years,
            "cap": made.basis.cap,
            "study_by": self.by,
            "splits_adopted": [
                {"segment": list(segment), "by": list(columns)} for segment, columns in made.judgements.splits.items()
            ],
            "trend_applied": trend and {"yearly": trend[0], "to_fiscal_year": trend[1]},
            **{key: value for key, value in given.items() if key not in ("version", "years", "cap") and value},
        }

    @formatted(_FORMATS)
    def judgements(self) -> pd.DataFrame:
        """Each judgement in the run file that has a reason."""
        given = self.settings.basis
        rows = [("exclude_years", str(year), reason) for year, reason in given.exclude_years.items()]
        rows += [("trend", "", given.trend.reason)] if given.trend else []
        rows += [("stand_ins", name, stand_in.reason) for name, stand_in in given.stand_ins.items()]
        for each in given.splits:
            rows.append(("splits", " ".join([*chain(*each.where.values()), each.candidate]), each.reason))
        for row in self.setting.spikes.itertuples():
            rows.append(("spikes", f"{row.applies_to}, {row.timing}", row.reason))
        for row in self.setting.overrides.itertuples():
            rows.append(("overrides", f"{row.applies_to}, {row.policy_years}", row.reason))
        return pd.DataFrame(rows, columns=["judgement", "applies_to", "reason_given"])

    @cached_property
    def previous(self) -> LapseBasis:
        """Last year's basis, with its labels as the experience has them."""
        return in_our_terms(self.inputs.previous_basis()[0], self.experience.outline)

    def expected(self, basis: LapseBasis, also_by: Sequence[str] = ()) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Measured under the basis's own conventions, where it states them, so that like is compared with like."""
        options = {name: basis.conventions[name] for name in ("weight", "anniversary") if name in basis.conventions}
        names = [*basis.needs, *also_by, *filter(None, [options.get("weight")])]
        by = dict.fromkeys([*self.by, *also_by, *basis.by, *(name for spike in basis.spikes for name in spike.columns)])

        def named(rows: pd.DataFrame) -> pd.DataFrame:
            return basis.with_bands(with_other_names(rows, {}, names))

        return with_expected(self.experience.study_after(named, by=list(by), year=self.year_kind, **options), basis)

    @cached_property
    def _against_previous(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self.expected(self.previous)

    def actual_to_expected(self, by: Iterable[str] = (), *, latest: bool = False) -> pd.DataFrame:
        """Experience against last year's basis, by `study.by`, `fiscal_year` or `policy_year`; or in the `latest` year."""
        cells = self._against_previous[0]
        if latest and "fiscal_year" in cells:
            cells = cells[cells["fiscal_year"] == cells["fiscal_year"].max()]
        by = [name for name in by if name != "fiscal_year" or name in cells]
        return actual_to_expected(cells, by, self.settings.study.confidence)

    @formatted(_FORMATS)
    def not_in_previous(self) -> pd.DataFrame:
        """The segments that last year's basis lacks, which are left out of actual against expected."""
        return add_cells(self._against_previous[1], self.previous.by, ["exposure", "lapses"]).query("exposure > 0")

    def may_name(self, columns: Iterable[str]) -> bool:
        """Whether a pack may show these columns' labels: the run file asks for them, or none is rare."""
        return {*self.experience.asked_for, *self.experience.candidates}.issuperset(columns)

    def fit(self) -> pd.DataFrame:
        """The pooled years' experience against the new basis, by segment."""
        return actual_to_expected(self.pooled(self.expected(self.basis)[0]), self.by, self.settings.study.confidence)

    def _judged_cells(self, *, trended: bool) -> pd.DataFrame:
        cells, completed = self._cells(self.basis.by, trended=trended)
        return assessment.judged_cells(cells, completed, self.basis, self._judgements, self.by)

    def fit_checks(self) -> list[Check]:
        """A check for each segment of `study.by`, which fails if its own lapses rule its basis out.

        They are those of the pooled years, after any trend. Rates that a judgement decides are left to `warnings`.
        """
        return list(assessment.fit_checks(self._judged_cells(trended=True), self.basis, self.by))

    def thin_segments(self) -> list[str]:
        """A warning, if much of the basis is chance. Value is convex in a lapse rate, so that does not average out."""
        pooled = add_cells(self.pooled(self.experience.study(year=self.year_kind).cells), self.by)
        share = pooled["exposure"][pooled["lapse_count"] < _FEW_LAPSES].sum() / pooled["exposure"].sum()
        text = _(
            "Segments with under {count} lapses hold {share} of the exposure. Each keeps its own level, so much of the "
            "difference between them is chance, which tends to overstate the value. Move columns from `study.by` to "
            "`splits.candidates`.",
            count=_FEW_LAPSES, share=percent(share, 0),
        )  # fmt: skip
        return [text] if len(self.by) > 1 and share > 0.25 else []

    def warnings(self) -> list[str]:
        """Where a judgement takes the basis further from the experience than chance could, and what was not tested as a split."""
        cells = self._judged_cells(trended=False)
        found = list(assessment.departures(cells, self.basis, self.by, has_trend=bool(self.trend_applied)))
        experience = self.experience
        if untested := [name for name in experience.possible_candidates if name not in experience.candidates]:
            found.append(
                _(
                    "Not tested as a split, since a label or a blank is held by so few policies that it could identify them: "
                    "{names}. `splits.candidates` names the columns to test.",
                    names=listing(untested),
                )
            )
        return found

    def checks(self) -> list[Check]:
        basis, again = self.basis, parse_basis(basis_json(self.basis), "the basis file")
        valid = int(((basis.rates >= 0) & (basis.rates <= 1)).sum())
        rows, change = self.experience.rows, float(np.abs(again.rates - basis.rates).max())
        return [
            Check(
                _("Every segment has a rate from 0 to 1 in every policy year"), valid, basis.rates.size, unit="count"
            ),
            Check(
                _("The basis has a segment for every row studied"),
                int(basis.covers(rows).sum()),
                len(rows),
                unit="count",
            ),
            Check(_("The basis file reads back with every rate unchanged"), change, 0, unit="percent"),
            *self.fit_checks(),
        ]

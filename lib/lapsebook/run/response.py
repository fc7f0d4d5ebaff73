"""The response to rates that a run values with: as stated, as fitted, or as a basis holds it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from lapsebook.behaviour.fitting.departures import Departure
from lapsebook.behaviour.fitting.likelihood import Likelihood
from lapsebook.behaviour.fitting.problem import DRIVERS
from lapsebook.behaviour.fitting.segments import FEWEST_LAPSES, ResponseFit
from lapsebook.behaviour.models import DynamicLapse, NoDynamicLapse
from lapsebook.behaviour.own import formula_of
from lapsebook.behaviour.response import Response
from lapsebook.errors import Fault, InputError, require, suggest
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.frames import labels_of
from lapsebook.inputs.response_settings import FIELDS, FITTED, HeldResponse, held_form, with_values
from lapsebook.inputs.yaml_text import Document
from lapsebook.run.behaviour import CLOSE, Evidence
from lapsebook.run.in_profit import InProfitEvidence
from lapsebook.run.records import Records
from lapsebook.text import _, listing


@dataclass(frozen=True, eq=False)
class RunResponse:
    """`evidence` is the whole company's, and `model` is the run file's, with the parameters that it states."""

    evidence: Evidence
    model: DynamicLapse

    @classmethod
    def of(cls, company: Records) -> RunResponse:
        given = company.settings.dynamic_lapse
        return cls(Evidence(company), given.build(given.model))

    @property
    def source(self) -> str:
        return self.evidence.settings.dynamic_lapse.source if self._responds else "stated"

    @property
    def _responds(self) -> bool:
        return not isinstance(self.model, NoDynamicLapse)

    @property
    def _in_the_basis(self) -> Mapping[str, Any] | None:
        inputs = self.evidence.inputs
        return inputs.lapse_basis()[0].dynamic_lapse if inputs.has("lapse_basis") else None

    @cached_property
    def _held(self) -> HeldResponse:
        form, given = self._in_the_basis, self.evidence.settings.dynamic_lapse
        require(form, _("`dynamic_lapse.parameters: basis` needs a `lapse_basis` that holds dynamic-lapse parameters"))
        held = HeldResponse.model_validate(form)
        problem = _(
            "`lapse_basis` holds parameters for the model `{held}`, and the run file chooses `{chosen}`",
            held=held.model, chosen=self.model.name,
        )  # fmt: skip
        require(held.model == self.model.name, problem)
        problem = _(
            "`lapse_basis` holds parameters for the formula {held}, and the run file's is {chosen}; fit them again, or type them",
            held=held.formula, chosen=formula_of(self.model),
        )  # fmt: skip
        require(held.formula == formula_of(self.model), problem)
        require(
            not (given.by and held.by) or given.by == held.by,
            _("`dynamic_lapse.by` differs from that of `lapse_basis`; leave it out"),
        )
        return held

    @cached_property
    def stated(self) -> Response:
        """Before anything is fitted. With no model, only `in_profit` can move a lapse rate."""
        response = Response(self.model)
        if self.source == "basis":
            response = self._held.typed_over(Response(with_values(self.model, self._held.parameters)))
        response = self.evidence.settings.dynamic_lapse.typed_over(response)
        return response if self._responds else Response(in_profit=response.in_profit)

    @property
    def _asked(self) -> list[str]:
        """The fields to fit together with the model."""
        return [
            name for name in self.evidence.settings.dynamic_lapse.fitted_fields if name in DRIVERS and self._responds
        ]

    def _fit(self, *, models: bool) -> ResponseFit | None:
        start = replace(self.stated, in_profit=0.0, **{name: getattr(Response(), name) for name in self._asked})
        return self.evidence.response_fit(replace(start, segments=()) if models else start, self._asked, models=models)

    @cached_property
    def free_fit(self) -> ResponseFit | None:
        """With the model's parameters fitted, whatever the valuation uses. None with no model, or too few lapses."""
        return self._fit(models=True) if self._responds else None

    @cached_property
    def fit(self) -> ResponseFit | None:
        """The one that the valuation uses, if it uses any."""
        if self.source == FITTED:
            return self.free_fit
        return self._fit(models=False) if self._asked else None

    @cached_property
    def departure(self) -> Departure | None:
        """Where and when the lapses are furthest from `free_fit`, if that is beyond chance."""
        return self.evidence.departure(self.free_fit, self._asked) if self.free_fit else None

    @cached_property
    def in_profit(self) -> tuple[pd.DataFrame, str]:
        """Its fitted row, if it is asked for; or none, and why not."""
        if self.evidence.settings.dynamic_lapse.in_profit != FITTED:
            return pd.DataFrame(), ""
        return InProfitEvidence(self.evidence).fit()

    @cached_property
    def response(self) -> Response:
        response = self.stated
        if self.fit:
            response = self.evidence.settings.dynamic_lapse.typed_over(self.fit.response)
        if len(row := self.in_profit[0]):
            response = replace(response, in_profit=float(row["used"].iloc[0]))
        if response.in_profit:
            response = replace(response, in_profit_share=tuple(self._in_profit_share[0].items()))
        return response if response.segments else replace(response, by=())

    @cached_property
    def _in_profit_share(self) -> tuple[dict[str, Any], str]:
        """As `Response.in_profit_share`; and why the base rates are taken to hold none, if they are."""
        if self.source == "basis" and self._held.in_profit_share:
            return self._held.in_profit_share, ""
        try:
            return InProfitEvidence(self.evidence).share(), ""
        except InputError as error:
            products = self.evidence.inputs.products()
            return {name: [0.0] for name, product in products.items() if product.can_be_in_profit}, str(error)

    @property
    def is_plain(self) -> bool:
        return self.response == Response(self.response.model)

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The fitted values in use that the data does not bound on both sides."""
        tables = [
            table
            for table in (self.fit.parameters if self.fit else None, self.in_profit[0])
            if table is not None and len(table)
        ]
        names = [name for table in tables for name in table.loc[~table["identified"], "name"]]
        return tuple(dict.fromkeys([*(self._held.unidentified if self.source == "basis" else ()), *names]))

    def described(self, model_name: str = "") -> str:
        """Every number in use, and where the model's came from."""
        digits = "g" if self.source == "stated" else ".3g"

        def numbers(model: DynamicLapse) -> str:
            return ", ".join(f"{name} {value:{digits}}" for name, value in vars(model).items())

        response = self.response
        model_name = model_name or response.model.name
        parts = [f"{model_name} ({numbers(response.model)})" if vars(response.model) else model_name]
        parts += [f"{' / '.join(labels)} ({numbers(model)})" for labels, model in response.segments]
        for name in FIELDS:
            if value := getattr(response, name):
                knots = isinstance(value, tuple) and ", ".join(f"{at:g}: {times:.3g}" for at, times in value)
                parts.append(f"{name} ({knots})" if knots else f"{name} {value:.3g}")
        if self.source == "basis" or (self.source == FITTED and self.fit):
            parts.append(f"parameters: {self.source}")
        return "`" + "; ".join(parts).replace("`", "'") + "`"

    def cautions(self) -> Iterator[str]:
        """Whatever was asked for and could not be fitted, or is used though the data does not identify it."""
        given = self.evidence.settings.dynamic_lapse
        if (self.source == FITTED or self._asked) and not self.fit:
            yield _(
                "Dynamic lapse was to be fitted, but the experience in scope has fewer than {count} lapses. "
                "This value uses only what the run file states.",
                count=FEWEST_LAPSES,
            )
        if self.fit and self.fit.left_off:
            left_off = listing(f"`{name}`" for name in self.fit.left_off)
            yield _("The data sets no upper limit to {names}, so this value leaves that off.", names=left_off)
        if why := self.in_profit[1]:
            yield _("`in_profit` cannot be fitted, so this value leaves it off: {why}.", why=why)
        if self.response.in_profit and (why := self._in_profit_share[1]):
            yield _(
                "The base rates are taken to hold none of `in_profit`, which may so be counted twice: {why}.", why=why
            )
        if self.unidentified:
            yield _(
                "This value rests on fitted dynamic-lapse parameters that the data does not identify: {names}. "
                "Quite different values fit about as well. See chapter 02.",
                names=listing(f"`{name}`" for name in self.unidentified),
            )
        if self._responds and any(self.model.name not in (each.model_extra or {}) for each in given.segments):
            yield _(
                "Some of `dynamic_lapse.segments` have no parameters for `{model}`, and are not used.",
                model=self.model.name,
            )

    def rejection(self) -> str:
        """Why the experience rejects the parameters in use, if it does."""
        if self.source == FITTED and self.departure:
            return _(
                "This value rests on a fit that does not explain the lapses of {line} in {period}, and may be biased. "
                "See chapter 02.",
                **self.departure.in_words(),
            )
        to_rates = replace(self.response, in_profit=0.0, in_profit_share=())
        if to_rates == Response(to_rates.model) and self.source != FITTED:
            return self.evidence.rejection(self.response.model)
        if (fit := self.free_fit) is None or (self.source == FITTED and not self.stated.segments):
            return ""
        likelihood = Likelihood(self.evidence.cells_for(self.stated, self._asked), self.stated.by)
        excess = likelihood.at(to_rates).deviance - likelihood.at(fit.chosen.response).deviance
        if excess / fit.chosen.dispersion - 2 * len(fit.parameters) <= CLOSE:
            return ""
        return _(
            "This value rests on a dynamic-lapse model that the book's own lapses reject: {why}. See chapter 02.",
            why=_("another response to rates fits clearly better"),
        )

    def faults(self, document: Document) -> Iterator[Fault]:
        """A misspelt label would quietly follow the company."""
        rows = self.evidence.records.outline.policies
        for number, segment in enumerate(self.evidence.settings.dynamic_lapse.segments):
            for name, labels in segment.where.items():
                known = list(dict.fromkeys(labels_of(rows, name)))
                for label in (label for label in labels if label not in known):
                    problem = _("no such {column}; {suggestion}", column=name, suggestion=suggest(label, known))
                    yield document.fault(("dynamic_lapse", "segments", number, "where", name), problem, label)
        self.stated  # noqa: B018 (a parameter that its model refuses is an error now)
        if self.passes_over_the_basis:
            problem = _(
                "`lapse_basis` holds its own parameters for this model. Set `dynamic_lapse.parameters` to `basis` to use them, "
                "or else to `stated` or `fitted`"
            )
            yield document.fault(("dynamic_lapse", "model"), problem, self.model.name)

    @property
    def passes_over_the_basis(self) -> bool:
        """Whether published or refitted parameters would take the place of a basis's own, though nobody had said so."""
        form, given = self._in_the_basis, self.evidence.settings.dynamic_lapse
        if given.parameters or not self._responds or not form or form["model"] != self.model.name:
            return False
        is_typed = self.model != type(self.model)() or given.segments
        return self.source == FITTED or not (is_typed or form == held_form(self.stated, ()))

    def added_to(self, basis: LapseBasis) -> LapseBasis:
        """The basis, holding this response too."""
        return replace(basis, dynamic_lapse=held_form(self.response, self.unidentified))

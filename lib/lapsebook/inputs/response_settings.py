"""The keys of `dynamic_lapse` that make the response differ between policies. A basis file holds the same ones."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, PlainValidator, TypeAdapter, ValidationError, model_validator

from lapsebook.behaviour.models import MODELS, DynamicLapse
from lapsebook.behaviour.own import formula_of
from lapsebook.behaviour.response import Response
from lapsebook.errors import InputError, require_choice, suggest
from lapsebook.frames import label
from lapsebook.inputs.schema import Block, Many, Number, Share
from lapsebook.inputs.tables.column import tidy
from lapsebook.text import _

FITTED = "fitted"
FIELDS = ("burn_out", "by_age", "by_remaining_term", "in_profit")
"""Those of a `Response` that are typed, or fitted, one by one."""

_MODELS = [*MODELS, "own"]
_OUR_OWN = (
    "segment", "year", "policy_year", "month", "step", "market_rate", "exposure", "central_exposure", "lapses", "policies",
    "age", "remaining_term", "spread_lived", "base_rate", "add_on", "lower", "upper", "reason", "in_scope",
    "policy_id", "issue_date", "exit_date", "status",
)  # fmt: skip


def _or_fitted(kind: Any, problem: Callable[[], str]) -> Any:
    adapter = TypeAdapter(kind)

    def check(value: Any) -> Any:
        try:
            return FITTED if value == FITTED else adapter.validate_python(value)
        except ValidationError:
            raise ValueError(problem()) from None

    return Annotated[Any, PlainValidator(check)]


def _usable(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in set(names) & set(_OUR_OWN):
        raise ValueError(_("the response cannot go by a column called `{name}`; choose or rename another", name=name))
    return tuple(dict.fromkeys(names))


_BurnOut: Any = _or_fitted(
    Annotated[Number, Field(ge=0, le=200)], lambda: _("expected `fitted`, or a number from 0 to 200")
)
_InProfit: Any = _or_fitted(Share, lambda: _("expected `fitted`, or a yearly rate from 0 to 1"))
_Multipliers: Any = _or_fitted(
    dict[Annotated[Number, Field(ge=0, le=130)], Annotated[Number, Field(ge=0, le=10)]],
    lambda: _(
        "expected `fitted`, or years with multipliers from 0 to 10, as in {example}", example="{40: 1.2, 80: 0.5}"
    ),
)


class SegmentSettings(Block):
    """`where` gives the labels, and any other key is a model's name, with the parameters that differ from the company's."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, dict[str, Number]]

    where: dict[str, Annotated[Many[Annotated[str, AfterValidator(tidy)]], Field(min_length=1)]]

    @model_validator(mode="after")
    def _models_are_known(self) -> Self:
        for name in set(self.model_extra or ()) - set(_MODELS):
            raise ValueError(_("`{name}` is not a model; {suggestion}", name=name, suggestion=suggest(name, _MODELS)))
        return self


class ResponseSettings(Block):
    by: Annotated[Many[str], AfterValidator(_usable)] = ()
    segments: tuple[SegmentSettings, ...] = ()
    burn_out: _BurnOut = None
    by_age: _Multipliers = None
    by_remaining_term: _Multipliers = None
    in_profit: _InProfit = None

    @model_validator(mode="after")
    def _segments_are_whole(self) -> Self:
        if any(set(each.where) != set(self.by) or not self.by or not each.model_extra for each in self.segments):
            raise ValueError(
                _("each of `segments` needs a `where` with every column of `by` and no other, and a model's parameters")
            )
        named = [labels for each in self.segments for labels in self.labels_of(each)]
        for labels in {labels for labels in named if named.count(labels) > 1}:
            raise ValueError(_("the segment {name} is given twice", name=" / ".join(labels)))
        return self

    def labels_of(self, segment: SegmentSettings) -> list[tuple[str, ...]]:
        return list(itertools.product(*(segment.where[name] for name in self.by)))

    @property
    def fitted_fields(self) -> list[str]:
        return [name for name in FIELDS if getattr(self, name) == FITTED]

    def typed_over(self, response: Response) -> Response:
        """The response, with whatever is typed here in place of its own."""
        typed = {name: value for name in FIELDS if (value := getattr(self, name)) not in (None, FITTED)}
        models = dict(response.segments)
        for each in self.segments:
            if (values := (each.model_extra or {}).get(response.model.name)) is not None:
                models |= {labels: with_values(response.model, values) for labels in self.labels_of(each)}
        return replace(response, by=self.by or response.by, segments=tuple(models.items()), **typed)


class ChosenResponse(ResponseSettings):
    parameters: Literal["stated", "fitted", "basis"] | None = None

    @property
    def source(self) -> str:
        """Where the models' parameters come from. Segments that are asked for, and not typed, are fitted."""
        return self.parameters or (FITTED if self.by and not self.segments else "stated")

    @property
    def asks_for_more(self) -> bool:
        """Than one model with the run file's parameters."""
        return self.source != "stated" or any(getattr(self, name) for name in ("segments", *FIELDS))


class HeldResponse(ResponseSettings):
    """In a basis file, where everything is a number. `unidentified` names the fitted values that the data did not bound."""

    model: str
    formula: str = ""
    parameters: dict[str, Number]
    in_profit_share: dict[str, tuple[Share, ...]] = {}
    unidentified: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _nothing_is_left_to_fit(self) -> Self:
        if self.fitted_fields:
            raise ValueError(_("a basis holds numbers, and not the word `fitted`"))
        return self


def with_values(model: DynamicLapse, values: Mapping[str, float]) -> DynamicLapse:
    try:
        for name in values:
            require_choice(model.name, name, list(vars(model)))
        return replace(model, **values)
    except InputError as error:
        raise InputError(f"dynamic_lapse: {error}") from None


def held_form(response: Response, unidentified: tuple[str, ...]) -> dict[str, Any]:
    """What a basis file holds of a response, which `HeldResponse` reads."""
    segments = [
        {"where": dict(zip(response.by, labels, strict=True)), model.name: asdict(model)}
        for labels, model in response.segments
    ]
    fields = {name: getattr(response, name) for name in FIELDS}
    fields |= {
        name: {label(at): times for at, times in knots} for name, knots in fields.items() if isinstance(knots, tuple)
    }
    fields["in_profit_share"] = {name: list(shares) for name, shares in response.in_profit_share}
    given = {"by": list(response.by), "segments": segments, **fields, "unidentified": list(unidentified)}
    given["formula"] = formula_of(response.model)
    model = {"model": response.model.name, "parameters": asdict(response.model)}
    return model | {name: value for name, value in given.items() if value}

"""The run file's `basis` block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from lapsebook.experience.basis.judgements import Judgements, Override, Smoothing, Spike, StandIn
from lapsebook.inputs.schema import Block, Many, Number, Share, Whole
from lapsebook.inputs.tables.column import tidy
from lapsebook.inputs.years import MOST_YEARS, year_span
from lapsebook.text import _


def _said(reason: str) -> str:
    if not reason.strip():
        raise ValueError(_("a reason is needed, which the pack prints"))
    return reason


def _years(text: str) -> str:
    if not (span := year_span(tidy(text))) or span[0] < 1:
        raise ValueError(_("expected a policy year or a range, such as 3, 1-5 or 11+"))
    return tidy(text)


def _one_of(block: Block, *names: str) -> None:
    if sum(getattr(block, name) not in (None, ()) for name in names) != 1:
        raise ValueError(_("give exactly one of {names}", names=", ".join(names)))


Label = Annotated[str, AfterValidator(tidy)]
Reason = Annotated[str, AfterValidator(_said)]
Where = dict[str, Annotated[Many[Label], Field(min_length=1)]]
PolicyYear = Annotated[Whole, Field(ge=1, le=MOST_YEARS)]


class SmoothingSettings(Block):
    method: Literal["whittaker_henderson", "moving_average", "none"] = "whittaker_henderson"
    points: Annotated[Whole, Field(ge=1, le=21)] = 5
    strength: Annotated[Number, Field(ge=0, le=1e12)] | None = None

    @model_validator(mode="after")
    def _centred(self) -> Self:
        if self.points % 2 == 0:
            raise ValueError(_("points must be odd, so that the average is centred"))
        return self

    def build(self) -> Smoothing:
        return Smoothing(**dict(self))


class SpikeSettings(Block):
    where: Where = {}
    policy_year: PolicyYear | None = None
    column: str | None = None
    age: Annotated[Whole, Field(ge=0, le=MOST_YEARS)] | None = None
    method: Annotated[Whole, Field(ge=1, le=2)] = 1
    add_on: Annotated[Number, Field(ge=-1, le=1)] | None = None
    reason: str = ""

    @model_validator(mode="after")
    def _timed(self) -> Self:
        _one_of(self, "policy_year", "column", "age")
        if self.method == 1 and self.policy_year is None:
            raise ValueError(_("a spike whose year differs from policy to policy needs `method: 2`"))
        if self.method == 1 and (self.add_on or 0) < 0:
            raise ValueError(_("add_on must not be negative"))
        return self

    def build(self) -> Spike:
        return Spike(**dict(self))


class StandInSettings(Block):
    like: Label | None = None
    rates: Annotated[Many[Share], Field(max_length=MOST_YEARS)] = ()
    scale: Annotated[Number, Field(ge=0, le=100)] = 1.0
    reason: Reason

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        _one_of(self, "like", "rates")
        return self

    def build(self) -> StandIn:
        return StandIn(**dict(self))


class OverrideSettings(Block):
    where: Where = {}
    policy_years: Annotated[str, AfterValidator(_years)] = "1+"
    rate: Share | None = None
    scale: Annotated[Number, Field(ge=0, le=100)] | None = None
    add: Annotated[Number, Field(ge=-1, le=1)] | None = None
    reason: Reason

    @model_validator(mode="after")
    def _has_an_effect(self) -> Self:
        _one_of(self, "rate", "scale", "add")
        return self

    def build(self) -> Override:
        first, last = year_span(self.policy_years) or (1, 1)
        last_year = int(last) if last <= MOST_YEARS else None
        return Override(self.reason, self.where, int(first), last_year, self.rate, self.scale, self.add)


class TrendSettings(Block):
    """With no `yearly`, the trend that is measured."""

    yearly: Annotated[Number, Field(ge=-0.5, le=0.5)] | None = None
    years_ahead: Annotated[Whole, Field(ge=0, le=10)] = 0
    reason: Reason


class SplitDecision(Block):
    where: Where = {}
    candidate: str
    split: bool
    reason: Reason


class BasisSettings(Block):
    version: str | None = None
    years: Annotated[Whole, Field(ge=1)] | None = None
    exclude_years: dict[int, Reason] = {}
    cap: PolicyYear | None = None
    outliers: Literal["keep", "remove"] = "keep"
    trend: TrendSettings | None = None
    smoothing: SmoothingSettings = SmoothingSettings()
    spikes: tuple[SpikeSettings, ...] = ()
    stand_ins: dict[Label, StandInSettings] = {}
    most_splits: Annotated[Whole, Field(ge=0, le=10)] = 2
    splits: tuple[SplitDecision, ...] = ()
    overrides: tuple[OverrideSettings, ...] = ()

    def build(self, by: Sequence[str]) -> Judgements:
        """All but the splits, which are tested. A product that stands on another's rates has its spikes too."""
        spikes = [spike.build() for spike in self.spikes]
        for i, spike in enumerate(spikes):
            if self.stand_ins and (products := spike.where.get(by[0])):
                alike = [other for other in spikes if other.timing == spike.timing]
                declared = {name for other in alike for name in other.where.get(by[0], ())}
                heirs = [
                    name for name, each in self.stand_ins.items() if each.like in products and name not in declared
                ]
                spikes[i] = replace(spike, where={**spike.where, by[0]: (*products, *heirs)})
        return Judgements(
            self.cap,
            self.smoothing.build(),
            self.outliers == "remove",
            spikes=tuple(spikes),
            stand_ins={name: stand_in.build() for name, stand_in in self.stand_ins.items()},
            overrides=tuple(override.build() for override in self.overrides),
        )

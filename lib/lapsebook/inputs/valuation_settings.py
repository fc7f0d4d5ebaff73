"""The run file's blocks for a valuation: `assumptions`, `specimen`, `shortcuts` and `cash_flows`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from lapsebook.inputs.file_settings import TableFile
from lapsebook.inputs.schema import Block, InterestRate, Many, Number, Whole, block_of, built, changes_to
from lapsebook.inputs.tables.column import tidy
from lapsebook.projection.assumptions import OPTIONS, Assumptions, Dividends, Option, ProductAssumptions

_Experience: Any = block_of(ProductAssumptions)
_Changes: Any = changes_to(ProductAssumptions)
_Dividends: Any = block_of(Dividends)
_ByYear = Annotated[
    dict[Annotated[int, Field(ge=1, le=200)], InterestRate],
    Field(min_length=1),
    BeforeValidator(lambda value: value if isinstance(value, dict) else {1: value}),
]


class AssumptionSettings(_Experience):
    """The experience of every product, and under `products` whatever differs for one. Expenses are never taken to be nil."""

    expense: Annotated[Number, Field(ge=0, le=1e7)]
    products: dict[str, _Changes] = {}
    inflation: _ByYear = {1: 0.0}
    tax: Annotated[Number, Field(ge=0, lt=1)] = 0.28
    lapse_scale: Annotated[Number, Field(ge=0, le=10)] = 1.0
    dividends: _Dividends = _Dividends()
    options: Many[Option] = OPTIONS
    mva_index: Literal["contract", "remaining"] = "contract"
    scenario_step: Literal["year", "month"] = "year"
    boundary: Literal["renewals", "current_term"] = "renewals"

    def build(self, products: Iterable[str]) -> Assumptions:
        own = {tidy(name): changes.model_dump(exclude_none=True) for name, changes in self.products.items()}
        usual = built(self)
        each = {name: replace(usual, **own[name]) if name in own else usual for name in products}
        if self.boundary == "current_term":
            each = {name: replace(experience, renewal=0.0) for name, experience in each.items()}
        return Assumptions(
            each,
            dividends=built(self.dividends),
            **self.model_dump(include={"inflation", "tax", "lapse_scale", "options", "mva_index", "scenario_step"}),
        )


class SpecimenSettings(Block):
    product: str | None = None
    policy_id: str | None = None


class ShortcutSettings(Block):
    one_in: Annotated[Whole, Field(ge=2, le=10_000)] = 10


class CashFlowsFile(TableFile):
    timing: Literal["mid_year", "anniversary"] = "mid_year"

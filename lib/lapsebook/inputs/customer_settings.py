"""The run file's blocks for the customer's side: `surrender`, `mva` and `kpis`."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lapsebook.contracts.mva import MvaTerms
from lapsebook.inputs.schema import Block, Date, InterestRate, Number, Share, Whole, block_of

Amount = Annotated[Number, Field(gt=0)]
Age = Annotated[Whole, Field(ge=0, le=110)]


class SurrenderSettings(Block):
    """The two policies that chapter 03 illustrates. Ages and the low-value terms are those of the slides."""

    sex: Literal["male", "female"] = "male"
    issue_age: Age = 40
    sum_assured: Amount = 10_000_000
    rate: InterestRate = 0.015
    term_years: Annotated[Whole, Field(ge=2, le=80)] = 30
    acquisition: Annotated[Number, Field(ge=0, le=0.2)] = 0.03
    collection: Annotated[Number, Field(ge=0, le=0.5)] = 0.03
    maintenance: Annotated[Number, Field(ge=0, le=0.05)] = 0.002
    charge: Annotated[Number, Field(ge=0, le=0.2)] = 0.0165
    premium_to_age: Age = 65
    low_value_ratio: Share = 0.7
    assumed_lapse: Annotated[Number, Field(ge=0, le=0.5)] = 0.03
    actual_lapse: Annotated[Number, Field(ge=0, le=0.5)] = 0.01

    @model_validator(mode="after")
    def _pays_for_a_while(self) -> Self:
        if self.premium_to_age <= self.issue_age:
            raise ValueError(
                f"premium_to_age, the age to which the low-value policy pays, is {self.premium_to_age}; set it above issue_age"
            )
        return self


class MvaSettings(Block):
    """One customer's policy. With no `issue_date`, it is an example with made-up dates and rates."""

    product: str | None = None
    terms: block_of(MvaTerms) | None = None  # type: ignore[valid-type]
    reference: str = ""
    issue_date: Date | None = None
    issue_age: Age | None = None
    premium: Amount = 100_000
    credited_rate: InterestRate | None = None
    withdrawals: dict[Date, Amount] = {}
    date: Date | None = None
    event: Literal["surrender", "death"] = "surrender"
    index_rates: dict[Date, InterestRate] = {}
    exchange_rates: dict[Date, Annotated[Number, Field(ge=2, le=2000)]] = {}
    rate_move: Annotated[Number, Field(ge=-0.1, le=0.1)] = 0.0
    fx_move: Annotated[Number, Field(ge=-0.9, le=2)] = 0.0
    list_policies: bool = False

    @model_validator(mode="after")
    def _is_one_policy(self) -> Self:
        if self.product and self.terms:
            raise ValueError("give a product or its terms, not both")
        if self.issue_date is None and (self.date or self.withdrawals or self.index_rates or self.exchange_rates):
            raise ValueError(
                "issue_date is needed too; without it, the policy is the example, whose dates and rates are fixed"
            )
        if self.issue_date and not (self.product or self.terms):
            raise ValueError("a policy needs its `product`, or its `terms`")
        return self


class KpiSettings(Block):
    annualise: Literal["simple", "compound"] = "simple"
    distributor: str = ""
    commission_method: str = ""
    differences: str = ""

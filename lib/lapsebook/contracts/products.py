"""Products are data. Amounts are for each unit of a policy's size: the amount of its first benefit, or an account's premium."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from lapsebook.arrays import Floats, Integers, as_interest_rates, as_numbers
from lapsebook.contracts.benefits import PREMIUMS_PAID, RESERVE, SUM_ASSURED, Benefit, ClaimRates
from lapsebook.contracts.mortality import Tables
from lapsebook.contracts.mva import MvaTerms
from lapsebook.contracts.surrender import surrender_charge
from lapsebook.errors import require, require_choice
from lapsebook.text import _

Kind = Literal["term", "whole_life", "endowment", "annuity", "medical", "mva", "variable"]
Mode = Literal["monthly", "half_yearly", "yearly", "single", "prepaid"]

PAYMENTS_A_YEAR: Mapping[str, int] = {"monthly": 12, "half_yearly": 2, "yearly": 1, "single": 1, "prepaid": 1}
_CLAIM_AGES = (40, 90)  # the age at which `claim_cost` is quoted, and that at which it stops rising
_NEEDED_EVENT = {
    "term": "death",
    "whole_life": "death",
    "endowment": "survival",
    "medical": "claim",
    "annuity": "annuity",
}


@dataclass(frozen=True)
class Loadings:
    """The expenses that the gross premium provides for."""

    acquisition: float = 0.0  # α: once, at issue
    collection: float = 0.0  # β: a share of each gross premium
    maintenance: float = 0.0  # γ: each year while premiums are due
    paid_up_maintenance: float = 0.0  # γ′: each year after that. As is usual in Japan, the net reserve holds it.

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            as_numbers(name, value, 0, 0.9 if name == "collection" else np.inf)


@dataclass(frozen=True)
class Guarantees:
    """A variable annuity's least benefits, as multiples of its premium."""

    death: float = 0.0
    maturity: float = 0.0
    surrender: float = 0.0
    income: float = 0.0  # this much may be turned into an annuity at the policy's guaranteed rate

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            as_numbers(name, value, 0, 10)

    @property
    def largest(self) -> float:
        """What moneyness is measured against: the premium, if there is no guarantee."""
        return float(max(vars(self).values()) or 1)


@dataclass(frozen=True)
class Fund:
    """A variable annuity's fund, kept at these shares. The rest is yen cash. The insurer takes the `fee` each year."""

    fee: float = 0.0
    japanese_equity: float = 0.0
    us_equity: float = 0.0  # not hedged
    bonds: float = 0.0  # ten-year yen bonds

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            as_numbers(name, value, 0, 0.2 if name == "fee" else 1)
        require(
            self.japanese_equity + self.us_equity + self.bonds < 1 + 1e-9, _("the fund's shares add up to more than 1")
        )

    @property
    def equities(self) -> dict[str, float]:
        """The share in each currency's equities."""
        return {name: share for name, share in (("JPY", self.japanese_equity), ("USD", self.us_equity)) if share}


@dataclass(frozen=True)
class Product:
    """Cover lasts `term_years`, or `to_age`, or else for life; premiums likewise, or else as long as the cover.

    - `benefits` replace the usual ones of its `kind`. With `surrender="none"` there is no surrender value.
    - `premium_mode` is that of a policy which states none. With `refund_unearned`, an exit gets back the premium that was
      paid for the time after it.
    - `term` cover starts again at the attained age, until `renew_to_age`.
    - An `annuity` builds up its sum assured, pays the reserve on death meanwhile, and is then paid over `annuity_years`.
      With `annuity_mortality` it goes on for life after those years.
    - `medical` claims cost `claim_cost` a year at age 40, rising by `claim_growth` a year to age 90.
    - The `surrender_charge` runs off in a straight line over `charge_years`, or the premium term if that is shorter.
    - For `low_value_years`, a surrender gets `low_value_ratio` of the ordinary value, and pricing counts on `assumed_lapse`.
      A period as long as the product's premium term follows each policy's own premium term.
    - `lump_sum_share` is the share of an annuity's holders who take cash, or of medical claims that are lump sums.
    - `dividend_years`, `lump_sum_share` and the `guarantees` other than on surrender change no premium or reserve.
    """

    kind: Kind
    term_years: int | None = None
    to_age: int | None = None
    single_premium: bool = False
    premium_years: int | None = None
    premium_to_age: int | None = None
    renew_to_age: int | None = None
    claims_paid: Literal["mid_year", "year_end"] = "mid_year"
    loadings: Loadings = Loadings()
    surrender_charge: float = 0.0
    charge_years: int = 10
    low_value_years: int = 0
    low_value_ratio: float = 0.7
    assumed_lapse: float = 0.0
    annuity_years: int = 10
    lump_sum_share: float = 0.0
    claim_cost: float | None = None
    claim_growth: float = 0.0
    dividend_years: int | None = None
    mva: MvaTerms = MvaTerms()  # noqa: RUF009 (it is frozen)
    guarantees: Guarantees = Guarantees()
    fund: Fund | None = None
    benefits: Sequence[Benefit] = field(default=(), hash=False)
    surrender: Literal["reserve", "none"] | None = None
    premium_mode: Mode | None = None
    refund_unearned: bool = True
    currency: str = ""  # the yen, or for an MVA product that of its terms
    loan_rate: float | None = None  # on policy loans; by default the guaranteed rate
    annuity_mortality: Tables | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        usual = self.mva.currency if self.has_mva else "JPY"
        require(
            not self.has_account or self.currency in ("", usual),
            _("currency: a variable product is in yen, and an mva product's currency goes under `mva`"),
        )
        object.__setattr__(self, "currency", self.currency or usual)
        object.__setattr__(self, "benefits", tuple(self.benefits))
        if self.premium_mode == "single":
            object.__setattr__(self, "single_premium", True)
        self._check_terms()
        self._check_benefits()

    def _check_terms(self) -> None:
        require_choice("kind", self.kind, get_args(Kind))
        require_choice("claims_paid", self.claims_paid, ("mid_year", "year_end"))
        require(not (self.term_years and self.to_age), _("give term_years or to_age, not both"))
        require(
            not (self.kind == "whole_life" and (self.term_years or self.to_age)),
            _("whole life has no term_years or to_age"),
        )
        paying = [self.single_premium, self.premium_years, self.premium_to_age]
        require(sum(map(bool, paying)) <= 1, _("give only one of single_premium, premium_years and premium_to_age"))
        require(
            not self.renew_to_age or (self.kind in ("term", "medical") and self.term_years),
            _("renew_to_age is for term or medical cover with term_years"),
        )
        require(not (self.renew_to_age and self.single_premium), _("cover that renews cannot have a single premium"))
        require(
            not (self.dividend_years and self.has_account), _("dividend_years is not for a product with an account")
        )
        require(
            self.charge_years > 0 and (self.annuity_years > 0 or self.annuity_mortality),
            _("charge_years and annuity_years must be at least 1"),
        )
        for name in ("low_value_ratio", "assumed_lapse", "lump_sum_share"):
            as_numbers(name, getattr(self, name), 0, 1)
        require_choice("premium_mode", self.premium_mode or "yearly", get_args(Mode))
        require(
            not self.single_premium or self.premium_mode in (None, "single"),
            _("a product with single_premium has no other premium_mode"),
        )
        require(not (self.dividend_years and self.currency != "JPY"), _("dividends can be valued only in yen"))
        as_interest_rates("loan_rate", self.loan_rate or 0, 0, 0.2)
        require_choice("surrender", self.surrender or "reserve", ("reserve", "none"))
        require(
            self.surrender != "none"
            or not (self.pays_reserve_on_death or self.becomes_annuity or self.low_value_years),
            _("`surrender: none` is not for an annuity, an account, or a product with low_value_years"),
        )
        require(not self.annuity_mortality or self.becomes_annuity, _("annuity_mortality is for the kind annuity"))

    def _check_benefits(self) -> None:
        require(not (self.benefits and self.has_account), _("an account has `guarantees`, and no `benefits`"))
        require(not (self.benefits and self.claim_cost), _("give claim_cost or benefits, not both"))
        events = [benefit.event for benefit in self.all_benefits]
        needed = _NEEDED_EVENT.get(self.kind, "death")
        require(
            needed in events,
            _("benefits: they replace the usual ones, so {kind} needs one on {needed}", kind=self.kind, needed=needed),
        )
        require(events.count("annuity") == self.becomes_annuity, _("benefits: only an annuity has one on `annuity`"))
        require(
            self.amounts and sum(benefit.amount == RESERVE for benefit in self.all_benefits) <= 1,
            _("benefits: one at least must be a column of the census, and one at most the reserve"),
        )
        waits = {benefit.waiting_months for benefit in self.benefits} - {0}
        guarantees = {benefit.guaranteed_months for benefit in self.benefits if benefit.paid == "monthly"}
        require(
            len(waits) <= 1 and len(guarantees) <= 1, _("benefits: they must share one waiting or guaranteed period")
        )
        # Of a sum assured these are small shares. Of a daily benefit or an income they may be multiples.
        most = 0.9 if self.amounts[0] == SUM_ASSURED else 1000
        for name, value in {**vars(self.loadings), "surrender_charge": self.surrender_charge}.items():
            as_numbers(name, value, 0, most)

    @cached_property
    def all_benefits(self) -> tuple[Benefit, ...]:
        """Its own, or else those of its kind. An account's death benefit stands for whatever its path gives."""
        if (
            self.becomes_annuity
        ):  # it pays the reserve on death, and its sum assured is its fund, unless it says otherwise
            own = {benefit.event for benefit in self.benefits}
            usual = (Benefit("annuity"), Benefit("death", RESERVE))
            both = (*self.benefits, *(benefit for benefit in usual if benefit.event not in own))
            return tuple(sorted(both, key=lambda benefit: benefit.event != "annuity"))
        if self.benefits:
            return tuple(self.benefits)
        if self.health_cover:
            older = np.arange(_CLAIM_AGES[1] + 1) - _CLAIM_AGES[0]
            costs = pd.Series((self.claim_cost or 0.0) * (1 + self.claim_growth) ** older)
            return (Benefit("claim", rates=ClaimRates.unisex("claim_cost", costs)),)
        return (Benefit("death"), *([Benefit("survival")] if self.kind == "endowment" else []))

    @cached_property
    def amounts(self) -> list[str]:
        """The columns of the census that its benefits name. The first is a policy's size."""
        return list(dict.fromkeys(benefit.amount for benefit in self.all_benefits if benefit.in_census))

    @property
    def returns_premiums(self) -> bool:
        return any(benefit.amount == PREMIUMS_PAID for benefit in self.benefits)

    @property
    def pays_income(self) -> bool:
        return any(benefit.paid == "monthly" for benefit in self.benefits)

    @property
    def pays_claims(self) -> bool:
        """Whether it pays the living on a claim, and so bears the risk of morbidity."""
        return any(benefit.event == "claim" for benefit in self.all_benefits)

    @property
    def has_surrender_value(self) -> bool:
        """Medical cover has none, unless it says so or gives the terms of one."""
        if self.surrender:
            return self.surrender == "reserve"
        return not self.health_cover or bool(self.surrender_charge or self.low_value_years)

    @property
    def payments_a_year(self) -> int:
        return PAYMENTS_A_YEAR[self.premium_mode or "yearly"]

    @property
    def savings(self) -> bool:
        """Whether it is bought as savings, with a fixed benefit (IAJ 2012, ¶441, note 2)."""
        return self.kind in ("whole_life", "endowment", "annuity", "mva")

    @property
    def low_value_while_paying(self) -> bool:
        """Whether the low-value period is the premium term."""
        in_years = not (self.single_premium or self.premium_to_age)
        return in_years and self.low_value_years == (self.premium_years or self.term_years)

    def low_value_period(self, term: Integers, premium_term: Integers) -> Integers:
        """Its years, for policies with these terms. A term of 0 is the product's own."""
        own = np.where(premium_term > 0, premium_term, 0 if self.premium_years else term)
        return np.where(self.low_value_while_paying & (own > 0), own, self.low_value_years)

    @property
    def claim_delay(self) -> float:
        """How far into its year a claim is paid, in years."""
        return 0.5 if self.claims_paid == "mid_year" and not self.becomes_annuity else 1.0

    @property
    def early_claims(self) -> float:
        """The share of a step's claims that is paid as it opens, and not as it closes."""
        return 0.0 if self.pays_reserve_on_death else 1 - self.claim_delay

    @property
    def pays_reserve_on_death(self) -> bool:
        return self.has_account or any(benefit.amount == RESERVE for benefit in self.all_benefits)

    @property
    def health_cover(self) -> bool:
        """Whether it pays medical claims, and so takes the stresses of health business."""
        return self.kind == "medical"

    @property
    def becomes_annuity(self) -> bool:
        """Whether its holder chooses between an annuity and a lump sum when the term ends."""
        return self.kind == "annuity"

    @property
    def can_be_in_profit(self) -> bool:
        """Whether the market moves its surrender value in yen, above the premiums paid or below them."""
        return self.has_mva or self.has_foreign_amounts

    @property
    def has_foreign_amounts(self) -> bool:
        """Whether its benefits are fixed in another currency, so that in yen they move with the exchange rate."""
        return self.currency != "JPY" and not self.has_account

    @property
    def has_mva(self) -> bool:
        """Whether it has an account that is credited with interest, on the terms in `mva`."""
        return self.kind == "mva"

    @property
    def has_fund(self) -> bool:
        """Whether it has an account that follows a `fund`."""
        return self.kind == "variable"

    @property
    def has_account(self) -> bool:
        """Whether its value is an account, and not a reserve worked from a table."""
        return self.has_mva or self.has_fund

    @property
    def has_rate_option(self) -> bool:
        """Whether a dividend or an annuity depends on how market rates compare with the policy's guaranteed rate."""
        return bool(self.dividend_years or self.becomes_annuity or self.guarantees.income)

    def account_charge(self, completed_years: Integers) -> Floats:
        """The surrender charge after so many policy years, as a share of the account."""
        if self.has_mva:
            return self.mva.charge_rate(completed_years)
        return np.asarray(surrender_charge(self.surrender_charge, completed_years, self.charge_years))

    @property
    def lacks(self) -> str | None:
        """What must still be given before it can be priced."""
        if self.kind in ("term", "endowment", "annuity") and not (self.term_years or self.to_age):
            return "term_years"
        return "claim_cost" if self.health_cover and self.claim_cost is None and not self.benefits else None

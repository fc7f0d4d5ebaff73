"""Products are data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Kind = Literal["term", "whole_life", "endowment", "annuity", "medical", "mva", "variable"]


@dataclass(frozen=True)
class Product:
    """`premium_years` is left out when premiums run for the whole term."""

    kind: Kind
    single_premium: bool = False
    premium_years: int | None = None
    low_value_years: int = 0

    @property
    def savings(self) -> bool:
        """Whether it is bought as savings, with a fixed benefit (IAJ 2012, ¶441, note 2)."""
        return self.kind in ("whole_life", "endowment", "annuity", "mva")

"""A printed figure stands for a range of true ones, so printed totals are reconciled by intervals."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from lapsebook.checks import Check

_HAIR = Fraction(1, 10**9)  # keeps the open end of a range open


@dataclass(frozen=True)
class Printed:
    """`value` is what the page shows, to the nearest `step`, and the truth lies from `low` to `high`."""

    value: Fraction
    low: Fraction
    high: Fraction
    step: Fraction | None = None

    @classmethod
    def exact(cls, value: float | Fraction = 0) -> Printed:
        return cls(Fraction(value), Fraction(value), Fraction(value))

    @classmethod
    def of(cls, figure: Decimal, *, truncated: bool) -> Printed:
        """A truncated 7 means [7, 8), and a truncated −0 is a small negative. A rounded 7 means 6.5 to 7.5."""
        value, step = Fraction(figure), Fraction(10) ** int(figure.as_tuple().exponent)
        if not truncated:
            return cls(value, value - step / 2, value + step / 2, step)
        reach = step * (1 - _HAIR)
        return cls(value, value - reach, value, step) if figure.is_signed() else cls(value, value, value + reach, step)

    def __float__(self) -> float:
        return -0.0 if self.value == 0 and self.high == 0 and self.low < 0 else float(self.value)

    def __neg__(self) -> Printed:
        return Printed(-self.value, -self.high, -self.low, self.step)

    def __add__(self, other: Printed) -> Printed:
        step = min((step for step in (self.step, other.step) if step), default=None)
        return Printed(self.value + other.value, self.low + other.low, self.high + other.high, step)

    def __sub__(self, other: Printed) -> Printed:
        return self + -other

    def __mul__(self, other: Printed) -> Printed:
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return Printed(self.value * other.value, min(corners), max(corners))

    def __truediv__(self, other: Printed) -> Printed:
        return self * Printed(1 / other.value, 1 / other.high, 1 / other.low)

    @property
    def may_be_zero(self) -> bool:
        return self.low <= 0 <= self.high


def total(figures: Iterable[Printed]) -> Printed:
    return sum(figures, Printed.exact())


def agrees(name: str, published: Printed, calculated: Printed) -> Check:
    """Passes when the two ranges meet. The tolerance is the most that printing could explain in that direction."""
    slack = (calculated - Printed.exact(calculated.value)) - (published - Printed.exact(published.value))
    tolerance = slack.high if published.value >= calculated.value else -slack.low
    if calculated.step and slack.step:  # a sum of printed figures moves in whole steps
        tolerance -= tolerance % slack.step
    return Check(name, float(calculated.value), float(published.value), float(tolerance))

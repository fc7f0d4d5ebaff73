"""Policy years and bands of them, as people write them."""

from __future__ import annotations

import math
import re

_YEAR = r"(?:第|years? ?|y)?(\d{1,3})(?:\.0+)?(?:保険年度|年度|年目|年)?"
_SPAN = re.compile(rf"{_YEAR}(?: ?(?:[-~〜–]|to) ?{_YEAR})?")
_OPEN = re.compile(rf"{_YEAR} ?(?:\+|[-~〜]|以上|以降|and over|or more)|>= ?{_YEAR}")
_BELOW = re.compile(r"(?:(\d{1,3})年?以上 ?~?)?(\d{1,3})年?未満")
MOST_YEARS = 120


def year_span(text: str) -> tuple[float, float] | None:
    """The first and last year of `7`, `6-9` or `13+`, the last being infinite for an open band."""
    if parts := _BELOW.fullmatch(text):
        return (first, last) if (first := int(parts[1] or 0)) <= (last := int(parts[2]) - 1) <= MOST_YEARS else None
    if parts := _SPAN.fullmatch(text.lower()):
        first, last = int(parts[1]), int(parts[2] or parts[1])
        return (first, last) if first <= last <= MOST_YEARS else None
    parts = _OPEN.fullmatch(text.lower())
    return (first, math.inf) if parts and (first := int(parts[1] or parts[2])) <= MOST_YEARS else None

"""One segment's rates across policy years: capped, cleared of outliers, smoothed, and weighed against its parent."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lapsebook.arrays import Flags, Floats
from lapsebook.experience import smoothing
from lapsebook.experience.basis.judgements import Judgements
from lapsebook.experience.credibility import credibility
from lapsebook.experience.study import SUMS, effective_count

_TAIL_LAPSES = 25  # the fewest on which a segment's last rate may rest
_OUTLIER_P_VALUE = 0.002
_OUTLIER_RATIO = 1.5
CREDIBLE = 0.5
"""At this credibility a feature is not chance, and a product needs no stand-in."""


@dataclass(frozen=True)
class Curve:
    """Arrays by policy year, from 1 to the cap. `observed` and `smoothed` are NaN where there is no experience."""

    exposure: Floats
    lapses: Floats
    observed: Floats
    smoothed: Floats
    credibility: Floats
    complement: Floats
    rate: Floats
    source: np.ndarray
    odd: Flags  # far from both neighbours
    total_credibility: float


def own_curve(cells: pd.DataFrame, cap: int, judgements: Judgements) -> Curve:
    """The rates that a segment's own cells give. Years from the cap on are pooled (¶88), or earlier ones if too thin."""
    year = np.minimum(cells["policy_year"].to_numpy(), cap) - 1
    sums = pd.DataFrame({name: np.bincount(year, cells[name], cap).astype(np.float64) for name in SUMS})
    observed, policies = _rates(sums), effective_count(sums)
    seen = sums["exposure"].to_numpy() > 0
    own_credibility = np.nan_to_num(credibility(observed, policies))
    odd = _far_from_both_neighbours(observed, policies)
    removed = odd & (own_credibility < CREDIBLE) & judgements.remove_outliers

    smoothed, source = np.full(cap, np.nan), np.where(seen, "experience", "filled").astype(object)
    if seen.any():
        kept = sums.mul(~removed, axis=0)
        first = int(seen.argmax())
        from_each_year = np.cumsum(kept["lapse_count"].to_numpy()[::-1])[::-1]
        enough = np.flatnonzero((from_each_year >= _TAIL_LAPSES) & (kept["exposure"].to_numpy() > 0))
        last = int(enough.max(initial=first))
        kept.iloc[last] = kept.iloc[last:].sum()
        span = _smooth(kept.iloc[first : last + 1], judgements)
        smoothed = np.concatenate([np.full(first, span[0]), span, np.full(cap - last - 1, span[-1])])
        source[last + 1 :], source[removed] = "tail", "outlier"
    whole = sums.sum().to_frame().T
    return Curve(
        sums["exposure"].to_numpy(),
        sums["lapses"].to_numpy(),
        observed,
        smoothed,
        own_credibility * ~removed,
        complement=np.full(cap, np.nan),
        rate=smoothed,
        source=source,
        odd=odd,
        total_credibility=float(np.nan_to_num(credibility(_rates(whole), effective_count(whole)))[0]),
    )


def weighed_against(own: Curve, parent: Floats, name: str) -> Curve:
    """Partial credibility, in two steps: first for the segment's level, and then for each year.

    The parent's rates are scaled to the segment's level as far as all its years together are credible. Each year is then
    weighed against that. In one step, a clear difference would be lost merely for being spread over twenty thin years.
    """
    counted = own.source != "outlier"
    due = (own.exposure * parent)[counted].sum()
    level = 1 + own.total_credibility * (own.lapses[counted].sum() / due - 1) if due > 0 else 1.0
    complement = np.minimum(parent * level, 1.0)
    rate = complement + own.credibility * np.nan_to_num(own.smoothed - complement)
    source = np.select([own.credibility >= 1, own.exposure > 0], ["experience", "blended"], name).astype(object)
    return replace(own, complement=complement, rate=rate, source=source)


def _rates(sums: pd.DataFrame) -> Floats:
    size = sums["exposure"].to_numpy()
    return np.divide(sums["lapses"].to_numpy(), size, out=np.full(len(sums), np.nan), where=size > 0)


def _smooth(sums: pd.DataFrame, judgements: Judgements) -> Floats:
    rates, policies, chosen = _rates(sums), effective_count(sums), judgements.smoothing
    # In policy-years whatever the study's weight, so that a strength means the same by count and by amount.
    weights = sums["exposure"].to_numpy() * (max(policies.sum(), 1e-9) / sums["exposure"].sum())
    if chosen.method == "moving_average":
        smoothed = smoothing.moving_average(rates, weights, chosen.points)
    elif chosen.method == "whittaker_henderson":
        strength = smoothing.choose_strength(rates, weights, policies) if chosen.strength is None else chosen.strength
        smoothed = smoothing.whittaker_henderson(rates, weights, strength)
        # A curve can swing wide across a gap, so a straight line joins the rates on either side instead.
        smoothed = smoothing.fill_gaps(smoothed, weights)
    else:
        smoothed = smoothing.fill_gaps(rates, weights)
    return np.clip(smoothed, 0.0, 1.0)


def _far_from_both_neighbours(rates: Floats, policies: Floats) -> Flags:
    """Years half as high again as the years on both sides, or as much lower, by more than chance (¶166)."""
    from scipy.special import betainc

    odd, seen = np.zeros(len(rates), dtype=bool), np.flatnonzero(policies > 0)
    rate, size = rates[seen], policies[seen]
    lapses = rate * size

    def above(high: slice, low: slice) -> Flags:
        """The chance of so large a share of two years' lapses falling in one of them is binomial."""
        chance = betainc(np.maximum(lapses[high], 1e-9), lapses[low] + 1, size[high] / (size[high] + size[low]))
        return (chance < _OUTLIER_P_VALUE) & (rate[high] > _OUTLIER_RATIO * rate[low])

    if len(seen) >= 3:
        before, this, after = slice(None, -2), slice(1, -1), slice(2, None)
        odd[seen[this]] = (above(this, before) & above(this, after)) | (above(before, this) & above(after, this))
    return odd

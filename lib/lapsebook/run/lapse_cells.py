"""A run's experience as the cells to which a response is fitted."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.arrays import Floats, Integers
from lapsebook.behaviour.fitting.months import policy_months, timing_weights
from lapsebook.experience.basis.judgements import Spike
from lapsebook.frames import BLANK, numbered, segments
from lapsebook.run.late_reports import LateReports
from lapsebook.run.records import Records
from lapsebook.text import _

STEPS = {
    "market_rate": 0.0025,
    "spread_lived": 0.01,
    "dollar_spread": 0.005,
}  # months that are this close in each are added together
_LAST_BASE_YEAR = 15  # later policy years share a base rate
_LEAST_REPORTED = 1e-3
_SUMS = ["central_exposure", "lapses"]


def with_channel(rows: pd.DataFrame) -> pd.DataFrame:
    return rows if "channel" in rows else rows.assign(channel=BLANK)


def with_segments(rows: pd.DataFrame, spikes: Iterable[Spike]) -> pd.DataFrame:
    """Each product, channel and policy year has a base rate of its own. So has the year of a declared spike."""
    keys = rows[["product", "channel"]].assign(year=np.minimum(rows["policy_year"], _LAST_BASE_YEAR), spike=False)
    for spike in spikes:
        keys["spike"] |= spike.hits(rows)
    number, labels = segments(keys, list(keys))
    names = [f"{p} / {c} / {year}{' spike' * spike}" for p, c, year, spike in labels.itertuples(index=False)]
    return rows.assign(segment=np.array(names, dtype=object)[number])


@dataclass(frozen=True)
class CellMaker:
    """Policies that agree in `columns` are of one *kind*.

    `label` takes kinds with each `policy_year`, keeps those that count, and gives them a `segment` and the other `keys`.
    `measure` takes months, and a policy of each kind that they index, and gives each month's `market_rate` and any other means.
    `choose` may leave policies out beforehand.
    """

    records: Records
    columns: Sequence[str]
    keys: Sequence[str]
    label: Callable[[pd.DataFrame], pd.DataFrame]
    measure: Callable[[pd.DataFrame, pd.DataFrame], dict[str, Floats]]
    choose: Callable[[pd.DataFrame], pd.DataFrame] = lambda policies: policies

    def cells(self, means: Sequence[str] = ("market_rate",)) -> pd.DataFrame:
        """By the keys and the fiscal `year`, with `exposure` that allows for when in a policy year lapses fall, and for late reports."""
        keys = list(dict.fromkeys(["segment", "product", "channel", "guaranteed_rate", *self.keys, "year"]))
        steps = [f"{name} step" for name in means]

        def added(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
            return rows.groupby(by, observed=True, dropna=False)[[*_SUMS, *means]].sum().reset_index()

        parts = self.records.parts(_("Testing the dynamic-lapse model"))
        sums = pd.DataFrame()
        for more in (each for part in parts for each in self._sums(with_channel(self.choose(part.policies)))):
            sums = added(pd.concat([sums, more]), [*keys, *steps, "month"]) if len(sums) else more
        if sums.empty:
            return pd.DataFrame(columns=[*keys, *means, *_SUMS, "exposure"], dtype=float).astype({"segment": object})
        line, segment = (segments(sums, by)[0] for by in (["product", "channel"], ["segment"]))
        spread = (sums[steps[0]] - sums["guaranteed_rate"] / STEPS["market_rate"]).round().to_numpy()
        arrays = (sums[name].to_numpy() for name in ("month", *_SUMS))
        weights = timing_weights(line, segment, numbered(line, spread)[0], *arrays)
        sums[["central_exposure", *means]] *= weights[:, None]
        cells = added(sums, [*keys, *steps]).drop(columns=steps)
        cells[list(means)] = cells[list(means)].div(cells["central_exposure"], axis=0).round(4)
        return cells.assign(exposure=cells["central_exposure"] + cells["lapses"] / 2)

    @cached_property
    def _late(self) -> LateReports:
        return LateReports(self.records)

    def _reported(self, opens: Integers) -> Floats:
        """The share of each policy month's lapses that the census holds. It is taken to be all, if that is not known."""
        place, days = pd.factorize(opens)
        shares = self._late.completeness(pd.DataFrame({"first": days + 1, "last": days + 30}))
        return np.asarray(shares.fillna(1.0).clip(lower=_LEAST_REPORTED))[place]

    def _sums(self, policies: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """Each mean is multiplied by its exposure, so that rows can be added."""
        settings = self.records.settings
        study, excluded = settings.study, list(settings.basis.exclude_years)
        start = dates.day_number(study.start) if study.start else dates.FIRST_DAY
        end = dates.as_day("end", study.end or settings.valuation_date or "")
        if policies.empty:
            return
        first_issue = dates.as_day("issue_date", self.records.outline.policies["issue_date"].min())
        kind, kinds = segments(policies, list(dict.fromkeys(self.columns)))
        years = max(end - dates.as_day("issue_date", policies["issue_date"].min()), 0) // 365 + 1
        every = kinds.iloc[np.repeat(np.arange(len(kinds)), years)].reset_index(drop=True)
        labelled = self.label(every.assign(policy_year=every.index % years + 1))
        if labelled.empty:
            return
        row_of = np.full((len(kinds), years), -1)
        keys = list(dict.fromkeys(["segment", "product", "channel", "guaranteed_rate", *self.keys]))
        row_of.ravel()[labelled.index], rows = segments(labelled, keys)
        counts, examples = row_of.max(axis=1)[kind] >= 0, policies.iloc[numbered(kind)[1]]
        for months in policy_months(policies[counts], kind[counts], start, end, study.anniversary):
            opens, row = months["opens"].to_numpy(), row_of[months["kind"], months["month"] // 12]
            first, year, last = (dates.fiscal_year(opens + days, study.fiscal_year_start) for days in (1, 15, 27))
            kept = (row >= 0) & ~np.isin(first, excluded) & ~np.isin(last, excluded)
            if not kept.any():
                continue
            months = months[kept].copy()
            months["central_exposure"] *= self._reported(months["opens"].to_numpy())
            for name in ("issued", "opens"):  # no market rate is needed from before the first issue
                months[name] = months[name].clip(lower=first_issue)
            means, exposure = self.measure(months, examples), months["central_exposure"].to_numpy()
            by = {f"{name} step": np.floor(mean / STEPS[name] + 1e-6) for name, mean in means.items()}
            by |= {"year": year[kept], "month": months["month"].to_numpy() % 12}
            cell, one = numbered(row[kept], *by.values())
            amounts = {name: months[name] for name in _SUMS} | {name: exposure * mean for name, mean in means.items()}
            yield rows.iloc[row[kept][one]].assign(
                **{name: values[one] for name, values in by.items()},
                **{name: np.bincount(cell, values) for name, values in amounts.items()},
            )

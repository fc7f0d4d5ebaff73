"""A lapse basis: a rate for every segment and policy year, with the conventions under which it holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lapsebook import formats
from lapsebook.arrays import Flags, Floats, Integers, as_numbers, as_probabilities
from lapsebook.errors import Fault, Faults, require
from lapsebook.experience.bands import Bands, band_name, with_bands
from lapsebook.experience.basis.judgements import Spike
from lapsebook.formats import Column, formatted, with_formats
from lapsebook.frames import labels_of, require_columns, segments
from lapsebook.text import N_, _

DEFINITION = (
    "The chance that a policy in force at the start of a policy year lapses or is surrendered during it, with other "
    "exits censored. Policy year 1 starts at issue. The last year's rate holds for all later years. Rates are decimals, "
    "and hold whatever response to market rates there was in the years of experience."
)

SOURCE = Column(
    N_("Source"),
    labels={
        "experience": N_("Own experience"),
        "blended": N_("Blended with the parent"),
        "parent": N_("The parent's"),
        "stand_in": N_("Stand-in"),
        "tail": N_("Pooled with earlier years"),
        "filled": N_("No experience: filled from other years"),
        "outlier": N_("Outlier: interpolated"),
        "spike": N_("Spike"),
        "override": N_("Override"),
    },
)
_FORMATS = {**formats.SEGMENTS, "rate": formats.LAPSE_RATE, "source": SOURCE}


@dataclass(frozen=True, eq=False)
class LapseBasis:
    """`rates` has a row for each row of `segments`, and a column for each policy year from 1 to the cap.

    `sources` says where each rate came from. `spikes` are add-ons that come on top (method 2 of ¶96).
    `dynamic_lapse` is the response to rates that goes with these base rates, as the basis file has it, if any does.
    """

    version: str
    segments: pd.DataFrame
    rates: Floats
    sources: np.ndarray
    spikes: tuple[Spike, ...] = ()
    bands: Bands = field(default_factory=dict)
    conventions: Mapping[str, Any] = field(default_factory=dict)
    dynamic_lapse: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, table: pd.DataFrame, version: str = "given") -> LapseBasis:
        """From rows of `policy_year`, counted from 1, and yearly `rate`. Any other columns name the segments.

        >>> import pandas as pd, lapsebook as lb
        >>> lb.LapseBasis.of(pd.DataFrame({"product": "term", "policy_year": [1, 2], "rate": [0.1, 0.05]})).rates
        array([[0.1 , 0.05]])
        """
        require_columns(table, ["policy_year", "rate"])
        years = as_numbers("policy_year", table["policy_year"], 1, hint=_(" (the first year is 1)"))
        require(years.size and (years % 1 == 0).all(), _("policy_year: expected whole numbers"))
        by = [name for name in table if name not in ("policy_year", "rate")]
        labelled = table.assign(**{name: labels_of(table, name) for name in by}, segment=0)
        require(not labelled.duplicated([*by, "policy_year"]).any(), _("a segment's policy year is repeated"))
        wide = labelled.pivot(index=by or "segment", columns="policy_year", values="rate")
        wide = wide.reindex(columns=range(1, int(table["policy_year"].max()) + 1))
        require(wide.notna().all(axis=None), _("each segment needs a rate for every policy year from 1 to the last"))
        labels, rates = wide.index.to_frame(index=False)[by].astype(object), as_probabilities("rate", wide.to_numpy())
        return cls(version, labels, rates, np.full(rates.shape, "given", dtype=object))

    @property
    def by(self) -> list[str]:
        return list(self.segments.columns)

    @property
    def cap(self) -> int:
        return int(self.rates.shape[1])

    @property
    def needs(self) -> list[str]:
        """The columns that a policy must have for its rate to be found."""
        banded = {band_name(column): column for column in self.bands}
        of_spikes = [name for spike in self.spikes for name in spike.columns if name not in banded]
        return list(dict.fromkeys([*(banded.get(name, name) for name in self.by), *of_spikes]))

    @formatted(_FORMATS)
    def long(self) -> pd.DataFrame:
        """A row for each segment and policy year."""
        rows = self.segments.iloc[np.repeat(np.arange(len(self.segments)), self.cap)].reset_index(drop=True)
        years = np.tile(np.arange(1, self.cap + 1), len(self.segments))
        return rows.assign(policy_year=years, rate=self.rates.ravel(), source=self.sources.ravel())

    def wide(self) -> pd.DataFrame:
        """A row for each segment, and a column for each policy year."""
        rates = pd.DataFrame(self.rates, columns=[str(year + 1) for year in range(self.cap)])
        by_year = dict.fromkeys(rates, Column(kind="percent", decimals=1))
        return with_formats(pd.concat([self.segments, rates], axis=1), formats.SEGMENTS | by_year)

    def with_bands(self, policies: pd.DataFrame) -> pd.DataFrame:
        """The policies in this basis's own bands, wherever they have the column that is banded."""
        return with_bands(policies, {column: edges for column, edges in self.bands.items() if column in policies})

    def covers(self, policies: pd.DataFrame) -> Flags:
        """Whether the basis has each policy's segment."""
        return self._rows(self.with_bands(policies)) >= 0

    def rate(self, policies: pd.DataFrame) -> Floats:
        """The rate for each row, by its segment and its `policy_year`, with any spike. An unknown segment is an error."""
        policies = self.with_bands(policies)
        rows = self.segment_of(policies)
        require_columns(policies, ["policy_year"])
        years = as_numbers("policy_year", policies["policy_year"], 1).astype(np.int64)
        rates = self.rates[rows, np.minimum(years, self.cap) - 1]
        return np.clip(rates + sum((spike.add_on or 0.0) * spike.hits(policies) for spike in self.spikes), 0.0, 1.0)

    def segment_of(self, policies: pd.DataFrame) -> Integers:
        """The row of `segments` for each policy, which is in this basis's bands. An unknown segment is an error."""
        rows = self._rows(policies)
        unknown = pd.DataFrame({name: labels_of(policies[rows < 0], name) for name in self.by}).drop_duplicates()
        problem, by = _("the lapse basis {version} has no such segment", version=repr(self.version)), ", ".join(self.by)
        Faults(Fault(problem, column=by, value=", ".join(key)) for key in unknown.itertuples(index=False)).raise_any()
        return rows

    @cached_property
    def _index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(self.segments)

    def _rows(self, policies: pd.DataFrame) -> Integers:
        if not self.by:
            return np.zeros(len(policies), dtype=np.int64)
        require_columns(policies, self.by)
        number, found = segments(policies, self.by)
        labels = pd.MultiIndex.from_arrays([labels_of(found, name) for name in self.by])
        return np.asarray(self._index.get_indexer(labels))[number]

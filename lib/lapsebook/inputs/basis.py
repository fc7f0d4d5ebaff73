"""The lapse-basis file, written and read; and a production system's table of rates, read as a basis."""

from __future__ import annotations

import itertools
import json
import os
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from lapsebook.errors import Fault, Faults, InputError, require
from lapsebook.experience.basis.judgements import Judgements
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.inputs import limits
from lapsebook.inputs.basis_settings import BasisSettings, SpikeSettings
from lapsebook.inputs.files import require_file
from lapsebook.inputs.formulas import unguarded
from lapsebook.inputs.rate_table import read_rate_table
from lapsebook.inputs.response_settings import HeldResponse
from lapsebook.inputs.schema import Block, Number, Share, validate
from lapsebook.inputs.tables import Reading, Source
from lapsebook.inputs.yaml_text import Document
from lapsebook.text import _


class _Segment(Block):
    segment: list[str]
    rates: Annotated[list[Share], Field(min_length=1)]
    sources: list[str] | None = None


def _format(value: Any) -> int:
    if str(value) not in ("1", "2"):
        raise ValueError(_("this version of lapsebook reads formats 1 and 2; a later format needs a later version"))
    return int(value)


class _BasisFile(Block):
    format: Annotated[int, BeforeValidator(_format)]
    kind: Literal["lapse basis"]
    version: str
    conventions: dict[str, Any] = {}
    by: list[str]
    bands: dict[str, list[Number]] = {}
    spikes: list[SpikeSettings] = []
    dynamic_lapse: HeldResponse | None = None
    segments: Annotated[list[_Segment], Field(min_length=1)]


class _Split(Block):
    segment: tuple[str, ...]
    by: tuple[str, ...]


class _HowSet(BasisSettings):
    study_by: tuple[str, ...] | None = None
    splits_adopted: tuple[_Split, ...] = ()


def how_set(basis: LapseBasis) -> tuple[tuple[str, ...], Judgements]:
    """The `study.by` and the judgements under which a basis was set, as its conventions state them.

    Where they do not list the splits, each label of the first column was split by those in which its rates differ.
    """
    stated = {name: value for name, value in basis.conventions.items() if name in _HowSet.model_fields}
    given = validate(_HowSet, Document("conventions", stated))
    by, splits = given.study_by, {each.segment: each.by for each in given.splits_adopted}
    if by is None or not set(basis.by).issuperset(itertools.chain(by, *splits.values())):
        by, splits, rates = tuple(basis.by[:1]), {}, pd.DataFrame(basis.rates)
        for name in basis.by[1:]:
            alike = rates.groupby([basis.segments[other].to_numpy() for other in basis.by if other != name])
            differs = (rates != alike.transform("first")).any(axis=1).to_numpy()
            for product in basis.segments[by[0]][differs].unique():
                splits[product,] = (*splits.get((product,), ()), name)
    products = set(basis.segments[by[0]]) if by else set()
    require(
        all(name in products and each.like in {None, *products} for name, each in given.stand_ins.items()),
        _("conventions.stand_ins: it names a product that the lapse basis lacks"),
    )
    return by, replace(given.build(by), splits=splits)


def basis_json(basis: LapseBasis) -> str:
    """One line for each segment, so that two versions can be compared line by line. Every digit is kept."""
    spikes = [{key: value for key, value in asdict(spike).items() if value is not None} for spike in basis.spikes]
    head = {"format": 1, "kind": "lapse basis", "version": basis.version, "conventions": dict(basis.conventions)}
    head |= {"by": basis.by, "bands": dict(basis.bands), "spikes": spikes}
    if basis.dynamic_lapse:
        head |= {"format": 2, "dynamic_lapse": dict(basis.dynamic_lapse)}
    rows = zip(basis.segments.to_numpy().tolist(), basis.rates.tolist(), basis.sources.tolist(), strict=True)
    lines = [
        json.dumps({"segment": s, "rates": rates, "sources": sources}, ensure_ascii=False) for s, rates, sources in rows
    ]
    opening, segments = json.dumps(head, indent=2, ensure_ascii=False).removesuffix("\n}"), ",\n    ".join(lines)
    return f'{opening},\n  "segments": [\n    {segments}\n  ]\n}}\n'


def read_basis(path: str | os.PathLike[str], *, sheet: str | None = None, encoding: str | None = None) -> LapseBasis:
    r"""A lapse-basis file, or a plain table of rates: long, with `policy_year` and `rate`, or wide, with a column a year.

    >>> import pathlib, lapsebook as lb
    >>> _ = pathlib.Path("basis.csv").write_text("policy_year,rate\n1,10%\n2,5%", encoding="utf-8")
    >>> lb.read_basis("basis.csv").rates.tolist()
    [[0.1, 0.05]]
    """
    return load_basis(Source(Path(path), encoding, sheet))[0]


def load_basis(source: Source) -> tuple[LapseBasis, Reading]:
    path, size = source.path, require_file(source.path)
    with path.open("rb") as file:
        if not file.read(64).lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{"):
            basis, reading = read_rate_table(source)
            if path.suffix.lower() == ".csv":
                basis = replace(basis, segments=basis.segments.map(unguarded).astype(object).rename(columns=unguarded))
            return basis, reading
    if size > limits.BASIS_BYTES:
        raise source.refusal(
            _("it is larger than {limit} MB, the limit for a basis", limit=limits.BASIS_BYTES // 2**20)
        )
    try:
        basis = parse_basis(path.read_text(encoding="utf-8-sig"), path.name)
    except UnicodeError:
        raise source.refusal(_("a lapse basis must be saved as UTF-8")) from None
    return basis, Reading(path.name, [_("lapse basis {version}", version=basis.version)], len(basis.segments))


def parse_basis(text: str, file: str) -> LapseBasis:
    document = Document(file, _parse(text, file))
    given = validate(_BasisFile, document)
    _check_no_holes(given, document)
    return LapseBasis(
        given.version,
        pd.DataFrame([row.segment for row in given.segments], columns=given.by, dtype=object),
        np.array([row.rates for row in given.segments]),
        np.array([row.sources or ["given"] * len(row.rates) for row in given.segments], dtype=object),
        tuple(spike.build() for spike in given.spikes),
        given.bands,
        given.conventions,
        document.data.get("dynamic_lapse") or {},
    )


def _parse(text: str, file: str) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _value in pairs).items():
            if count > 1:
                raise InputError(Fault(_("the key is given twice"), file, column=key))
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        raise InputError(Fault(_("not valid JSON: {cause}", cause=error.msg), file, (error.lineno,))) from None
    except RecursionError:
        raise InputError(Fault(_("it is nested too deeply to be a lapse basis"), file)) from None


def _check_no_holes(given: _BasisFile, document: Document) -> None:
    faults, cap = Faults(), max(len(row.rates) for row in given.segments)
    for i, row in enumerate(given.segments):
        if len(row.segment) != len(given.by) or len(row.rates) != cap or len(row.sources or row.rates) != cap:
            problem = _(
                "expected {labels} labels, and a rate and a source for each of {years} policy years",
                labels=len(given.by),
                years=cap,
            )
            faults.append(document.fault(("segments", i), problem, ", ".join(row.segment)))
    faults += [
        document.fault(("spikes", i), _("a spike in a basis file has method 2 and an add_on"))
        for i, spike in enumerate(given.spikes)
        if spike.method != 2 or spike.add_on is None
    ]
    faults.raise_any()
    counts = Counter(tuple(row.segment) for row in given.segments)
    every = itertools.product(*(dict.fromkeys(labels) for labels in zip(*counts, strict=True)))
    missing = itertools.islice((key for key in every if key not in counts), 200)
    faults += [
        document.fault(("segments",), _("it is repeated"), ", ".join(key)) for key, count in counts.items() if count > 1
    ]
    faults += [document.fault(("segments",), _("it is missing"), ", ".join(key)) for key in missing]
    faults.raise_any()

"""Reading a mortality table, from a plain table or from XTbML, the form in which the Society of Actuaries keeps them."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lapsebook.contracts.mortality import Mortality
from lapsebook.errors import Fault, Faults, InputError
from lapsebook.inputs import limits
from lapsebook.inputs.files import require_file
from lapsebook.inputs.tables import Layout, Reading, Source, read_table
from lapsebook.inputs.tables.numbers import read_numbers, read_rates

_LAYOUT = Layout(
    required={"age": ("x", "年齢"), "q": ("qx", "q(x)", "mortality_rate", "rate", "死亡率")},
    optional={"duration": ("policy_year", "保険年度", "経過年数")},
    anchor="age",
)

Entry = tuple[int, int | None, float]
"""An age, a policy year from 1 (None for an ultimate rate), and q."""


def read_mortality(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Mortality:
    """XTbML, or a table of `age` and `q`. A select row has its issue age and a `duration` from 1; an ultimate row has none."""
    return load_mortality(Source(Path(path), encoding, sheet, columns=columns or {}))[0]


def load_mortality(source: Source) -> tuple[Mortality, Reading]:
    require_file(source.path)
    with source.path.open("rb") as file:
        is_xml = file.read(64).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t").startswith(b"<")
    entries, reading = _from_xtbml(source.path) if is_xml else _from_table(source)
    table = _assemble(source.path.name, entries)
    reading.notes.append(table.description)
    return table, reading


def _from_table(source: Source) -> tuple[list[Entry], Reading]:
    table = read_table(source, _LAYOUT)
    ages = read_numbers(table, table["age"], low=0, high=130, whole=True)
    years = (
        read_numbers(table, table["duration"], low=1, high=130, whole=True, required=False)
        if "duration" in table
        else ages * np.nan
    )
    rates = read_rates(table, table["q"], low=0, high=1, required=False)
    keys = np.unique(np.nan_to_num(ages * 1000) + np.nan_to_num(years), return_inverse=True, return_counts=True)
    table.fault(
        table["age"],
        (keys[2][keys[1]] > 1) & ~np.isnan(ages),
        "it is repeated; give each sex its own file, or its own column",
    )
    table.faults.raise_any()
    entries = zip(ages.tolist(), years.tolist(), rates.tolist(), strict=True)
    return [
        (int(age), None if np.isnan(year) else int(year), q) for age, year, q in entries if not np.isnan(q)
    ], table.reading


def _from_xtbml(path: Path) -> tuple[list[Entry], Reading]:
    from defusedxml import ElementTree

    if path.stat().st_size > limits.XML_BYTES:
        raise InputError(Fault(f"it is larger than {limits.XML_BYTES // 2**20} MB, the limit for XTbML", path.name))
    try:
        tables = ElementTree.parse(path).getroot().findall("{*}Table")
        axes = [
            [(axis.findtext("{*}AxisName") or "").strip().lower() for axis in table.iterfind(".//{*}AxisDef")]
            for table in tables
        ]
        if axes not in ([["age"]], [["age", "duration"], ["age"]]):
            raise InputError(
                Fault(
                    f"expected a table by age, or a select one and then its ultimate one; its axes are {axes}",
                    path.name,
                )
            )
        if any(float(table.findtext(".//{*}ScalingFactor") or 0) for table in tables):
            raise InputError(Fault("it has a scaling factor; save its rates unscaled", path.name))
        entries = [
            entry
            for table, names in zip(tables, axes, strict=True)
            for entry in _entries(table, select=len(names) == 2)
        ]
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, TypeError) as error:
        raise InputError(Fault(f"it cannot be read as XTbML ({error})", path.name)) from None
    return entries, Reading(path.name, ["XTbML"], len(entries))


def _entries(table: Any, *, select: bool) -> Iterator[Entry]:
    for axis in table.iterfind("{*}Values/{*}Axis"):
        cells = [(int(cell.get("t")), (cell.text or "").strip()) for cell in axis.iterfind(".//{*}Y")]
        first = min((place for place, _text in cells), default=1)
        for place, text in cells:
            if text:  # some tables call the first year 0
                yield (int(axis.get("t")), place + (first == 0), float(text)) if select else (place, None, float(text))


def _assemble(name: str, entries: list[Entry]) -> Mortality:
    """A select row may stop early, and the ultimate rates then take over. One that starts late is of no use, and is dropped."""
    faults = Faults(
        Fault("it is repeated", name, column="age", value=str(age))
        for (age, _year), n in Counter(e[:2] for e in entries).items()
        if n > 1
    )
    faults += [
        Fault(f"expected a q from 0 to 1, not {q:g}", name, column="age", value=str(age))
        for age, _year, q in entries
        if not 0 <= q <= 1
    ]
    ultimate, select = {age: q for age, year, q in entries if year is None}, defaultdict[int, dict[int, float]](dict)
    if not ultimate:
        raise InputError(Fault("there are no ultimate rates, which are the rows with no duration", name))
    for age, year, q in entries:
        if year is not None:
            select[age][year] = q
    faults += [
        Fault("there is no rate for it", name, column="age", value=str(x))
        for x in range(min(ultimate), min(max(ultimate), 200))
        if x not in ultimate
    ]
    for age, rates in select.items():
        missing = sorted(set(range(min(rates), min(max(rates), 200))) - rates.keys())
        faults += [
            Fault(f"there is no rate for duration {year}", name, column="age", value=str(age)) for year in missing
        ]
    faults.raise_any()
    rows = {age: np.array([rates[year] for year in sorted(rates)]) for age, rates in select.items() if 1 in rates}
    if select and not rows:
        raise InputError(Fault("no issue age has a select rate for its first year", name))
    return Mortality(name, min(ultimate), np.array([ultimate[age] for age in sorted(ultimate)]), rows)

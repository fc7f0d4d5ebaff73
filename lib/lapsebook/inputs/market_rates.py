"""Reading a history of market rates: a plain table, or the Ministry of Finance's file of JGB yields as downloaded."""

from __future__ import annotations

import re

import numpy as np

from lapsebook.dates import NO_DATE, to_date
from lapsebook.errors import Fault, InputError
from lapsebook.inputs.tables import Column, Layout, Reading, Source, Table, read_table
from lapsebook.inputs.tables.days import read_days
from lapsebook.inputs.tables.numbers import as_percentages, read_rates
from lapsebook.market.history import History
from lapsebook.text import _, plural

_LAYOUT = Layout(
    required={"date": ["observation_date", "基準日", "日付", "年月日"]},
    optional={"rate": ["market_rate", "yield", "金利", "市場金利", "利回り"]},
    anchor="date",
)
_TERM = re.compile(r"(\d+(?:\.\d+)?) ?(年|y|yr|years?)(?: ?\(%\))?", re.IGNORECASE)


def read_market_rates(source: Source, term: float) -> tuple[History, Reading]:
    """A `rate` column holds decimals unless it says `%`. Columns named by term hold percentages, as they are published."""
    table = read_table(source, _LAYOUT)
    column = table["rate"] if "rate" in table else _term_column(table, term)
    days = read_days(table, {"date": None})["date"]
    rates = read_rates(table, column, low=-0.05, high=0.2, required=False)
    table.fault(table["date"], days == NO_DATE, "every rate needs a date")
    _unique, position, counts = np.unique(days, return_inverse=True, return_counts=True)
    table.fault(table["date"], (counts[position] > 1) & (days < NO_DATE), "the date is repeated")
    table.faults.raise_any()

    quoted = np.flatnonzero(~np.isnan(rates))
    if not len(quoted):
        raise InputError(Fault("there is no rate on any date", source.path.name, column=column.name))
    quoted = quoted[np.argsort(days[quoted])]
    history = History(source.path.name, days[quoted], rates[quoted])
    notes = table.reading.notes
    notes.append(
        _(
            "Rates are from column {column}, {first} to {last}.",
            column=column.name,
            first=to_date(history.days[0]),
            last=to_date(history.days[-1]),
        )
    )
    if gaps := len(days) - len(quoted):
        notes.append(plural("{count} date has no quote.", "{count} dates have no quote.", gaps))
    return history, table.reading


def _term_column(table: Table, term: float) -> Column:
    terms = {float(found[1]): column for name, column in table.columns.items() if (found := _TERM.fullmatch(name))}
    if term not in terms:
        problem = f"there is no column for a term of {term:g} years; set `term` to one of {', '.join(f'{t:g}' for t in terms)}"
        raise InputError(
            Fault(problem if terms else "no column is recognised as rate; name it in `columns`", table.reading.file)
        )
    return as_percentages(terms[term])

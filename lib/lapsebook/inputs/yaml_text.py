"""YAML in which every value is text until a field says what it is.

Ordinary YAML turns `010` into 8 and `NO` into false, and lets a repeated key win silently. This does neither, and it
remembers the line of every key.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from lapsebook.errors import Fault, Faults, InputError
from lapsebook.inputs import limits
from lapsebook.inputs.files import require_file
from lapsebook.inputs.tables.encodings import find_encoding

Place = tuple[str | int, ...]
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass
class Document:
    file: str
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)

    def fault(self, place: Place, problem: str, value: str | None = None) -> Fault:
        """A fault at `place`, on its line or that of the nearest key above it. Line 0 marks an override."""
        line = next((self.lines[place[:n]] for n in range(len(place), 0, -1) if place[:n] in self.lines), None)
        key = ".".join(str(part) for part in place) or None
        return Fault(problem, "override" if line == 0 else self.file, (line,) if line else (), key, value)


def read_yaml(path: Path, *, figures: bool = False) -> Document:
    """In a file of printed `figures`, an unquoted 4,730 inside brackets is refused, since YAML would read two numbers."""
    if require_file(path) > limits.YAML_BYTES:
        raise InputError(Fault(f"it is larger than {limits.YAML_BYTES:,} bytes, the limit for YAML", path.name))
    try:
        text = path.read_text(encoding=find_encoding(path, None))
    except (InputError, UnicodeError):
        raise InputError(Fault("the text cannot be decoded; save it as UTF-8", path.name)) from None
    return parse_yaml(text, path.name, figures=figures)


def parse_yaml(text: str, file: str, *, figures: bool = False) -> Document:
    builder = _Builder(Document(file))
    try:
        events = iter(yaml.parse(text.lstrip("\ufeff").replace("\xa0", " "), Loader=yaml.BaseLoader))
        events = _refusing_split_figures(events, builder) if figures else events
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                value = builder.build(event, events, ())[0]
                if value is not None and builder.document.data is not None:
                    raise builder.stop(event, "a second document starts here; remove the `---` line")
                builder.document.data = builder.document.data if value is None else value
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(Fault(f"not valid YAML: {_explain(error)}", file, (mark.line + 1,) if mark else ())) from None
    except yaml.YAMLError as error:
        raise InputError(Fault(f"not valid YAML: {str(error).splitlines()[0]}", file)) from None
    builder.faults.raise_any()
    return builder.document


def _refusing_split_figures(events: Iterator[yaml.Event], builder: _Builder) -> Iterator[yaml.Event]:
    last: Any = None
    for event in events:
        adjacent = all(isinstance(e, yaml.ScalarEvent) and not e.style for e in (last, event))
        if adjacent and last.end_mark.index + 1 == getattr(event.start_mark, "index", None):
            text = f"{last.value},{getattr(event, 'value', '')}"
            if re.fullmatch(r"\D*\d{1,3},\d{3}(\.\d+)?\)?", text):
                raise builder.stop(
                    event, f"{text} is ambiguous: a thousands separator needs quotes, and two figures need a space"
                )
        last = event
        yield event


def _explain(error: yaml.MarkedYAMLError) -> str:
    problem = error.problem or ""
    if "'\\t'" in problem:
        return "there is a tab; indent with spaces"
    if "escape" in problem:
        return "a backslash inside double quotes; write the path with / or in single quotes"
    if "'%'" in problem:
        return "a value that starts with % needs quotes around it"
    return f"{problem}; check the indentation, and that each `:` has a space after it"


@dataclass
class _Builder:
    document: Document
    faults: Faults = field(default_factory=Faults)
    anchors: dict[str, tuple[Any, int, int]] = field(default_factory=dict)

    def stop(self, event: yaml.Event, problem: str) -> InputError:
        return InputError(Fault(problem, self.document.file, (_line(event),)))

    def build(self, event: yaml.Event, events: Iterator[yaml.Event], place: Place) -> tuple[Any, int, int]:
        """The value that starts at `event`, with its size and its depth once every alias is written out."""
        if len(place) > limits.YAML_DEPTH:
            raise self.stop(event, f"nested more than {limits.YAML_DEPTH} deep, which is the limit")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.stop(event, f"*{event.anchor} refers to nothing that is complete above it")
            built = self.anchors[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            built = (None if not event.style and event.value in _NULLS else event.value), 1, 0
        else:
            built = self._collection(event, events, place)
        if len(place) + built[2] > limits.YAML_DEPTH:
            raise self.stop(event, f"nested more than {limits.YAML_DEPTH} deep, which is the limit")
        if anchor := getattr(event, "anchor", None):
            self.anchors[anchor] = built
        return built

    def _collection(self, start: yaml.Event, events: Iterator[yaml.Event], place: Place) -> tuple[Any, int, int]:
        items: dict[str | int, Any] = {}
        size, depth, is_list = 1, 0, isinstance(start, yaml.SequenceStartEvent)
        for event in events:
            if isinstance(event, yaml.CollectionEndEvent):
                break
            key = len(items) if is_list else self._key(event, place, items)
            self.document.lines[*place, key] = _line(event)
            items[key], count, deep = self.build(event if is_list else next(events), events, (*place, key))
            size, depth = size + count, max(depth, deep + 1)
            if size > limits.YAML_VALUES:
                raise self.stop(
                    event, f"more than {limits.YAML_VALUES:,} values with aliases written out, which is the limit"
                )
        if isinstance(items.get("<<"), dict):
            items = items.pop("<<") | items
        return (list(items.values()) if is_list else items), size, depth

    def _key(self, event: yaml.Event, place: Place, items: dict[str | int, Any]) -> str:
        if not isinstance(event, yaml.ScalarEvent):
            raise self.stop(event, "expected a plain name as the key")
        key = str(event.value)
        if key.startswith("\u3000"):
            raise self.stop(event, "there is a full-width space; indent with ordinary spaces")
        if key in items:
            lines = (self.document.lines[*place, key], _line(event))
            name = ".".join(map(str, (*place, key)))
            self.faults.append(Fault("the key is given twice; put both into one", self.document.file, lines, name))
        return key


def _line(event: yaml.Event) -> int:
    return int(event.start_mark.line) + 1 if event.start_mark else 0

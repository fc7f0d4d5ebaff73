"""A company's own model, made from the text of its Python file. The text is not run until the formula is wanted.

So a run can be validated without running it. A model carries the text, and its `repr` the text's hash, so it is the same
model in every kernel and on every worker, and an edit makes another.
"""

from __future__ import annotations

import ast
import hashlib
import sys
import traceback
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, make_dataclass
from functools import cache
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from lapsebook.arrays import Floats
from lapsebook.behaviour.models import MODEL, OWN, DynamicLapse, Intervals
from lapsebook.errors import Fault, InputError, require, suggest
from lapsebook.text import _, percent

_forbidden = ContextVar("forbidden", default=False)


class NotRun(Exception):
    """Something wanted the formula within `never_running`."""


@contextmanager
def never_running() -> Iterator[None]:
    token = _forbidden.set(True)
    try:
        yield
    finally:
        _forbidden.reset(token)


@dataclass(frozen=True, repr=False)
class OwnCode:
    """The `source` of a `file`, and the class in it: its `name`, its `line`, and its parameters with their `defaults`."""

    file: str
    source: bytes
    name: str
    line: int
    defaults: tuple[tuple[str, float], ...]

    def __repr__(self) -> str:
        return f"{self.name}_{hashlib.sha256(self.source).hexdigest()[:16]}"

    def model(self, parameters: dict[str, float]) -> DynamicLapse:
        return _proxy_class(self)(**parameters)

    @contextmanager
    def blamed(self, advice: str = "") -> Iterator[None]:
        """Whatever goes wrong within is a fault on the last line of the file that was reached, or else on the class's."""
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = traceback.walk_tb(error.__traceback__)
            lines = [self.line, *(line for frame, line in frames if frame.f_code.co_filename == self.file)]
            problem = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            if advice:
                problem = _("{problem} ({advice})", problem=problem, advice=advice)
            raise InputError(Fault(problem, self.file, (lines[-1],))) from None

    def run(self) -> type[DynamicLapse]:
        """The user's class itself."""
        if _forbidden.get():
            raise NotRun(self.file)
        return _users_class(self)


@cache
def _users_class(code: OwnCode) -> type[DynamicLapse]:
    module = ModuleType(f"lapsebook_{code!r}")
    sys.modules[module.__name__] = module  # where `dataclass` looks for it
    with code.blamed():
        exec(compile(code.source, code.file, "exec", dont_inherit=True), vars(module))
        made: type[DynamicLapse] = getattr(module, code.name)
        require(
            issubclass(made, DynamicLapse)
            and {each.name: each.default for each in fields(made)} == dict(code.defaults),
            _("when the file is run, {name} is not the model that it appears to be; define it once", name=code.name),
        )
        _check_fitting(made, list(dict(code.defaults)))
        _check_sheet_formula(made.sheet_formula, list(dict(code.defaults)))
    return made


def _check_fitting(made: type[DynamicLapse], parameters: list[str]) -> None:
    named = {
        "fit_ranges": list(made.fit_ranges or ()),
        "fit_steps": list(made.fit_steps),
        "fit_starts": [name for start in made.fit_starts or () for name in start],
        "sizes": list(made.sizes),
        "jumps_at": [made.jumps_at] if made.jumps_at else [],
    }
    for key, names in named.items():
        for name in names:
            problem = _(
                "{key}: `{name}` is not a parameter; {suggestion}",
                key=key, name=name, suggestion=suggest(name, parameters),
            )  # fmt: skip
            require(name in parameters, problem)
    for name, ends in (made.fit_ranges or {}).items():
        require(
            np.shape(ends) == (2,) and np.isfinite(ends).all() and ends[0] < ends[1],
            _("fit_ranges: expected the lowest and the highest value of `{name}`, such as (0, 10)", name=name),
        )


def _check_sheet_formula(formula: str, parameters: list[str]) -> None:
    """Its functions, which are in capitals, are checked as the sheet is written."""
    known = ["{x}", "guaranteed_rate", *(f"model_{name}" for name in parameters)]
    problem = _("sheet_formula: expected a formula in {names}", names=", ".join(known))
    try:
        tree = ast.parse(formula.format(x="guaranteed_rate") or "0", mode="eval")
    except (SyntaxError, LookupError, ValueError):
        raise InputError(problem) from None
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    require(
        all(node.id in known for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called), problem
    )


def _of_the_class(name: str) -> Any:
    return property(lambda self: getattr(self.own_code.run(), name))


class _Proxy(DynamicLapse):
    """It has the parameters of the user's class, and asks that class for everything else."""

    own_code: ClassVar[OwnCode]

    name, label = OWN, MODEL.labels[OWN]
    sheet_formula = _of_the_class("sheet_formula")
    fit_ranges = _of_the_class("fit_ranges")
    fit_steps = _of_the_class("fit_steps")
    fit_starts = _of_the_class("fit_starts")
    sizes = _of_the_class("sizes")
    jumps_at = _of_the_class("jumps_at")

    def __init_subclass__(cls) -> None:
        """Unlike other models, its subclasses inherit all of the above."""

    def __reduce__(self) -> tuple[Any, ...]:
        return self.own_code.model, (dict(vars(self)),)

    def _ask(self, method: str, *arguments: object) -> Any:
        made = self.own_code.run()
        with self.own_code.blamed(self._advice()):
            model = made(**vars(self))
        with self.own_code.blamed():
            return getattr(model, method)(*arguments)

    def _advice(self) -> str:
        values = ", ".join(f"{name} {value:g}" for name, value in vars(self).items())
        return values and _("with {values}; `fit_ranges` limits the values that a fit tries", values=values)

    def formula(self, market_rate: Floats, guaranteed_rate: Floats, base_rate: Floats) -> Floats:
        """The formula is given copies, since it might change them, and what it returns is checked."""
        rates = np.broadcast_arrays(market_rate, guaranteed_rate, base_rate)
        with np.errstate(all="ignore"):
            found = self._ask("formula", *map(np.array, rates))
        with self.own_code.blamed():
            require(
                found is not None and np.shape(found) in ((), rates[0].shape),
                _("`formula` must return an add-on for each market rate"),
            )
            add_on = np.full(rates[0].shape, found, dtype=np.float64)
        if (wrong := ~np.isfinite(add_on)).any():
            market, guaranteed = (percent(each[wrong][0], 2) for each in rates[:2])
            with self.own_code.blamed(self._advice()):
                raise InputError(
                    _(
                        "`formula` gives no finite number at a market rate of {market} and a guaranteed rate of {guaranteed}",
                        market=market, guaranteed=guaranteed,
                    )
                )  # fmt: skip
        return add_on

    def in_order(self, values: dict[str, float], fixed: Collection[str]) -> dict[str, float]:
        return dict(self._ask("in_order", values, fixed))

    def supported(self, intervals: Intervals, spreads: Floats) -> Intervals:
        return dict(self._ask("supported", intervals, spreads))

    def caveat(self) -> str:
        return str(self._ask("caveat"))


def formula_of(model: DynamicLapse) -> str:
    """An own model's class, with a hash of its file that line endings do not change. Ours have none."""
    if not isinstance(model, _Proxy):
        return ""
    text = model.own_code.source.rstrip().replace(b"\r\n", b"\n")
    return f"{model.own_code.name} {hashlib.sha256(text).hexdigest()[:16]}"


@cache
def _proxy_class(code: OwnCode) -> type[DynamicLapse]:
    parameters = [(name, float, field(default=value)) for name, value in code.defaults]
    return make_dataclass(repr(code), parameters, bases=(_Proxy,), namespace={"own_code": code}, frozen=True)

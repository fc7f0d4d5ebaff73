"""A run's input files: where each is, whose it is, and its contents, read once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from lapsebook.contracts.products import Product
from lapsebook.demo import files as demo_files
from lapsebook.demo.census import demo_census
from lapsebook.errors import InputError
from lapsebook.experience.basis.table import LapseBasis
from lapsebook.inputs.basis import load_basis
from lapsebook.inputs.cells import load_cells
from lapsebook.inputs.census import load_census
from lapsebook.inputs.disclosure import read_disclosure
from lapsebook.inputs.files import bundled
from lapsebook.inputs.market_rates import read_market_rates
from lapsebook.inputs.movements import load_movements
from lapsebook.inputs.products import read_products
from lapsebook.inputs.settings import File, MarketRatesFile, Settings, TableFile
from lapsebook.inputs.tables import Reading
from lapsebook.market.history import History
from lapsebook.mcev.disclosure import Disclosure
from lapsebook.text import _

KEYS = ("census", "cells", "movements", "previous_basis", "products", "market_rates", "disclosure")
HIMAWARI = bundled("data", "published", "himawari-2019.yml")

Loaded = TypeVar("Loaded")


@dataclass(frozen=True)
class Inputs:
    """`memory` is shared by a run and the runs made from it, so moving a slider reads no file again."""

    settings: Settings
    folder: Path
    memory: dict[object, Any]

    def file(self, key: str) -> Any:
        """The settings of an input. With `demo`, one that is not named is the demo company's."""
        named = getattr(self.settings, key)
        if named is None and key == "disclosure":
            return File(file=str(HIMAWARI))
        if named is None and self.settings.demo and key in demo_files.BUNDLED:
            return _demo_file(key)
        return named

    def path(self, key: str) -> Path | None:
        file = self.file(key)
        return file.path(self.folder) if file else None

    def has(self, key: str) -> bool:
        return self.file(key) is not None or (key == "census" and self.settings.demo is not None)

    def is_demo(self, key: str) -> bool:
        path = self.path(key)
        return self.has(key) if path is None else self.remember(("demo", path), lambda: demo_files.is_demo_file(path))

    def name(self, key: str) -> str:
        path = self.path(key)
        return path.name if path else _("the generated census")

    def remember(self, key: object, make: Callable[[], Loaded]) -> Loaded:
        if key not in self.memory:
            self.memory[key] = make()
        return self.memory[key]

    def _load(self, key: str, read: Callable[[Any], Loaded]) -> Loaded:
        file = self.file(key)
        if file is None:
            raise InputError(f"the run file has no `{key}`; add `{key}: {{file: ...}}`")
        return self.remember((key, file.model_dump_json()), lambda: read(file))

    def census(self) -> tuple[pd.DataFrame, Reading]:
        demo, weight = self.settings.demo, self.settings.study.weight
        if self.settings.census is None and demo is not None:
            return self.remember(("census", demo), lambda: _generate(demo.policies, demo.seed))
        amounts = [] if weight is None else [weight]
        return self._load("census", lambda file: load_census(file.source(self.folder), file.statuses, amounts))

    def cells(self) -> tuple[pd.DataFrame, Reading]:
        return self._load("cells", lambda file: load_cells(file.source(self.folder), file.first_duration))

    def movements(self) -> tuple[pd.DataFrame, Reading]:
        return self._load("movements", lambda file: load_movements(file.source(self.folder), file.kinds))

    def previous_basis(self) -> tuple[LapseBasis, Reading]:
        return self._load("previous_basis", lambda file: load_basis(file.source(self.folder)))

    def products(self) -> dict[str, Product]:
        return self._load("products", lambda file: read_products(file.path(self.folder)))

    def market_rates(self) -> tuple[History, Reading]:
        return self._load("market_rates", lambda file: read_market_rates(file.source(self.folder), file.term))

    def disclosure(self) -> Disclosure:
        return self._load("disclosure", lambda file: read_disclosure(file.path(self.folder)))

    def reading(self, key: str) -> Reading:
        """How an input was read."""
        loaded = getattr(self, key)()
        return loaded[1] if isinstance(loaded, tuple) else Reading(self.name(key), ["YAML"])


def _demo_file(key: str) -> Any:
    kind = {"market_rates": MarketRatesFile, "previous_basis": TableFile}.get(key, File)
    return kind(file=str(bundled("data", "demo", demo_files.BUNDLED[key])))


def _generate(policies: int, seed: int) -> tuple[pd.DataFrame, Reading]:
    rates, products = _demo_file("market_rates"), _demo_file("products")
    market = read_market_rates(rates.source(Path()), rates.term)[0]
    census = demo_census(policies, seed, read_products(products.path(Path())), market)
    return census, Reading(_("the generated census"), [_("seed {seed}", seed=seed)], len(census))

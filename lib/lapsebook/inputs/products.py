"""Reading product definitions."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from pydantic import Field

from lapsebook.contracts.products import Kind, Product
from lapsebook.inputs.schema import Block, Format, Whole, validate
from lapsebook.inputs.tables.table import tidy
from lapsebook.inputs.yaml_text import read_yaml


class _Product(Block):
    kind: Kind
    single_premium: bool = False
    premium_years: Annotated[Whole, Field(ge=1, le=120)] | None = None
    low_value_years: Annotated[Whole, Field(ge=0, le=120)] = 0


class _Products(Block):
    format: Format = 1
    products: Annotated[dict[str, _Product], Field(min_length=1)]


def read_products(path: Path) -> dict[str, Product]:
    """Each product, by the name that the census gives it."""
    products = validate(_Products, read_yaml(path)).products
    return {tidy(name): Product(**product.model_dump()) for name, product in products.items()}

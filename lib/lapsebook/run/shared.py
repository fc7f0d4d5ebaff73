"""The chapters of a pack run in kernels of their own, and share what is slow through a folder that goes with the run."""

from __future__ import annotations

import hashlib
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from lapsebook.inputs.scratch import scratch_folder, writing_scratch

FOLDER_VARIABLE = "LAPSEBOOK_SHARED"
SCHEDULER_VARIABLE = "LAPSEBOOK_SCHEDULER"
"""It has the address of a Dask scheduler, whose workers every chapter then uses."""
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The environment of every process of a pack. A sum by BLAS changes with its threads, and the cores are busy anyway."""
GC_THRESHOLD = 100_000
"""Imports make many objects and little garbage, and at Python's own threshold the collector keeps going over them."""

_folder = ContextVar("folder", default="")

Result = TypeVar("Result")


@contextmanager
def sharing() -> Iterator[str]:
    """A folder for one pack. What this thread works out meanwhile goes into it, so the chapters start with that.

    Packs that are made within the block use the same folder.
    """
    if outer := _folder.get():
        yield outer
        return
    with scratch_folder() as folder:
        token = _folder.set(str(folder))
        try:
            yield str(folder)
        finally:
            _folder.reset(token)


def pack_folder() -> str | None:
    return _folder.get() or os.environ.get(FOLDER_VARIABLE) or None


def once_in_pack(key: object, make: Callable[[], Result]) -> Result:
    """The first chapter to ask works it out, and the others wait for it. Outside a pack, nothing is kept."""
    folder = pack_folder()
    if not folder:
        return make()
    from filelock import FileLock

    path = Path(folder, hashlib.sha256(repr(key).encode("utf-8")).hexdigest())
    with FileLock(path.with_suffix(".lock")):
        if path.is_file():
            with path.open("rb") as file:
                return pickle.load(file)
        result = make()
        with writing_scratch(), path.with_suffix(".part").open("wb") as file:
            pickle.dump(result, file, pickle.HIGHEST_PROTOCOL)
        path.with_suffix(".part").rename(path)
        return result

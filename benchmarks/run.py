"""Speed and memory, each as a ratio to a peer or a smaller case measured in the same run.

    python start.py bench [NAME ...]

Exit status is 1 if a target is missed, or if the two sides of a comparison disagree.
"""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

NAMES = [
    "study", "segments", "scaling", "reserves", "projection", "term", "guarantees", "slider", "capital", "noise", "pack", "large", "walk",
]  # fmt: skip


def main(names):
    if unknown := set(names) - set(NAMES):
        sys.exit(f"No such benchmark: {', '.join(unknown)}. There are: {', '.join(NAMES)}.")
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    met = True
    for name in names or NAMES:
        with tempfile.TemporaryDirectory() as folder:
            for ratio in importlib.import_module(name).measure(Path(folder)):
                print(ratio, flush=True)
                met &= ratio.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""Each side of a comparison runs in a process of its own, so that its peak memory is its own."""

import atexit
import io
import multiprocessing
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Ratio:
    """`top / bottom` must be at least `at_least`, or at most `at_most`."""

    name: str
    top: float
    bottom: float
    unit: str
    at_least: float = 0.0
    at_most: float = float("inf")

    @property
    def met(self):
        return self.at_least <= self.top / self.bottom <= self.at_most

    def __str__(self):
        target = f"at least {self.at_least:g}" if self.at_least else f"at most {self.at_most:g}"
        ratio = format(self.top / self.bottom, ",.2f" if self.at_most > 1e-3 else ".1e")
        figures = f"{self.top:,.6g} / {self.bottom:,.6g} {self.unit} = {ratio}"
        return f"{'ok    ' if self.met else 'MISSED'} {self.name}: {figures} (target: {target})"


def best_time(work, repeats=3):
    """The least of several times, in seconds, and the result."""
    times, result = [], None
    for _ in range(repeats):
        result = None  # so that the last result does not count towards the next one's memory
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_megabytes():
    """The most memory that this process has held, its imports included."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**20
    if sys.platform == "linux":  # where getrusage would count the parent's memory too
        return int(Path("/proc/self/status").read_text(encoding="ascii").split("VmHWM:")[1].split()[0]) / 2**10
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


@cache
def released():
    """The folder to put on PYTHONPATH for release 0.1.0, which is unpacked from git history until this process ends."""
    command = ["git", "archive", "ce85b87", "lib", "data", "notebooks"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE, check=True).stdout
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder / "lib"


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()

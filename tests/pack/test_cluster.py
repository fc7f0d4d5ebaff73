"""Valuing on Dask, with a real scheduler and workers on loopback."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
from distributed import Client

import lapsebook as lb
from chapters import review_of
from helpers import lapsebook, write
from lapsebook import progress
from lapsebook.chapters.run import open_run
from lapsebook.run import cluster
from two_years import two_years

pytestmark = pytest.mark.xdist_group("cluster")

SMALL = {"demo.policies": 500, "scenarios.count": 30, "opening": None, "step": "year"}


def free_address():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


@contextmanager
def dask(*arguments, env=None):
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *quiet]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, env=os.environ | (env or {})) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(address, env=None):
    return dask("worker", address, "--nthreads", "1", "--no-nanny", env=env)


@pytest.fixture
def scheduler():
    address = free_address()
    with (
        dask("scheduler", "--port", address.rpartition(":")[2]),
        Client(address, timeout=60, set_as_default=False) as client,
    ):
        yield client


def tables(overrides):
    valuation = lb.value(open_run(None, overrides))
    found = [valuation.summary, valuation.cash_flows(), valuation.present_values(), valuation.risks.by_year()]
    return [table.to_csv() for table in found]


def chapters(run_file):
    changes = {"step": "year", "proposal.lapse_scale": 1.1}
    pages = [review_of(name, run_file, changes) for name in ("mcev_walk", "assumption_review")]
    return {name: table.to_csv() for page in pages for name, table in page.saved.items()}


def done_by(scheduler):
    return scheduler.run(lambda dask_worker: dask_worker.state.executed_count)


def test_workers_give_the_local_tables_bit_for_bit_even_if_one_is_killed(scheduler, tmp_path, monkeypatch):
    address, settings = scheduler.scheduler.address, [f"--set={key}={value or 'null'}" for key, value in SMALL.items()]
    with ExitStack() as stack:
        workers = [stack.enter_context(worker(address)) for _ in range(3)]
        scheduler.wait_for_workers(3, timeout=60)
        for name, options in (("local", []), ("remote", ["--scheduler", address])):
            assert lapsebook("value", *settings, "--out", tmp_path / name, *options).returncode == 0
        for path in (tmp_path / "local").glob("*.csv"):
            assert path.read_bytes() == (tmp_path / "remote" / path.name).read_bytes(), path.name
        assert all(done > 10 for done in done_by(scheduler).values())

        def kill_one(doing, done, total):
            if doing.startswith("Projecting") and done > total / 10:
                workers[0].kill()

        monthly = SMALL | {"step": "month", "capital.options": "revalued", "demo.policies": 100, "scenarios.count": 6}
        with cluster.on_cluster(address), progress.listening(kill_one):
            remote = tables(monthly)
        assert workers[0].wait(5) and len(scheduler.nthreads()) == 2 and remote == tables(monthly)

        def kill_another(doing, _done, _total):
            if doing == "Taking a step of the walk":
                workers[1].kill()

        run_file = two_years(tmp_path)
        for name in ("last.csv", "census.csv"):  # a book of one cell would not be sent
            write(tmp_path, (tmp_path / name).read_text(encoding="utf-8") + "C,2019-03-31,,active,E,40,M,2e6,0\n", name)
        write(tmp_path, "product,policy_year,rate\nE,1,0.05\n", "basis.csv")
        local, before = chapters(run_file), done_by(scheduler)
        monkeypatch.setenv("LAPSEBOOK_SCHEDULER", address)  # as `pack --scheduler` does for its kernels
        stack.callback(lb.use_cluster, None)
        with progress.listening(kill_another):
            assert chapters(run_file) == local and {"walk", "sensitivities", "impact"} <= local.keys()
        ((survivor, done),) = done_by(scheduler).items()
        assert workers[1].wait(5) and done > before[survivor] + 50


def test_each_lapse_class_is_in_one_bundle():
    from lapsebook.projection.bundles import using

    run, sent = open_run(None, SMALL), []

    def spy(work, bundles):
        sent.extend(bundle.alone(with_policies=False) for bundle in bundles)
        return map(work, sent)

    with using(spy):
        bel = lb.value(run, capital=False).summary["value"][1]
    assert sum(len(bundle.book.classes.rule) for bundle in sent) == len(run.portfolio.book.classes.rule)
    assert len(sent) > 20 and bel == lb.value(open_run(None, SMALL), capital=False).summary["value"][1]


def test_no_worker_and_then_one_of_another_version_are_refused(scheduler, tmp_path, monkeypatch):
    address, copy = scheduler.scheduler.address, shutil.copytree(Path(lb.__file__).parent, tmp_path / "lapsebook")
    monkeypatch.setattr(cluster, "_FIRST_WORKER_SECONDS", 1)
    with pytest.raises(lb.InputError, match="it has no workers"), cluster.on_cluster(address):
        pass
    source = (copy / "__init__.py").read_text(encoding="utf-8")
    (copy / "__init__.py").write_text(source.replace(lb.__version__, "0.0.1"), encoding="utf-8")
    with worker(address, {"PYTHONPATH": str(tmp_path)}):
        scheduler.wait_for_workers(1, timeout=60)
        done = lapsebook("value", "--scheduler", address, cwd=tmp_path.parent)
    assert (
        done.returncode == 2
        and "has lapsebook 0.0.1" in done.stderr
        and f"this is lapsebook {lb.__version__}" in done.stderr
    )


def test_a_scheduler_that_goes_before_the_work_starts_is_named(scheduler):
    address = scheduler.scheduler.address
    with worker(address):
        scheduler.wait_for_workers(1, timeout=60)
        with pytest.raises(lb.InputError, match="was lost"), cluster.on_cluster(address):
            psutil.Process(scheduler.run_on_scheduler(os.getpid)).kill()
            lb.value(open_run(None, SMALL), capital=False)


def test_an_unreachable_scheduler_and_a_missing_extra_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    for address in (free_address(), "tcp://127.0.0.1:port", "nonsense://127.0.0.1:1", ""):
        with pytest.raises(lb.InputError, match="--scheduler"), cluster.on_cluster(address):
            pass
    (tmp_path / "distributed.py").write_text("raise ImportError", encoding="utf-8")
    done = lapsebook("value", "--scheduler", free_address(), cwd=tmp_path)
    assert done.returncode == 2 and ".[dask]" in done.stderr and "Traceback" not in done.stderr

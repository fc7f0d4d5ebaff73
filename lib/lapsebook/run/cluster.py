"""Doing a valuation's bundles on the workers of a Dask scheduler."""

from __future__ import annotations

import hashlib
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import lapsebook
from lapsebook.errors import InputError
from lapsebook.projection.bundles import Bundle, Found, Work, ahead, using
from lapsebook.text import _

_CONNECT_SECONDS, _FIRST_WORKER_SECONDS, _NO_WORKER_SECONDS = 5, 10, 60
_AHEAD = 8  # bundles for each of the workers' threads
_KEPT = 3  # on a worker, since a walk goes back and forth between the scenarios and the forward path

_session = ExitStack()


@cache
def edition() -> str:
    """The version, and a hash of the code, since two checkouts can share a version."""
    digest, folder = hashlib.sha256(), Path(lapsebook.__file__).parent
    for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.py")):
        digest.update((folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


def _probe() -> Callable[..., Any]:
    """It is sent whole, being nested, so it runs where lapsebook is missing or different, and the scheduler needs none."""

    def on_worker(wanted: str = "", *packed: Any) -> Any:
        try:
            import lapsebook

            found = f"lapsebook {lapsebook.__version__}"
        except ImportError:
            return "no lapsebook"
        try:
            from lapsebook.run import cluster
        except ImportError:
            return found
        found += f" (code {cluster.edition()})"
        return cluster.do_bundle(*packed) if found == wanted else found

    return on_worker


def do_bundle(work: bytes, scenarios: bytes, bundle: bytes) -> bytes:
    return pickle.dumps(_work(work, scenarios)(pickle.loads(bundle)), pickle.HIGHEST_PROTOCOL)


@lru_cache(_KEPT)
def _work(packed: bytes, scenarios: bytes) -> Any:
    return replace(pickle.loads(packed), scenarios=_scenarios(scenarios))


@lru_cache(_KEPT)
def _scenarios(packed: bytes) -> Any:
    """Each worker draws them for itself. Their numbers depend on the seed alone."""
    return pickle.loads(packed)


def use_cluster(address: str | None) -> None:
    """From now on, every projection and stress is done by the workers of the Dask scheduler at `address`.

    The figures are those of a local run. With None, the work is done here again.

    >>> import lapsebook as lb
    >>> lb.use_cluster(None)
    """
    _session.close()
    if address is not None:
        with _quietly():
            _session.enter_context(_connected(address))


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """The same for a command, which says what went wrong in a sentence. With no address it does nothing."""
    if address is None:
        yield
        return
    with _quietly(), _connected(address):
        yield


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs a traceback for whatever is reported here."""
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


@contextmanager
def _connected(address: str) -> Iterator[None]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            _('--scheduler needs Dask, which is an optional extra; in the lapsebook folder, run: pip install ".[dask]"')
        ) from None
    if not address.strip():  # with which Dask would start a cluster of its own
        raise InputError(_("--scheduler: expected an address, such as tcp://127.0.0.1:8786"))
    warnings.filterwarnings("ignore", "Sending large graph")  # a file of scenarios
    with ExitStack() as stack:
        client = Client.__new__(Client)
        try:
            Client.__init__(client, address, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            client.status = "closed"  # or else it would try to close itself, and wait
            advice = _("Is `dask scheduler` running there?")
            if address.startswith("tls"):
                advice = _("Is `dask scheduler` running there, and are the TLS files where Dask's settings say?")
            problem = _(
                "--scheduler: cannot reach a Dask scheduler at {address} ({cause}). {advice}",
                address=address, cause=error.__cause__ or error, advice=advice,
            )  # fmt: skip
            raise InputError(problem) from None
        stack.callback(_close, client)
        with using(_Cluster(client, address)):
            yield


def _close(client: Any) -> None:
    with suppress(Exception):  # the scheduler may have gone
        client.close(timeout=2)


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._probe = client, address, _probe()
        self._ours = self._probe()
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                _("--scheduler: it has no workers; start one with: dask worker {address}", address=address)
            ) from None
        for worker, theirs in client.run(self._probe, on_error="return").items():
            if theirs != self._ours:
                found = theirs if isinstance(theirs, str) else _("another Python ({error!r})", error=theirs)
                self._refuse(_("the worker {worker}", worker=worker), found)

    def _refuse(self, who: str, theirs: str) -> None:
        problem = _(
            "--scheduler: {who} has {theirs}, but this is {ours}; install the same version on every worker",
            who=who, theirs=_("no lapsebook") if theirs == "no lapsebook" else theirs, ours=self._ours,
        )  # fmt: skip
        raise InputError(problem)

    def __call__(self, work: Work, bundles: Iterable[Bundle]) -> Iterator[Found]:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        try:
            yield from self._results(work, bundles)
        except KilledWorker:
            raise InputError(
                _("--scheduler: one piece of work killed several workers; have they enough memory?")
            ) from None
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | FutureCancelledError):
                raise
            raise InputError(_("--scheduler: the connection to {address} was lost", address=self._address)) from None

    def _results(self, work: Work, bundles: Iterable[Bundle]) -> Iterator[Found]:
        """What is sent stays with the scheduler, so whatever a lost worker held is done again."""
        client, shared = self._client, [self._send(each) for each in (replace(work, scenarios=None), work.scenarios)]  # type: ignore[arg-type]
        packed = (
            pickle.dumps(each.alone(with_policies=work.needs_policies), pickle.HIGHEST_PROTOCOL) for each in bundles
        )
        futures = (
            client.submit(self._probe, self._ours, *shared, each, pure=False, priority=-i)
            for i, each in enumerate(packed)
        )
        for future in ahead(futures, _AHEAD * max(sum(client.nthreads().values()), 2)):
            found = self._result(future)
            if isinstance(found, str):
                self._refuse(_("a worker that joined later"), found)
            yield pickle.loads(found)

    def _send(self, value: object) -> Any:
        packed = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        return self._client.submit(bytes, packed, pure=False)

    def _result(self, future: Any) -> Any:
        last_seen = time.monotonic()
        while self._client.status == "running":
            with suppress(TimeoutError):
                return future.result(timeout=2)
            if self._client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _NO_WORKER_SECONDS:
                raise InputError(
                    _(
                        "--scheduler: every worker has gone, and none joined in {seconds} seconds",
                        seconds=_NO_WORKER_SECONDS,
                    )
                )
        raise ConnectionError

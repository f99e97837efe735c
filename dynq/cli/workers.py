"""Where a command's work runs: in this process, in several, or on a Dask cluster."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    InvalidStateError,
    ProcessPoolExecutor,
)
from contextlib import contextmanager, suppress
from typing import Any

from dynq.cli.stray_output import discarding_stray_output
from dynq.errors import InputError
from dynq.io.cache import prepare_to_compute, use_cache
from dynq.io.termination import end_with_parent, exiting_cleanly

_CONNECT_SECONDS = 10
# How long a cluster may have no workers, since one that has died is often started again.
PATIENCE_SECONDS = 30.0
_MOST_WINDOWS_WORKERS = 61


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """Within this a command computes, and so has nothing to write to standard output."""
    if workers and scheduler:
        raise InputError("--workers and --scheduler both say where to work. Give one of them.")
    with discarding_stray_output():
        if scheduler:
            with _cluster(scheduler) as executor:
                yield executor
        elif workers and workers > 1:
            with _processes(workers) as executor:
                yield executor
        else:
            prepare_to_compute()
            yield None


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    """If the command fails or is stopped, the workers are stopped too, and do not finish their queues first."""
    workers = min(workers, _MOST_WINDOWS_WORKERS) if sys.platform == "win32" else workers
    context = multiprocessing.get_context("spawn")  # A fork of a process in which JAX has computed hangs.
    others = set(multiprocessing.active_children())
    with exiting_cleanly(), ProcessPoolExecutor(workers, context, _prepare_worker) as executor:
        try:
            yield executor
        except BrokenExecutor:
            raise InputError(
                "A worker was killed, perhaps for want of memory. Try fewer --workers."
            ) from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _prepare_worker() -> None:
    end_with_parent()
    prepare_to_compute()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dynq[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there. Start one with `dask scheduler`, and "
            "give the address that it prints."
        ) from None
    try:
        try:
            client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
            client.run(use_cache)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address} has no workers. Start one: dask worker {address}"
            ) from None
        except ModuleNotFoundError:
            raise InputError(f"A worker of --scheduler {address} lacks dynq. Install it on each.") from None
        with _WatchedCluster(client, address) as executor:
            yield executor
    finally:
        with suppress(TimeoutError):  # A client that has lost its scheduler is slow to give up on it.
            client.close(timeout=2)


class _WatchedCluster(Executor):
    """A Dask cluster, whose unfinished work fails with the reason once its workers or its scheduler are gone."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._pending: list[tuple[Future[Any], Any]] = []
        self._stopped = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, work: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        own: Future[Any] = Future()
        try:
            remote = self._client.submit(_with_cache, work, *arguments, pure=False)
        except Exception as error:
            own.set_exception(self._explained(error))
        else:
            self._pending.append((own, remote))
            remote.add_done_callback(lambda done: self._fetch(own, done))
        return own

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._stopped.set()

    def _fetch(self, own: Future[Any], remote: Any) -> None:
        """A result is fetched as soon as it is there, since it would be lost with its worker."""
        try:
            result = remote.result(timeout=2 * PATIENCE_SECONDS)
        except BaseException as error:
            with suppress(InvalidStateError):
                own.set_exception(self._explained(error))
        else:
            with suppress(InvalidStateError):
                own.set_result(result)
            remote.release()

    def _explained(self, error: BaseException) -> BaseException:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return InputError("It killed several workers in turn. Give the workers more memory.")
        if isinstance(error, ModuleNotFoundError):
            return InputError(f"A worker of --scheduler {self._address} lacks dynq. Install it on each.")
        if self._client.status != "running" or isinstance(error, CancelledError | OSError):
            return InputError(
                f"--scheduler {self._address} has closed. Start it again, and plan what is left."
            )
        return error

    def _watch(self) -> None:
        staffed = time.monotonic()
        while not self._stopped.wait(min(1.0, PATIENCE_SECONDS / 4)):
            try:
                if self._client.sync(self._client.scheduler.ncores, callback_timeout=PATIENCE_SECONDS):
                    staffed = time.monotonic()
                reason: BaseException = InputError(
                    f"--scheduler {self._address} has lost its last worker. Start one with "
                    f"`dask worker {self._address}`, and plan what is left."
                )
            except Exception:
                reason = self._explained(OSError())
            for own, _ in self._pending if time.monotonic() - staffed > PATIENCE_SECONDS else ():
                with suppress(InvalidStateError):
                    own.set_exception(reason)


def _with_cache(work: Callable[..., Any], *arguments: Any) -> Any:
    """Each task asks for the cache, as its worker may have joined after the command began."""
    use_cache()
    return work(*arguments)

"""Where a command's work runs: in this process, in several, or on a Dask cluster."""

import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager

from dynq.errors import InputError
from dynq.io.cache import use_cache

_CONNECT_SECONDS = 10


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if workers and scheduler:
        raise InputError("--workers and --scheduler both say where to work. Give one of them.")
    if scheduler:
        with _cluster(scheduler) as executor:
            yield executor
    elif workers and workers > 1:
        # A fork of a process in which JAX has computed hangs.
        try:
            with ProcessPoolExecutor(
                workers, multiprocessing.get_context("spawn"), _start_worker
            ) as executor:
                yield executor
        except BrokenExecutor:
            raise InputError(
                "A worker was killed, perhaps for want of memory. Try fewer --workers."
            ) from None
    else:
        _start_worker()
        yield None


def _start_worker() -> None:
    """The arrays are small, so passing work to XLA's threads costs more than it gains."""
    import jax

    os.environ.setdefault("PJRT_NPROC", "1")
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    use_cache()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dynq[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there. Start one with `dask scheduler`, and "
            "give the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
            client.run(use_cache)
            yield client.get_executor(pure=False)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address} has no workers. Start one: dask worker {address}"
            ) from None
        except ModuleNotFoundError:
            raise InputError(f"A worker of --scheduler {address} lacks dynq. Install it on each.") from None
        except KilledWorker:
            raise InputError(
                "One queue killed several workers in turn. Give the workers more memory."
            ) from None

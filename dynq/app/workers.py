"""The processes that compute. They stay alive between questions, which is what makes a what-if quick."""

import contextlib
import importlib
import multiprocessing
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any

from dynq.app.exchange import Progress, Question, Refusal, Reply
from dynq.errors import InputError, QueueWarning
from dynq.io import files
from dynq.io.cache import prepare_to_compute
from dynq.io.termination import end_with_parent
from dynq.progress import watcher

MOST_WORKERS = 3
# A worker stops at the next step of a watched loop. Inside a solver it cannot, so after this long it is killed.
GRACE_SECONDS = 2.0
_TICK_SECONDS = 0.1
_STOP = "stop"

Outcome = Reply | Refusal | None  # None if the work was stopped.


class Worker:
    """One process, as the server sees it. `tab` is the one that it served last, whose results it remembers."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # A fork of a process in which JAX has computed hangs.
        self._pipe, far_end = context.Pipe()
        self.process = context.Process(target=_work, args=(far_end,), daemon=True)
        self.process.start()
        far_end.close()
        self.tab = ""

    def ask(self, question: Question, stop: threading.Event, tell: Callable[[Progress], None]) -> Outcome:
        try:
            self._pipe.send(question)
            while not stop.is_set():
                if self._pipe.poll(_TICK_SECONDS):
                    if not isinstance(message := self._pipe.recv(), Progress):
                        return message
                    tell(message)
            self._interrupt()
            return None
        except (EOFError, OSError):
            self.kill()
            return Refusal("The work broke off, perhaps for want of memory. Try fewer queues or days.")

    def kill(self) -> None:
        self.process.kill()
        self.process.join()

    def _interrupt(self) -> None:
        self._pipe.send(_STOP)
        deadline = time.monotonic() + GRACE_SECONDS
        while self._pipe.poll(max(deadline - time.monotonic(), 0)):
            if not isinstance(self._pipe.recv(), Progress):
                return
        self.kill()


class Workers:
    """One worker is always ready. More are started while several tabs ask at once."""

    def __init__(self) -> None:
        self._idle, self._busy, self._closed = [Worker()], list[Worker](), False
        self._lock, self._places = threading.Lock(), threading.Semaphore(MOST_WORKERS)

    def ask(
        self, tab: str, question: Question, stop: threading.Event, tell: Callable[[Progress], None]
    ) -> Outcome:
        """Wait for the outcome of a question, and `tell` of its progress meanwhile."""
        while not self._places.acquire(timeout=_TICK_SECONDS):
            tell(Progress("Waiting for other tabs", 0, 0))
            if stop.is_set():
                return None
        try:
            if stop.is_set() or self._closed:
                return None
            with self._worker_for(tab) as worker:
                return worker.ask(question, stop, tell)
        finally:
            self._places.release()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._idle + self._busy:
                worker.kill()

    @contextlib.contextmanager
    def _worker_for(self, tab: str) -> Iterator[Worker]:
        with self._lock:
            self._idle = [worker for worker in self._idle if worker.process.is_alive()]
            self._idle.sort(key=lambda worker: worker.tab == tab)
            worker = self._idle.pop() if self._idle else Worker()
            worker.tab = tab
            self._busy.append(worker)
        try:
            yield worker
        finally:
            with self._lock:
                self._busy.remove(worker)
                if worker.process.is_alive():
                    self._idle.append(worker)
                elif not self._idle and not self._closed:
                    self._idle.append(Worker())


class _Stopped(BaseException):
    """No `Exception`, so that nothing on its way out of a computation catches it."""


def _work(pipe: Connection) -> None:
    """The life of a worker, which ends with the server's."""
    end_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", QueueWarning)  # The reply names them.
    files.disk_allowed = False
    prepare_to_compute()
    with contextlib.suppress(EOFError, OSError):
        if not pipe.poll():  # Nobody is waiting yet, so there is time to get ready.
            importlib.import_module("dynq.app.screens.staffing")
        while True:
            if isinstance(question := pipe.recv(), Question):  # An order to stop may come too late.
                watcher.set(_watching(pipe))
                pipe.send(_outcome(question))


def _outcome(question: Question) -> Outcome:
    try:
        return importlib.import_module(f"dynq.app.screens.{question.screen}").answer(question)
    except _Stopped:
        return None
    except InputError as error:
        return Refusal.of(error)
    except Exception as error:
        traceback.print_exc()
        return Refusal(
            f"dynq failed on this input, which is its own fault ({type(error).__name__}). The details are in the "
            "window in which it was started."
        )


def _watching(pipe: Connection) -> Callable[[Sequence[Any], str], Iterator[Any]]:
    due = time.monotonic() + _TICK_SECONDS

    def watch(items: Sequence[Any], label: str) -> Iterator[Any]:
        nonlocal due
        for done, item in enumerate(items):
            if time.monotonic() >= due:
                if pipe.poll():  # During work, only an order to stop can come.
                    raise _Stopped
                pipe.send(Progress(label, done, len(items)))
                due = time.monotonic() + _TICK_SECONDS
            yield item

    return watch

"""Leave no process and no temporary file behind when a run is ended from outside."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from types import FrameType

# Windows has no SIGHUP.
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def exiting_cleanly() -> Iterator[None]:
    """Within this, SIGTERM and SIGHUP raise `SystemExit`, so that `finally` blocks and exit handlers run.

    A signal that the program handles itself, or ignores as under `nohup`, is left alone. Wrap only what has
    something to clean up: Python hears no signal during a long compiled call, where the default ends a run at once.
    """
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _SIGNALS if is_main and signal.getsignal(number) == signal.SIG_DFL]

    def leave(number: int, _: FrameType | None) -> None:
        for each in taken:  # A second signal must not interrupt the cleaning up.
            signal.signal(each, signal.SIG_IGN)
        raise SystemExit(128 + number)  # The status that a shell reports for a process ended by this signal.

    try:
        for number in taken:
            signal.signal(number, leave)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def end_with_parent() -> None:
    """Make this worker process end as soon as the process that started it does, even if that one is killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

"""Show long work on standard error: as a bar on a terminal, and otherwise as an occasional line."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from dynq.progress import watcher

_QUIET_SECONDS, _LOG_SECONDS, _REDRAW_SECONDS = 1.0, 10.0, 0.1
_WIDTH = 24


@contextmanager
def showing_progress() -> Iterator[None]:
    terminal = sys.stderr.isatty()
    due = time.monotonic() + (_QUIET_SECONDS if terminal else _LOG_SECONDS)

    def watch(items: Sequence[Any], label: str) -> Iterator[Any]:
        nonlocal due
        for done, item in enumerate(items):
            if time.monotonic() >= due:
                due = time.monotonic() + (_REDRAW_SECONDS if terminal else _LOG_SECONDS)
                bar = ("#" * (_WIDTH * done // len(items))).ljust(_WIDTH, ".")
                text = f"{label}: {done:,} of {len(items):,}"
                sys.stderr.write(f"\r[{bar}] {text}\x1b[K" if terminal else f"{text}\n")
                sys.stderr.flush()
            yield item

    token = watcher.set(watch)
    if terminal:
        sys.stderr.write("Starting. The first run at a new size takes a few seconds to compile.")
        sys.stderr.flush()
    try:
        yield
    finally:
        watcher.reset(token)
        if terminal:
            sys.stderr.write("\r\x1b[K")

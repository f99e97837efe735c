"""Keep what compiled libraries print out of standard output, which may be carrying a table."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator

_STDOUT = 1


@contextlib.contextmanager
def discarding_stray_output() -> Iterator[None]:
    """Discard whatever this process, and any that it starts meanwhile, writes to standard output.

    Some builds of HiGHS print debugging lines whatever their options say. They write to the file descriptor,
    so replacing `sys.stdout` would not stop them.
    """
    if sys.stdout is None:  # It was closed when the program began.
        yield
        return
    _flush()
    kept = os.dup(_STDOUT)
    try:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, _STDOUT)
        os.close(nowhere)
        yield
    finally:
        _flush()
        os.dup2(kept, _STDOUT)
        os.close(kept)


def _flush() -> None:
    """C has a buffer of its own, which would otherwise be written out when the program ends."""
    sys.stdout.flush()
    with contextlib.suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)

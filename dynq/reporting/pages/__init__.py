"""One self-contained HTML page for a result. `page` is the mechanism, and each command's module fills it.

Drawing is slow to import, so those modules are imported only when a report is asked for.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from dynq.errors import InputError

# A file to write, or a function that is handed the page or the table instead.
Destination: TypeAlias = str | Path | Callable[[Any], object]


def check_destination(path: Destination | None, option: str = "--report") -> None:
    """Refuse a file that cannot be written before the work is done, not after."""
    if path is not None and not callable(path) and (Path(path).is_dir() or not Path(path).parent.is_dir()):
        raise InputError(f"{option} {path}: cannot write there. Name a file in a folder that exists.")

"""One self-contained HTML page for a result. `page` is the mechanism, and each command's module fills it.

Drawing is slow to import, so those modules are imported only when a report is asked for.
"""

from pathlib import Path

from dynq.errors import InputError


def check_destination(path: str | Path | None, option: str = "--report") -> None:
    """Refuse a file that cannot be written before the work is done, not after."""
    if path is not None and (Path(path).is_dir() or not Path(path).parent.is_dir()):
        raise InputError(f"{option} {path}: cannot write there. Name a file in a folder that exists.")

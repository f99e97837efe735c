"""Every user's file is read and written here, so that one guard keeps a command from writing over its input."""

import contextlib
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import IO, Any, TypeAlias

from dynq.errors import InputError
from dynq.io.termination import exiting_cleanly


@dataclass(frozen=True)
class Upload:
    """A file held in memory. Its name is only for messages."""

    name: str
    content: bytes = field(repr=False)


File: TypeAlias = str | os.PathLike[str] | bytes | Upload | IO[Any]

# A process that serves a web page turns this off, so that nothing in an upload can reach another file.
disk_allowed = True


@dataclass
class _Ledger:
    """The files that a command has read, by name, and those that it is to write, with the option that says so."""

    inputs: dict[str, os.stat_result] = field(default_factory=dict)
    outputs: dict[Path, str] = field(default_factory=dict)

    def note(self, name: str, status: os.stat_result) -> None:
        self.inputs[name] = status
        for path in self.outputs:
            self.check(path)

    def check(self, path: Path) -> None:
        """Files are compared and not their names, as links and letter case give one file many names."""
        for name, status in self.inputs.items():
            if stat.S_ISREG(status.st_mode) and path.is_file() and os.path.samestat(status, path.stat()):
                option = self.outputs.get(path, f"Writing {path}")
                raise InputError(
                    f"{option} would write over {name}, which is the input. Choose another name."
                )


_ledger: ContextVar[_Ledger | None] = ContextVar("ledger", default=None)


@contextlib.contextmanager
def keeping_inputs() -> Iterator[None]:
    """Within this, no file that has been read can be written over."""
    token = _ledger.set(_ledger.get() or _Ledger())
    try:
        yield
    finally:
        _ledger.reset(token)


def will_write(path: Path, option: str) -> None:
    """Announce an output, so that whatever forbids it is found before the work is done and not after."""
    if path.is_dir() or not path.parent.is_dir() or not (path.exists() or os.access(path.parent, os.W_OK)):
        raise InputError(f"{option} {path}: cannot write there. Name a file in a folder that exists.")
    _refuse_read_only(path)
    ledger = _ledger.get() or _Ledger()
    for other, its_option in ledger.outputs.items():
        if other.resolve() == path.resolve() and its_option != option:
            raise InputError(f"{option} and {its_option} both name {path}. Give each its own file.")
    ledger.outputs[path] = option
    ledger.check(path)


def will_read(name: str) -> None:
    """Announce an input, so that an output which would write over it is refused before anything else is read."""
    if (ledger := _ledger.get()) and Path(name).is_file():
        ledger.note(name, Path(name).stat())


def name_of(file: File) -> str:
    """What messages call a file."""
    if isinstance(file, str | os.PathLike):
        return "standard input" if file == "-" else os.fspath(file)
    name = getattr(file, "filename", None) or getattr(file, "name", None)
    return PureWindowsPath(name).name if isinstance(name, str) and name else "the input"


def read_bytes(file: File, limit: int) -> bytes | None:
    """A file's content, or None if it has more bytes than `limit`. `-` is standard input."""
    try:
        if isinstance(file, bytes | Upload):
            content = file if isinstance(file, bytes) else file.content
            return content if len(content) <= limit else None
        if not isinstance(file, str | os.PathLike):
            return _read_stream(file, name_of(file), limit)
        _refuse_disk(name_of(file))
        if file == "-":
            return _read_stream(getattr(sys.stdin, "buffer", sys.stdin), name_of(file), limit)
        with Path(file).open("rb") as stream:
            too_long = os.fstat(stream.fileno()).st_size > limit
            return None if too_long else _read_stream(stream, name_of(file), limit)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {name_of(file)}: {reason}. Check the file's name.") from None


def _read_stream(stream: IO[Any], name: str, limit: int) -> bytes | None:
    """The stream is left where it was if it can be, so that a caller can read it again with other options."""
    if ledger := _ledger.get():
        with contextlib.suppress(OSError, AttributeError):  # Not every stream has a file behind it.
            ledger.note(name, os.fstat(stream.fileno()))
    content = stream.read(limit + 1)
    if isinstance(content, str):
        content = content.encode(errors="replace")
    elif getattr(stream, "seekable", bool)():
        stream.seek(-len(content), os.SEEK_CUR)
    return content if len(content) <= limit else None


def write_file(path: Path, content: bytes) -> None:
    """Replace a file whole or not at all, keeping its owner and permissions. A pipe or device is written to."""
    _refuse_disk(str(path))
    try:
        (_ledger.get() or _Ledger()).check(path)
        _refuse_read_only(path)
        if (path.exists() and not path.is_file()) or not _replace(path.resolve(), content):
            path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Close it if it is open, or choose another name."
        ) from None


def _refuse_disk(name: str) -> None:
    if not disk_allowed:
        raise InputError(f"{name} is a file on the disk. Only uploaded files can be used here.")


def _refuse_read_only(path: Path) -> None:
    # The system lets an administrator write anything, so the file's own mode is asked too.
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise InputError(
            f"Cannot write {path}: it is read-only. Allow writing to it, or choose another name."
        )


@exiting_cleanly()
def _replace(target: Path, content: bytes) -> bool:
    """Put a finished draft in the target's place. False if a draft could not have the target's owner."""
    old = target.stat() if target.exists() else None
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
    try:
        try:
            draft.touch(0o600 if old else 0o666, exist_ok=False)
            new = draft.stat()
            if old and (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
                os.chown(draft, old.st_uid, old.st_gid)
        except PermissionError:
            return False
        with draft.open("wb") as file:
            if old:
                shutil.copystat(target, draft)
                os.utime(draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return True

"""Compiled code kept on disk between runs.

Whoever can write to the cache can run code as its user, so a folder or file that anyone else could
have written is never read. An entry that cannot be read is compiled again.
"""

import contextlib
import functools
import hashlib
import os
import platform
import subprocess
import tempfile
from importlib.metadata import version
from pathlib import Path

import platformdirs

from dynq.io.termination import exiting_cleanly

MOST_FILES = 200
_HARMLESS_FLAGS = "JAX_NUM_CPU_DEVICES", "JAX_LOG_", "JAX_COMPILATION_CACHE_", "JAX_PERSISTENT_CACHE_"
_DIGEST_BYTES = hashlib.sha256().digest_size


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, key: bytes) -> bytes | None:
        path = self._path(key)
        try:
            if not (_is_private(self.folder) and _is_private(path)):
                return None
            stored = path.read_bytes()
        except OSError:
            return None
        with contextlib.suppress(OSError):
            path.touch()
        digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        return content if digest == _digest(path, content) else None

    def save(self, key: bytes, content: bytes) -> None:
        """Through a file of its own, so that a second command never sees half of it."""
        path = self._path(key)
        self.folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        self.folder.mkdir(0o700, exist_ok=True)
        if not _is_private(self.folder):
            raise PermissionError(f"other users may be able to write to {self.folder}")
        with exiting_cleanly(), tempfile.TemporaryDirectory(dir=self.folder) as drafts:
            draft = Path(drafts) / path.name
            draft.touch(0o600)
            draft.write_bytes(_digest(path, content) + content)
            draft.replace(path)
        with contextlib.suppress(OSError):  # Another run may be clearing out the same files.
            for old in sorted(self.folder.glob("*.xla"), key=lambda file: file.stat().st_mtime)[:-MOST_FILES]:
                old.unlink()

    def _path(self, key: bytes) -> Path:
        return self.folder / f"{hashlib.sha256(_setting().encode() + key).hexdigest()[:32]}.xla"


def use_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled code on disk from now on, as the commands do, so that later processes need not compile it.

    Args:
        folder: Where to keep it, or "off" to keep none. By default it is the environment variable
            `DYNQ_CACHE`, or else the user's cache folder.
    """
    from dynq.numerics import compiled

    chosen = folder or os.environ.get("DYNQ_CACHE") or platformdirs.user_cache_dir("dynq")
    compiled.store = None if chosen == "off" else Cache(Path(chosen).expanduser() / version("dynq"))


def prepare_to_compute() -> None:
    """Use the cache, and one thread: the arrays are small, so passing work to others costs more than it gains."""
    import jax

    os.environ.setdefault("PJRT_NPROC", "1")
    with contextlib.suppress(AttributeError):  # A later JAX may drop the option, which only saves time.
        jax.config.update("jax_cpu_enable_async_dispatch", False)
    use_cache()


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _is_private(path: Path) -> bool:
    """Windows has no owner and mode to look at, but keeps other users out of a user's own profile."""
    status = path.lstat()
    if not hasattr(os, "getuid"):
        return path.resolve().is_relative_to(Path.home().resolve())
    return status.st_uid == os.getuid() and not status.st_mode & 0o022


@functools.cache
def _setting() -> str:
    """All that compiled code depends on: dynq's source, the libraries, their flags and the processor."""
    source = hashlib.sha256()
    for layer in "schema", "numerics", "models", "control":
        for path in sorted((Path(__file__).parent.parent / layer).rglob("*.py")):
            source.update(path.read_bytes())
    versions = [version(name) for name in ("numpy", "jax", "jaxlib", "equinox", "diffrax")]
    flags = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith(("XLA_", "JAX_", "EQX_", "DYNQ_JAX_")) and not name.startswith(_HARMLESS_FLAGS)
    )
    return repr(
        (source.hexdigest(), platform.python_version(), platform.machine(), _processor(), versions, flags)
    )


def _processor() -> str:
    """The processor's instructions or its model. Where neither is known, the machine's name stands in."""
    with contextlib.suppress(OSError, StopIteration, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            return subprocess.check_output(["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"], text=True)
        if platform.system() == "Windows":
            return platform.processor() or platform.node()
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return platform.node()

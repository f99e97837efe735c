"""Compiled code kept on disk between runs of the command.

Whoever can write to the cache can run code as its user, so a folder or file that anyone else could
have written is never read. Every failure here only means compiling again.
"""

import contextlib
import functools
import hashlib
import os
import platform
import tempfile
from importlib.metadata import version
from pathlib import Path

import platformdirs

MOST_FILES = 200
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
        with contextlib.suppress(OSError):
            self.folder.parent.mkdir(0o700, parents=True, exist_ok=True)
            self.folder.mkdir(0o700, exist_ok=True)
            if not _is_private(self.folder):
                return
            with tempfile.NamedTemporaryFile(dir=self.folder, suffix=".xla", delete=False) as draft:
                draft.write(_digest(path, content) + content)
            Path(draft.name).replace(path)
            for old in sorted(self.folder.glob("*.xla"), key=lambda file: file.stat().st_mtime)[:-MOST_FILES]:
                old.unlink()

    def _path(self, key: bytes) -> Path:
        return self.folder / f"{hashlib.sha256(_setting().encode() + key).hexdigest()[:32]}.xla"


def use_cache() -> None:
    """Keep compiled code in the user's cache folder, or in DYNQ_CACHE. If that is "off", keep none."""
    from dynq.numerics import compiled

    chosen = os.environ.get("DYNQ_CACHE") or platformdirs.user_cache_dir("dynq")
    compiled.store = None if chosen == "off" else Cache(Path(chosen) / version("dynq"))


def prepare_to_compute() -> None:
    """Use the cache, and one thread: the arrays are small, so passing work to others costs more than it gains."""
    import jax

    os.environ.setdefault("PJRT_NPROC", "1")
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    use_cache()


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _is_private(path: Path) -> bool:
    status = path.lstat()
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


@functools.cache
def _setting() -> str:
    """All that compiled code depends on: dynq's source, the libraries, their flags and the processor."""
    source = hashlib.sha256()
    for layer in "numerics", "models", "control":
        for path in sorted((Path(__file__).parent.parent / layer).rglob("*.py")):
            source.update(path.read_bytes())
    processor = platform.machine()
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    versions = [version(name) for name in ("jax", "jaxlib", "equinox", "diffrax", "optimistix")]
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_", "EQX_")))
    return repr((source.hexdigest(), platform.python_version(), processor, versions, flags))

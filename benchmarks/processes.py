"""Commands in new interpreters: their peak memory, and their time in imports of JAX."""

import compileall
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import dynq
from benchmarks.timing import Row, costs, timed

# A child inherits its parent's peak memory, so a small process starts the one that is measured.
_LAUNCHER = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)

# pip writes the bytecode of what it installs, but not of a checkout.
compileall.compile_dir(Path(dynq.__file__).parent, quiet=1)


def python(*arguments: object, cache: str) -> float:
    """Run a new interpreter, and return its peak memory in GB."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    peak = subprocess.check_output(command, env=os.environ | {"DYNQ_CACHE": cache})
    return int(peak) / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def import_time() -> float:
    return timed(lambda: python("-c", "import jax, diffrax", cache="off"))


def in_imports(work: str, run: Callable[[], object], goal: float | None = None, runs: int = 1) -> Row:
    """The best of some runs against the best of the imports between them, which meet the same noise."""
    ours, imports = [], [import_time()]
    for _ in range(runs):
        ours.append(timed(run))
        imports.append(import_time())
    return costs(work, "an import", min(ours), min(imports), goal)


def memory(work: str, peak: float, goal: float = 1.5) -> Row:
    return Row(work, "", f"{peak:.2f} GB", "", "", f"{goal:g} GB: {'met' if peak < goal else 'MISSED'}")

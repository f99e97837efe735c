"""The whole command: its start-up, its memory over a year, and its workers."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.days import EXAMPLE, FLAGS, days
from benchmarks.timing import Row, best, costs, faster, timed

# A child inherits its parent's peak memory, so a small process starts the one that is measured.
_LAUNCHER = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def python(*arguments: object, cache: str) -> float:
    """Run a new interpreter, and return its peak memory in GB."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    peak = subprocess.check_output(command, env=os.environ | {"DYNQ_CACHE": cache})
    return int(peak) / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        source, plan = Path(folder) / "forecast.csv", Path(folder) / "plan.csv"

        def dynq(*arguments: object, cache: str = "shared") -> float:
            return python("-m", "dynq", *arguments, cache=f"{folder}/{cache}")

        def staff(source: Path, *more: object) -> float:
            return dynq("staff", source, *FLAGS, *more)

        importing = best(lambda: python("-c", "import jax, diffrax", cache="off"), 3)
        against = '`python -c "import jax, diffrax"`'
        yield costs(
            "`dynq staff`, first run", against, timed(lambda: staff(EXAMPLE, "-o", plan)), importing, 6
        )
        yield costs("`dynq staff`, later runs", "the same", best(lambda: staff(EXAMPLE), 3), importing, 2)
        sensitivity = functools.partial(dynq, "sensitivity", plan, cache="its own")
        yield costs("`dynq sensitivity`, first run", "the same", timed(sensitivity), importing, 6)
        yield costs("`dynq sensitivity`, later runs", "the same", best(sensitivity, 3), importing, 1.5)
        yield costs("`dynq --help`", "the same", best(lambda: dynq("--help")), importing, 0.2)

        days(31, all_night=True).to_csv(source, index=False)
        month = best(lambda: staff(source), 1)
        yield costs("`dynq staff`, a month of quarter hours, later runs", "the same", month, importing, 5)

        days(365, all_night=True).to_csv(source, index=False)
        peak: list[float] = []
        year = timed(lambda: peak.append(staff(source, "-o", Path(folder) / "year.csv")))
        yield costs("A year of quarter hours, round the clock", "the month", year, month, 365 / 31)
        verdict = f"1.5 GB: {'met' if peak[0] < 1.5 else 'MISSED'}"
        yield Row("Its memory", "", "", "", f"{peak[0]:.2f} GB", verdict)

        # Taken in turns, so that neither side pays alone for compiling or for a slow minute.
        pd.concat(days(seed=k + 1).assign(queue=f"q{k}") for k in range(200)).to_csv(source, index=False)
        times = [[timed(lambda n=n: staff(source, "--workers", n)) for n in (2, 1)] for _ in range(2)]
        yield faster("200 queues on two workers", "one worker", *map(min, zip(*times, strict=True)))

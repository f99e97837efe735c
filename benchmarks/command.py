"""The whole command: its start-up, its memory over a year, and its workers."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.days import EXAMPLE, FLAGS, days
from benchmarks.timing import Row, best, costs, faster, show, timed


def python(*arguments: object, cache: str) -> float:
    """Run a new interpreter, and return its peak memory in GB."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)], env=os.environ | {"DYNQ_CACHE": cache}, **quiet
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def staff(source: Path, *more: object) -> float:
            return python("-m", "dynq", "staff", source, *FLAGS, *more, cache=folder)

        importing = best(lambda: python("-c", "import jax, diffrax", cache=folder), 3)
        against = '`python -c "import jax, diffrax"`'
        yield costs("`dynq staff`, first run", against, timed(lambda: staff(EXAMPLE)), importing, 6)
        yield costs("`dynq staff`, later runs", "the same", best(lambda: staff(EXAMPLE), 3), importing, 2)
        helping = best(lambda: python("-m", "dynq", "--help", cache=folder))
        yield costs("`dynq --help`", "the same", helping, importing, 0.2)

        source = Path(folder) / "forecast.csv"
        pd.concat(days(seed=k + 1).assign(queue=f"q{k}") for k in range(200)).to_csv(source, index=False)
        one, two = (timed(lambda n=n: staff(source, "--workers", n)) for n in (1, 2))
        yield faster("200 queues on two workers", "one worker", two, one)

        days(365, all_night=True).to_csv(source, index=False)
        peak: list[float] = []
        seconds = timed(lambda: peak.append(staff(source, "-o", Path(folder) / "plan.csv")))
        verdict = f"1.5 GB: {'met' if peak[0] < 1.5 else 'MISSED'}"
        yield Row(
            "A year of quarter hours, round the clock", "", show(seconds), "", f"{peak[0]:.2f} GB", verdict
        )

"""The whole command: its start-up, its memory over a year, and its workers."""

import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.days import EXAMPLE, FLAGS, days
from benchmarks.processes import in_imports, memory, python
from benchmarks.timing import Row, costs, faster, timed


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        source, plan = Path(folder) / "forecast.csv", Path(folder) / "plan.csv"

        def dynq(*arguments: object, cache: str = "shared") -> float:
            return python("-m", "dynq", *arguments, cache=f"{folder}/{cache}")

        def staff(source: Path, *more: object) -> float:
            return dynq("staff", source, *FLAGS, *more)

        yield in_imports("`dynq staff`, first run", lambda: staff(EXAMPLE, "-o", plan), 6)
        yield in_imports("The same, later runs", lambda: staff(EXAMPLE), 2, runs=3)
        sensitivity = functools.partial(dynq, "sensitivity", plan, cache="its own")
        yield in_imports("`dynq sensitivity`, first run", sensitivity, 6)
        yield in_imports("The same, later runs", sensitivity, 1.5, runs=3)
        yield in_imports("`dynq --help`", lambda: dynq("--help"), 0.2, runs=2)

        days(31, all_night=True).to_csv(source, index=False)
        yield in_imports(
            "`dynq staff`, a month of quarter hours, later runs", lambda: staff(source), 5, runs=3
        )
        month = timed(lambda: staff(source))

        days(365, all_night=True).to_csv(source, index=False)
        peak: list[float] = []
        year = timed(lambda: peak.append(staff(source, "-o", Path(folder) / "year.csv")))
        yield costs("A year of quarter hours, round the clock", "the month", year, month, round(365 / 31, 1))
        yield memory("Its memory", peak[0])

        # Taken in turns, so that neither side pays alone for compiling or for a slow minute.
        pd.concat(days(seed=k + 1).assign(queue=f"q{k}") for k in range(200)).to_csv(source, index=False)
        times = [[timed(lambda n=n: staff(source, "--workers", n)) for n in (2, 1)] for _ in range(2)]
        yield faster("200 queues on two workers", "one worker", *map(min, zip(*times, strict=True)))

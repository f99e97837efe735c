"""Plans for real laws of patience and service, and for work that waits."""

import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import dynq
from benchmarks.days import EXAMPLE, OPTIONS, days, emergency_week
from benchmarks.processes import in_imports, memory, python
from benchmarks.timing import Row, costs, paired

_EMERGENCY = ["--aht", "3h", "--patience", "4h", "--service-level", "90/30m", "--start", "empty"]
EMAIL = [EXAMPLE.with_name("email-week.csv"), "--aht", "10m", "--open", "Mon-Fri 08:00-18:00"]


def first_run(name: str, arguments: list, goal: float) -> Iterator[Row]:
    peak: list[float] = []
    staff = functools.partial(python, "-m", "dynq", "staff", *arguments, cache="off")
    yield in_imports(f"{name}, first run", lambda: peak.append(staff()), goal)
    yield memory("Its memory", peak[0])


def rows() -> Iterator[Row]:
    plain = functools.partial(dynq.staff, days(), **OPTIONS)
    times = paired(functools.partial(plain, patience_distribution="lognormal:1.23"), plain, 3)
    yield costs("`dynq.staff` with a law of patience", "the plain plan", *times, 3)

    with tempfile.TemporaryDirectory() as folder:
        emergency_week().to_csv(week := Path(folder) / "week.csv", index=False)
        plans = {
            "The emergency week with lognormal stays": (
                [week, *_EMERGENCY, "--service-distribution", "lognormal:0.6"],
                15,
            ),
            "A week of e-mail, 90/3d by the clock": ([*EMAIL, "--service-level", "90/3d"], 8),
            "A week of e-mail, 90/8h in business hours": (
                [*EMAIL, "--service-level", "90/8h", "--business-hours"],
                8,
            ),
        }
        for name, (arguments, goal) in plans.items():
            yield from first_run(name, arguments, goal)

"""Plans for queues that share teams: a small day against the import of JAX, and a large one against the clock.

The large day takes some minutes.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import dynq
from benchmarks.days import EXAMPLE, days
from benchmarks.processes import in_imports, memory, python
from benchmarks.timing import Row, print_table, show, timed

SMALL, SMALL_TEAMS = EXAMPLE.with_name("three-queues.csv"), EXAMPLE.with_name("three-queues.toml")
TARGET = ("--service-level", "80/20s")
# The queues of each team of the large day, and its price.
SKILLS = {(0,): 20, (1, 2, 3): 21, (3, 4, 5, 6): 22, (6, 7, 8, 9): 22, tuple(range(10)): 26}


def write_large_day(forecast: Path, teams: Path) -> None:
    """33,000 calls in 10 queues, of unlike sizes, peaks, handle times and patience, and 5 teams."""
    day, queues = days(), []
    for queue, share in enumerate([0.28, 0.16, 0.12, 0.1, 0.09, 0.08, 0.06, 0.05, 0.04, 0.02]):
        volume = day["volume"] * (1 + 0.3 * np.sin(np.linspace(0, 2 * np.pi, len(day)) + queue))
        times = {"aht_s": 180 + 40 * (3 * queue % 7), "patience_s": 200 + 50 * (queue % 5)}
        queues.append(day.assign(queue=f"q{queue}", volume=33_000 * share * volume / volume.sum(), **times))
    pd.concat(queues).to_csv(forecast, index=False)
    tables = (
        f'[[team]]\nname = "team {index}"\nserves = {[f"q{queue}" for queue in serves]}\nhourly = {hourly}\n'
        for index, (serves, hourly) in enumerate(SKILLS.items())
    )
    teams.write_text("\n".join(tables))


def worst_on_other_calls(plan: Path, teams: Path, runs: int) -> float:
    return dynq.simulate(plan, teams=teams, seed=1, runs=runs)["service_level"].min()


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder) / "plan.csv"

        def staff(forecast: Path, teams: Path, *more: object) -> float:
            return python(
                "-m", "dynq", "staff", forecast, "--teams", teams, *TARGET, "-o", plan, *more, cache=folder
            )

        yield in_imports("Three queues and four teams, first run", lambda: staff(SMALL, SMALL_TEAMS), 20)

        agents = pd.read_csv(plan).groupby("team")["agents"].sum()
        cost, worst = (
            (20 * agents.sum() + 3 * agents["all-round"]) / 2,
            worst_on_other_calls(plan, SMALL_TEAMS, 10_000),
        )
        verdict = f"7,540 and 79%: {'met' if cost <= 7540 and worst >= 0.79 else 'MISSED'}"
        yield Row(
            "That plan's cost", "the queues apart", f"{cost:,g}", "7,970", f"{worst:.1%} at worst", verdict
        )

        forecast, teams, peak = Path(folder) / "large.csv", Path(folder) / "large.toml", []
        write_large_day(forecast, teams)
        seconds = timed(lambda: peak.append(staff(forecast, teams)))
        verdict = f"10 min: {'met' if seconds < 600 else 'MISSED'}"
        yield Row("33,000 calls in 10 queues and 5 teams, one worker", "", show(seconds), "", "", verdict)
        yield memory("Its memory", peak[0], 2)


if __name__ == "__main__":
    print_table(rows())

"""Schedules of shifts: the gap on a round-the-clock week, and small days against exhaustive search."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import dynq
from benchmarks.timing import Row, print_table, show, timed
from dynq.control.evaluation.interval_solver import IntervalSolver
from dynq.io.problem import load_problem

RULES = Path(__file__).parent.parent / "control" / "shifts-round-the-clock.toml"
SMALL_DAYS, ROWS = 40, 4


def week(peak: float) -> pd.DataFrame:
    """Quarter hours with a daily wave, quiet weekends and some noise."""
    starts = pd.date_range("2026-01-05", periods=7 * 96, freq="15min")
    wave = 0.06 + np.exp(-(((starts.hour + starts.minute / 60 - 13) / 4.5) ** 2))
    noise = np.random.default_rng(0).normal(1, 0.05, len(starts))
    return pd.DataFrame(
        {"start": starts, "volume": peak * wave * np.where(starts.day_of_week < 5, 1, 0.5) * noise}
    )


def week_row(peak: float) -> Row:
    found = []
    options = {
        "aht": "4m",
        "patience": "5m",
        "service_level": "80/20s",
        "start": "cyclic",
        "time_limit": "1m",
    }
    seconds = timed(lambda: found.append(dynq.shifts(week(peak), rules=RULES, **options)))
    cover, cost = found[0].attrs["covers"][0], found[0]["cost"].sum()
    return Row(
        f"Shifts for a week, {found[0]['count'].sum():,} of them, with a limit of 1m",
        "The solver's bound on the cover",
        f"{cover['cost']:,.0f}",
        f"{cover['bound']:,.0f}",
        f"gap {cover['gap']:.2%}; the exact model saves {1 - cost / cover['cost']:.2%}; {show(seconds)} in all",
        f"under 1%: {'met' if cover['gap'] < 0.01 else 'MISSED'}",
    )


def small_day(seed: int) -> tuple[pd.DataFrame, dict, dict]:
    """Four half hours, two kinds of shift, and handle times from 10 minutes to an hour."""
    random = np.random.default_rng(seed)
    aht = int(random.choice([10, 20, 30, 60]))
    starts = [f"{8 + row // 2:02}:{30 * (row % 2):02}" for row in range(ROWS)]
    forecast = pd.DataFrame({"start": starts, "volume": random.uniform(0.5, 7, ROWS) * 30 / aht})
    costs = int(random.integers(27, 34)), int(random.integers(20, 25))
    kinds = [
        {"name": "a", "length": "90m", "cost": costs[0]},
        {"name": "b", "length": "1h", "cost": costs[1]},
    ]
    target = [{"service_level": "80/20s"}, {"abandonment": "5%"}, {"asa": "30s"}][seed % 3]
    return (
        forecast,
        {"shift": kinds},
        {"aht": f"{aht}m", "patience": f"{random.choice([5, 30, 120])}m"} | target,
    )


def exhaustive(forecast: pd.DataFrame, rules: dict, options: dict, ceiling: float) -> tuple[float, float]:
    """The cheapest cover and the cheapest schedule that meets the target, of all that cost up to `ceiling`."""
    columns = [
        (kind["cost"], [first <= row < first + length for row in range(ROWS)])
        for kind, length in zip(rules["shift"], (3, 2), strict=True)
        for first in range(ROWS - length + 1)
    ]
    prices, work = (np.array(side) for side in zip(*columns, strict=True))
    counts = np.zeros((1, 0), int)
    for price in prices:
        room = (ceiling - counts @ prices[: counts.shape[1]]) // price
        counts = np.vstack(
            [np.insert(counts[room >= n], counts.shape[1], n, 1) for n in range(int(room.max()) + 1)]
        )
    costs, staffs = counts @ prices, counts @ work
    least = dynq.staff(forecast, **options)["agents"].to_numpy()
    (queue,) = load_problem(forecast, **options).system.queues
    solver = IntervalSolver(queue.timeline)

    @functools.cache
    def step(staff: tuple[int, ...], index: int):
        start = step(staff, index - 1).end if index else solver.initial()
        return solver.solve(index, np.array(staff), start)

    def meets(staff: tuple[int, ...]) -> bool:
        return all(queue.goal.holds(queue.timeline, step(staff, index)) for index in range(ROWS))

    order = (k for k in np.argsort(costs) if staffs[k].min() > 0)
    return costs[(staffs >= least).all(1)].min(), next(costs[k] for k in order if meets(tuple(staffs[k])))


def small_rows(days: int = SMALL_DAYS) -> Iterator[Row]:
    found = []
    for forecast, rules, options in map(small_day, range(days)):
        table = dynq.shifts(forecast, rules=rules, **options)
        ours = table.attrs["covers"][0]["cost"], table["cost"].sum()
        found.append([*ours, *exhaustive(forecast, rules, options, max(ours))])
    cover, improved, best_cover, best = np.array(found).T
    for work, ours, theirs, goal in (
        ("The cover", cover, best_cover, f"all: {'met' if (cover == best_cover).all() else 'MISSED'}"),
        ("The cover, as a schedule", cover, best, ""),
        ("The improved schedule", improved, best, ""),
    ):
        over = ours / theirs - 1
        result = f"the cheapest in {(over == 0).sum()} of {days}; {over.mean():.2%} above on average"
        result += f", {over.max():.2%} at worst"
        yield Row(
            f"{work}, on small days",
            "Exhaustive search",
            f"{ours.sum():,.0f}",
            f"{theirs.sum():,.0f}",
            result,
            goal,
        )


def rows() -> Iterator[Row]:
    return itertools.chain(map(week_row, (600, 60)), small_rows())


if __name__ == "__main__":
    print_table(rows())

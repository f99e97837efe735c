"""The worst interval under `--allow-shortfall`, beside that of the best possible schedule, on random mornings."""

import itertools

import numpy as np
import pandas as pd

import dynq
from dynq.control.evaluation.models import queue_performance
from dynq.control.evaluation.system import QueueModel
from dynq.io.problem import load_problem

TIMES = ["08:00", "08:30", "09:00", "09:30", "10:00", "10:30"]
TARGETS = [{"service_level": "80/20s"}, {"abandonment": "4%"}, {"asa": "20s"}, {"service_level": "80/20s"}]


def every_staffing(longs: int, shorts: int) -> np.ndarray:
    """The agents in each row under every schedule of this many shifts of 2h and of 90m that leaves no row empty."""
    rows = np.arange(len(TIMES))
    choices = [
        itertools.combinations_with_replacement(
            [(at <= rows) & (rows < at + n) for at in range(7 - n)], count
        )
        for n, count in ((4, longs), (3, shorts))
    ]
    agents = np.unique([np.sum(a + b, axis=0) for a, b in itertools.product(*choices)], axis=0)
    return agents[agents.min(axis=1) > 0]


def worst_miss(queue: QueueModel, agents: np.ndarray) -> float:
    return max(-queue.goal.each[0].slack(queue_performance(queue, agents).judged).min(), 0)


if __name__ == "__main__":
    random = np.random.default_rng(0)
    for case in range(48):
        minutes = int(random.choice([5, 5, 15, 40]))
        forecast = pd.DataFrame(
            {"start": TIMES, "volume": (random.uniform(1.5, 6, 6) * 30 / minutes).round(1)}
        )
        options = {"aht": f"{minutes}m", **TARGETS[case % 4]}
        if case % 4 != 3:
            options["patience"] = f"{minutes}m"
        longs, shorts = int(random.integers(3, 5)), int(random.integers(3, 5))
        kinds = [
            {"name": "long", "length": "2h", "max_count": longs},
            {"name": "short", "length": "90m", "max_count": shorts},
        ]
        plans: list[pd.DataFrame] = []
        dynq.shifts(forecast, rules={"shift": kinds}, allow_shortfall=True, plan=plans.append, **options)
        (queue,) = load_problem(forecast, **options).system.queues
        best = min(worst_miss(queue, agents) for agents in every_staffing(longs, shorts))
        gap = worst_miss(queue, plans[0]["agents"].to_numpy()) - best
        print(options, "the best" if gap < 1e-9 else f"worse by {gap:.4f}")

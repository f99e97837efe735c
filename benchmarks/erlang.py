"""Erlang C staffing for a month of quarter hours, against pyworkforce."""

from collections.abc import Iterator

import numpy as np
from pyworkforce import ErlangC

import dynq
from benchmarks.timing import Row, best, faster, print_table

INTERVALS = 2_976


def month(calls_a_day: float) -> np.ndarray:
    """Volumes that rise and fall through each day, and are never the same twice."""
    tide = 1 - 0.8 * np.cos(2 * np.pi * np.arange(INTERVALS) / 96)
    return calls_a_day / 96 * tide * np.random.default_rng(0).uniform(0.8, 1.2, INTERVALS)


def ours(volumes: np.ndarray) -> np.ndarray:
    return dynq.erlang(volumes, "15m", "4m", service_level="80/20s")["agents"].to_numpy()


def peer(volume: float) -> ErlangC:
    return ErlangC(transactions=volume, aht=4, asa=20 / 60, interval=15)


def theirs(volumes: np.ndarray) -> np.ndarray:
    return np.array([peer(volume).required_positions(0.8)["raw_positions"] for volume in volumes.tolist()])


def compare(calls_a_day: int, goal: float | None) -> Row:
    volumes = month(calls_a_day)
    agents, peers = ours(volumes), theirs(volumes)
    # pyworkforce starts at round(load + 1), which can be one too many. Its own formula must then agree.
    differ = np.flatnonzero(agents != peers)
    for row in differ:
        if not (agents[row] < peers[row] and peer(volumes[row]).service_level(int(agents[row])) >= 0.8):
            raise AssertionError(f"{volumes[row]} calls: {agents[row]} agents against {peers[row]}.")
    work = f"Erlang C for {INTERVALS:,} intervals, {calls_a_day:,} calls a day"
    against = f"pyworkforce (same agents in {INTERVALS - len(differ):,})"
    return faster(work, against, best(lambda: ours(volumes)), best(lambda: theirs(volumes), 3), goal)


def rows() -> Iterator[Row]:
    yield compare(33_000, goal=10)
    yield compare(3_300, goal=None)


if __name__ == "__main__":
    print_table(rows())

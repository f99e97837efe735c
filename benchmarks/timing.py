"""Timing shared by the benchmarks. Each module's `rows()` yields its comparisons."""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    against: str
    ours: str
    theirs: str
    result: str
    goal: str


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs after a first, which compiles. Noise only ever adds time."""
    work()
    return min(timed(work) for _ in range(repeats))


def paired(ours: Callable[[], object], theirs: Callable[[], object], rounds: int = 5) -> tuple[float, float]:
    """The best time of each, taken in turns and in batches of like length, so that both meet the same noise."""
    first = [best(work, 1) for work in (ours, theirs)]
    sizes = [round(max(first) / seconds) for seconds in first]

    def batch(work: Callable[[], object], size: int) -> float:
        return timed(lambda: [work() for _ in range(size)]) / size

    times = [(batch(ours, sizes[0]), batch(theirs, sizes[1])) for _ in range(rounds)]
    return min(pair[0] for pair in times), min(pair[1] for pair in times)


def show(seconds: float) -> str:
    return (
        f"{1000 * seconds:.3g} ms"
        if seconds < 1
        else f"{seconds:,.3g} s"
        if seconds < 999
        else f"{seconds:,.0f} s"
    )


def faster(work: str, against: str, ours: float, theirs: float, goal: float | None = None) -> Row:
    ratio = theirs / ours
    verdict = "" if goal is None else f"{goal:,g}: {'met' if ratio >= goal else 'MISSED'}"
    return Row(
        work, against, show(ours), show(theirs), f"{ratio:,.{1 if ratio < 100 else 0}f} times faster", verdict
    )


def costs(work: str, against: str, ours: float, theirs: float, goal: float | None = None) -> Row:
    ratio = ours / theirs
    verdict = "" if goal is None else f"{goal:,g}: {'met' if ratio <= goal else 'MISSED'}"
    return Row(work, against, show(ours), show(theirs), f"{ratio:.2f} times as long", verdict)


def print_table(rows: Iterable[Row]) -> None:
    print("| Work | Against | dynq | Peer | Result | Goal |\n" + "| --- " * 6 + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)

"""The command, bed planning against direct searches with SciPy, and the memory of a large study."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import dynq
from benchmarks.processes import in_imports, memory, python
from benchmarks.timing import Row, best, faster, print_table

MU, BETA, HORIZON, REVENUE, COST, INITIAL = 1 / 18, 0.5, 60, 135_000, 5_200, 80
QUEUE = dynq.Queue(dynq.Sinusoid(5, 1.5, 12), MU, BETA)
SHIPPED = Path(__file__).parent.parent / "control/nursing-home.toml"
LARGE = {
    "horizon": "10y",
    "arrival_rate": {"mean": "130/month", "trend": "1%/year", "amplitude": "15%", "period": "1y"},
    "stay": "445d",
    "patience": "45d",
    "residents": 1950,
    "revenue_per_resident": "260/day",
    "cost_per_bed": "190/day",
}


def demand(t: float) -> float:
    return 5 + 1.5 * np.sin(2 * np.pi * t / 12)


def fluid_loss(beds: float) -> float:
    def field(t: float, y: np.ndarray) -> tuple[float, float]:
        ending = MU * min(y[0], beds)
        return demand(t) - ending - BETA * max(y[0] - beds, 0), ending

    stays = solve_ivp(field, (0, HORIZON), [INITIAL, 0], rtol=1e-8, atol=1e-8).y[1, -1]
    return COST * beds * HORIZON - REVENUE * stays


def exact_profit(beds: int) -> float:
    n = np.arange(192)
    ending = MU * np.minimum(n, beds)
    leaving = ending + BETA * np.maximum(n - beds, 0)

    def field(t: float, y: np.ndarray) -> np.ndarray:
        rising = demand(t) * y[:-2] - leaving[1:] * y[1:-1]
        return np.append(-np.diff(rising, prepend=0, append=0), ending @ y[:-1])

    start = np.append(n == INITIAL, 0.0)
    stays = solve_ivp(field, (0, HORIZON), start, rtol=1e-7, atol=1e-10).y[-1, -1]
    return REVENUE * stays - COST * beds * HORIZON


def command_rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        exponential = Path(folder) / "home.toml"
        lines = SHIPPED.read_text("utf-8").splitlines(keepends=True)
        exponential.write_text(
            "".join(line for line in lines if not line.startswith("stay_distribution")), "utf-8"
        )

        def study(source: Path) -> Callable[[], float]:
            return lambda: python("-m", "dynq", "beds", source, cache=folder)

        yield in_imports(
            "`dynq beds` on the shipped study with exponential stays, first run", study(exponential), 8
        )
        yield in_imports("The same, later runs", study(exponential), 2.5, runs=3)
        yield in_imports("The same with its real stays, by simulation", study(SHIPPED))


def rows() -> Iterator[Row]:
    yield from command_rows()

    def plan(method: str) -> float:
        return best(lambda: dynq.plan_beds(QUEUE, HORIZON, REVENUE, COST, method, INITIAL), 2)

    search = best(lambda: minimize_scalar(fluid_loss, bounds=(0, 160), method="bounded"), 2)
    yield faster(
        "Fluid beds, with 12 neighbours", "SciPy's bounded search, profit alone", plan("fluid"), search
    )
    scan = best(lambda: max(range(70, 101), key=exact_profit), 1)
    yield faster(
        "Exact beds, with 10 neighbours", "SciPy on 70 to 100 beds, profit alone", plan("exact"), scan
    )

    peak = python("-c", f"import dynq; dynq.beds({LARGE})", cache="off")
    yield memory("2,000 beds over ten years, every method", peak)


if __name__ == "__main__":
    print_table(rows())

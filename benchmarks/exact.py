"""The exact model and the planner, beside SciPy's banded LSODA, Ciw and pyworkforce."""

import functools
from collections.abc import Iterator

import ciw
import jax
import numpy as np
from pyworkforce.queuing import ErlangC
from scipy.integrate import solve_ivp

import dynq
from benchmarks.days import AHT, LENGTH, OPTIONS, PATIENCE, THRESHOLD, days, volumes
from benchmarks.timing import Row, best, costs, faster, paired, show, timed
from dynq.control.evaluation.trajectory import solve_trajectory
from dynq.control.staffing.least_plan import least_plan
from dynq.io import reader
from dynq.io.problem import make_problem
from dynq.io.settings import parse_options


def planner(forecast, **options):
    problem = make_problem(reader.load(forecast).forecasts[0], parse_options(OPTIONS | options))
    return lambda: least_plan(problem.timeline, problem.goal.each, problem.uncertainty)


def lsoda(staff: np.ndarray, states: int, tolerance: float) -> np.ndarray:
    """The law at the end of each interval, with the Jacobian given."""
    n, laws = np.arange(states), [np.eye(1, states)[0]]
    for rate, agents in zip(volumes() / LENGTH, staff, strict=True):
        up = np.where(n < states - 1, rate, 0)
        down = np.minimum(n, agents) / AHT + np.maximum(n - agents, 0) / PATIENCE
        band = np.array([down, -up - down, up])

        def field(_, p, band=band):
            slope = band[1] * p
            slope[1:] += band[2, :-1] * p[:-1]
            slope[:-1] += band[0, 1:] * p[1:]
            return slope

        settings = {"lband": 1, "uband": 1, "rtol": tolerance, "atol": tolerance / 100}
        laws.append(
            solve_ivp(field, (0, LENGTH), laws[-1], "LSODA", jac=lambda *_, j=band: j, **settings).y[:, -1]
        )
    return np.array(laws[1:])


def ciw_day(staff: np.ndarray, seed: int) -> None:
    ciw.seed(seed)
    ends = (LENGTH * np.arange(1, len(staff) + 1)).tolist()
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.PoissonIntervals((volumes() / LENGTH).tolist(), ends, ends[-1])],
        service_distributions=[ciw.dists.Exponential(1 / AHT)],
        reneging_time_distributions=[ciw.dists.Exponential(1 / PATIENCE)],
        number_of_servers=[ciw.Schedule(staff.tolist(), ends, preemption="resume")],
    )
    ciw.Simulation(network).simulate_until_max_time(ends[-1])


def runs_for_half_a_point(staff: np.ndarray) -> float:
    """For a 95% interval of ±0.5 points in every interval, from the width that dynq's simulator finds."""
    runs = dynq.simulate(days().assign(agents=staff), runs=400, seed=0, **OPTIONS)
    return 400 * (runs["service_level_ci"].max() / 0.005) ** 2


def gradient_row(staff: np.ndarray, states: int) -> Row:
    edges = LENGTH * np.arange(len(staff) + 1)

    def service(calls):
        rate, servers = dynq.Piecewise(edges[:-1], calls / LENGTH), dynq.Piecewise(edges[:-1], staff)
        queue = dynq.Queue(rate, 1 / AHT, 1 / PATIENCE, servers)
        return (
            dynq.interval_measures(queue, edges, THRESHOLD, states=states).service_level @ calls / calls.sum()
        )

    with jax.enable_x64(True):
        calls, slope, value = volumes(), jax.jit(jax.grad(service)), jax.jit(service)
        compiling = timed(lambda: slope(calls))
        ours, one = (best(lambda f=f: jax.block_until_ready(f(calls))) for f in (slope, value))
    work = f"Gradient of the day's service level in all 56 volumes (compiles in {show(compiling)})"
    return costs(work, "one evaluation", ours, one, 5)


def rows() -> Iterator[Row]:
    plan = planner(days())
    compiling = timed(plan) - (planning := best(plan))
    trajectory = plan()
    staff, ours = trajectory.staff, np.array([step.end[0] for _, step in sorted(trajectory.solved.items())])

    # LSODA gets only the states that are ever reached, and the loosest tolerance that matches dynq's error.
    states = int(np.flatnonzero(ours.max(0) > 1e-12)[-1]) + 1
    truth = lsoda(staff, states, 1e-12).cumsum(1)
    error = np.abs(ours[:, :states].cumsum(1) - truth).max()
    tolerance = next(
        (
            t
            for t in 10.0 ** -np.arange(4, 12)
            if np.abs(lsoda(staff, states, t).cumsum(1) - truth).max() <= error
        ),
        1e-12,
    )
    one_pass = functools.partial(lsoda, staff, states, tolerance)
    evaluating, theirs = paired(lambda: solve_trajectory(trajectory.timeline, staff), one_pass)
    work = f"Exact evaluation of a day, every measure (compiles in {show(compiling)})"
    yield faster(work, f"one banded LSODA pass, both within {error:.0e}", evaluating, theirs, 20)
    runs = runs_for_half_a_point(staff)
    against = f"Ciw, {runs:,.0f} runs for ±0.5 points (extrapolated from one)"
    yield faster("The same", against, evaluating, runs * timed(lambda: ciw_day(staff, 0)), 10_000)
    yield faster("The least plan for a day", "one banded LSODA pass", *paired(plan, one_pass), 3)
    erlang = best(lambda: [ErlangC(v, 4, 1 / 3, 15).required_positions(0.8) for v in volumes().tolist()])
    yield costs("The same", "pyworkforce's Erlang C, a simpler job", planning, erlang)
    yield costs("Ten times the intervals", "the day", *paired(planner(days(10)), plan), 11)
    yield costs("Ten times the calls", "the day", *paired(planner(days(scale=10)), plan), 15)
    yield costs(
        "A plan with 6% forecast error", "the day", *paired(planner(days(), forecast_error="6%"), plan), 12
    )
    yield gradient_row(staff, trajectory.solver.states)

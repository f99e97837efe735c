"""The exact model and the planner, beside SciPy's banded LSODA, Ciw and pyworkforce."""

import functools
from collections.abc import Callable, Iterator

import ciw
import jax
import numpy as np
from pyworkforce.queuing import ErlangC
from scipy.integrate import solve_ivp

import dynq
from benchmarks.days import (
    AHT,
    EMERGENCY,
    LENGTH,
    OPTIONS,
    PATIENCE,
    THRESHOLD,
    days,
    emergency_week,
    volumes,
)
from benchmarks.timing import Row, best, costs, faster, paired, timed

STATES = 512


def planner(forecast, **options):
    return lambda: dynq.staff(forecast, **OPTIONS | options)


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


def queue_of(calls, staff: np.ndarray) -> dynq.Queue:
    starts = LENGTH * np.arange(len(staff))
    return dynq.Queue(
        dynq.Piecewise(starts, calls / LENGTH), 1 / AHT, 1 / PATIENCE, dynq.Piecewise(starts, staff)
    )


def one_pass(staff: np.ndarray) -> tuple[Callable[[], object], float]:
    """LSODA on only the states that are reached, at the loosest tolerance that matches dynq's error, and that error."""

    def delay_probability(laws: np.ndarray) -> np.ndarray:
        return (laws * (np.arange(laws.shape[1]) >= staff[:, None])).sum(1)

    just_before_ends = LENGTH * np.arange(1, len(staff) + 1) - 1e-9
    ours = dynq.solve(queue_of(volumes(), staff), just_before_ends, "exact").delay_probability
    laws = lsoda(staff, STATES, 1e-12)
    truth, reached = delay_probability(laws), int(np.flatnonzero(laws.max(0) > 1e-12)[-1]) + 1
    error = np.abs(ours - truth).max()
    for tolerance in 10.0 ** -np.arange(4, 13):
        if np.abs(delay_probability(lsoda(staff, reached, tolerance)) - truth).max() <= error:
            break
    return functools.partial(lsoda, staff, reached, tolerance), error


def gradient_row(staff: np.ndarray) -> Row:
    edges = LENGTH * np.arange(len(staff) + 1)

    def service(calls):
        measures = dynq.interval_measures(queue_of(calls, staff), edges, THRESHOLD, states=STATES)
        return measures.service_level @ calls / calls.sum()

    with jax.enable_x64(True):
        calls, slope, value = volumes(), jax.jit(jax.grad(service)), jax.jit(service)
        ours, one = (best(lambda f=f: jax.block_until_ready(f(calls))) for f in (slope, value))
    return costs("Gradient of the day's service level in all 56 volumes", "one evaluation", ours, one, 5)


def rows() -> Iterator[Row]:
    plan = planner(days())
    staff = (planned := plan())["agents"].to_numpy()
    lsoda_pass, error = one_pass(staff)
    against = f"one banded LSODA pass, both within {error:.0e}"
    yield faster("`dynq.staff` on the day, summary and all", against, *paired(plan, lsoda_pass), 3)
    evaluating, theirs = paired(lambda: dynq.evaluate(planned), lsoda_pass)
    yield faster("`dynq.evaluate`, likewise", "the same", evaluating, theirs, 6)
    runs = runs_for_half_a_point(staff)
    against = f"Ciw, {runs:,.0f} runs for ±0.5 points (extrapolated from one)"
    yield faster("The same", against, evaluating, runs * timed(lambda: ciw_day(staff, 0)), 10_000)
    week = planner(emergency_week(), **EMERGENCY)
    yield costs("`dynq.staff` on the emergency week", "the day's LSODA pass", *paired(week, lsoda_pass, 3), 2)
    erlang = best(lambda: [ErlangC(v, 4, 1 / 3, 15).required_positions(0.8) for v in volumes().tolist()])
    yield costs("`dynq.staff` on the day", "pyworkforce's Erlang C, a simpler job", best(plan), erlang)
    yield costs("Ten times the intervals", "the day", *paired(planner(days(10)), plan, 3), 11)
    yield costs("Ten times the calls", "the day", *paired(planner(days(scale=10)), plan, 3), 6)
    uncertain = planner(days(), forecast_error="6%")
    yield costs("A plan with 6% forecast error", "the day", *paired(uncertain, plan, 3), 12)
    yield gradient_row(staff)

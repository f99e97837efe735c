"""Reverse-mode derivatives through a settled trajectory, one segment at a time.

Each segment's solve is differentiated by JAX, and the chain rule is applied here. That compiles once for a
timeline of any length, and holds only one segment's intermediate values.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from dynq.control.evaluation.interval_solver import IntervalSolver, SolvedSegment, pooled
from dynq.control.evaluation.sizing import enough_states
from dynq.control.evaluation.timeline import Floats
from dynq.control.evaluation.trajectory import Trajectory
from dynq.errors import InputError
from dynq.models.measures import IntervalOutcome, Measures
from dynq.models.window import ARRIVALS, LENGTH, pull_balanced, pull_window
from dynq.numerics.compiled import compiled
from dynq.progress import track
from dynq.schema.option import flag

_MEASURES = len(Measures._fields)
# Weights of zero on a state, which `widened` takes to any size.
_NOTHING = np.zeros((1, 0))
# The fields of an outcome that say how far it can be trusted, and have no derivative.
_TRUST = len(IntervalOutcome._fields) - 1
_FORGOTTEN = 1e-8
_UNSETTLED = (
    "The derivatives do not settle, because some interval is far too long or too short of agents. "
    f"Use shorter intervals, add agents, or give {flag('patience')}."
)


class Term(NamedTuple):
    """`weights` times the measures of a solved segment, which is in the trajectory or starts where that one does."""

    solved: SolvedSegment
    weights: Floats


def gradient(trajectory: Trajectory, terms: Iterable[Term], label: str) -> Floats:
    """The derivative of the terms' sum in every rate of every segment: an array of (segment, field of `Rates`)."""
    solver, count = trajectory.solver, len(trajectory.timeline)
    total, on_measures = np.zeros((count, LENGTH)), np.zeros((count, _MEASURES))
    branches: dict[int, list[Term]] = defaultdict(list)
    for term in terms:
        if term.solved is trajectory.solved[term.solved.segment]:
            on_measures[term.solved.segment] += term.weights
        else:
            branches[term.solved.segment].append(term)

    on_state, strongest = _NOTHING, 0.0
    first = min([*np.flatnonzero(on_measures.any(1)), *branches], default=0)
    for index in track(range(count)[::-1], label):
        if index < first and np.any(on_state):
            # A queue forgets, so the intervals long before the first term do nothing to it.
            strongest = max(
                strongest, influence := _influence(solver, trajectory.solved[index].end, on_state)
            )
            if influence <= _FORGOTTEN * strongest:
                return total
        on_state = _pull(solver, trajectory.solved[index], on_measures[index], on_state, total)
        for solved, weights in branches[index]:
            on_start = _pull(solver, solved, weights, _NOTHING, total)
            on_state = solver.widened(on_state) + solver.widened(on_start)
    if trajectory.timeline.cyclic and np.any(on_state):
        _close_cycle(trajectory, on_state, total)
    return total


def _influence(solver: IntervalSolver, state: Floats, on_state: Floats) -> float:
    """How much the weights differ between the states that are likely. Their common part changes nothing."""
    chances, weights = solver.widened(state), solver.widened(on_state)
    mean = (chances * weights).sum(1, keepdims=True)
    return float((np.abs(chances) * np.abs(weights - mean)).sum())


def own_gradient(solver: IntervalSolver, terms: Iterable[Term], segment: int) -> Floats:
    """The derivative of the terms' sum in the rates of one segment, whose start is held as it is."""
    total = np.zeros((len(solver.table), LENGTH))
    for solved, weights in terms:
        _pull(solver, solved, weights, _NOTHING, total)
    return total[segment]


def _pull(
    solver: IntervalSolver, solved: SolvedSegment, on_measures: Floats, on_end: Any, total: Floats
) -> Any:
    """Add a segment's part to `total`, given the weights on its results, and return those on its start."""
    if not (on_measures.any() or np.any(on_end)):
        return _NOTHING
    assert solved.start is not None
    segments = solver.ahead(solved.segment, len(solved.staff))
    inputs = solver.inputs(segments, solved.staff, solved.start)
    size, levels = solver.size, len(solver.level.weights)
    # An end that was averaged over the day's factors passes its weights to each of them.
    on_levels = np.broadcast_to(solver.widened(on_end), (levels, size)) * (
        solver.level.weights[:, None] if len(solved.end) < levels else 1
    )
    on_ends = (on_levels[:, None] * solver.shape.weights[:, None]).reshape(-1, size)
    on_outcomes = on_measures[None]
    if len(on_ends) > 1:
        outcomes = solver.outcomes(segments, solved.staff, solved.start)[1][:, :_MEASURES]
        arrays = outcomes, solver.factors, solver.chances, on_measures
        on_outcomes = compiled(_pull_average, (), *(array.shape for array in arrays))(*arrays)

    on_starts = np.zeros((len(on_ends), size))
    for k, packed in enumerate(inputs):
        weights = np.concatenate([on_ends[k, packed.entries], on_outcomes[k], np.zeros(_TRUST)])
        slopes = _run(solver, pull_window, packed.array, weights)
        on_rates, on_starts[k, packed.entries], succeeded = np.split(
            slopes, [solver.layout.rows * LENGTH, -1]
        )
        if not (succeeded and np.isfinite(on_rates).all()):
            raise InputError(_UNSETTLED)
        np.add.at(total, segments, on_rates.reshape(-1, LENGTH)[: len(segments)])
        total[solved.segment, ARRIVALS] += (solver.factors[k] - 1) * on_rates[ARRIVALS]
    on_start = on_starts.reshape(len(solved.start), -1, size).sum(1)
    if solved.segment == 0 and solver.timeline.start == "steady":
        packed = solver.balance_input(0, solved.staff[0])
        total[0] += _run(solver, pull_balanced, packed.array, solver.widened(on_start)[0, packed.entries])
    return on_start


def _run(solver: IntervalSolver, pull: Callable, packed: Floats, weights: Floats) -> Floats:
    """A gradient takes long to compile, so it leaves out whatever this timeline has not needed.

    Most of the smallest queues have long waits, and they all share one compilation.
    """
    long_waits = solver.longest_reach > 1 or solver.states == enough_states(0)
    layout = solver.layout._replace(long_waits=long_waits)
    arrays = packed, solver.patience, weights
    return compiled(pull, (layout,), *(array.shape for array in arrays), hasty=True)(*arrays)


def _pull_average(outcomes: Any, factors: Any, chances: Any, weights: Any) -> Any:
    def weighted(outcomes: Any) -> Any:
        return weights @ jnp.array(pooled(Measures(*outcomes.T), chances * factors, chances))

    return jax.grad(weighted)(outcomes)


def _close_cycle(trajectory: Trajectory, on_start: Floats, total: Floats) -> None:
    """The start is a lap's fixed point, so its weights w solve w = on_start + (a lap back from w)."""

    def lap(on_state: Any, total: Floats) -> Floats:
        for index in track(range(len(trajectory.timeline))[::-1], "Going round the cycle"):
            on_state = _pull(
                trajectory.solver, trajectory.solved[index], np.zeros(_MEASURES), on_state, total
            )
        return np.ravel(trajectory.solver.widened(on_state))

    on_start = trajectory.solver.widened(on_start)
    size = on_start.size
    operator = LinearOperator((size, size), lambda w: w - lap(w[None], np.zeros_like(total)), dtype=float)
    weights, failed = gmres(operator, on_start[0], rtol=1e-7, restart=60, maxiter=2)
    if failed:
        raise InputError(_UNSETTLED)
    lap(weights[None], total)

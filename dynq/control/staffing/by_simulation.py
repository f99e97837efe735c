"""Correct a plan by simulation, where the chain that made it cannot be trusted.

Every interval moves at once, by a share of the agents that its gap to the target suggests, while each round
meets the same customers. The result is then checked on other customers, and agents are added where it misses.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from dynq.control.evaluation.experiment import SEARCH_SEED, Experiment
from dynq.control.evaluation.goal import QueueGoal
from dynq.control.evaluation.replications import Replications
from dynq.control.evaluation.simulated import SimulatedPerformance, simulate_queue
from dynq.control.evaluation.system import QueueModel, QueueSystem
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.errors import InputError
from dynq.models.simulation.estimates import Estimate
from dynq.progress import track, unwatched

# The share of a full check's runs in each round. Early rounds only need the direction.
_EFFORTS = (0.05, 0.05, 0.05, 0.05, 0.1, 0.1, 0.1, 0.1)
_REPAIR_EFFORT = 0.3
# Neighbours move too, and help or hinder, so a full step would overshoot.
_GAIN = 1 / 3
_MOST_REPAIRS = 30
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def agents_short(
    targets: tuple[Target, ...], measures: Any, staff: Floats, concurrency: int = 1, doubts: Any = None
) -> Floats:
    """About how many more agents the hardest target needs. Negative is a surplus.

    By the square-root rule, √staff agents move a share by about one normal quantile. Each measure is taken to be
    worse than it seems by its `doubts`, but by no more than half of what its target allows.
    """
    short = np.full(np.shape(staff), -np.inf)
    for target in targets:
        doubt = 0 if doubts is None else np.fmin(target.value(doubts), target.allowance / 2)
        value = target.value(measures) + (-doubt if target.at_least else doubt)
        if target.name == "max_occupancy":
            short = np.maximum(short, staff * (value / target.bound - 1))
            continue
        if target.is_share:
            gap = ndtri(np.clip(value, 1e-7, 1 - 1e-7)) - ndtri(np.clip(target.bound, 1e-7, 1))
        else:
            gap = np.log(np.maximum(value, 1e-9) / target.bound) / 2
        gap = np.clip(-gap if target.at_least else gap, -2, 3)
        short = np.maximum(short, gap * np.sqrt(np.maximum(staff, 1) / concurrency))
    return short


def trials(queue: QueueModel, first: Staff) -> Callable[[Staff, float], Floats]:
    """A function that simulates a staff, with a share of a check's runs, and gives its `shortfall`.

    Every trial meets the same customers. The `first` staff sets the length of the warm-up.
    """
    experiment = Experiment(QueueSystem((queue,)), first[None], SEARCH_SEED, keep=True)

    def trial(staff: Staff, effort: float) -> Floats:
        (found,) = unwatched(experiment.run, [staff[None]], effort)
        return shortfall(queue.timeline, queue.goal, found.whole, staff, effort)

    return trial


def corrected_plan(queue: QueueModel, start: Staff) -> SimulatedPerformance:
    """A staff near `start` that meets the goal with few agents to spare, and its check. It is a local optimum."""
    timeline, judged, guarded = queue.timeline, queue.judged().timeline, queue.goal.guarded()
    trial = trials(replace(queue.judged(), goal=guarded), _keeping_up(judged, start))
    # Each interval rounds at a point of its own, so that a small move in all of them changes a few.
    level = start + np.arange(len(timeline)) * _GOLDEN_RATIO % 1
    for effort in track(_EFFORTS, "Correcting by simulation"):
        level = np.maximum(level + _GAIN * trial(_whole(timeline, level), effort), 1)
    staff = _whole(timeline, level)
    for _ in track(range(3), "Repairing"):
        short = trial(staff, _REPAIR_EFFORT)
        if not (short > 0).any():
            break
        staff = _reinforced(timeline, staff, short, worst_only=True)
    for _ in range(_MOST_REPAIRS):
        check = simulate_queue(queue, _keeping_up(judged, staff))
        short = shortfall(timeline, guarded, check.judged_replications, check.staff)
        if not (short > 0).any():
            return check
        staff = _reinforced(timeline, check.staff, short)
    raise InputError("The search by simulation found no staff that meets the targets. Relax them.")


def shortfall(
    timeline: Timeline, goal: QueueGoal, found: Replications, staff: Floats | Staff, effort: float = 1.0
) -> Floats:
    """The agents that each segment lacks, for its own targets or for its day's.

    It is 0 where no run had a call, since the simulation then says nothing of the staff that the chain chose.

    A plan that only just passed would miss half the time, so it must pass by half of a full check's margin of
    error. `effort` is the share of a full check that `found` had.
    """

    def short(targets: tuple[Target, ...], estimate: Estimate, index: Any) -> Floats:
        mean, margin = (type(part)(*np.array(part)[:, index]) for part in (estimate.mean, estimate.margin))
        doubts = type(margin)(*np.array(margin) * effort**0.5 / 2)
        return agents_short(targets, mean, np.asarray(staff, float), timeline.concurrency, doubts)

    own, daily = short(goal.each, found.segments, slice(None)), short(goal.daily, found.days, timeline.day)
    return np.where(found.mean.offered > 0, np.maximum(own, daily), 0)


def _whole(timeline: Timeline, level: Floats) -> Staff:
    return timeline.through_lulls(np.floor(level))


def _reinforced(timeline: Timeline, staff: Staff, short: Floats, worst_only: bool = False) -> Staff:
    """More agents where they are short. A run of small shortfalls shares them, since each helps its neighbours."""
    wanted = short > 0
    if worst_only:
        wanted &= ((short >= np.roll(short, 1)) & (short >= np.roll(short, -1))) | (short > 1)
    return timeline.through_lulls(staff + np.where(wanted, np.ceil(_GAIN * np.maximum(short, 0)), 0))


def _keeping_up(timeline: Timeline, staff: Staff) -> Staff:
    """At least the load in the first interval, if a steady start needs it because nobody hangs up."""
    if timeline.start != "steady" or timeline.loses_customers:
        return staff
    least = int(timeline.rates.arrival_rate[0] / timeline.full_rate[0]) + 1
    return np.append(max(staff[0], least), staff[1:])

"""The choice between the exact (Markov) model and the simulator."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from dynq.control.evaluation import effort
from dynq.control.evaluation.assess import assess
from dynq.control.evaluation.experiment import CHECK_SEED, Experiment
from dynq.control.evaluation.performance import Performance, SolvedPerformance, SystemPerformance
from dynq.control.evaluation.simulated import SimulatedPerformance, simulate_queue, simulate_system
from dynq.control.evaluation.system import QueueModel, QueueSystem, TeamStaff
from dynq.control.evaluation.timeline import Staff, Timeline
from dynq.control.evaluation.trajectory import Trajectory
from dynq.errors import InputError
from dynq.models.distributions import EXPONENTIAL
from dynq.schema.option import flag

_NEAR_CV, _MANY_CALLS, _SMALL_LOAD = (0.9, 1.35), 25_000, 30
# If a full agent's chats take more than this share longer, the chain may be over a point too hopeful.
_MOST_STRETCH = 0.5


def why_simulated(timeline: Timeline) -> str | None:
    """What the chain leaves out of this timeline, or None if the chain can be trusted.

    It is to follow "because", and is a template for `Vocabulary.say`.
    """
    if timeline.carry:
        return "work is carried over"
    if not (timeline.service.is_exponential or _service_is_near_enough(timeline)):
        return "{words.handle_times} are not exponential"
    if timeline.finish_calls:
        return "{words.leavers_finish} their {words.calls}"
    if timeline.chat_slowdown * (timeline.concurrency - 1) > _MOST_STRETCH:
        return "chats slow each other down so much that it matters who holds them"
    return timeline.doubt


def is_simulated(system: QueueSystem) -> bool:
    """Whether it is known beforehand that only the simulator can judge the system."""
    one = system.as_one_queue
    return one is None or why_simulated(one.timeline) is not None


def _service_is_near_enough(timeline: Timeline) -> bool:
    """Whether taking handle times as exponential errs by less than a simulation of so many calls would.

    That needs a small queue, and short calls that vary about as much as exponential ones: see docs/laws.md.
    """
    lowest, highest = _NEAR_CV
    small_and_long = timeline.volume.sum() > _MANY_CALLS and timeline.rates.load.max() <= _SMALL_LOAD
    return bool(small_and_long and lowest <= timeline.service.cv <= highest and not timeline.has_long_stays)


def as_the_chain_sees(timeline: Timeline) -> Timeline:
    """The nearest timeline that the chain can follow."""
    if not why_simulated(timeline):
        return timeline
    start = "empty" if timeline.carry and timeline.closed.any() else timeline.start
    return replace(
        timeline,
        service=EXPONENTIAL,
        finish_calls=False,
        carry=False,
        business_hours=False,
        start=start,
        doubt=None,
    )


def performance_of(
    system: QueueSystem,
    staff: TeamStaff,
    executor: Executor | None = None,
    method: str = "exact",
    like: Trajectory | int = 0,
) -> SystemPerformance:
    """What a staff delivers: by the chain where that can be trusted, and otherwise by simulation.

    The same staff always gets the same figures. `method` may name a closure to use in place of the chain, and `like`
    is as for `assess`.
    """
    if one := system.as_one_queue:
        return as_pooled(system, queue_performance(one, staff[0], method, like))
    if check_is_long(system, staff):
        first = simulate_system(system, staff, effort.GLANCE, executor)
        if beyond_doubt(first):
            return first
    return simulate_system(system, staff, executor=executor)


def queue_performance(
    queue: QueueModel, staff: Staff, method: str = "exact", like: Trajectory | int = 0
) -> Performance:
    """`performance_of` a queue with agents of its own. One with no state to start from is refused."""
    timeline = queue.timeline
    if why_simulated(timeline):
        return simulate_queue(queue, staff)
    found = assess(timeline, staff, queue.goal, queue.uncertainty, method, like)
    if found.overloaded:
        where = "over the whole cycle" if timeline.cyclic else "in the first interval"
        raise InputError(
            f"with {flag('start')} {timeline.start} there is no state to start from, because the agents cannot keep "
            f"up {where} and nobody hangs up. Give {flag('start')} empty or {flag('patience')}, or add agents."
        )
    if found.doubt:
        return simulate_queue(replace(queue, timeline=replace(timeline, doubt=found.doubt)), staff)
    return SolvedPerformance(timeline, staff, queue.goal, queue.uncertainty, found)


def as_pooled(system: QueueSystem, pooled: Performance) -> SystemPerformance:
    """From the performance of the one queue that the system amounts to."""
    occupancy = np.where(pooled.staff > 0, np.clip(pooled.segments.occupancy, 0, 1), 0)
    return SystemPerformance(pooled.staff[None], [pooled] * len(system.queues), occupancy[None], pooled.spill)


def check_is_long(system: QueueSystem, staff: TeamStaff) -> bool:
    """Whether the check of queues that share teams ends after its first runs, if those leave no doubt."""
    if system.as_one_queue:
        return False
    experiment = Experiment(system, staff, CHECK_SEED)
    return bool(experiment.runs * experiment.layout.laps * system.volume.sum() > effort.LONG_CHECK)


def beyond_doubt(found: SystemPerformance) -> bool:
    return all(isinstance(queue, SimulatedPerformance) and queue.beyond_doubt for queue in found.queues)

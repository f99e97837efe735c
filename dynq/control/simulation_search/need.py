"""The agents that a simulated plan needs before rounding."""

from concurrent.futures import Executor

import numpy as np

from dynq.control.evaluation.experiment import SEARCH_SEED, Experiment
from dynq.control.evaluation.performance import SystemPerformance
from dynq.control.evaluation.replications import SystemReplications
from dynq.control.evaluation.simulated import SimulatedPerformance, as_performance
from dynq.control.evaluation.system import ByTeam, QueueSystem
from dynq.control.simulation_search.evidence import Evidence
from dynq.control.simulation_search.response import AMPLE, Margins
from dynq.control.staffing.level_plan import can_wait
from dynq.progress import track, unwatched

# The share of a check's runs in each trial.
_EFFORT = 0.05
# A slope holds for about this many normal quantiles. From further off, the staff moves and is measured again.
_NEAR, _MOST_MOVES = 1.0, 6
_HALVINGS, _MOST_SCALE = 6, 4.0


def simulated_need(system: QueueSystem, found: SystemPerformance, executor: Executor | None = None) -> ByTeam:
    """For each team and segment. The teams that serve a queue grow or shrink by the same share."""
    if any(can_wait(queue.timeline, queue.goal) for queue in system.queues):
        return found.staff * _least_scale(system, found)
    checked, first = found.judged, found.queues[0]
    if checked is None:
        assert isinstance(first, SimulatedPerformance) and system.as_one_queue
        system, runs = QueueSystem((system.as_one_queue,)), first.judged_replications
        checked = SystemReplications([runs], [runs], runs)
    staff = found.staff
    for _ in track(range(_MOST_MOVES), "Working out the need"):
        unstaffed = system.serves @ (system.serves.T @ staff == 0) & system.decided
        if unstaffed.any():
            staff, checked = system.through_lulls(staff + unstaffed), None
        evidence = Evidence(system, staff, executor)
        measured = unwatched(evidence.measure, _EFFORT, True)
        need, is_near = _along_the_slopes(evidence, checked or measured)
        if is_near:
            break
        staff, checked = system.through_lulls(np.ceil(need)), None
    return need


def _along_the_slopes(evidence: Evidence, runs: SystemReplications) -> tuple[ByTeam, bool]:
    """Where the tightest target of each team is just met, and whether that is near enough to trust the slopes."""
    gauge, staff = evidence.gauge, evidence.staff
    own = gauge.margins(runs)[0]
    margins: Margins = np.where(gauge.daily[:, None], gauge.day_margins(runs)[0], own)
    # The margin that the staff of the teams is worth, if the slopes held all the way down to none.
    worth = np.maximum((evidence.response.slopes * staff).sum(1), 1e-9)
    spare = np.where(
        gauge.helps[..., None],
        np.where(gauge.active & (own < AMPLE), margins / worth, np.inf)[:, None],
        np.inf,
    )
    tightest = np.take_along_axis(margins, spare.argmin(0), 0)
    share = np.where(np.isfinite(spare.min(0)), np.clip(spare.min(0), -1, 0.5), 0)
    return staff * (1 - share), bool(((np.abs(tightest) <= _NEAR) | (np.abs(staff * share) < 1)).all())


def _least_scale(system: QueueSystem, found: SystemPerformance) -> float:
    """Where work can wait, no one interval has a need of its own. This is the share of the staff that would do.

    Part of an agent is simulated as agents who all work that much more slowly, or faster.
    """
    world, staff = system.judged(), found.staff
    experiment = Experiment(world, staff, SEARCH_SEED)
    simulation, work = experiment.simulation, sum(queue.timeline.work for queue in world.queues) / 3600
    too_little, enough = (
        (min(work / max(system.hours(staff), 1e-9), 1.0), 1.0) if found.meets_goal else (1.0, _MOST_SCALE)
    )
    for _ in track(range(_HALVINGS), "Working out the need"):
        middle = (too_little * enough) ** 0.5
        experiment.simulation = simulation.varied(service_rate=middle)
        (runs,) = unwatched(experiment.run, [staff], _EFFORT)
        trial = as_performance(world, staff, runs, runs)
        keeps_up = trial.meets_goal and not trial.backlog_growth
        too_little, enough = (too_little, middle) if keeps_up else (middle, enough)
    return enough

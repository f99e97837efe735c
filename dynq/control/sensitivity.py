"""What moves a plan's result, and by how much, in a planner's units."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from dynq.control.evaluation.assess import Assessment, assess
from dynq.control.evaluation.experiment import CHECK_SEED, Experiment
from dynq.control.evaluation.models import as_the_chain_sees
from dynq.control.evaluation.performance import SolvedPerformance
from dynq.control.evaluation.replications import SystemReplications, replicate
from dynq.control.evaluation.timeline import Floats
from dynq.control.plan import Plan
from dynq.control.staffing.least_plan import moved
from dynq.control.staffing.sensitivity import slopes
from dynq.models.birth_death import Rates
from dynq.progress import track, unwatched
from dynq.schema.planning import BOUNDS

STAFF = "staff"
# In a simulation, volumes and handle times move this far, to the side of less work, so that a queue that is barely
# stable stays so.
STEP = 0.02
# The differences are taken in this many independent groups of runs, whose scatter gives their error.
_GROUPS = 8
# All the simulations together are worth this many checks, and none of them more than half of one.
_CHECKS = 4.0


class Lever(NamedTuple):
    """A step that a planner can picture, the rate that it moves, and how far for a rate of a given size.

    `step` is a template for a `Vocabulary`. A simulation changes the rate by the share `trial`, if it can at all.
    """

    step: str
    rate: str
    moves: Callable[[Floats], Floats | float]
    trial: float | None = None


LEVERS = {
    "volume": Lever("1% more {words.calls}", "arrival_rate", lambda rate: 0.01 * rate, -STEP),
    "aht": Lever("10s more {words.handle_time}", "service_rate", lambda rate: -10 * rate**2, STEP),
    "arrival_cut": Lever("1 point more arrival cut", "arrival_cut", lambda _: 0.01),
    "speedup": Lever("1 point more speed-up", "speedup", lambda _: 0.01),
    "patience": Lever("1% more patience", "abandon_rate", lambda rate: -0.01 * rate, 5 * STEP),
    STAFF: Lever("1 more {words.agent}", "servers", lambda _: 1),
}


class Effect(NamedTuple):
    """What a lever does to the whole plan when it is pulled in every interval: in all queues, or in one, or one team.

    Each `_ci` is half the width of a 95% confidence interval, and is NaN for a figure that is not simulated.
    """

    lever: str
    service_level_points: float
    lost_points: float
    agent_hours: float
    service_level_points_ci: float = np.nan
    lost_points_ci: float = np.nan
    queue: str | None = None
    team: str | None = None


class RowEffects(NamedTuple):
    """What a lever does when it is pulled in one row alone: to the whole plan, and to that row itself."""

    service_level_points: Floats
    lost_points: Floats
    agent_hours: Floats
    own_service_level_points: Floats
    own_fte: Floats


class Sensitivity(NamedTuple):
    """`rows` is by lever, and is empty where the chain is too far from the plan to guide."""

    whole: list[Effect]
    rows: dict[str, RowEffects]


def sensitivity_of(plan: Plan) -> Sensitivity:
    """Derivatives where the plan's figures are the chain's, and otherwise differences between simulations."""
    found, rows = plan.performance.queues[0], {}
    timeline = found.timeline
    if isinstance(found, SolvedPerformance):
        rows = _by_the_chain(plan, found.assessment)
    elif plan.problem.system.as_one_queue and not (timeline.carry or timeline.has_long_stays):
        rows = _by_the_chain(
            plan, assess(as_the_chain_sees(timeline), found.staff, found.goal, found.uncertainty)
        )
    whole = {
        name: Effect(name, own.service_level_points.sum(), own.lost_points.sum(), own.agent_hours.sum())
        for name, own in rows.items()
    }
    if isinstance(found, SolvedPerformance):
        # Agents in neighbouring intervals partly do each other's good, so their effects do not add up.
        more = found.what_if(timeline, timeline.through_lulls(found.staff + 1))
        assert more is not None
        points = _points(more.overall) - _points(found.overall)
        return Sensitivity(
            list((whole | {STAFF: Effect(STAFF, points[0], points[1], np.nan)}).values()), rows
        )
    simulated = [
        effect._replace(agent_hours=whole.pop(effect.lever).agent_hours) if effect.lever in whole else effect
        for effect in _by_simulation(plan)
    ]
    return Sensitivity(simulated + list(whole.values()), rows)


def _points(measures: object) -> Floats:
    """The service level and the share lost, in percentage points."""
    return 100 * np.array([BOUNDS[name].of(measures) for name in ("service_level", "abandonment")])


def _by_the_chain(plan: Plan, found: Assessment) -> dict[str, RowEffects]:
    timeline, rows = found.trajectory.timeline, len(plan.problem.demand.start)
    owner = np.maximum.accumulate(timeline.row)  # A gap has the rates of the row before it.
    gross = 1 / (1 - plan.problem.shrinkage[0, owner])
    own = slopes(found, gross * timeline.length / 3600)
    units = (
        100 * own.service_level,
        100 * own.lost,
        own.hours,
        100 * own.own_service_level,
        own.own_need * gross[:, None],
    )
    effects = {}
    for name, lever in LEVERS.items():
        if name != STAFF and (name != "patience" or timeline.rates.abandon_rate.any()):
            move, field = lever.moves(getattr(timeline.rates, lever.rate)), Rates._fields.index(lever.rate)
            effects[name] = RowEffects._make(
                np.bincount(owner, slope[:, field] * move, rows) + 0.0 for slope in units
            )
    return effects | {STAFF: _one_more_agent(found)}


def _one_more_agent(found: Assessment) -> RowEffects:
    """Agents are whole, so this is a difference and not a derivative."""
    trajectory, timeline = found.trajectory, found.trajectory.timeline
    overall, own = np.zeros((2, len(timeline))), np.zeros(len(timeline))
    for index in track(timeline.busy, "Adding an agent"):
        for other, solved in trajectory.try_change(moved(trajectory, index, 1)).solved.items():
            gain = _points(solved.measures) - _points(trajectory.solved[other].measures)
            overall[:, index] += gain * timeline.volume[other] / timeline.volume.sum()
            if other == index:
                own[index] = gain[0]
    service, lost = overall[:, timeline.rows]
    blank = np.full(len(service), np.nan)
    return RowEffects(service, lost, blank, own[timeline.rows], blank)


class _Trial(NamedTuple):
    """A rate changed in the queues that are `pulled`. `scale` turns the difference that it makes into the lever's."""

    effect: Effect
    pulled: Floats
    scale: float


def _by_simulation(plan: Plan) -> list[Effect]:
    """Each difference is between simulations of the same customers.

    The hours follow the square-root rule: the work grows in step with the load, and the spare hours half as fast. A
    change in patience is worth the hours of the change in load that moves the service level as far.
    """
    system, staff, trials = plan.problem.system, plan.performance.staff, list(_trials(plan))
    one_more = [
        system.staffed(system.agents(staff) + team[:, None]) for team in np.eye(len(staff), dtype=int)
    ]
    share = min(0.5, _CHECKS / (1 + len(trials) + len(one_more))) / _GROUPS

    def differences(group: int) -> Floats:
        experiment = Experiment(system, staff, (*CHECK_SEED, group))
        runs = max(round(share * experiment.runs), 2)

        def played(*staffs: np.ndarray, **factors: Floats) -> list[SystemReplications]:
            simulation = experiment.simulation.varied(**factors)
            return replicate(system, simulation, experiment.layout, runs, staffs, plan.executor)

        before, *after = played(staff, *one_more)
        for trial in trials:
            lever = LEVERS[trial.effect.lever]
            factor = 1 + (lever.trial or 0) * trial.pulled[:, None]
            after += played(staff, **{"volume" if lever.rate == "arrival_rate" else lever.rate: factor})
        return np.array(
            [_points(each.whole.overall.mean) - _points(before.whole.overall.mean) for each in after]
        )

    each = np.array([unwatched(differences, group) for group in track(range(_GROUPS), "Pulling the levers")])
    trials[:0] = [
        _Trial(Effect(STAFF, 0, 0, np.nan, team=team.name), np.zeros(0), 1) for team in system.teams
    ]
    each *= np.array([trial.scale for trial in trials])[:, None]
    mean, margin = each.mean(0) + 0.0, stdtrit(_GROUPS - 1, 0.975) * each.std(0, ddof=1) / np.sqrt(_GROUPS)
    effects = [
        Effect(
            trial.effect.lever,
            points[0],
            points[1],
            trial.effect.agent_hours,
            error[0],
            error[1],
            *trial.effect[-2:],
        )
        for trial, points, error in zip(trials, mean, margin, strict=True)
    ]
    load = next(effect for effect in effects if effect.lever == "volume")
    hours_a_point = load.agent_hours / load.service_level_points if load.service_level_points else 0.0
    return [
        effect._replace(agent_hours=effect.service_level_points * hours_a_point)
        if effect.lever == "patience"
        else effect
        for effect in effects
    ]


def _trials(plan: Plan) -> Iterator[_Trial]:
    """For each lever that a simulation can pull: in all queues, and then in each one if they differ."""
    problem, system = plan.problem, plan.problem.system
    timelines, count = [queue.timeline for queue in system.queues], len(system.queues)
    work = np.array([timeline.work for timeline in timelines]) / 3600
    gross = problem.demand.hours(plan.agents / (1 - problem.shrinkage)) / max(plan.hours, 1e-9)
    hours = gross * (work.sum() + plan.hours) / 2 if all(queue.goal for queue in system.queues) else np.nan
    groups: dict[str | None, Floats] = {None: np.ones(count)}
    if not system.as_one_queue and count > 1:
        groups |= {
            rules.name: own for rules, own in zip(problem.operation.queues, np.eye(count), strict=True)
        }
    for name, lever in LEVERS.items():
        rates = np.array([getattr(timeline.rates, lever.rate) for timeline in timelines])
        for queue, pulled in groups.items():
            calls = system.volume * pulled[:, None]
            if lever.trial is not None and (rates * calls).any():
                rate = np.average(rates, weights=calls)
                relative = float(lever.moves(rate) / rate)
                more_work = (-relative if name == "aht" else relative) * (work @ pulled) / work.sum()
                yield _Trial(
                    Effect(name, 0, 0, hours * more_work, queue=queue), pulled, relative / lever.trial
                )

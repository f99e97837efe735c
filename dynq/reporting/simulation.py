"""A simulated plan, or a replayed day, in words."""

from collections.abc import Iterator

import numpy as np

from dynq.control.evaluation.simulated import SimulatedPerformance
from dynq.control.plan import Plan
from dynq.control.problem import Problem
from dynq.io.scenario import Replay
from dynq.reporting.phrases import all_measures, goal_phrase
from dynq.reporting.spill import late_backlog, overtime_warning, spill_sentences
from dynq.reporting.summary import Summary, breakdown, without_arrivals
from dynq.reporting.verdict import missed_queues, overall_service, subject
from dynq.schema.vocabulary import Vocabulary
from dynq.text import amount, count
from dynq.units import format_duration


def describe_simulation(plan: Plan, words: Vocabulary) -> Summary:
    """The answer is what the plan gets, and a miss has to be more than chance explains."""
    whole, own = plan.performance.replications, plan.own
    assert whole is not None
    opening = f"In {count(whole.runs, 'run')}, {subject(plan, words)}"
    if not whole.mean.offered.any():
        has_backlog = any(plan.problem.state.present)
        return (has_backlog and without_arrivals(plan, words)) or Summary(f"{opening} get no {words.calls}.")
    within = f" (±{max(100 * whole.overall.margin.service_level, 0.01):.2g} points, with 95% confidence)"
    answer = f"{opening} get {overall_service(plan, words)}{within if whole.runs > 1 else ''}."
    said = Summary(answer, overtime_warning(plan, words), list(late_backlog(plan, words)))
    if isinstance(own, SimulatedPerformance):
        said.service += _of_one_queue(plan, own, words)
    else:
        said.breakdown += breakdown(plan, words, with_days=True)
        if whole.runs > 1 and any(queue.goal for queue in plan.performance.queues):
            missed = missed_queues(plan, beyond_chance=True)
            outcome = f"They miss the target {missed}," if missed else "No queue misses its target"
            said.answer += f" {outcome} by more than chance explains."
    said.service += spill_sentences(plan, words)
    return said


def _of_one_queue(plan: Plan, own: SimulatedPerformance, words: Vocabulary) -> Iterator[str]:
    runs = own.replications
    rest = all_measures(own.overall, own.timeline, words, without="service_level")
    yield f"Of {runs.mean.offered.sum():,.0f} {words.calls} a run, {rest}"
    if runs.day_levels.sum() >= 10:
        low, high = runs.day_at(0.1), runs.day_at(0.9)
        yield f"One day in ten has a service level below {low:.1%}, and one in ten has {high:.1%} or more."
    if own.goal:
        line = f"The target is {goal_phrase(plan.problem.system.queues[0], words)}. "
        line += f"Taken as a whole, {runs.share_of_good_days:.0%} of days reach it."
        if runs.runs > 1 and own.goal.each:
            intervals = count((runs.mean.offered > 0).sum(), "interval")
            missed = own.surely_missed[0].sum()
            line += f" On average, it is missed by more than chance explains in {missed} of {intervals}."
        yield line


def describe_replay(planned: Problem, replay: Replay, hours: float, words: Vocabulary) -> Iterator[str]:
    """How the day differed from the plan, in each thing that the actuals give."""
    assert planned.goal.committed is not None
    came, expected = replay.volume.sum(), planned.demand.volume.sum()
    against = f", {came / expected - 1:+.1%} on the forecast" if expected else ""
    yield f"Each run replays the {count(int(came), words.call)} of {replay.source}{against}."
    if replay.has_aht and came:
        true, before = (
            format_duration(
                round(np.average([queue.aht for queue in each.demand.queues], weights=replay.volume))
            )
            for each in (replay.problem, planned)
        )
        yield f"It uses that file's {words.handle_times}, which average {true}, in place of the plan's {before}."
    if replay.has_agents:
        before = amount(planned.demand.hours(planned.goal.committed))
        used = " where it has them, which makes {} hours" if replay.unknown else ", {} hours of them"
        yield f"It uses that file's {words.agents}{used.format(amount(hours))}, in place of the plan's {before}."
    if replay.shut_out:
        yield f"Another {replay.shut_out:,.0f} came while the plan is closed, and are left out."


def replay_assumptions(replay: Replay, words: Vocabulary) -> Iterator[str]:
    yield f"the true {words.calls} come at random moments within their intervals."
    if replay.rounded:
        yield f"the true {words.agents} are rounded to the nearest whole number in {count(replay.rounded, 'interval')}."
    if replay.has_agents and replay.unknown:
        yield f"the plan's {words.agents} stand in {count(replay.unknown, 'interval')} in which the actuals have none."

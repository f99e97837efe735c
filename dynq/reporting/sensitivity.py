"""What moves a plan's result, as a table and in words."""

import numpy as np
import pandas as pd

from dynq.control.evaluation.models import why_simulated
from dynq.control.plan import Plan
from dynq.control.sensitivity import LEVERS, STAFF, STEP, Effect, RowEffects, Sensitivity
from dynq.reporting.summary import Summary
from dynq.reporting.verdict import overall_service
from dynq.schema.vocabulary import Vocabulary

WHOLE_PLAN = "all"
_ERRORS = ["service_level_points_ci", "lost_points_ci"]
# The summary has a sentence for this many effects of each kind: the risks, and the staff.
_MOST_SAID = 6


def sensitivity_table(plan: Plan, found: Sensitivity, words: Vocabulary) -> pd.DataFrame:
    """The levers pulled in every interval, and then in each one alone."""
    whole = pd.DataFrame(found.whole, columns=Effect._fields)
    parts = [whole.assign(start=WHOLE_PLAN, step=[_step(effect, words) for effect in found.whole])]
    if found.rows:
        rows = (
            pd.DataFrame(own._asdict()).assign(
                start=plan.problem.demand.start, lever=name, step=words.say(LEVERS[name].step)
            )
            for name, own in found.rows.items()
        )
        parts.append(pd.concat(rows, ignore_index=True))
    columns = ["rank", "start", "lever", "step", *RowEffects._fields]
    if whole[_ERRORS].notna().any(axis=None):
        columns += _ERRORS
    if plan.problem.operation.has_teams:
        columns += ["queue", "team"]
    return pd.concat(map(_ranked, parts), ignore_index=True).reindex(columns=columns)


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    """By the effect on the service level. Staff is the remedy and not a risk, so it comes after the rest."""
    table = table.iloc[np.lexsort((-table["service_level_points"].abs().round(9), table["lever"] == STAFF))]
    return table.assign(rank=np.arange(1, len(table) + 1))


def _step(effect: Effect, words: Vocabulary) -> str:
    step, whose = words.say(LEVERS[effect.lever].step), effect.queue or effect.team
    return step if whose is None else f'{step} in "{whose}"'


def describe_sensitivity(plan: Plan, found: Sensitivity, table: pd.DataFrame, words: Vocabulary) -> Summary:
    problem, whole, each = plan.problem, table[: len(found.whole)], table[len(found.whole) :]
    has_hours, lines = whole["agent_hours"].notna().any(), []
    for row in whole.groupby(whole["lever"] == STAFF).head(_MOST_SAID).to_dict("records"):
        effects = _moves(
            "the service level", row["service_level_points"], row.get("service_level_points_ci", np.nan)
        )
        if row["lever"] == "arrival_cut" or abs(row["lost_points"]) >= 0.005:
            effects += f" and {_moves(f'the share of {words.callers} lost', row['lost_points'])}"
        if row["lever"] == STAFF:
            lines.append(f"{row['step']} in every interval {effects}.")
        elif has_hours:
            hours = f"{_figure(row['agent_hours'])} {'more' if row['agent_hours'] >= 0 else 'fewer'}"
            lines.append(f"{row['step']} {effects}; meeting the target takes {hours} {words.agent} hours.")
        else:
            lines.append(f"{row['step']} {effects}.")
    lines.append(f"The plan gets {overall_service(plan, words)}.")
    if len(each):
        top, best = each.iloc[0], each[each["lever"] == STAFF].iloc[0]
        lines[-1] += (
            f" It is most exposed at {top['start'].replace('T', ' ')}, where {top['step']} "
            f"{_moves('the service level of the whole plan', top['service_level_points'])}. "
            f"One more {words.agent} does most good at {best['start'].replace('T', ' ')}."
        )
    if has_hours:
        shrinkage = ", with shrinkage" if problem.shrinkage.any() else ""
        lines.append(
            f"These are slopes, good for small steps. Hours are for the target in every interval{shrinkage}."
        )
    else:
        lines.append(f"Give a target, such as --service-level 80/20s, to see the {words.agent} hours too.")
    return Summary(lines[0], service=[*lines[1:], _method(plan, found, words)])


def _method(plan: Plan, found: Sensitivity, words: Vocabulary) -> str:
    first = plan.performance.queues[0]
    if first.model != "simulation":
        return "The slopes are the derivatives of the birth-death chain."
    why = words.say(why_simulated(first.timeline) or "several queues share their {words.agents}")
    line = (
        f"The slopes are differences over {STEP:.0%} between simulations of the same {words.calls}, because {why}. "
        "Each ± is a 95% confidence interval. "
    )
    if found.rows:
        return f"{line}The hours, single intervals, the arrival cut and the speed-up are the chain's, and approximate."
    return (
        f"{line}The hours follow the square-root rule. Chance would drown the effect of one interval alone, so those "
        "are left out, as are the arrival cut and the speed-up."
    )


def _moves(what: str, points: float, error: float = np.nan) -> str:
    within = "" if np.isnan(error) else f" (±{error:.2g})"
    return f"{'raises' if points >= 0 else 'lowers'} {what} by {_figure(points)} points{within}"


def _figure(value: float) -> str:
    size = abs(value)
    return f"{size:,.{1 if size >= 10 else 2 if size >= 0.1 else 4}f}"

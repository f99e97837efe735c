"""A bed study in plain sentences."""

import math
from typing import NamedTuple

from dynq.control.beds.lagrangian import lagrangian
from dynq.control.beds.plan import notes
from dynq.reporting.beds.study import BedStudy
from dynq.text import count


class BedSummary(NamedTuple):
    """The sentences of a study, by what they are for."""

    answer: str
    findings: list[str]
    assumptions: list[str]

    def lines(self) -> list[str]:
        return [self.answer, *self.findings, *self.assumptions]


def summarize(study: BedStudy) -> BedSummary:
    answer, *findings = *_recommendation(study), *_limits(study), *_methods(study), *_scenarios(study)
    findings += [f"The method {name} is left out. {why}" for name, why in study.failures.items()]
    return BedSummary(answer, [*findings, *notes(study.home, study.best)], _assumptions(study))


def money_format(study: BedStudy) -> str:
    """Whole units, unless a bed costs so few that they would hide the differences."""
    digits = max(2 - math.floor(math.log10(study.home.cost * study.home.horizon)), 0)
    return f"z,.{digits}f"


def _assumptions(study: BedStudy) -> list[str]:
    case, clock = study.case, study.clock
    lines = [f"Figures are means by the {study.method} method, with random applications, stays and patience."]
    if study.method in ("fluid", "diffusion"):
        lines = ["Figures are by the fluid model, which ignores chance. Check them with --method exact."]
    if case.residents:
        lines.append(
            f"The home starts with {case.residents:,} in beds and {case.waiting:,} on the list. Nobody is evicted: "
            "with fewer beds, admissions stop until there is room, and a surplus bed is paid for until it is empty."
        )
    else:
        lines.append(f"The home starts empty, with {case.waiting:,} on the list.")
    if case.is_patient:
        lines.append("With no patience given, nobody leaves the list without a bed.")
    if case.revenue_per_stay:
        lines.append("revenue_per_stay is earned when a stay ends, if that is within the horizon.")
    return [*lines, "Money is not discounted.", *clock.assumptions]


def _recommendation(study: BedStudy) -> list[str]:
    outcome, show = study.home.outcome(study.recommended), study.clock.show
    over = show(study.home.horizon) + ("" if study.clock.unit else " units of time")
    result = f"{'profit' if outcome.profit >= 0 else 'loss'} of {abs(outcome.profit):{money_format(study)}}"
    if not study.recommended:
        rest = f" Seeing out today's residents brings a {result}." if study.case.residents else ""
        return [f"Plan no beds: no number earns more over {over}.{rest}"]
    limited = " within the limits" if study.recommended != study.best else ""
    return [
        f"Choose {count(study.recommended, 'bed')}: the most profitable number{limited}, with a {result} over {over}.",
        f"On average {outcome.occupancy:.1%} of the beds are in use and {outcome.waiting:,.1f} people wait. "
        + (
            f"An applicant waits {show(outcome.wait)}, and {outcome.lost:.1%} go elsewhere."
            if math.isfinite(outcome.wait)
            else "Nobody leaves the list."
        ),
    ]


def _limits(study: BedStudy) -> list[str]:
    wait, lost = study.case.limits
    said = [f"a mean wait of {study.clock.show(wait)}"] if wait else []
    said += [f"{100 * lost:.3g}% going elsewhere"] if lost else []
    if not said:
        return []
    bounds = f"Keeping to at most {' and '.join(said)}"
    if study.recommended == study.best:
        return [f"{bounds} costs nothing: the most profitable number does so already."]
    best = study.home.outcome(study.best)
    price = best.profit - study.home.profit(study.recommended)
    share = f", or {price / best.profit:.1%} of the profit" if best.profit > 0 and study.best else ""
    waits = f"wait {study.clock.show(best.wait)}" if math.isfinite(best.wait) else "wait for ever"
    return [
        f"{bounds} costs {price:{money_format(study)}}{share}. Without limits the best is {count(study.best, 'bed')}, "
        f"where applicants {waits} and {best.lost:.1%} go elsewhere."
    ]


def _methods(study: BedStudy) -> list[str]:
    fluid, lines = study.answers.get("fluid"), []
    if not fluid or not fluid.best:
        return []
    if study.method != "fluid":
        promised, best = fluid.home.profit(fluid.best), study.home.profit(study.best)
        gap = promised / best - 1 if best > 0 and study.best else None
        lines.append(
            f"The fluid model, which ignores chance, would choose {fluid.best:,.1f} beds against {study.best:,}"
            + (
                "."
                if gap is None
                else f", and {'over' if gap > 0 else 'under'}states the profit by {abs(gap):.1%}."
            )
        )
    if fluid.home.has_lagrangian:
        terms = lagrangian(fluid.home, fluid.best)
        lines.append(
            f"At its optimum the fluid is full {terms.time_full / fluid.home.horizon:.0%} of the time, and Massey "
            f"and Pender's bounds are {terms.bounds[0]:,.1f} and {terms.bounds[1]:,.1f} beds."
        )
    return lines


def _scenarios(study: BedStudy) -> list[str]:
    if len(study.cases) == 1:
        return []
    table, money = study.scenarios, money_format(study)
    worst = table.groupby("beds")["regret"].max()
    safest, low, high = int(worst.idxmin()), table["best_beds"].min(), table["best_beds"].max()
    line = (
        f"Across {len(study.cases)} scenarios the most profitable number runs from {low:,} to {high:,}. "
        f"The safest for profit is {safest:,}, which never earns more than {worst[safest]:{money}} below the best"
    )
    if safest != study.recommended:
        line += f"; with {study.recommended:,} that regret can reach {worst[study.recommended]:{money}}"
    if low == high:
        line = f"In all {len(study.cases)} scenarios the most profitable number is {low:,}"
    lines = [f"{line}."]
    if "within_limits" in table:
        broken = table[(table["beds"] == study.recommended) & (table["within_limits"] == "no")]["scenario"]
        if len(broken):
            lines.append(f"With {count(study.recommended, 'bed')} a limit is broken in: {', '.join(broken)}.")
    return lines

"""A bed study in plain sentences."""

import math
from typing import NamedTuple

import jax

from dynq.control.beds.lagrangian import lagrangian
from dynq.control.beds.outcomes import BedOutcome
from dynq.control.beds.plan import notes
from dynq.control.beds.search import keeps_to
from dynq.reporting.beds.money import difference, in_words, total
from dynq.reporting.beds.phrases import limit_words, limited_words, profit_words, service_words, wait_words
from dynq.reporting.beds.study import BedStudy
from dynq.reporting.beds.unused import unused_keys
from dynq.schema.beds import BED_LIMITS
from dynq.text import count, listed


class BedSummary(NamedTuple):
    """The sentences of a study, by what they are for.

    Attributes:
        warnings: What a reader must know before acting on the answer.
        methods: For specialists: how the methods compare.
    """

    answer: str
    findings: list[str]
    warnings: list[str]
    methods: list[str]
    assumptions: list[str]

    def lines(self) -> list[str]:
        warnings = [f"Warning: {line}" for line in self.warnings]
        return [self.answer, *self.findings, *warnings, *self.methods, *self.assumptions]


def summarize(study: BedStudy) -> BedSummary:
    records = study.case.records
    findings = [*_service(study), *_range(study), *_today(study), *_limits(study), *_scenarios(study)]
    warnings = [*_empty_start(study), *records.warnings, *_bad_years(study), *_close_calls(study)]
    warnings += _of_scenarios(study)
    if not study.home.whole_beds and not all(case.is_exponential for case in study.file.cases.values()):
        warnings.append(
            f"The method {study.method} takes stays and patience to be exponential, and this study's are not. "
            "Its answer may be far off."
        )
    findings += [*records.findings, *_tails(study)]
    answer = _answer(study)
    if _starts_empty_unasked(study):
        answer += " This assumes that every bed is empty today."
    return BedSummary(answer, findings, warnings, _methods(study), _assumptions(study))


def _starts_empty_unasked(study: BedStudy) -> bool:
    """Whether the home has beds today, and the study does not say that they are empty or find anyone in them."""
    return bool(study.case.beds) and not study.case.residents and "residents" not in study.file.written


def _empty_start(study: BedStudy) -> list[str]:
    if not _starts_empty_unasked(study):
        return []
    return [
        f"The study gives {count(study.case.beds, 'bed')} but no residents, so the beds start empty and take time "
        "to fill. If they are in use, add residents, which can change the answer. If they are empty, write "
        "residents = 0."
    ]


def _of_scenarios(study: BedStudy) -> list[str]:
    """The warnings about records that only a scenario names."""
    return [
        f'In the scenario "{name}": {line}'
        for name, case in study.file.cases.items()
        for line in case.records.warnings
        if line not in study.case.records.warnings
    ]


def _answer(study: BedStudy) -> str:
    beds, outcome = count(study.recommended, "bed"), study.home.outcome(study.recommended)
    over = study.clock.show(study.home.horizon) + ("" if study.clock.unit else " units of time")
    if not study.chooses:
        return f"With {beds}, {service_words(study, outcome)} over {over}."
    if study.best is None:
        when = f"in every year of the next {over}" if _yearly(study) else f"over {over}"
        return f"Choose {beds}: the fewest that keep to the limits {when}."
    result = profit_words(study, outcome.profit)
    if not study.recommended:
        rest = f" Seeing out today's residents brings {result}." if study.case.residents else ""
        return f"Plan no beds: no number earns more over {over}.{rest}"
    limited = (
        " within the limits" + " in every year" * _yearly(study) if study.recommended != study.best else ""
    )
    return f"Choose {beds}: the most profitable number{limited}, with {result} over {over}."


def _yearly(study: BedStudy) -> bool:
    return study.limits.every_year and len(study.home.years) > 1


def _service(study: BedStudy) -> list[str]:
    if not study.recommended or not study.chooses:
        return []
    return [
        f"With {count(study.recommended, 'bed')}, {service_words(study, study.home.outcome(study.recommended))}."
    ]


def _range(study: BedStudy) -> list[str]:
    if study.range is None or not study.recommended:
        return []
    low, high, parts = study.range.low, study.range.high, []
    if study.best is not None:
        ends = (in_words(study, total(study, end.profit)) for end in (low, high))
        parts.append("the profit is between {} and {}".format(*ends))
    else:
        parts.append(f"{low.occupancy:.1%} to {high.occupancy:.1%} of the beds are in use")
    if study.can_lose:
        parts.append(f"{low.lost:.1%} to {high.lost:.1%} go elsewhere")
    elif math.isfinite(high.wait):
        parts.append(f"the mean wait is from {wait_words(study, low.wait)} to {wait_words(study, high.wait)}")
    return [f"Chance alone moves the result. In eight futures out of ten, {listed(parts)}."]


def _today(study: BedStudy) -> list[str]:
    today = study.case.beds
    if today is None or not study.chooses:
        return []
    if today == study.recommended:
        return ["That is the number there is today, so nothing needs to change."]
    now, then = study.home.outcome(today), study.home.outcome(study.recommended)
    said = f"With today's {count(today, 'bed')}, {service_words(study, now)}"
    said += f", for {profit_words(study, now.profit)}." if study.best is not None else "."
    if study.limits.values:
        said += f" That {'keeps to' if keeps_to(study.home, study.limits, today) else 'breaks'} the limits."
    gains = []
    if study.best is not None:
        gain = difference(then.profit - now.profit)
        gains.append(
            f"{'raises' if gain >= 0 else 'lowers'} the profit by about {in_words(study, abs(gain))}"
        )
    if more := difference(round(study.home.admissions(study.recommended) - study.home.admissions(today))):
        gains.append(
            f"admits about {abs(more):,.0f} {'more' if more > 0 else 'fewer'} people over the horizon"
        )
    if wait_words(study, now.wait) != wait_words(study, then.wait):
        gains.append(
            f"takes the mean wait from {wait_words(study, now.wait)} to {wait_words(study, then.wait)}"
        )
    gains = gains or [f"takes the share of beds in use from {now.occupancy:.1%} to {then.occupancy:.1%}"]
    change = f"{'Adding' if study.recommended > today else 'Closing'} {count(abs(study.recommended - today), 'bed')}"
    return [said, f"{change} {listed(gains)}."]


def _limits(study: BedStudy) -> list[str]:
    if not study.limits.values:
        return []
    asked = listed(limit_words(study, name, value, asked=True) for name, value in study.limits.values.items())
    asked += " in every year" * _yearly(study)
    if study.best is None:
        fewer = study.recommended - 1
        if fewer < 0:
            return [f"The limits are {asked}."]
        year, outcome = _worst_year(study, fewer) if _yearly(study) else (0, study.home.outcome(fewer))
        where = f" in year {year}" if year else ""
        figures = limited_words(study, outcome, study.limits.broken(outcome))
        return [f"The limits are {asked}." + f" One bed fewer would mean {figures}{where}." * bool(figures)]
    if study.recommended == study.best:
        return [f"Keeping to {asked} costs nothing: the most profitable number does so already."]
    best = study.home.outcome(study.best)
    price = max(best.profit - study.home.profit(study.recommended), 0)
    share = f", or {price / best.profit:.1%} of the profit" if best.profit > 0 and study.best else ""
    return [
        f"Keeping to {asked} costs about {in_words(study, difference(price))}{share}. Without limits the best is "
        f"{count(study.best, 'bed')}, with {limited_words(study, best, study.limits.values)}."
    ]


def _each_year(study: BedStudy, beds: int) -> list[BedOutcome]:
    yearly = study.home.yearly(beds)
    return [jax.tree.map(lambda values, i=i: float(values[i]), yearly) for i in range(len(study.home.years))]


def _worst_year(study: BedStudy, beds: int) -> tuple[int, BedOutcome]:
    """The year that lies furthest past a limit, counted from 1, and its outcome."""
    return max(
        enumerate(_each_year(study, beds), 1), key=lambda year: max(study.limits.excess(year[1]).values())
    )


def _bad_years(study: BedStudy) -> list[str]:
    bad = [
        year for year, one in enumerate(_each_year(study, study.recommended), 1) if study.limits.broken(one)
    ]
    if not bad:
        return []
    worst, outcome = _worst_year(study, study.recommended)
    said = (
        f"The limits hold over the whole horizon, but not in year{'s' * (len(bad) > 1)} {listed(bad)}. "
        f"Year {worst} has {limited_words(study, outcome, study.limits.broken(outcome))}."
    )
    if study.every_year is not None:
        said += f" Keeping to them in every year takes {count(study.every_year, 'bed')}: set limits_every_year = true."
    return [said]


def _close_calls(study: BedStudy) -> list[str]:
    """The limits that the simulation cannot be sure are kept."""
    if not study.is_simulated or study.range is None or not study.limits.values:
        return []
    outcome = (
        _worst_year(study, study.recommended)[1] if _yearly(study) else study.home.outcome(study.recommended)
    )
    # One year holds only its share of the simulated applicants.
    widening = math.sqrt(len(study.home.years)) if _yearly(study) else 1
    close = [
        name
        for name, limit in study.limits.values.items()
        if abs(BED_LIMITS[name].of(outcome) - limit) < widening * BED_LIMITS[name].of(study.range.margin)
    ]
    if not close:
        return []
    return [
        f"With {limited_words(study, outcome, close)}, the choice is within the simulation's own error of a limit. "
        "One bed more would put it beyond doubt, and so might a larger number of runs."
    ]


def _tails(study: BedStudy) -> list[str]:
    if not study.tails or not study.chooses:
        return []
    shorter, _, longer = study.tails.values()
    means = [study.clock.show(1 / found.home.survey.rates.service_rate[0]) for found in (shorter, longer)]
    return [
        f"If the longest stays have half as long to go, the mean stay is {means[0]} and the answer is "
        f"{count(shorter.beds, 'bed')}. If twice as long, they are {means[1]} and {count(longer.beds, 'bed')}."
    ]


def _scenarios(study: BedStudy) -> list[str]:
    if len(study.file.cases) == 1 or not study.chooses:
        return []
    found, lines = study.scenarios, []
    low, high = (extreme(one.beds for one in found.values()) for extreme in (min, max))
    number = "the fewest beds within the limits" if study.best is None else "the most profitable number"

    def regret(beds: int) -> str:
        return in_words(
            study, difference(max(home.profit(best) - home.profit(beds) for home, best in found.values()))
        )

    if low == high:
        lines.append(f"In all {len(found)} scenarios {number} is {low:,}.")
    elif study.best is None:
        lines.append(f"Across {len(found)} scenarios {number} run from {low:,} to {high:,}.")
    else:
        ours = f"; with {study.recommended:,} that can reach {regret(study.recommended)}"
        lines.append(
            f"Across {len(found)} scenarios {number} runs from {low:,} to {high:,}. The safest for profit is "
            f"{study.safest:,}, which never earns more than {regret(study.safest)} below the best"
            f"{ours * (study.safest != study.recommended)}."
        )
    if broken := [
        name for name, one in found.items() if not keeps_to(one.home, study.limits, study.recommended)
    ]:
        lines.append(f"With {count(study.recommended, 'bed')} a limit is broken in: {', '.join(broken)}.")
    return lines


def _methods(study: BedStudy) -> list[str]:
    exact, fluid, lines = study.answers.get("exact"), study.answers.get("fluid"), []
    if exact and exact.whole_limited is not None and not study.case.is_exponential:
        lines.append(
            "The other methods take stays and patience to be exponential. With the same means, the exact one "
            f"would choose {count(exact.whole_limited, 'bed')}."
        )
    if fluid and fluid.best and study.best is not None and study.method != "fluid":
        best = study.home.profit(study.best)
        gap = fluid.home.profit(fluid.best) / best - 1 if best > 0 and study.best else None
        error = (
            ""
            if gap is None
            else f", and {'over' if gap > 0 else 'under'}states the profit by {abs(gap):.1%}"
        )
        lines.append(
            f"The fluid model, which ignores chance, would choose {fluid.best:,.1f} beds against {study.best:,}{error}."
        )
    if fluid and fluid.best and fluid.home.has_lagrangian:
        terms = lagrangian(fluid.home, fluid.best)
        low, high = terms.bounds
        lines.append(
            f"At its optimum the fluid is full {terms.time_full / fluid.home.horizon:.0%} of the time, and Massey "
            f"and Pender's bounds are {low:,.1f} and {high:,.1f} beds."
        )
    lines += [f"The method {name} is left out. {why}" for name, why in study.failures.items()]
    return lines + list(() if study.best is None else notes(study.home, study.best))


def _assumptions(study: BedStudy) -> list[str]:
    case = study.case
    lines = [f"Figures are means by the {study.method} method, with random applications, stays and patience."]
    if study.method in ("fluid", "diffusion"):
        lines = ["Figures are by the fluid model, which ignores chance. Check them with --method exact."]
    if study.is_simulated and study.range:
        lines = [
            f"Figures are means over {study.range.runs:,} simulated futures. {_precision(study, study.range.margin)}"
        ]
    if study.home.whole_beds:
        laws = f"Stays are {case.stay_distribution.description}."
        lines.append(laws + f" Patience is {case.patience_distribution.description}." * (not case.is_patient))
    if case.residents:
        lines.append(
            f"There are {case.residents:,} in beds at the start, and {case.waiting:,} on the list. Nobody is evicted: "
            "with fewer beds, admissions stop until there is room"
            + (", and a surplus bed is paid for until it is empty." if case.is_priced else ".")
        )
    else:
        lines.append(
            f"The beds start empty, with {case.waiting:,} on the list. If they are in use, give residents."
        )
    if (movers := min(case.waiting, study.recommended - case.residents)) > 0:
        lines.append(
            f"The waits and the shares leave out the {movers:,} on the list who would move in at once."
        )
    if case.residents and study.is_simulated and not case.stay_distribution.is_exponential:
        lines.append(
            "Each resident's remaining stay follows from the law and their date of admission."
            if case.records.ages is not None
            else "Residents' remaining stays follow from the law, as in a place that has long been open."
        )
    if case.is_patient and case.arrival_cut != 1:
        lines.append("With no patience given, nobody leaves the list without a bed.")
    if case.revenue_per_stay:
        lines.append("revenue_per_stay is earned when a stay ends, if that is within the horizon.")
    lines += ["Money is not discounted, and is rounded to what chance leaves of it."] * case.is_priced
    return list(
        dict.fromkeys([*lines, *unused_keys(study), *case.records.assumptions, *study.clock.assumptions])
    )


def _precision(study: BedStudy, margin: BedOutcome) -> str:
    parts = [f"the share of beds in use to {100 * margin.occupancy:.2f} points"]
    if study.best is not None:
        parts = [f"the profit to {in_words(study, difference(margin.profit))}"]
    if study.can_lose:
        parts.append(f"the share who go elsewhere to {100 * margin.lost:.2f} points")
    if margin.admitted_in_time is not None:
        parts.append(f"the share admitted in time to {100 * margin.admitted_in_time:.2f} points")
    return f"With 95% confidence they give {listed(parts)}."

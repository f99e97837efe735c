"""A bed study's figures, as parts of a sentence."""

import math
from collections.abc import Iterable

from dynq.control.beds.outcomes import BedOutcome
from dynq.reporting.beds.money import in_words, total
from dynq.reporting.beds.study import BedStudy
from dynq.schema.beds import BED_LIMITS
from dynq.text import listed, percent


def profit_words(study: BedStudy, profit: float) -> str:
    if not (amount := total(study, profit)):
        return "about as much revenue as cost"
    return f"a {'profit' if amount > 0 else 'loss'} of about {in_words(study, abs(amount))}"


def wait_words(study: BedStudy, wait: float) -> str:
    """A wait to two digits."""
    if not math.isfinite(wait):
        return "for ever"
    if not wait or wait * (study.clock.unit or math.inf) < 30:
        return "no time"
    number, _, unit = study.clock.show(wait).partition(" ")
    return f"{float(f'{float(number):.2g}'):g} {unit}".strip()


def service_words(study: BedStudy, outcome: BedOutcome) -> str:
    """What a number of beds delivers, as a clause."""
    parts = [
        f"{outcome.occupancy:.1%} of the beds are in use",
        f"an applicant waits {wait_words(study, outcome.wait)} on average",
    ]
    if outcome.admitted_in_time is not None:
        who = " of new applicants" * bool(study.case.waiting)
        parts.append(f"{outcome.admitted_in_time:.1%}{who} get a bed {_within(study)}")
    return listed(parts + [f"{outcome.lost:.1%} go elsewhere"] * study.can_lose)


def _within(study: BedStudy) -> str:
    time = study.case.admitted_within.time
    return f"within {study.clock.show(time)}" if time else "at once"


def limit_words(study: BedStudy, name: str, value: float, *, asked: bool = False) -> str:
    """A limit, or a figure that it bounds, as in `10% going elsewhere`."""
    bound = BED_LIMITS[name]
    if name == "max_wait":
        shown = study.clock.show(value) if asked else wait_words(study, value)
    else:
        shown = percent(value) if asked else f"{value:.1%}"
    words = bound.got.format(value=shown, threshold=_within(study) if study.case.admitted_within else "")
    limit = f"at {'least' if bound.at_least else 'most'} {shown}"
    return words.replace(shown, limit, 1) if asked else words


def limited_words(study: BedStudy, outcome: BedOutcome, names: Iterable[str]) -> str:
    """The figures of an outcome that these limits bound."""
    return listed(limit_words(study, name, BED_LIMITS[name].of(outcome)) for name in names)

"""From what a user writes to a law."""

import numpy as np

from dynq.errors import InputError
from dynq.models.distributions.base import Distribution, DistributionLike
from dynq.models.distributions.empirical import Fitted, Fixed, Observed, fit_curve
from dynq.models.distributions.families import EXPONENTIAL, Gamma, Hyperexponential, Lognormal
from dynq.models.plain_times import refuse_dates
from dynq.text import quoted

FORMS = "exponential, fixed, lognormal:CV, gamma:CV or hyperexponential:CV"
MOST_OBSERVED = 40

_PLAIN = {law.name: law for law in (EXPONENTIAL, Fixed())}
_FAMILIES = {family.name: family for family in (Lognormal, Gamma, Hyperexponential)}
_MOST_PAIRS = 200


def parse_distribution(value: DistributionLike | None, name: str) -> Distribution:
    """The law that `value` stands for. `name` is what an error calls it.

    Args:
        value: `exponential` (also `None`), `fixed`, `lognormal:CV`, `gamma:CV` or `hyperexponential:CV`,
            where CV is the standard deviation divided by the mean; the text of a law fitted to records; or a
            list of times in any unit.
        name: The option or column that gave the value.
    """
    if value is None:
        return EXPONENTIAL
    if isinstance(value, Distribution):
        return value
    if not isinstance(value, str):
        return _from_times(value, name)
    word, colon, rest = (part.strip() for part in value.lower().partition(":"))
    given = f"{name} is {quoted(value)[1:-1] or 'blank'}"
    if word in _PLAIN:
        if colon and _number(rest) != _PLAIN[word].cv:
            raise InputError(
                f"{given}, but {word} takes no number. Write {word} alone. The forms are {FORMS}."
            )
        return _PLAIN[word]
    if word in _FAMILIES:
        least, most = _FAMILIES[word].cv_range
        if not least <= _number(rest) <= most:
            raise InputError(
                f"{given}. Write {word}:CV, as in {word}:1.2, where CV is the standard deviation divided by "
                f"the mean, from {least:g} to {most:g}. The forms are {FORMS}."
            )
        return _FAMILIES[word](_number(rest))
    if word in (Fitted.name, Observed.name):
        if law := _from_pairs(word, rest):
            return law
        raise InputError(
            f"{given}, which is not a whole law. Copy the text again from the file that dynq wrote, or choose "
            f"from {FORMS}."
        )
    raise InputError(f"{given}. Choose from {FORMS}, as in lognormal:1.2.")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _from_pairs(word: str, text: str) -> Distribution | None:
    """`time=rate/...` for a fitted law and `time=count/...` for an observed one. None if it is not sound."""
    pairs = [pair.partition("=") for pair in text.split("/", _MOST_PAIRS - 1)]
    times, values = (tuple(_number(pair[side]) for pair in pairs) for side in (0, 2))
    in_range = all(number == 0 or 1e-30 <= number <= 1e30 for number in times + values)
    if not (in_range and (np.diff(times) > 0).all() and values[-1] > 0):
        return None
    if word == Fitted.name:
        return Fitted(times, values) if times[0] == 0 else None
    return Observed(times, values) if times[-1] > 0 and all(values) else None


def _from_times(value: DistributionLike, name: str) -> Distribution:
    """A few distinct times are kept as they are. More are followed by a fitted law, whose text is short."""
    refuse_dates(value)
    try:
        seen = np.asarray(value, float)
    except (TypeError, ValueError):
        seen = np.zeros(0)
    if seen.ndim != 1 or not (((seen >= 0) & (seen <= 1e30)).all() and (seen >= 1e-30).any()):
        raise InputError(f"{name} must be {FORMS}, or a list of times of 0 or more.")
    times, counts = np.unique(np.where(seen < 1e-30, 0, seen), return_counts=True)
    if len(times) <= MOST_OBSERVED:
        return Observed(tuple(times.tolist()), tuple(counts.astype(float).tolist()))
    return fit_curve(times, 1 - np.cumsum(counts) / len(seen))

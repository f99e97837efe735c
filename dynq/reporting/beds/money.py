"""Money in a bed study, rounded to what is known. The tables that are written to files keep every digit."""

import math

import pandas as pd

from dynq.reporting.beds.study import BedStudy

# Columns of money that are differences between choices. Chance cancels in them, so they keep two digits however small.
_DIFFERENCES = ("shortfall", "regret")


def money_format(study: BedStudy) -> str:
    """Whole units, unless a bed costs so few that they would hide the differences."""
    digits = (
        max(2 - math.floor(math.log10(study.home.cost * study.home.horizon)), 0) if study.home.prices else 0
    )
    return f"z,.{digits}f"


def total(study: BedStudy, amount: float) -> float:
    """A profit, without the digits that chance will change by far more. An approximation's keeps two."""
    deviation = study.range.deviation.profit if study.range else 0
    return round(amount, -math.floor(math.log10(deviation / 2))) if deviation > 0 else difference(amount)


def difference(amount: float) -> float:
    return float(f"{amount:.2g}")


def in_words(study: BedStudy, amount: float) -> str:
    """`9.8 million`, or `43,000`."""
    for size, word in (1e9, "billion"), (1e6, "million"):
        if abs(amount) >= size:
            return f"{amount / size:,.10g} {word}"
    return format(amount, money_format(study))


def rounded(study: BedStudy, frame: pd.DataFrame, *, differences: bool = False) -> pd.DataFrame:
    """A table with its money rounded. If `differences`, its profits are changes too."""
    frame = frame.copy()
    for name in frame.columns:
        if name in _DIFFERENCES or (differences and name == "profit"):
            frame[name] = frame[name].map(difference)
        elif name.startswith("profit"):
            frame[name] = frame[name].map(lambda amount: total(study, amount))
    return frame

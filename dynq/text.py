"""Numbers, lists and users' own text, as a sentence gives them."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any


def count(number: Any, noun: str) -> str:
    """`1 agent`, `1,200 calls` or `8.10802 erlangs`: a fraction has six digits."""
    digits = f"{float(f'{number:.{15 if number % 1 == 0 else 6}g}'):,.15g}"
    return f"{digits} {noun}{'' if digits == '1' else 's'}"


def amount(number: float) -> str:
    """Hours or money, to two decimals at most."""
    return f"{number:,.2f}".rstrip("0").rstrip(".")


def percent(setting: float) -> str:
    """A share with the digits that it was given with."""
    return f"{100 * setting:.6g}%"


def share(result: float) -> str:
    """A share to a tenth of a point, with more digits where it is close to none or all."""
    result = min(max(result, 0.0), 1.0) + 0.0
    return f"{result:.{3 if 5e-6 < min(result, 1 - result) < 1e-3 else 1}%}"


def listed(items: Iterable[object], last: str = "and", most: int = 8) -> str:
    """`a, b and c`. Past `most` items, the rest are counted."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(text: object) -> str:
    """A user's text, short and harmless enough for a message."""
    shown = f"{text:.15g}" if isinstance(text, float) else str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def suggest(word: str, choices: Iterable[str], near_misses: Mapping[str, str] | None = None) -> str:
    """A sentence that offers the choice nearest to `word`, or else all of them."""
    choices = list(choices)
    meanings = {**(near_misses or {}), **{choice: choice for choice in choices}}
    nearest = difflib.get_close_matches(word.strip().lower(), meanings, n=1, cutoff=0.7)
    return f"Did you mean {meanings[nearest[0]]}?" if nearest else f"Choose from {', '.join(choices)}."

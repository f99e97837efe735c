"""Other names for calls and agents. Sentences are written for a call centre, and reworded when finished."""

import functools
import re

import pandas as pd

from dynq.schema.planning import SETTINGS

_WRITTEN = {
    "caller": "customer",
    "on the phones": "at work",
    "hang up": "give up",
    "hangs up": "gives up",
    "hanging up": "giving up",
    "hang-up": "departure",
}
# For each choice of `--words`, the phrases that change. A plural in s changes with its singular.
PHRASES = {
    "calls": {},
    "chats": _WRITTEN | {"call": "chat", "every agent busy": "every place taken"},
    "emails": _WRITTEN | {"call": "e-mail", "answered": "taken up", "answer": "start"},
    "patients": {
        "call": "patient",
        "caller": "patient",
        "an agent": "a bed",
        "agent": "bed",
        "agents on the phones": "beds",
        "on the phones": "in use",
        "every agent busy": "every bed taken",
        "answered": "admitted",
        "answer": "admission",
        "handle time": "stay",
        "at random and take": "at random and stay",
        "hang up": "leave",
        "hangs up": "leaves",
        "hanging up": "leaving",
        "hang-up": "departure",
        "as staff falls": "as beds close",
        "calls in progress": "patients in them",
        "agents work": "beds turn over",
        "agents who leave finish": "beds that close keep",
        "staffs": "sizes",
    },
}


def wording_of(plan: pd.DataFrame) -> str:
    """The choice of `--words` that one queue's plan carries or implies."""
    words, concurrency = (SETTINGS[name].column for name in ("words", "concurrency"))
    first = plan.iloc[0]
    return usual_wording(first.get(words), first.get(concurrency, 1))


def usual_wording(words: object, concurrency: float) -> str:
    return words if isinstance(words, str) and words else "chats" if concurrency > 1 else "calls"


def reworded(text: str, wording: str) -> str:
    """Flags, file names and whatever stands in double quotes stay as they are."""
    phrases = PHRASES[wording]

    def replace(found: re.Match[str]) -> str:
        if not found["phrase"]:
            return found[0]
        new = phrases[found["phrase"].lower()] + found["plural"]
        return new[0].upper() + new[1:] if found[0][0].isupper() else new

    return _pattern(wording).sub(replace, text) if phrases else text


@functools.cache
def _pattern(wording: str) -> re.Pattern[str]:
    phrases = "|".join(sorted(PHRASES[wording], key=len, reverse=True))
    kept = r'"[^"]*"|--[\w-]+|\S+\.[a-z]{3,4}\b'
    return re.compile(rf"{kept}|\b(?P<phrase>{phrases})(?P<plural>s?)\b", re.IGNORECASE)

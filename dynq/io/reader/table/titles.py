"""What a title, a sheet's name or a corner cell says that the figures under it are."""

import re
from typing import NamedTuple

from dynq.io.reader.cells.vocabulary import UNIT_NAMES, WHEN, header, plain
from dynq.io.reader.table.roles import PARTS

_CALL_CENTRE = re.compile(
    r"(call|contact|service)[ -]?cent\w+|customer service|service desk|per call|personal bank\w*", re.I
)
_VOLUME = re.compile(r"volum|offered|arriv|demand|\b(calls|contacts|anrufe|appels|llamadas|chamadas)\b")
_NEEDED = re.compile(r"requir|need|schedul|roster|rota\b|bedarf|requis|neces")
# With no word of calls beside them, these name a staff.
_STAFF = re.compile(
    r"\bftes?\b|\breq\b|requir|needed|\bschedule\b|roster|\brota\b|\bheads\b|coverage|bedarf|dienstplan|rooster"
)
_OTHER = re.compile(
    r"service level|\bsla?\b|occupancy|shrinkage|\basa\b|speed of answer|utili[sz]ation|%|"
    r"occupied|census|patience|accuracy|workload|erlangs|nivel de servi|niveau de service|belegung|auslastung"
)
# The name of any figures that dynq has no use for.
UNUSED = "service level"


class Subject(NamedTuple):
    """`name` is a header for such figures, `words` are for a sentence, and `title` is what said so."""

    name: str
    words: str
    title: str

    @property
    def is_volume(self) -> bool:
        return self.name in ("volume", "calls answered")


def subject(*titles: str) -> Subject | None:
    """What the first of the titles that names any figures names."""
    return next(filter(None, map(_subject, titles)), None)


def _subject(title: str) -> Subject | None:
    phrase = re.sub(r"(?i)\b(seconds|minutes) per call", r"AHT (\1)", plain(title[:200]))
    phrase = _CALL_CENTRE.sub(" ", phrase)
    words, phrase = header(phrase), phrase.lower()
    counted = bool(_VOLUME.search(phrase))
    if counted and re.search(r"\b(and|with|und|et|y|en)\b|&", phrase):
        return None
    # In "AHT by hour" the hour is no unit.
    size = header(re.sub(r"\b(by|per|each|every|for)\b[^(,]*?(?=\bin\b|[(,]|$)", "", phrase)).unit
    unit = f" ({UNIT_NAMES[size]})" if size in UNIT_NAMES else ""
    timed = words.has("time", "duration", "mean") and "time of day" not in phrase
    total = "total " * words.has("total")
    if words.has("aht", "stay") or (timed and words.has("handle")) or (words.has("duration") and not counted):
        return Subject(f"total handle time{unit}" if total else f"AHT{unit}", "handle times", title)
    if size in (1, 60) and not (counted or words.others or words.has(*WHEN, "wait", *PARTS)):
        return Subject(f"AHT{unit}", "handle times", title)
    for part in PARTS:
        if words.has(part) and (timed or "acw" in words.key):
            return Subject(f"{total or 'mean '}{part} time{unit}", f"{part} times", title)
    if (words.has("agents") or _STAFF.search(phrase)) and (not counted or _NEEDED.search(phrase)):
        return Subject("agents", "agents", title)
    if (_OTHER.search(phrase) or (timed and words.has("wait"))) and not counted:
        return Subject(UNUSED, "another measure", title)
    if words.has("abandoned") and not words.has("offered"):
        return Subject("calls abandoned", "calls abandoned", title)
    if words.has("answered") and not words.has("offered"):
        return Subject("calls answered", "calls answered", title)
    return Subject("volume", "volumes", title) if counted or words.has("offered", "calls") else None

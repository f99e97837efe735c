"""What the words in a log mean: in a header of times, and in a cell that gives a direction, an event or an outcome.

Each table is tried in order, on words in lower case with no accents and single spaces between them.
"""

import re
from enum import IntEnum
from functools import lru_cache
from typing import TypeVar

from dynq.io.reader.cells.vocabulary import header, plain
from dynq.io.reader.files.grid import Cell, text

T = TypeVar("T")


class Ending(IntEnum):
    """How a call ended. One that is `UNFINISHED` was still there when last seen, or was sent elsewhere."""

    ANSWERED = 0
    ABANDONED = 1
    UNFINISHED = 2
    IGNORED = 3
    # Ends a stay, or else a wait.
    DIED = 4


YES = ("1", "y", "yes", "true", "t", "ja", "j", "oui", "si", "sim", "x", "wahr", "vrai")
NO = ("0", "n", "no", "false", "f", "nein", "non", "nao", "nee", "", "falsch", "faux")

_NOT = r"\b(not?|never|nicht|non|nao|niet|sin|sans|sem|keine?) ?"
_GAVE_UP = (
    r"aband|\bab(an|n|d)\b|hang|hung|renege|missed|\blost\b|dropped|gave ?up|unanswered|lwbs|lwot|\bdnw\b|"
    r"left (without|before|unseen|prior)|did ?n.?t wait|did not wait|walk(ed)? ?out|withdr[ae]w|cancel|declin|"
    r"went elsewhere|no longer|aufge?leg|abgebroch|verlor|verpasst|raccroch|perd[iu]|colg|desist|opgehang|gemist"
)
_STILL_THERE = (
    r"censor|\bstill\b|\bcurrent|ongoing|unfinished|^(open|active|present|waiting|pending|alive|resident|inpatient|"
    rf"in (residence|house|care|home|hospital|progress|queue))$|{_NOT}(yet )?(ended|discharged|finished|left)|"
    r"\bnoch\b|en cours|zensiert"
)
# The outcomes that a cell can give.
ENDINGS = {
    Ending.IGNORED: r"^(phantom|test|ghost|duplicate|outbound|outgoing)( call)?$",
    Ending.UNFINISHED: rf"^(?!answered|handled|uncensor|not censor).*({_STILL_THERE}|"
    r"time(d )?out|overflow|^exit ?(with|empty))",
    Ending.ABANDONED: rf"^(?!answered|handled|complete|agent (hang|hung)).*({_GAVE_UP}|^left$|"
    rf"{_NOT}(answer|respon|handled|served|seen|connect|angenommen|antwort|repon|contest|atend|beantwoord))",
    Ending.DIED: r"died|dead|death|deceased|expired|verstorben|decede|fallecid|overleden",
    Ending.ANSWERED: r"^(agent|ok|success(ful)?|resolved|ans|serviced|repondu|traite|seen|treated|home|ended|closed|"
    r"finished|placed|(un|not )censored)$|^complete|^agent (hang|hung|disconnect)|"
    r"discharg|admitted|^transfer|^moved|entlassen|\balta\b|ontslag",
}
# The outcomes that a yes and a no give, under a header with these words.
FLAGS = {
    (Ending.ABANDONED, Ending.ANSWERED): _GAVE_UP,
    (Ending.UNFINISHED, Ending.DIED): _STILL_THERE,
    (
        Ending.DIED,
        Ending.UNFINISHED,
    ): r"^(is |has |stay )?(ended|discharged|event|observed|finished|complete|left|died)",
}
# Whether a cell of directions means a call that came in.
DIRECTIONS = {
    True: r"inbound|incoming|^(missed|received|external|api|(queue )?transfer(red)?)( call)?$|eingehend|eingang|"
    r"entrant|entrada|recebid|recibid|inkomend",
    False: r"outbound|outgoing|\bintern(al|e|a|o)?\b|^(dial(l?ed|l?er)|placed|call ?back|consult|monitor)( call)?$|"
    r"outdial|ausgehend|ausgang|sortant|saliente|salida|saida|sainte|uitgaand",
}
SHORT_DIRECTIONS = {True: r"^(in|i|ib|inc)$", False: r"^(out|o|ob|int|local)$"}
DIRECTION_HEADER = (
    r"direction|richtung|^sens\b|sentido|direccion|direcao|richting|initiation method|^in out$|^dir$"
)
# The steps of a call in a log with a row for each.
EVENTS = {
    "": r"no ?answer|^ring|agent ?log|pause|member|queue ?start|reload|hold",
    "abandon": r"aband|lwbs|left without|gave up",
    "divert": r"^exit ?(with|empty)|time(d )?out|overflow|voicemail",
    "end": r"complete|\bend(ed)?\b|hang ?up|hung up|disconnect|transfer|depart|discharg|closed|finish|release",
    "answer": r"connect|answer|accept|pick|\bseen\b|(service|talk|treatment) start",
    "arrival": r"enter|queued|enqueue|offered|arriv|incoming|join|check ?in|regist|^new|start|created|received",
}
# The moment of a call or a stay that a column of times gives, by its header.
MOMENTS = {
    "other": r"birth|\bdob\b|\bborn\b|geburt|naissance|nacimiento|updated|modified|export|schedul|expect|planned|"
    r"\bdue\b|triage|decision|(ivr|vru) (exit|end)|hold|(wrap|acw).* start",
    "loss": rf"{_GAVE_UP.replace('hang|hung|', '')}|death|died|deceased|remov|dequeue|(queue|q|wait) (exit|end)",
    "end": r"hang|hung|releas|clos|depart|discharg|\bleft\b|leav|\bout\b|checkout|outtime|resol|complet|\boff\b|"
    r"entlass|austritt|auszug|sortie|\balta\b|salida|egreso|saida|ontslag|vertrek",
    "referral": r"referr|appli(ed|cation)|request|listed|added|anmeld|antrag|demande|solicit|aanmeld",
    "admission": r"admi[st]|mov(e|ed) in|placed|placement|aufnahme|eintritt|einzug|ingreso|opname|internacao",
    "answer": r"connect|pick|\bseen\b|treat|roomed|called|respon|\bmd\b",
    "arrival": r"arriv|check(ed)? ?in|(time|date) in$|^in\b|^intime|regist|creat|opened|entree",
}
# Headers that show a log to be of people who stay, and not of calls.
STAYS = r"admi[st]|discharg|depart(ure|ed)|patient\b|resident|censor|referr|entlass|aufnahme|ingreso"


def spaced(cell: Cell) -> str:
    """A cell's words as the tables have them."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain(text(cell)[:200]))
    return " ".join(re.findall(r"[^\W_]+", words.lower())) or words.strip()


def meaning(words: str, table: dict[T, str]) -> T | None:
    """The first entry of a table whose pattern is in these words."""
    return next((meant for meant, pattern in table.items() if re.search(pattern, words)), None)


@lru_cache(maxsize=4096)
def ending_of(cell: Cell) -> Ending | None:
    """The outcome that a cell gives. In "Answered - not resolved" the first part decides."""
    for part in re.split(r" - |[:;,(]", text(cell))[:3]:
        if (found := meaning(spaced(part), ENDINGS)) is not None:
            return found
        if header(part).has("answered", "abandoned") and not header(part).has("not"):
            return Ending.ABANDONED if header(part).has("abandoned") else Ending.ANSWERED
    return None

"""What the words in a log mean: in a header of times, and in a cell that gives a direction, an event or an outcome.

Each table is tried in order, on words in lower case with no accents and single spaces between them.
"""

import re
from enum import IntEnum
from functools import lru_cache
from typing import TypeVar

from dynq.io.reader.cells.vocabulary import header, plain
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.table.columns import Column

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
    r"went elsewhere|no longer|aufge?leg|abgebroch|verlor|verpasst|raccroch|perd[iu]|colg|desist|opgehang|gemist|"
    r"\belop|abscond|\bmanque|parti sans|\bfuga|evasao|ohne arzt|weggelop|abbandon|\bpers[ao]\b|^drop$"
)
_STILL_THERE = (
    r"(?<!un)(?<!not )censor|^cens$|\bstill\b|\bcurrent|ongoing|unfinished|"
    r"^(open|active|present|waiting|pending|alive|resident|inpatient|"
    rf"in (residence|house|care|home|hospital|progress|queue))$|{_NOT}(yet )?(ended|discharged|finished|left)|"
    r"\bnoch\b|en cours|zensiert|^(not yet|resident now|anwesend|laufend|aktiv|actif|activo|ativo|ingresado|"
    r"internado|actual|lopend|in zorg)$"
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
    ): r"^(is |has |stay )?(ended|discharged|event|observed|finished|complete|left|died|dead|death|departed|exited|"
    r"closed|fail|delta$|uncensor|not censor|beendet|entlassen|ausgezogen|sorti|termin|finaliz|ontslagen)",
}
# Whether a cell of directions means a call that came in.
DIRECTIONS = {
    True: r"inbound|incoming|^(missed|received|external|api|(queue )?transfer(red)?)( call)?$|eingehend|eingang|"
    r"entrant|entra[dt]a|recebid|recibid|inkomend|kommend|^receptiv|^external to|^inb$|^terminating$|inkommande|"
    r"innkommende|indgaende|przychodz|saapuva|^gelen|^from (trunk|pstn)",
    False: r"outbound|outgoing|\bintern(al|e|a|o)?\b|^(dial(l?ed|l?er)|placed|consult|monitor|intercom)( call)?$|"
    r"outdial|gehend|ausgang|sortant|saliente|salida|saida|sainte|uitgaand|uscita|uscente|^outb$|^originating$|"
    r"u[td]gaende|wychodz|lahteva|^giden|^call ?back( call| request)?$",
}
# These give a direction only in a column that is known to hold directions.
SHORT_DIRECTIONS = {
    True: r"^(i|ib|inc|e|acd|queue)$|\bin$",
    False: r"^(o|ob|int|local|s|manual|preview|progressive|predictive|ativo)$|(?<!time )(?<!timed )\bout$",
}
# A column with both of a pair holds directions, whatever its header.
DIRECTION_PAIRS = ({"in", "out"}, {"i", "o"}, {"ib", "ob"}, {"acd", "outbound"}, {"receptivo", "ativo"})
DIRECTION_HEADER = (
    r"direction|richtung|^sens\b|sentido|direccion|direcao|richting|initiation method|^(in out|i o|ib ob)$|\bdir$|"
    r"direzione|riktning|retning|kierunek"
)
# The steps of a call in a log with a row for each.
EVENTS = {
    "": r"no ?answer|^ring|agent ?log|pause|member(?! queue)|^queue ?start|reload|hold|reservation created",
    "abandon": r"aband|lwbs|left without|gave up|cancel|^lost$|missed|abgebroch|verpasst|perdid",
    "divert": r"^exit ?(with|empty)|time(d )?out|overflow|voicemail",
    "end": r"complete|\bend(ed)?\b|hang ?up|hung up|disconnect|transfer|depart|discharg|closed|finish|release|"
    r"terminat(ed|ion)|^done$|beendet|\bende\b|aufgelegt|raccroch|\bfi[nm]\b|finaliz|colgad|encerrad|opgehang",
    "answer": r"connect|answer|accept|pick|\bseen\b|(service|talk|treatment|agent) start|bridge (enter|start)|"
    r"^talking$|in progress|established|angenommen|verbunden|decroch|repondu|atendid|contestad|beantwoord",
    "arrival": r"enter|queued|enqueue|offered|arriv|incoming|join|check ?in|regist|^new|start|created|received|"
    r"^waiting$|initiated|eingang|eingehend|en cola|entrada|llegada|na fila|binnenkom",
}
# The two ends of a stay in a register with a row for each.
MOVEMENTS = {
    "in": r"^(re ?)?admi(t|tted|ssion)\b|^moved? in$|^(aufnahme|einzug|entree|ingreso|opname)$",
    "out": r"^discharg|^(death|died|deceased|expired|moved? out|entlassung|auszug|sortie|alta|egreso|ontslag)\b",
}
# The stretches of a call in a log with a row for each.
SEGMENTS = {
    "wait": r"^(in )?(queued?|queu?e?ing|wait(ing)?|delay)( time)?$",
    "talk": r"^(talk(ing)?|interact|conversation|connected|agent)( time)?$",
    "hold": r"^(on )?(hold|held)( time)?$",
    "wrap": r"^(wrap ?(up)?|acw|after call work)( time)?$",
}
# The moment of a call or a stay that a column of times gives, by its header.
MOMENTS = {
    "other": r"birth|\bdob\b|\bborn\b|geburt|naissance|nacimiento|updated|modified|export|schedul|expect|planned|"
    r"requested (start|move|admi)|preferred|desired|"
    r"\bdue\b|triage|decision|(ivr|vru) (exit|end)|hold|(wrap|acw).* start|estimat|anticipat|\bready\b|"
    r"\bedd\b|\bfit\b|funding|contract|review|^(?!.*(physician|doctor|provider|medical)).*assess|target|printed|report|voraus|geplant|prevu|previs|verwacht|"
    r"triaje|\btri\b|classific|ersteinsch|vitals|\bgeb\b|geboorte|nasc",
    "loss": rf"{_GAVE_UP.replace('hang|hung|', '')}|death|died|deceased|\brip\b|sterbe|verstorb|todes|"
    r"deces|fallec|defunc|obito|overlijd|overleden|remov|dequeue|(queue|q|wait) (exit|end)",
    "end": r"hang|hung|releas|clos|depart|discharg|\bleft\b|leav|\bout\b|checkout|outtime|resol|complet|\boff\b|"
    r"entlass|austritt|auszug|sortie|\balta\b|salida|egreso|saida|ontslag|vertrek|\bdisch|"
    r"cleared|^available|\bdc\b|separation|finished|\bbaja\b|dimission|\buit\b",
    "referral": r"referr|[ei]nquir|anfrage|appli(ed|cation)|request|listed|added|anmeld|antrag|demande|solicit|aanmeld",
    "admission": r"admi[st]|mov(e|ed) in|placed|placement|aufnahme|eintritt|einzug|ingreso|opname|internacao|"
    r"\badm\b|intake|ingresso",
    "answer": r"connect|pick|\bseen\b|treat|roomed|called|respon|\bmd\b|provider|physician|\bdoc(tor)?\b|"
    r"dispatch|consult|annahme|arzt|decroch|prise en charge|respuesta|gezien|risposta",
    "arrival": r"arriv|check(ed)? ?in|(time|date) in$|^in\b|^intime|regist|creat|opened|entree|"
    r"presentation|\bdoor\b",
}
# Headers that show a log to be of people who stay, and not of calls.
STAYS = r"admi[st]|discharg|depart(ure|ed)|patient\b|resident|censor|referr|entlass|aufnahme|ingreso|triage"


# Headers of codes that name a person, a line or a group, and not a call.
PARTIES = (
    r"caller|calling|called|phone|\b(ani|dnis|cli|clid|src|dst|from|to|ext|did)\b|extension|agent|user|operator|"
    r"customer|client|account|patient|resident|queue|skill|team|campaign|trunk|line|site|type|reason|rufnummer|"
    r"anrufer|appelant|llamante|telefon|kunde|mitarbeiter|conseiller"
)
_CALL = (
    r"(call|contact|session|conversation|interaction|engagement|correlation|chat|ticket|visit|encounter|attendance|"
    r"admission|stay|referral|case|anruf|gesprachs?|appel|llamada|chamada|chiamata|gesprek|oproep)"
)
_ID = r"(id|sid|uuid|guid|ucid|uniqueid|linkedid|ref|reference|key|identifier|identifiant)"
_CALL_ID = re.compile(
    rf"((unique|linked|master|main|global|initial|original|root|parent) ?)?({_CALL} ?)?{_ID}|"
    rf"(id|n|no|nr) (de )?(la? )?{_CALL}|"
    r"(call|ticket|visit|case|encounter|conversation|interaction|session)( (no|nr|number))?"
)
# Outcomes of a call that was neither answered nor given up, which only the user can place.
NEITHER = r"voice ?mail|\bvm\b|mailbox|busy|fail|call ?back|ivr|block|closed|hours|reject|spam|forward|error"


def spaced(cell: Cell) -> str:
    """A cell's words as the tables have them."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain(text(cell)[:200]))
    return " ".join(re.findall(r"[^\W_]+", words.lower())) or words.strip()


def names_calls(column: Column) -> bool:
    """Whether its header says that it has an id for each call."""
    return bool(_CALL_ID.fullmatch(column.header.phrase))


def names_people(column: Column) -> bool:
    """Whether its header says that it tells one patient or resident from another, and it has many values."""
    person = (
        r"(patient|resident|client|person|subject)( (id|no|nr|number|ref|name))?|mrn|nhs (no|number)|spell.*"
    )
    return (
        bool(re.fullmatch(person, column.header.phrase))
        and 10 * len(set(column.cells)) > len(column.cells) > 20
    )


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

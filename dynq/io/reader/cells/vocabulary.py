"""What the words of a header mean, in English, German, French, Spanish, Portuguese and Dutch.

To teach the reader a word, add it here, in lower case and without accents.
"""

import itertools
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_MEANINGS = {
    "date": "date dates datum fecha data dt ds",
    "day": "day tag jour journee dia dag weekday wochentag weekdag dow",
    "time": "time zeit uhrzeit temps tiempo tempo tijd tijdstip horario horaire timestamp datetime stamp ts "
    "zeitpunkt zeitstempel horodatage horodate tod when",
    "hour": "hour hr stunde heure hora uur",
    "minute": "minute minuto minuut",
    "week": "week wk woche kw semaine semana",
    "month": "month monat mois mes maand",
    "year": "year yr jahr annee ano jaar",
    "interval": "interval intervall intervalle intervalo period periode periodo slot bucket zeitraum "
    "tranche creneau plage franja tramo faixa tijdvak kwartier halfhour fenster",
    "start": "start starts starting started begin beginning beginn from von ab anfang debut inicio desde "
    "van vanaf aanvang inicial entry initiation",
    "end": "end ends ending ended until till stop finish bis ende fin fim final hasta ate tot eind einde "
    "exit disconnect disconnected",
    "duration": "duration length dauer lange duree duracion duracao duur lengte durata",
    "utc": "utc gmt",
    "offset": "offset",
    "calls": "calls call volume volumes vol contacts contact interactions chats emails tickets tasks demand "
    "applications referrals patients admissions visits attendances customers requests cases transactions "
    "conversations sessions anrufe anruf volumen aufkommen kontakte menge gesprache appels appel volumetrie "
    "llamadas llamada contactos interacciones demanda chamadas chamada ligacoes ligacao contatos volumetria "
    "atendimentos oproepen oproep gesprekken gesprek contacten telefoontjes",
    "offered": "offered offer nco incoming inbound received arrivals arrival arrived presented queued "
    "entered angeboten angebotene angebot eingehend eingehende eingang eingegangene ankunfte ankunft "
    "offerts offert presentes recus entrants arrivees arrivee ofrecidas ofrecidos ofertadas recibidas "
    "recibidos entrantes llegadas llegada oferecidas oferecidos recebidas recebidos chegadas chegada "
    "aangeboden aanbod inkomend inkomende binnenkomende ontvangen aankomst",
    "forecast": "forecast forecasts forecasted fcst fc predicted prediction expected projected yhat "
    "prognose prognostizierte vorhersage erwartete prevision previsions prevus prevu pronostico previstas "
    "previsto previstos previsao voorspelling verwacht verwachte",
    "answered": "answered answer acd taken handled nch accepted served completed connected angenommen "
    "angenommene beantwortet beantwortete bearbeitet bearbeitete repondus traites decroches atendidas "
    "atendidos contestadas contestados respondidas respondidos atendida atendido contestada contestado "
    "beantwoord beantwoorde afgehandeld afgehandelde aangenomen",
    "abandoned": "abandoned abandon hung hangup reneged abandons abandonment aban abn abd lost missed "
    "unanswered aufgelegt aufleger abgebrochen abgebrochene verloren verlorene abandonnes perdus "
    "abandonadas abandonados abandonada abandonado abandono abandonos perdidas perdidos "
    "opgehangen gemist gemiste verlaten",
    "aht": "aht dmt tmt tmo tma gbt",
    "handle": "handle handling service ser serv processing bearbeitung bearbeitungs traitement atencion "
    "gestion manejo operacion operativo atendimento tratamento servicio servico afhandel afhandeling "
    "afhandelings behandel behandeling",
    "stay": "stay los alos verweil aufenthalt aufenthalts sejour dms estancia permanencia verblijf verblijfs",
    "talk": "talk billsec billable acd talked talking att task conversation gesprach gesprachs communication dmc "
    "conversacion conversacao conversa falado gespreks spreek hablado conversazione verbindungs",
    "wrap": "wrap wrapup acw after nacharbeit nacharbeits nachbearbeitung nachbearbeitungs post apres "
    "posterior pos nawerk nabewerking clerical",
    "hold": "hold held halte garde retencion",
    "wait": "wait waiting waited delay asa speed ring ringing warte attente espera wacht attesa sonnerie klingel",
    "patience": "patience geduld paciencia",
    "mean": "average avg mean durchschnitt durchschnittliche durchschnittl mittlere moyen moyenne moy medio "
    "media promedio gemiddeld gemiddelde gem",
    "total": "total totals sum gesamt summe totale totaal totales",
    "count": "count number num no nr nb n anzahl nombre numero cantidad quantidade qtd qtde aantal",
    "share": "percent percentage pct share ratio prozent quote anteil taux pourcentage tasa porcentaje taxa "
    "percentual",
    "rate": "rate",
    "aside": "max maximum minimum longest std stdev deviation variance error lower upper diff difference "
    "delta level sl sla occupancy utilization accuracy cumulative outbound outgoing transferred transfers "
    "overflow blocked short repeat abweichung niveau nivel ausgehende sortants salientes uitgaande cost "
    "workload erlangs fte threshold temperature price revenue weekend wochenende holiday feiertag ferie festivo "
    "feriado feestdag flag age",
    "agents": "agents agent staff staffing staffed headcount hc servers operators advisors reps seats "
    "positions agenten mitarbeiter personal besetzung effectif effectifs conseillers agentes operadores "
    "atendentes medewerkers bezetting nurses nurse rns doctors physicians clinicians providers tellers "
    "cashiers clerks technicians csrs employees workers pflegekrafte arzte infirmiers infirmieres medecins "
    "enfermeras enfermeros medicos asesores ejecutivos enfermeiros verpleegkundigen artsen",
    "queue": "queue queues q skill split csq workgroup warteschlange warteschleife file competence cola "
    "fila habilidad wachtrij",
    "label": "channel media language site team group department dept campaign program lob line service unit "
    "ward location region kanal sprache standort gruppe abteilung canal langue equipe groupe idioma grupo "
    "campana campanha servicio servico kanaal taal afdeling groep",
    "id": "id code arn index idx row key uniqueid linkedid ucid uuid guid",
    "outcome": "outcome status result disposition ergebnis resultat statut resultado estado resultaat esito",
    "not": "not nicht non nao niet",
    "per": "per pro par por",
    "thousands": "thousands thousand 000s k tsd tausend milliers miles milhares",
    "": "ans of the to in at by and up work name local type set de du des d da do del la le der im en em half "
    "quarter naam nom nome",
}
# The meanings that place a row in time.
WHEN = ("date", "day", "time", "hour", "interval", "start", "end")
_UNITS = {
    1e-3: "ms msec millis milliseconds",
    1.0: "s ss sec secs second seconds sek sekunden secondes seg segs segundos seconden",
    60.0: "m mm mn min mins minute minutes minuten minutos minuto",
    3_600.0: "h hh hr hrs hour hours stunde stunden heure heures hora horas uur uren",
    86_400.0: "day days tag tage tagen jour jours dia dias dag dagen nights nachte nuits noches",
    604_800.0: "weeks wks wochen semaines semanas weken",
    2_629_800.0: "months mths monate monaten meses maanden",
    31_557_600.0: "years yrs jahre jahren annees anos jaren",
}
UNITS = {word: seconds for seconds, words in _UNITS.items() for word in words.split()}
UNIT_NAMES = {1e-3: "milliseconds", 1.0: "seconds", 60.0: "minutes", 3600.0: "hours", 86_400.0: "days"}
# In the singular these head a column of times, and are lengths only after "per".
_PERIODS = {word: UNITS[f"{name}s"] for name in ("week", "month", "year") for word in _MEANINGS[name].split()}
# Phrases that mean something else than their words do.
_PHRASES = {
    r"\bfi[nm] de semana\b|\bweek end\b": "weekend",
    r"^q (?=llamadas|chamadas|contactos|ligacoes|atend|aband|recib|ofrec)": "cantidad ",
    r"(?<=agent )interaction (?=duration|time)": "talk ",
    r"\b(call|contact) work\b|^work(?= time)": "wrap",
    r"^agent time|^time with agent|^connected (duration|time)|^duration \(?in call\)?": "talk time",
    r"^(disposition|follow.?up) (?=time|duration)|(?<=tiempo )administrativo": "wrap ",
    r"\bmise en attente": "hold",
    r"^acht\b": "aht",
    r"^rufdauer": "ring duration",
}
_MULTIPLES = {"half": 0.5, "quarter": 0.25} | dict.fromkeys(_MEANINGS["per"].split(), 1.0)
_WORDS: dict[str, set[str]] = {word: set() for word in UNITS}
for _meaning, _words in _MEANINGS.items():
    for _word in _words.split():
        _WORDS.setdefault(_word, set()).update({_meaning} - {""})

_TOTAL = re.compile(
    r"\b((sub|grand)?tota(l|ls|le|les|ux|al|is)|sum|summary|(zwischen|gesamt)?summe|(ins)?gesamt(ergebnis)?"
    r"|ergebnis|somme|suma|soma|som|eindtotaal|average|avg|mean|durchschnitt|mittelwert|moyenne|promedio|media"
    r"|gemiddelde?|overall|all|min|max|minimum|maximum)\b"
)


@dataclass(frozen=True)
class HeaderWords:
    """What a header says.

    Attributes:
        unit: The seconds in its unit of time, as in "AHT (min)".
        period: The seconds in a length of time that it names, as in "calls per 30 min".
        others: The words that mean nothing known.
        key: Its letters and digits alone.
        phrase: Its words in lower case, with a space between them.
    """

    meanings: frozenset[str]
    unit: float | None
    period: float | None
    others: tuple[str, ...]
    key: str
    phrase: str

    def has(self, *meanings: str) -> bool:
        """Whether it has any of these meanings."""
        return not self.meanings.isdisjoint(meanings)


def plain(text: str) -> str:
    """Without accents, and with ordinary digits and spaces."""
    if text.isascii():
        return text
    return "".join(
        c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c) not in ("Mn", "Cf")
    )


@lru_cache(maxsize=4096)
def header(name: str) -> HeaderWords:
    text = plain(name[:200]).replace("%", " percent ").replace("Ø", " mean ").replace("#", " number ")
    text = re.sub(
        r"/(?=\s*(\d|h(ou)?r?\b|min|day|week|wk|month|year|yr|std|stunde|heure|hora|uur))",
        " per ",
        text,
        flags=re.I,
    )
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[a-zA-Z])(?=\d)", " ", text).lower()
    text = text.replace("_", " ")
    for phrase, meant in _PHRASES.items():
        text = re.sub(phrase, meant, text)
    tokens = re.findall(r"000s|\d+|[^\W\d_]+", text)
    words = [word for token in tokens for word in _split(token) or (token,)]
    unit = period = None
    for before, word in itertools.pairwise(["", *words]):
        if word in UNITS and (before.isdecimal() or before in _MULTIPLES):
            period = UNITS[word] * (float(before) if before.isdecimal() else _MULTIPLES[before])
        elif word in _PERIODS and _MULTIPLES.get(before) == 1:
            period = _PERIODS[word]
        elif word in UNITS:
            unit = unit or UNITS[word]
    # In "AHT (d)" the letter is a unit; in "temps d'attente" it is not.
    unit = unit or (UNITS["day"] if words[-1:] == ["d"] else None)
    meanings = frozenset(meaning for word in words for meaning in _WORDS.get(word, ()))
    if "to" in words and meanings <= {"date", "time", "hour", "interval", "utc"}:  # Not in "time to answer".
        meanings |= {"end"}
    key = "".join(re.findall(r"[^\W_]+", plain(name).lower()))
    others = tuple(word for word in words if word not in _WORDS)
    return HeaderWords(meanings, unit, period, others, key, " ".join(words))


@lru_cache(maxsize=4096)
def _split(token: str) -> tuple[str, ...]:
    """The known words that are run together in `callsoffered` or `Anrufvolumen`, if that is all of it."""
    for spelling in (token, re.sub(r"([aou])e", r"\1", token)):
        if spelling in _WORDS:
            return (spelling,)
    for cut in range(min(len(token) - 1, 20), 1, -1):
        first = token[:cut]
        if first in _WORDS and (cut > 2 or first in ("of", "up")) and (rest := _split(token[cut:])):
            stray_letters = len(rest[0]) < 3 and rest[0] not in ("of", "up", "id", "at")
            if not stray_letters or (rest == ("s",) and not _WORDS[first].isdisjoint({"aht", "patience"})):
                return (first, *rest)
    return ()


def says_total(text: object) -> bool:
    return isinstance(text, str) and bool(_TOTAL.search(plain(text[:100]).lower()))

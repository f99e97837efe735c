"""The words for each kind of work. Sentences are built from these, with a call centre's words as the fields' names."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Vocabulary:
    call: str = "call"
    calls: str = "calls"
    a_call: str = "a call"
    caller: str = "caller"
    callers: str = "callers"
    agent: str = "agent"
    agents: str = "agents"
    an_agent: str = "an agent"
    on_the_phones: str = "on the phones"
    agents_on_the_phones: str = "agents on the phones"
    every_agent_busy: str = "every agent busy"
    answered: str = "answered"
    answers: str = "answers"
    handle_time: str = "handle time"
    handle_times: str = "handle times"
    take: str = "take"
    hang_up: str = "hang up"
    hangs_up: str = "hangs up"
    hang_ups: str = "hang-ups"
    staff_falls: str = "staff falls"
    calls_in_progress: str = "calls in progress"
    agents_work: str = "agents work"
    leavers_finish: str = "agents who leave finish"

    def say(self, template: str, **values: object) -> str:
        """Fill a template such as "{value} {words.hang_up}". No user's text may be part of a template."""
        return template.format(words=self, **values)

    def heading(self, template: str, **values: object) -> str:
        return capitalised(self.say(template, **values))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


CALLS = Vocabulary()
_WRITTEN = Vocabulary(
    caller="customer",
    callers="customers",
    on_the_phones="at work",
    agents_on_the_phones="agents at work",
    hang_up="give up",
    hangs_up="gives up",
    hang_ups="departures",
)
# By the choices of `--words`.
VOCABULARIES = {
    "calls": CALLS,
    "chats": replace(
        _WRITTEN,
        call="chat",
        calls="chats",
        a_call="a chat",
        calls_in_progress="chats in progress",
        every_agent_busy="every place taken",
    ),
    "emails": replace(
        _WRITTEN,
        call="e-mail",
        calls="e-mails",
        a_call="an e-mail",
        calls_in_progress="e-mails in progress",
        answered="taken up",
        answers="starts",
    ),
    "patients": Vocabulary(
        call="patient",
        calls="patients",
        a_call="a patient",
        caller="patient",
        callers="patients",
        agent="bed",
        agents="beds",
        an_agent="a bed",
        on_the_phones="in use",
        agents_on_the_phones="beds",
        every_agent_busy="every bed taken",
        answered="admitted",
        answers="admissions",
        handle_time="stay",
        handle_times="stays",
        take="stay",
        hang_up="leave",
        hangs_up="gives up waiting",
        hang_ups="departures",
        staff_falls="beds close",
        calls_in_progress="patients in them",
        agents_work="beds turn over",
        leavers_finish="beds that close keep",
    ),
}


def vocabulary(words: object, concurrency: float | None = None) -> Vocabulary:
    """For a choice of `--words`. With none it is for chats if an agent holds several, and otherwise for calls."""
    if isinstance(words, str) and words:
        return VOCABULARIES[words]
    return VOCABULARIES["chats"] if (concurrency or 1) > 1 else CALLS

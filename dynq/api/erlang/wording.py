"""The calculator's answer, and what it rests on, in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dynq.api.erlang.centre import Centre, SimulatedCentre
from dynq.control.evaluation.targets import Target
from dynq.models.steady.patient import is_patient
from dynq.schema.option import flag
from dynq.schema.planning import BOUNDS, CONTROLS, SETTINGS
from dynq.schema.vocabulary import CALLS
from dynq.text import count, listed, percent
from dynq.units import format_duration


def goal(centre: Centre, targets: Sequence[Target]) -> str:
    """The targets, as in "80% answered within 20s"."""
    return " and ".join(
        CALLS.say(
            BOUNDS[target.name].asked,
            value=SETTINGS[target.name].kind.show(target.bound),
            threshold=format_duration(centre.threshold),
        )
        for target in targets
    )


def usual_goal(centre: Centre, targets: Sequence[Target]) -> str:
    return f"No target was given, so it is {goal(centre, targets)}."


def capacity(centre: Centre, row: pd.Series, targets: Sequence[Target], interval: float) -> list[str]:
    """The sentences on the most calls that the agents in this row can take."""
    about = "about " if isinstance(centre, SimulatedCentre) else ""
    return [
        f"{_agents(centre, row)} can take up to {about}{row['volume']:,.15g} {_noun(centre)}s in "
        f"{format_duration(interval)} ({count(row['load'], 'erlang')}) with {goal(centre, targets)}.",
        f"Then {_result(centre, row)}",
    ]


def capacities(centre: Centre, targets: Sequence[Target], interval: float) -> str:
    return (
        f"Each row has the most {_noun(centre)}s in {format_duration(interval)} that its agents can take with "
        f"{goal(centre, targets)}."
    )


def _agents(centre: Centre, row: pd.Series) -> str:
    agents = count(row["agents"], "agent")
    if centre.shrinkage:
        return f"{agents} ({row['scheduled']:,} scheduled at {percent(centre.shrinkage)} shrinkage)"
    return agents


def summary(centre: Centre, table: pd.DataFrame, targets: Sequence[Target], *, chosen: bool) -> list[str]:
    """The sentences on the row marked as the answer, which dynq has `chosen` or the user gave."""
    row = table[table["answer"]].iloc[0]
    if row["load"] == 0:
        return [f"There are no {_noun(centre)}s, so 0 agents are needed."]
    agents, load, aim = _agents(centre, row), count(row["load"], "erlang"), goal(centre, targets)
    if chosen:
        lines = [f"A load of {load} needs {agents} for {aim}.", f"Then {_result(centre, row)}"]
    else:
        lines = [f"With {agents} for {load}, {_result(centre, row)}"]
    if targets and not chosen:
        verdict, least = "meets" if row["meets_target"] else "misses", count(centre.least(targets), "agent")
        lines.append(f"That {verdict} the target of {aim}, which needs {least}.")
    if "place_occupancy" in row:
        lines.append(
            f"An agent has a chat in hand {row['occupancy']:.1%} of the time, and {row['place_occupancy']:.1%} "
            "of the places are taken."
        )
    return lines + _too_close(centre, table, targets)


def _result(centre: Centre, row: pd.Series) -> str:
    margin = f" (± {100 * row['service_level_ci']:.2f} points)" if "service_level_ci" in row else ""
    full = "every place taken" if centre.chats.concurrency > 1 else "every agent busy"
    lost = "".join(
        f", {row[name]:.2%} {words}"
        for name, words in (("abandonment", "hang up"), ("turned_away", "are turned away"))
        if row[name] > 0
    )
    return (
        f"{row['service_level']:.2%}{margin} of {_noun(centre)}s are answered within "
        f"{format_duration(centre.threshold)}, {row['delay_probability']:.2%} find {full}{lost}, and the mean wait "
        f"of those answered is {format_duration(round(row['asa_s'], 2))}."
    )


def _too_close(centre: Centre, table: pd.DataFrame, targets: Sequence[Target]) -> list[str]:
    """A sentence on the rows whose verdict lies within the simulation's error."""
    agents = table["agents"].to_numpy()
    if not targets or (margins := centre.margins(agents)) is None:
        return []
    measures = centre.delivered(agents)
    best, worst = (
        [target.slack(measures) + side * target.value(margins) >= 0 for target in targets] for side in (1, -1)
    )
    close = agents[np.all(best, 0) & ~np.all(worst, 0)]
    if not close.size:
        return []
    return [f"With {listed(close, 'or')} agents, the gap to the target is within the simulation's own error."]


def assumptions(centre: Centre, targets: Sequence[Target]) -> list[str]:
    """A sentence for each option that can have no effect, and for each thing that the answer rests on."""
    unused = _unused(centre, targets)
    lines = [f"{flag(name)} is not used: {reason}." for name, reason in unused.items()]
    lines += [_service(centre)] if "patience" in unused else [_patience(centre), _service(centre)]
    if centre.chats.concurrency > 1:
        lines.append(_chats(centre))
    if centre.places is not None:
        lines.append(f"There is room for {count(centre.places, 'caller')} to wait.")
    for name in CONTROLS:
        if (value := centre.settings.get(name)) and name not in unused:
            sentence = CALLS.say(SETTINGS[name].assumption, value=SETTINGS[name].kind.show(abs(value)))
            sentence = sentence.replace("faster", "slower") if value < 0 else sentence
            lines.append(sentence[0].upper() + sentence[1:])
    return [*lines, "Demand is taken to be steady. For a day in which it changes, use dynq staff."]


def _unused(centre: Centre, targets: Sequence[Target]) -> dict[str, str]:
    """The reason for each option that is given and cannot change the answer."""
    if centre.places == 0:
        names = ("patience", "patience_distribution", "asa", *CONTROLS)
        return {name: "with --waiting-room 0 nobody waits" for name in names if name in centre.settings}
    unused = {}
    if "patience" not in centre.settings:
        if "patience_distribution" in centre.settings:
            unused["patience_distribution"] = "with no --patience nobody hangs up"
        turns_away = centre.places is not None or centre.rates.arrival_cut or centre.rates.balk_rate
        if not turns_away and any(target.name == "abandonment" for target in targets):
            unused["abandonment"] = "with no --patience nobody hangs up, so any agents who keep up meet it"
    return unused


def _patience(centre: Centre) -> str:
    textbook = centre.service.is_exponential and centre.chats.concurrency == 1
    if "patience" not in centre.settings:
        is_erlang_c = textbook and is_patient(centre.rates) and centre.places is None
        return f"{'Erlang C: nobody' if is_erlang_c else 'Nobody'} hangs up. Give --patience if they do."
    is_erlang_a = textbook and centre.patience.is_exponential
    return (
        f"{'Erlang A: callers' if is_erlang_a else 'Callers'} hang up after "
        f"{format_duration(centre.settings['patience'])} on average. Patience is {centre.patience.description}."
    )


def _service(centre: Centre) -> str:
    law = f"Handle times are {centre.service.description}."
    if isinstance(centre, SimulatedCentre):
        return f"{law} No formula is exact for that, so the figures are simulated, with 95% ranges and a fixed seed."
    return law if centre.service.is_exponential else f"{law} Nobody waits, so only their mean matters."


def _chats(centre: Centre) -> str:
    held = f"An agent holds up to {centre.chats.concurrency} chats"
    if centre.chats.slowdown:
        held += f", and each one beyond the first adds {percent(centre.chats.slowdown)} to their handle times"
    if isinstance(centre, SimulatedCentre):
        return f"{held}. A new chat goes to the least busy agent."
    return f"{held}. The chats are taken as evenly spread over the agents."


def _noun(centre: Centre) -> str:
    return "chat" if centre.chats.concurrency > 1 else "call"

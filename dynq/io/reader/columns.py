"""Stage 3: say what each column holds, from its header and, failing that, its cells."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dynq.errors import InputError
from dynq.io.forecast import CARRIED_NUMBERS, CARRIED_TEXT, RESULTS
from dynq.io.reader.grid import Cell, text
from dynq.io.reader.layout import WHEN, is_value, kind
from dynq.io.reader.numbers import Unreadable, duration, is_number, readings
from dynq.io.reader.settings import Notes, Settings
from dynq.io.reader.table import Column, Table, labels
from dynq.io.reader.words import Header, header
from dynq.schema.option import flag

PARTS = ("talk", "hold", "wrap")
CARRIED = {header(name).key: name for name in (*CARRIED_NUMBERS, *CARRIED_TEXT) if name != "agents"}
_RESULTS = {header(name).key for name in RESULTS}
# Other programs mean other things by these words.
_ONLY_AS_WRITTEN = ("confidence", "forecast_error", "shape_error")
_COUNTS = ("offered", "volume", "answered", "abandoned")

Roles = dict[str, list[Column]]


@dataclass
class Measures:
    """The columns with a queue's figures. The volume is the sum of `volume`, and likewise `handle`."""

    volume: list[Column]
    handle: list[Column]
    answered: Column | None
    carried: dict[str, Column] = field(default_factory=dict)

    @property
    def columns(self) -> list[Column]:
        return [*self.volume, *self.handle, *filter(None, [self.answered]), *self.carried.values()]

    def take(self, rows: np.ndarray) -> "Measures":
        return self.map(lambda column: column.take(rows))

    def map(self, change: Callable[[Column], Column]) -> "Measures":
        volume, handle = ([change(column) for column in group] for group in (self.volume, self.handle))
        carried = {name: change(column) for name, column in self.carried.items()}
        return Measures(volume, handle, self.answered and change(self.answered), carried)


def role(words: Header) -> str:
    """What a header announces, or "" if nothing."""
    has = words.has
    timed = has("time", "duration") or words.unit is not None
    parts = [part for part in PARTS if has(part)]
    calls = has("calls", "offered", "forecast")
    rules = (
        ("carried", words.key in CARRIED),
        ("aside", words.key in _RESULTS or has("share", "aside") or (has("rate") and not has("per"))),
        ("patience", has("patience")),
        ("handle", has("aht", "stay") or ("talk" in parts and "wrap" in parts and not has("id"))),
        ("aside", parts and has("count")),
        (parts[-1] if parts else "", parts and (timed or "wrap" in parts or not has("calls"))),
        ("aside", has("answered") and words.period and not has("per")),
        ("aside", has("agents") and has("per", "calls")),
        (
            "handle",
            timed and has("per") and has("calls") and not words.period and not has("interval", "wait"),
        ),
        ("aside", has("wait") or (has("abandoned", "answered", "queue") and timed and not has("handle"))),
        ("handle", has("handle") and (timed or has("mean", "total")) and not has("date", "start", "end")),
        ("length", words.key == "intervals" or (has("interval") and has("duration"))),
        ("handle", has("duration") and (calls or has("mean", "total"))),
        (
            "handle",
            has("time") and has("mean") and not words.others and not has("date", "start", "end", "utc"),
        ),
        ("when", has("date", "time", "start", "end", "offset") and not has("per")),
        ("agents", has("agents") and not has("id", "label") and not timed),
        ("aside", has("agents")),
        ("abandoned", has("abandoned") or (has("answered") and has("not"))),
        ("answered", has("answered")),
        (
            "when",
            has(*WHEN) and not has("per", "calls") and (has("forecast") or words.key.startswith("arrival")),
        ),
        ("id", has("id") and not has("queue")),
        ("offered", has("offered")),
        ("aside", has("queue") and has("calls")),
        ("label", has("label") and not calls),
        ("volume", calls),
        ("queue", has("queue")),
        ("when", has(*WHEN, "year", "month", "week", "minute")),
        ("aside", has("duration", "per")),
    )
    return next((name for name, applies in rules if applies), "")


def is_duration(cell: Cell) -> bool:
    for mark in ".,":
        try:
            duration(cell, mark)
        except Unreadable:
            continue
        return True
    return False


def sort_columns(table: Table, settings: Settings) -> Roles:
    """The columns under each role, but for those that an option names or sets aside."""
    taken = [table.find(name, "--ignore-column") for name in settings.ignore_column]
    for option in ("volume_column", "aht_column", "queue_column"):
        taken += [table.find(name, flag(option)) for name in getattr(settings, option)]
    for option in ("agents_column", "date_column", "time_column"):
        taken += [table.find(name, flag(option)) for name in filter(None, [getattr(settings, option)])]
    roles: Roles = {}
    for column in table.columns:
        if column not in taken:
            roles.setdefault(_role_of(column), []).append(column)
    return roles


def _role_of(column: Column) -> str:
    found = role(column.header)
    if not column.sample:
        return found if found in (*_COUNTS[:2], "carried") else "empty"
    if found in ("", "id", "label", *_COUNTS, "agents") and column.mostly(lambda cell: kind(cell) == "time"):
        return "when"
    figure = found in (*_COUNTS, "agents", "aside", *PARTS) and column.header.key not in ("volume", "calls")
    if figure and not any(
        is_value(cell) or is_duration(cell) or text(cell)[0] == "#" for cell in column.sample
    ):
        return "queue" if column.header.has("queue") else "label" if column.header.has("label") else "text"
    if (
        found == "carried"
        and CARRIED[column.header.key] in _ONLY_AS_WRITTEN
        and column.name not in _ONLY_AS_WRITTEN
    ):
        return "aside"
    if found == "":
        if not column.mostly(is_number):
            return "text"
        return "id" if _is_index(column) else "number"
    return found


def _is_index(column: Column) -> bool:
    values = np.array([readings(cell)[0] for cell in column.cells[:50]], float)
    counting = values[0] in (0, 1) and bool((np.diff(values[~np.isnan(values)]) == 1).all())
    return column.position == 1 and (counting or not column.name)


def name_measures(table: Table, roles: Roles, settings: Settings, notes: Notes) -> dict[str | None, Measures]:
    """The columns of each queue that has a volume column to itself, or of all (None) if they share one."""
    if not table.headed:
        roles = roles | _by_position(table, roles, settings, notes)
    chosen = [table.find(name, "--volume-column") for name in settings.volume_column]
    handles = [table.find(name, "--aht-column") for name in settings.aht_column]
    if not chosen:
        return {None: _measures(table, _volume(table, roles, notes), handles, roles, settings, notes)}
    found: dict[str | None, Measures] = {}
    rivals = [
        *chosen,
        *(column for name in ("offered", "volume", "number") for column in roles.get(name, [])),
    ]
    for n, column in enumerate(chosen):
        # "South AHT" goes with "South calls", and so not with "North calls".
        foreign = {word for rival in rivals for word in rival.header.others} - set(column.header.others)
        own = {key: [c for c in group if foreign.isdisjoint(c.header.others)] for key, group in roles.items()}
        handle = [handles[n]] if len(handles) == len(chosen) > 1 else handles
        name = column.name if column.name and column.name not in found else f"column {column.position}"
        found[name if len(chosen) > 1 else None] = _measures(table, [column], handle, own, settings, notes)
    return found


def _by_position(table: Table, roles: Roles, settings: Settings, notes: Notes) -> Roles:
    """With no header, a queue's name and times are followed by volume, task time and wrap-up."""
    figures = roles.get("number", [])
    if settings.volume_column or len(figures) < 2:
        return {}
    ranged = len(roles.get("when", [])) == 2
    if kind(table.columns[0].cells[0]) != "text" or len(figures) > (4 if ranged else 2):
        raise InputError(
            f"{table.source} has no header, and columns {labels(figures)} hold numbers. Say which is which, "
            f"as in --volume-column {figures[0].position} --aht-column {figures[1].position}."
        )
    meanings = ["handle"] if len(figures) == 2 else ["talk", "wrap"]
    notes.assume(
        f"There is no header: {figures[0]} is taken as the volume and "
        f"{' plus '.join(map(str, figures[1:3]))} as the handle time; --volume-column and --aht-column "
        "change that."
    )
    return {name: [column] for name, column in zip(["volume", *meanings], figures, strict=False)}


def _volume(table: Table, roles: Roles, notes: Notes) -> list[Column]:
    offered, plain, answered, abandoned, unknown = (roles.get(name, []) for name in (*_COUNTS, "number"))
    named = [column for column in offered + plain if column.sample] or offered + plain
    if not any(column.header.has("forecast") for column in named):
        named = [column for column in named if column in offered] or named
    candidates = named or [*unknown, *answered]
    if not named and len(answered) == 1:
        candidates = [column for column in unknown if _total(column) >= _total(answered[0])] + answered
    if len(candidates) > 1:
        raise InputError(
            f"{table.source}: columns {labels(candidates)} could each be the volume. Name one with "
            "--volume-column, or repeat that option to read each as a queue."
        )
    if not candidates:
        raise InputError(
            f"{table.source} has no column of volumes. Head one 'volume', or name it with --volume-column. "
            f"Its columns are {labels(table.columns)}."
        )
    if candidates == answered:
        candidates = answered + abandoned if len(abandoned) == 1 else answered
        lacking = "" if len(candidates) > 1 else ", which leaves out those who hung up"
        notes.assume(
            f"No column has offered calls, so the volume is {' plus '.join(map(str, candidates))}{lacking}; "
            "--volume-column changes that."
        )
    elif not named:
        notes.assume(f"The volume is taken from {candidates[0]}; --volume-column changes that.")
    return candidates


def _total(column: Column) -> float:
    return sum(max(filter(None, readings(cell)), default=0) for cell in column.cells[:200])


def _measures(
    table: Table, volume: list[Column], handle: list[Column], roles: Roles, settings: Settings, notes: Notes
) -> Measures:
    carried = {CARRIED[column.header.key]: column for column in roles.get("carried", [])}
    if patience := roles.get("patience"):
        carried.setdefault(
            "patience_s", _only(patience, "the patience", "Set the others aside with --ignore-column")
        )
    staff = roles.get("agents", [])
    staff = [column for column in staff if column.header.key == "agents"] or staff
    if settings.agents_column:
        staff = [table.find(settings.agents_column, "--agents-column")]
    if len(staff) == 1:
        carried = {"agents": staff[0]} | carried
    elif staff:
        notes.assume(f"Columns {labels(staff)} could each be the agents; none is, without --agents-column.")
    answered = roles.get("answered", [])
    answered = [column for column in answered if "handled" in column.header.key] or answered
    answered = sorted(answered, key=lambda column: len(column.header.others) + column.header.has("interval"))
    return Measures(volume, handle or _handle(roles, notes), answered[0] if answered else None, carried)


def _handle(roles: Roles, notes: Notes) -> list[Column]:
    """A column of whole handle times, or else one for each of its parts. Means come before totals."""
    for names in (["handle"], PARTS):
        found = []
        for group in filter(None, map(roles.get, names)):
            group = [column for column in group if column.header.key == "ahts"] or group
            group = [column for column in group if column.header.has("aht", "mean")] or group
            found.append(_only(group, "the handle time", "Name one with --aht-column"))
        if found and (names == ["handle"] or "talk" in roles):
            if names == PARTS and "wrap" not in roles:
                notes.assume(f"The handle time in {found[0]} has no wrap-up; --aht-column adds columns up.")
            return found
    return []


def _only(columns: list[Column], what: str, remedy: str) -> Column:
    if len(columns) > 1:
        raise InputError(f"{columns[0].source}: columns {labels(columns)} could each be {what}. {remedy}.")
    return columns[0]


def queue_columns(table: Table, roles: Roles, settings: Settings) -> tuple[list[Column], list[Column]]:
    """The columns that name the queue, and those that may tell apart its rows at the same time."""
    if settings.queue_column:
        return [table.find(name, "--queue-column") for name in settings.queue_column], []
    named = roles.get("queue", []) if table.headed else roles.get("text", [])
    named = sorted(
        (column for column in named if not (column.header.others and column.mostly(is_number))),
        key=lambda c: (
            c.header.has("label"),
            c.header.has("id"),
            "skill" in c.header.key,
            len(c.header.others),
        ),
    )
    return named[:1], named[1:] + roles.get("label", []) + roles.get("text", []) * table.headed

"""Choose the columns that hold each queue's volume, handle time and staff."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.cells.cell_types import cell_type
from dynq.io.reader.cells.numbers import readings
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, choices_of, labels, only
from dynq.io.reader.table.roles import CARRIED, COUNTS, PARTS, STAFF, Roles
from dynq.io.reader.table.titles import subject
from dynq.text import quoted


@dataclass
class FigureColumns:
    """The columns with a queue's figures. The volume is the sum of `volume`, and likewise `handle`."""

    volume: list[Column]
    handle: list[Column]
    answered: Column | None
    carried: dict[str, Column] = field(default_factory=dict)

    @property
    def columns(self) -> list[Column]:
        return [*self.volume, *self.handle, *filter(None, [self.answered]), *self.carried.values()]

    def take(self, rows: np.ndarray) -> "FigureColumns":
        return self.map(lambda column: column.take(rows))

    def without(self, roles: Sequence[str]) -> "FigureColumns":
        """The same, less the handle times or the staff if their roles are among these."""
        carried = {name: column for name, column in self.carried.items() if name not in roles}
        if "handle" in roles:
            return FigureColumns(self.volume, [], None, carried)
        return FigureColumns(self.volume, self.handle, self.answered if self.handle else None, carried)

    def map(self, change: Callable[[Column], Column]) -> "FigureColumns":
        volume, handle = ([change(column) for column in group] for group in (self.volume, self.handle))
        carried = {name: change(column) for name, column in self.carried.items()}
        return FigureColumns(volume, handle, self.answered and change(self.answered), carried)


def choose_figure_columns(
    table: DataTable, roles: Roles, settings: ReadSettings, notes: Notes
) -> dict[str | None, FigureColumns]:
    """The columns of each queue that has a volume column to itself, or of all (None) if they share one."""
    if not table.headed:
        roles = roles | _by_position(table, roles, settings, notes)
    chosen = [table.find(name, "--volume-column") for name in settings.volume_column]
    handles = [table.find(name, "--aht-column") for name in settings.aht_column]
    if not chosen:
        return {None: _measures(table, _volume(table, roles, notes), handles, roles, settings, notes)}
    found: dict[str | None, FigureColumns] = {}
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


def _by_position(table: DataTable, roles: Roles, settings: ReadSettings, notes: Notes) -> Roles:
    """With no header, a queue's name and times are followed by volume, task time and wrap-up."""
    figures = roles.get("number", [])
    if settings.volume_column or len(figures) < 2:
        return {}
    ranged = len(roles.get("when", [])) == 2
    if cell_type(table.columns[0].cells[0]) != "text" or len(figures) > (4 if ranged else 2):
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


def _volume(table: DataTable, roles: Roles, notes: Notes) -> list[Column]:
    offered, plain, answered, abandoned, unknown = (roles.get(name, []) for name in (*COUNTS, "number"))
    named = [column for column in offered + plain if column.sample] or offered + plain
    if not any(column.header.has("forecast") for column in named):
        named = [column for column in named if column in offered] or named
    candidates = named or [*unknown, *answered]
    if not named and len(answered) == 1:
        candidates = [column for column in unknown if _total(column) >= _total(answered[0])] + answered
    if len(candidates) > 1:
        raise InputError(
            f"{table.source}: columns {labels(candidates)} could each be the volume. Name one with "
            "--volume-column, or repeat that option to read each as a queue.",
            volume_column=choices_of(candidates),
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
        if (said := subject(*table.titles)) and not said.is_volume:
            raise InputError(
                f"{table.source}: {quoted(said.title)} says that the table holds {said.words}, and no column is "
                f"headed as the volume. If {candidates[0]} is, name it with --volume-column.",
                volume_column=choices_of(candidates),
            )
        notes.assume(f"The volume is taken from {candidates[0]}; --volume-column changes that.")
    return candidates


def _total(column: Column) -> float:
    return sum(max(filter(None, readings(cell)), default=0) for cell in column.cells[:200])


def _measures(
    table: DataTable,
    volume: list[Column],
    handle: list[Column],
    roles: Roles,
    settings: ReadSettings,
    notes: Notes,
) -> FigureColumns:
    carried = {CARRIED[column.header.key]: column for column in roles.get("carried", [])}
    if patience := roles.get("patience"):
        carried.setdefault("patience_s", only(patience, "the patience", "ignore_column"))
    staff = _staff(table, roles, settings, notes)
    carried = ({"agents": staff["agents"]} if "agents" in staff else {}) | carried | staff
    answered = roles.get("answered", [])
    answered = [column for column in answered if "handled" in column.header.key] or answered
    answered = sorted(answered, key=lambda column: len(column.header.others) + column.header.has("interval"))
    return FigureColumns(volume, handle or _handle(roles, notes), answered[0] if answered else None, carried)


def _staff(table: DataTable, roles: Roles, settings: ReadSettings, notes: Notes) -> dict[str, Column]:
    """The columns of agents and of scheduled people. One that an option names stands alone."""
    named = {"agents": settings.agents_column, "scheduled": settings.scheduled_column}
    if all(named.values()):
        raise InputError("--agents-column and --scheduled-column both say who is on duty. Leave one out.")
    found = {}
    for name in STAFF:
        if named[name]:
            return {name: table.find(named[name], f"--{name}-column")}
        columns = roles.get(name, [])
        columns = [column for column in columns if column.header.key == name] or columns
        if len(columns) == 1:
            found[name] = columns[0]
        elif columns and not any(named.values()):
            notes.assume(
                f"Columns {labels(columns)} could each be the {name}; none is, without --{name}-column."
            )
    return found


def _handle(roles: Roles, notes: Notes) -> list[Column]:
    """A column of whole handle times, or else one for each of its parts. Means come before totals."""
    for names in (["handle"], PARTS):
        found = []
        for group in filter(None, map(roles.get, names)):
            group = [column for column in group if column.header.key == "ahts"] or group
            group = [column for column in group if column.header.has("aht", "mean")] or group
            found.append(only(group, "the handle time", "aht_column"))
        if found and (names == ["handle"] or "talk" in roles):
            if names == PARTS and "wrap" not in roles:
                notes.assume(f"The handle time in {found[0]} has no wrap-up; --aht-column adds columns up.")
            return found
    return []

"""Say what each column holds, from its header and, failing that, its cells."""

import re

import numpy as np

from dynq.io.forecast import CARRIED_NUMBERS, CARRIED_TEXT, RESULTS
from dynq.io.reader.cells.cell_types import cell_type, is_value
from dynq.io.reader.cells.numbers import is_duration, is_number, readings
from dynq.io.reader.cells.vocabulary import WHEN, HeaderWords, header
from dynq.io.reader.files.grid import text
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable
from dynq.schema.option import flag

PARTS = ("talk", "hold", "wrap")
STAFF = ("agents", "scheduled")
CARRIED = {header(name).key: name for name in (*CARRIED_NUMBERS, *CARRIED_TEXT) if name not in STAFF}
_RESULTS = {header(name).key for name in (*RESULTS, "scheduled")}
# These words head a count of people on the rota, before shrinkage.
_SCHEDULED = re.compile(
    r"((scheduled|rostered|heads|people|on (shift|rota|roster)) ?)+"
    r"|eingeplante?|planifies|programados|escalados|ingeroosterd"
)
# Other programs mean other things by these words.
_ONLY_AS_WRITTEN = ("confidence", "forecast_error", "shape_error")
COUNTS = ("offered", "volume", "answered", "abandoned")

Roles = dict[str, list[Column]]


def role(words: HeaderWords) -> str:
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


def assign_roles(table: DataTable, settings: ReadSettings) -> Roles:
    """The columns under each role, but for those that an option names or sets aside."""
    taken = [table.find(name, "--ignore-column") for name in settings.ignore_column]
    for option in ("volume_column", "aht_column", "queue_column"):
        taken += [table.find(name, flag(option)) for name in getattr(settings, option)]
    for option in ("agents_column", "scheduled_column", "date_column", "time_column"):
        taken += [table.find(name, flag(option)) for name in filter(None, [getattr(settings, option)])]
    roles: Roles = {}
    for column in table.columns:
        if column not in taken:
            roles.setdefault(_role_of(column), []).append(column)
    return roles


def _role_of(column: Column) -> str:
    found = role(column.header)
    if not column.sample:
        return found if found in (*COUNTS[:2], "carried") else "empty"
    if _counts_scheduled_people(column):
        return "scheduled"
    if found in ("", "id", "label", *COUNTS, "agents") and column.mostly(
        lambda cell: cell_type(cell) == "time"
    ):
        return "when"
    figure = found in (*COUNTS, "agents", "aside", *PARTS) and column.header.key not in ("volume", "calls")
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


def _counts_scheduled_people(column: Column) -> bool:
    """As "Heads" and "Staff on shift" do, but not "Scheduled calls", "Scheduled hours" or "Shift"."""
    words = column.header
    if words.unit or not words.meanings <= {"agents", "count", "total"}:
        return False
    return bool(_SCHEDULED.fullmatch(" ".join(words.others))) and column.mostly(is_number)


def _is_index(column: Column) -> bool:
    values = np.array([readings(cell)[0] for cell in column.cells[:50]], float)
    counting = values[0] in (0, 1) and bool((np.diff(values[~np.isnan(values)]) == 1).all())
    return column.position == 1 and (counting or not column.name)

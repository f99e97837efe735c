"""One reader for every command.

Each folder is a stage: `files` (bytes to cells), `cells` (what one cell says), `table` (the header, the shape and
each column's role), `times` (when each row is), and then `forecasts` or `logs` (the figures).
"""

import functools
from typing import Unpack

import pandas as pd

from dynq.io.reader.files.sources import Source, held
from dynq.io.reader.forecasts.assembly import Reading, read_forecasts
from dynq.io.reader.forecasts.clean_form import clean_form, overview
from dynq.io.reader.refusals import read_with
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.roles import PARTS, STAFF
from dynq.schema.option import takes_options
from dynq.schema.reading import ReadOptions

__all__ = ["Reading", "Source", "held", "load", "read"]


@takes_options
def load(
    source: Source, *, ignore_aht: bool = False, ignore_agents: bool = False, **options: Unpack[ReadOptions]
) -> Reading:
    """The forecast of each queue in a file, a data frame, or standard input (`-`).

    `ignore_aht` and `ignore_agents` leave those columns unread, for a caller who has no use for them.
    """
    unwanted = _unwanted(ignore_aht, ignore_agents)
    return read_with(functools.partial(read_forecasts, unwanted=unwanted), source, ReadSettings(**options))


@takes_options
def read(
    source: Source, *, ignore_aht: bool = False, ignore_agents: bool = False, **options: Unpack[ReadOptions]
) -> pd.DataFrame:
    """A forecast in its clean form: `queue` (if several), `start`, `volume`, `aht_s` and what a plan carries.

    `source` is a file's name, an open file or a data frame. The options are those of `dynq read`, such as
    `interval="30m"` or `date_order="dmy"`. `attrs["summary"]` says how it was read.
    `ignore_aht` and `ignore_agents` leave those columns unread.
    """
    unwanted = _unwanted(ignore_aht, ignore_agents)
    reading = read_with(
        functools.partial(read_forecasts, unwanted=unwanted, strict=True), source, ReadSettings(**options)
    )
    table = clean_form(reading.forecasts)
    table.attrs["summary"] = [overview(reading.forecasts), *reading.account, *reading.assumptions]
    table.attrs["assumptions"] = reading.assumptions
    return table


def _unwanted(ignore_aht: bool, ignore_agents: bool) -> tuple[str, ...]:
    """The roles of the columns to leave unread."""
    return ("handle", *PARTS) * ignore_aht + STAFF * ignore_agents

"""Choose the sheet of a workbook that holds the stays, the waiting list or the referrals of a bed study."""

import re
from typing import Any, NamedTuple

from dynq.io.reader.files.grid import Grid
from dynq.io.reader.files.sources import Source, read_grids
from dynq.io.reader.logs.log import Purpose
from dynq.io.reader.logs.moments import moment_of
from dynq.io.reader.logs.words import MOMENTS, spaced
from dynq.io.reader.notes import Notes
from dynq.io.reader.opening import first_rows, sheets_with_dates
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import DataTable

_DEMAND = rf"{MOMENTS['referral']}|applica|demand|forecast|arrival"
_TITLES = {
    "stays": rf"{MOMENTS['admission']}|stay|resident|patient|discharg|bewohner",
    "waits": r"wait|wartel|attente|espera|wacht",
    "arrivals": _DEMAND,
}


class SheetChoice(NamedTuple):
    """`sheet` is None where no sheet is likelier than all the others. `dated` are the sheets that hold dates."""

    sheet: str | None
    dated: list[str]


def choose_sheet(source: Source, purpose: Purpose, **options: Any) -> SheetChoice:
    """The sheet whose name and headers best suit the purpose. It takes any reader's options."""
    settings = ReadSettings(**options)
    sheets = read_grids(source, settings, Notes())
    if len(sheets) < 2:
        return SheetChoice(None, [])
    dated, most_rows = sheets_with_dates(sheets, settings), max(len(sheet.rows) for sheet in sheets)
    long_lists = [sheet for sheet in sheets if sheet.sheet in dated and 2 * len(sheet.rows) >= most_rows]
    scores = {
        str(sheet.sheet): _score(sheet, table, purpose, is_long_list=sheet in long_lists)
        for sheet in sheets
        if (table := first_rows(sheet, settings, records=True))
    }
    best = [name for name, score in scores.items() if score == max(scores.values()) and any(score)]
    return SheetChoice(best[0] if len(best) == 1 else None, dated)


def _score(sheet: Grid, table: DataTable, purpose: Purpose, *, is_long_list: bool) -> tuple[bool, ...]:
    """The signs that a sheet suits the purpose, the strongest first."""
    titled = bool(re.search(_TITLES[purpose], spaced(sheet.sheet or "")))
    moments = {moment_of(column) for column in table.columns}
    headers = [column.header for column in table.columns]
    has_stays = "end" in moments or any(words.has("stay") for words in headers)
    if purpose == "stays":
        return has_stays, titled
    if purpose == "waits":
        return titled, "loss" in moments or any(words.has("wait") for words in headers), "referral" in moments
    headed = any(re.search(_DEMAND, words.phrase) for words in headers)
    return titled, headed, (headed or is_long_list) and not has_stays and "admission" not in moments

"""Write result tables as CSV, JSON or a workbook."""

import datetime
import io
import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from dynq.errors import InputError
from dynq.io.files import write_file
from dynq.io.termination import exiting_cleanly
from dynq.schema.measures import MEASURES
from dynq.schema.planning import SETTINGS

# What dynq works out is rounded. What was given reads back exactly.
_DIGITS = {"fte": 6} | {measure.column: 6 for measure in MEASURES.values()}
_NUMBER_FORMATS = (
    {"fte": "0.00", "aht_s": "0.0"}
    | {measure.column: "0.0%" if measure.is_share else "0.0" for measure in MEASURES.values()}
    | {option.column: option.kind.cell_format for option in SETTINGS.values() if option.kind.cell_format}
)
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)?T?(\d\d:\d\d(?::\d\d)?)?(Z|[-+]\d\d:\d\d)?")
_LIKE_A_FORMULA = re.compile(r"'*[-=+@]|[\t\r]")
_WORKBOOK_ROWS = 1_048_575


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe, which the reader takes off."""

    def guarded(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and _LIKE_A_FORMULA.match(value) else value

    table = table.round(_DIGITS)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        table[name] = pd.Series([guarded(value) for value in table[name]], table.index, object)
    return table.rename(columns=guarded).to_csv(index=False, lineterminator="\n", float_format=_shortest)


def _shortest(number: Any) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Python's own values, and None for a blank."""
    return table.round(_DIGITS).astype(object).where(table.notna(), None)


def _to_json(table: pd.DataFrame) -> bytes:
    """JSON has no NaN and no infinity, so a blank is null and an infinity is the text "inf" or "-inf"."""

    def in_json(value: Any) -> Any:
        return str(value) if isinstance(value, float) and math.isinf(value) else value

    # Not by `DataFrame.replace`, after which pandas 2 turns each None back into NaN.
    rows = [{name: in_json(value) for name, value in row.items()} for row in _plain(table).to_dict("records")]
    return (json.dumps(rows, indent=1, ensure_ascii=False, allow_nan=False, default=str) + "\n").encode()


@exiting_cleanly()  # openpyxl keeps each sheet in a temporary file, which it removes at exit.
def _to_workbook(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    if len(table) > _WORKBOOK_ROWS:
        raise InputError(
            f"A workbook holds {_WORKBOOK_ROWS:,} rows, and this has {len(table):,}. Write .csv."
        )
    columns, formats = _workbook_columns(table)
    book = Workbook(write_only=True)
    sheet, summary = book.create_sheet("dynq"), book.create_sheet("summary")

    def cell(value: Any, number_format: str | None = None, **style: Any) -> Any:
        if value is None or value == "":
            return None
        made = WriteOnlyCell(sheet)
        if isinstance(value, float) and math.isfinite(value):
            made.value, made.data_type = _shortest(value), "n"  # openpyxl would drop the 17th digit.
        elif isinstance(value, str | float):
            made.value, made.data_type = ILLEGAL_CHARACTERS_RE.sub(" ", str(value)), "s"  # Never a formula.
        else:
            made.value = value
        for name, setting in (style | ({"number_format": number_format} if number_format else {})).items():
            setattr(made, name, setting)
        return made

    for number, (name, values) in enumerate(columns.items(), 1):
        widths = (10 if isinstance(value, float) else len(str(value)) for value in values[:200])
        sheet.column_dimensions[get_column_letter(number)].width = min(max(len(name) + 2, *widths, 0) + 2, 40)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(max(len(columns), 1))}{len(table) + 1}"
    sheet.append([cell(name, font=Font(bold=True)) for name in columns])
    for row in zip(*columns.values(), strict=True):
        sheet.append([cell(value, formats.get(name)) for name, value in zip(columns, row, strict=True)])
    summary.column_dimensions["A"].width = 110
    summary.append([cell("Summary", font=Font(bold=True))])
    for line in table.attrs.get("summary", ()):
        summary.append([cell(line, alignment=Alignment(wrap_text=True, vertical="top"))])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _workbook_columns(table: pd.DataFrame) -> tuple[dict[str, list[Any]], dict[str, str]]:
    """The values and number formats, with real dates. These cannot hold an offset, so it gets a column."""
    columns, formats = {}, dict(_NUMBER_FORMATS)
    for name, series in _plain(table).items():
        columns[str(name)] = values = series.tolist()
        found = (
            [_MOMENT.fullmatch(str(value)) for value in values] if name in ("start", "end", "date") else []
        )
        parts = [match.groups("") for match in found if match and any(match.groups()[:2])]
        if not parts or len(parts) < len(values):
            continue
        dates, times, offsets = zip(*parts, strict=True)
        columns[str(name)] = [_moment(date, time) for date, time in zip(dates, times, strict=True)]
        clock = "hh:mm:ss" if max(map(len, times)) > 5 else "hh:mm" * any(times)
        past_midnight = max(times) >= "24"
        formats[str(name)] = (
            f"yyyy-mm-dd {clock}".strip() if any(dates) else clock.replace("hh", "[hh]", past_midnight)
        )
        if any(offsets):
            columns["utc_offset" if name == "start" else f"{name}_utc_offset"] = list(offsets)
    return columns, formats


def _moment(date: str, time: str) -> datetime.datetime | datetime.time | datetime.timedelta:
    if not date and time < "24":
        return datetime.time.fromisoformat(time)
    since = datetime.timedelta(
        seconds=sum(int(n) * 60 ** (2 - i) for i, n in enumerate(time.split(":")) if n)
    )
    return datetime.datetime.fromisoformat(date) + since if date else since


FORMATS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    ".csv": lambda table: to_csv(table).encode(),
    ".json": _to_json,
    ".xlsx": _to_workbook,
}


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a .csv, .json or .xlsx file. A workbook also gets a sheet with `attrs["summary"]`."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot write {path}. The name must end in {' or '.join(FORMATS)}.")
    write_file(path, FORMATS[path.suffix.lower()](table))

"""Write result tables. A file is replaced whole or not at all."""

import io
import json
import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from dynq.errors import InputError

SHARES = ("service_level", "delay_probability", "abandonment", "turned_away", "occupancy")
_DIGITS = dict.fromkeys((*SHARES, "fte", "asa_s"), 6)


def to_csv(table: pd.DataFrame) -> str:
    return table.round(_DIGITS).to_csv(index=False, lineterminator="\n", float_format="%.15g")


def _to_json(table: pd.DataFrame) -> bytes:
    rows = table.round(_DIGITS).astype(object).where(table.notna(), None).to_dict("records")
    return (json.dumps(rows, indent=1, ensure_ascii=False) + "\n").encode()


def _to_workbook(table: pd.DataFrame) -> bytes:
    from openpyxl.utils.exceptions import IllegalCharacterError

    buffer = io.BytesIO()
    try:
        with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
            table.round(_DIGITS).to_excel(writer, sheet_name="dynq", index=False, freeze_panes=(1, 0))
            for column in writer.sheets["dynq"].columns:
                width = max(len(str(cell.value)) for cell in column[:50]) + 2
                writer.sheets["dynq"].column_dimensions[column[0].column_letter].width = min(width, 30)
                for cell in column:
                    if cell.value == "":
                        cell.value = None
                    elif isinstance(cell.value, str):
                        cell.data_type = "s"  # A name that begins with "=" is not a formula.
    except IllegalCharacterError:
        raise InputError("A name holds a control character, which a workbook cannot. Write .csv.") from None
    return buffer.getvalue()


FORMATS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    ".csv": lambda table: to_csv(table).encode(),
    ".json": _to_json,
    ".xlsx": _to_workbook,
}


def write_table(table: pd.DataFrame, path: Path) -> None:
    write_file(path, FORMATS[path.suffix.lower()](table))


def write_file(path: Path, content: bytes) -> None:
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(content)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Close it if it is open, or choose another name."
        ) from None

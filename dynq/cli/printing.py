"""Show a result: its table, its summary, and progress while it is worked out."""

from __future__ import annotations

import io
import shutil
import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 200


def emit(table: pd.DataFrame, output: Path | None, formats: Mapping[str, str] | None = None) -> None:
    """Send a table to `-o` or to the terminal, and then the lines in its `attrs["summary"]`.

    `formats` names the columns that the terminal shows, each with its format, such as ".1%".
    """
    from dynq.io.tables import to_csv, write_table

    lines = list(table.attrs.get("summary", ()))
    if output is None:
        click.echo(render(table, formats) + "\n")
    elif str(output) == "-":
        click.echo(to_csv(table).encode(), nl=False)
    else:
        write_table(table, output)
        lines.append(f"Wrote {output}.")
    stream = sys.stdout if output is None else sys.stderr
    width = min(shutil.get_terminal_size().columns, 110) if stream.isatty() else sys.maxsize
    for line in lines:
        click.echo(textwrap.fill(_printable(line), width, subsequent_indent="  "), file=stream)


def render(table: pd.DataFrame, formats: Mapping[str, str] | None = None) -> str:
    """A table as aligned text. No cell is ever cut short, and a long table says what it leaves out."""
    import pandas as pd

    shown = table.head(MOST_ROWS)
    columns = []
    for name in [name for name in formats or table.columns if name in table]:
        numeric = pd.api.types.is_numeric_dtype(shown[name])
        spec = (formats or {}).get(name) or (".8g" if numeric else "")
        cells = [name, *("" if pd.isna(value) else _printable(format(value, spec)) for value in shown[name])]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    header, *rows = ("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))
    if len(table) > len(shown):
        rows.append(f"... and {len(table) - len(shown):,} more rows. Write them all with -o FILE.csv.")
    return "\n".join([click.style(header, bold=True), *rows])


def escape_what_cannot_be_encoded() -> None:
    """Redirected output on Windows is in a code page, which lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _printable(text: str) -> str:
    """Users' text must not drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)

"""What a workbook knows of its cells beyond their values, which is all that calamine gives."""

import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from typing import TypeAlias
from xml.etree import ElementTree

from dynq.io.reader.files.grid import UNCALCULATED

# A cell's row and column, from 0.
Place: TypeAlias = tuple[int, int]

_XLSX_CELL = re.compile(
    rb"<(?:\w+:)?c\s(?P<attributes>[^>]{0,300})(?<!/)>\s*"
    rb"(?P<formula><(?:\w+:)?f\b[^>]{0,300}?(?:/>|>[^<]*</(?:\w+:)?f>))?\s*(?:<(?:\w+:)?v>(?P<value>[^<]*))?"
)
_XLSX_HIDDEN = re.compile(rb'<(?:\w+:)?(row|col)\s([^>]{0,300}\bhidden="(?:1|true)"[^>]{0,300})>')
ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)((?:\s[^>]{0,2000})?)>")
_MOST_MARKED = 16_384


@dataclass
class Markings:
    """One sheet's markings.

    Attributes:
        faults: What to put in each cell that holds an error, or a formula with no value.
        merged: The first and last cell of each merged range.
        hidden_rows, hidden_columns: Counted from 1.
    """

    faults: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    counts_from_1904: bool = False


def read_markings(archive: zipfile.ZipFile) -> dict[str, Markings]:
    """The markings of each sheet of an .xlsx or .ods workbook, by its name."""
    if "content.xml" in archive.namelist():
        return _ods_markings(archive.read("content.xml"))
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    book = archive.read("xl/workbook.xml")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    found = {}
    for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        part = next((parts.get(value) for key, value in sheet.items() if key.endswith("}id")), None)
        if part in archive.namelist():
            found[sheet.get("name", "")] = _xlsx_markings(archive.read(str(part)), book)
    return found


def column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _xlsx_markings(sheet: bytes, book: bytes) -> Markings:
    found = Markings(counts_from_1904=bool(re.search(rb'date1904="(1|true)"', book)))
    results: dict[Place, bytes | None] = {}
    for cell in _XLSX_CELL.finditer(sheet) if re.search(rb't="e"|[<:]f[ >]', sheet) else ():
        is_error = b't="e"' in cell["attributes"]
        if (is_error or cell["formula"]) and (at := re.search(rb'\br="([A-Z]+)(\d+)"', cell["attributes"])):
            place = int(at[2]) - 1, column_number(at[1]) - 1
            if is_error:
                found.faults[place] = (cell["value"] or b"#ERROR!").decode(errors="replace")
            elif cell["value"] or not re.search(rb't="(str|inlineStr)"', cell["attributes"]):
                results[place] = cell["value"]
    # Some programs write 0 for every formula, and ask the spreadsheet to work them out on opening.
    placeholders = bool(re.search(rb'fullCalcOnLoad="(1|true)"', book)) and set(results.values()) == {b"0"}
    found.faults |= {place: UNCALCULATED for place, value in results.items() if placeholders or not value}
    for tag, attributes in _XLSX_HIDDEN.findall(sheet) if b"hidden=" in sheet else ():
        if tag == b"row":
            found.hidden_rows.append(_number(rb"\br", attributes))
        else:
            found.hidden_columns += range(_number(b"min", attributes), _number(b"max", attributes) + 1)[
                :_MOST_MARKED
            ]
    return found


def _ods_markings(content: bytes) -> dict[str, Markings]:
    found: dict[str, Markings] = {}
    sheet = Markings()
    row = next_row = column = 0
    for tag, attributes in ODS_TAG.findall(content):
        repeats = _number(b"-repeated", attributes)
        if tag == b"table":
            name = re.search(rb'table:name=("[^"]*")', attributes)
            title = ElementTree.fromstring(b"<a name=%s/>" % name[1]).get("name", "") if name else ""
            sheet, next_row = found.setdefault(title, Markings()), 0
        elif tag == b"table-row":
            row, next_row, column = next_row, next_row + repeats, 0
            if re.search(rb'visibility="(collapse|filter)"', attributes):
                sheet.hidden_rows += range(row + 1, next_row + 1)[:_MOST_MARKED]
        else:
            if b"-spanned" in attributes:
                down, across = (_number(what + b"-spanned", attributes) for what in (b"rows", b"columns"))
                sheet.merged.append(((row, column), (row + down - 1, column + across - 1)))
            if b'value-type="error"' in attributes:
                sheet.faults[row, column] = "#ERROR!"
            elif (
                b"table:formula" in attributes
                and b"value-type" not in attributes
                and b"&quot;&quot;" not in attributes
            ):
                sheet.faults[row, column] = UNCALCULATED
            column += repeats
    return found


def _number(attribute: bytes, attributes: bytes) -> int:
    found = re.search(attribute + rb'="(\d{1,12})"', attributes)
    return int(found[1]) if found else 1

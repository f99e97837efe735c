"""A page: the answer, pictures, findings, assumptions and tables, in that order."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import jinja2
import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from dynq.io.files import write_file
from dynq.reporting.pages import Destination

# Each picture is drawn for a desk or paper and again for a phone, so that its text never shrinks.
WIDE, PHONE = 8.0, 3.8
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "dynq"}


class Picture(NamedTuple):
    """`draw` takes `width=` in inches. The caption also stands in for those who cannot see it."""

    caption: str
    draw: Callable[..., Figure]


class Heading(NamedTuple):
    """`form` is a format such as ".1%". A `minor` column is left out on a phone."""

    heading: str
    form: str = ""
    minor: bool = False


@dataclass(frozen=True)
class PageTable:
    """Those of `columns` that the frame has, in the order of `columns`.

    Attributes:
        folded: Whether it stays shut, and so unprinted, until it is opened.
        marked: For each row, whether to mark it as a miss.
    """

    title: str
    frame: pd.DataFrame
    columns: Mapping[str, Heading]
    folded: bool = False
    marked: Sequence[bool] = ()
    note: str = ""

    def shown(self) -> list[tuple[Heading, bool]]:
        """Each column, and whether it holds numbers."""
        return [
            (column, pd.api.types.is_numeric_dtype(self.frame[name]))
            for name, column in self.columns.items()
            if name in self.frame
        ]

    def rows(self) -> list[tuple[bool, tuple[str, ...]]]:
        cells = [
            ["" if pd.isna(value) else format(value, column.form) for value in self.frame[name]]
            for name, column in self.columns.items()
            if name in self.frame
        ]
        marked = self.marked if len(self.marked) else [False] * len(self.frame)
        return list(zip(marked, zip(*cells, strict=True), strict=True))


@dataclass(frozen=True)
class Part:
    """What the page shows of one queue. Where there is only one, it needs no name."""

    pictures: Sequence[Picture] = ()
    findings: Sequence[str] = ()
    tables: Sequence[PageTable] = ()
    name: str = ""
    answer: str = ""


@dataclass(frozen=True)
class Page:
    """
    Attributes:
        title: What kind of page it is.
        subject: What it is about, such as the file, the queue and the dates.
        warnings: What the reader must see before anything else.
    """

    title: str
    subject: Sequence[str]
    answer: str
    parts: Sequence[Part]
    assumptions: Sequence[str]
    warnings: Sequence[str] = field(default_factory=list)

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        template = environment.get_template("page.html")
        return template.render(page=self, drawn=_drawn, wide=WIDE, phone=PHONE, version=version("dynq"))

    def write(self, path: Destination) -> None:
        if callable(path):
            path(self)
        else:
            write_file(Path(path), self.html().encode(errors="replace"))


def _drawn(picture: Picture, width: float) -> str:
    """An SVG as a data address. As an image, whatever text it holds can do nothing to the page."""
    buffer = io.StringIO()
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not support"
        )  # The browser sets the text.
        picture.draw(width=width).savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    # XML has no place for control characters.
    text = "".join(c if c >= " " or c == "\n" else " " for c in buffer.getvalue())
    return "data:image/svg+xml;base64," + base64.b64encode(text.encode(errors="replace")).decode()

"""Options that several commands share. Values stay text: the functions beneath parse them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from dynq.errors import InputError
from dynq.io.files import will_write
from dynq.schema.kinds import SWITCH
from dynq.schema.option import Option, declared, flag

F = TypeVar("F", bound=Callable[..., Any])


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several option decorators as one."""

    def decorate(function: F) -> F:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


class Flag(click.Option):
    """The flag of a declared option. Its value is None when it is not given."""

    def __init__(self, names: list[str], *, option: Option) -> None:
        notes = ["Repeatable."] * option.repeatable + [f"[default: {option.default}]"] * bool(option.default)
        super().__init__(
            names,
            metavar="|".join(option.kind.choices) or option.example,
            help=" ".join([option.help, *notes]),
            multiple=option.repeatable,
            is_flag=option.kind is SWITCH or None,
            callback=lambda ctx, param, value: None if value is False or value == () else value,
        )
        self.section = option.section


def flags(options: Any) -> Callable[[F], F]:
    """A flag for each option that a `TypedDict` of `dynq.schema` declares."""
    return together(
        *(click.option(flag(name), cls=Flag, option=one) for name, one in declared(options).items())
    )


class SectionedCommand(click.Command):
    """A command whose help lists each flag under the heading of its declaration."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                sections.setdefault(param.section if isinstance(param, Flag) else "Options", []).append(
                    record
                )
        place = {"Targets": -1, "Options": 1, "Reading the file": 2}
        for heading in sorted(sections, key=lambda heading: place.get(heading, 0)):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])


def file_option(*names: str, suffixes: tuple[str, ...], help: str, dash: bool = False) -> Callable[[F], F]:
    """An option that names a file to write, checked before any work is done."""

    def check(ctx: click.Context, param: click.Parameter, value: str | None) -> Path | None:
        if value is None:
            return None
        path = Path(value)
        if dash and value == "-":
            return path
        if path.suffix.lower() not in suffixes:
            raise InputError(f"{names[0]} {value}: the name must end in {' or '.join(suffixes)}.")
        will_write(path, names[0])
        return path

    return click.option(*names, metavar="FILE", callback=check, help=help)


TABLE_SUFFIXES = (".csv", ".xlsx", ".json")
output = file_option(
    "-o",
    "--output",
    suffixes=TABLE_SUFFIXES,
    dash=True,
    help="Write the table to a .csv, .xlsx or .json file, or with - as CSV to standard output.",
)
plot = file_option("--plot", suffixes=(".png", ".svg", ".pdf"), help="Draw a picture: .png, .svg or .pdf.")

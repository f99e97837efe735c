"""The files that a study's keys name, and what has been found in them."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.estimation.survival import SurvivalFit
from dynq.io import toml
from dynq.io.model.clock import Clock
from dynq.io.reader.records import Referrals, TimeRecords
from dynq.io.reader.sheets import choose_sheet
from dynq.schema.option import declared
from dynq.schema.reading import LogOptions
from dynq.text import listed, quoted, suggest

T = TypeVar("T")
# The keys that may name records, and what each wants of them.
PURPOSES = {"stay": "stays", "patience": "waits", "arrival_rate": "arrivals"}


def day_number(moment: Any) -> int:
    """The day of a date or a moment, counted from 1970."""
    return int(np.datetime64(moment, "D").astype(int))


@dataclasses.dataclass
class NamedFile:
    """A file that a key names, and the reader's options beside it.

    Attributes:
        cache: What has been read so far, shared by all the files of a study.
        dated_sheets: In a workbook whose sheet was chosen for the user, all the sheets that have dates.
    """

    key: str
    name: str
    source: Any
    options: dict[str, Any]
    cache: dict[Any, Any]
    dated_sheets: list[str] = dataclasses.field(default_factory=list)

    @property
    def place(self) -> tuple[str, str]:
        """The file and its sheet."""
        return self.name, str(self.options.get("sheet", "")).strip().casefold()

    def read(self, reader: Callable[..., T], options: Mapping[str, Any] | None = None) -> T:
        """What a reader makes of the file, by default with the key's own options."""
        options = self.options if options is None else options
        request = reader, self.name, repr(options)
        if request not in self.cache:
            try:
                self.cache[request] = reader(self.source, **options)
            except InputError as error:
                error.file = self.name
                raise error.reworded(f"{self.key}.file: {toml.as_keys(str(error), self.key)}") from None
        return self.cache[request]

    def day_given(self, option: str) -> int | None:
        """The day that `since` or `today` gives beside the file."""
        if option not in self.options:
            return None
        with toml.options_as_keys(self.key):
            return day_number(declared(LogOptions)[option].parse(self.options[option]))

    def how_read(self, account: list[str]) -> str:
        """The columns that were used and those that were not, and the rows that were skipped."""
        return " ".join([f"How {self.name} was read for {self.key}.", *account])


@dataclasses.dataclass
class StudyRecords:
    """What a study's records say.

    Attributes:
        keys: The plain keys that stand for them.
        files: The name of the file behind each key.
        named: Each file that a key names, even if it is a forecast.
        stays: The law fitted to the stays, with times in seconds.
        ages: How long each resident has stayed so far, in seconds.
        weekdays: A factor on the demand of each of the next seven days.
        findings, warnings, assumptions: Sentences for the summary.
    """

    keys: dict[str, Any] = dataclasses.field(default_factory=dict)
    files: dict[str, str] = dataclasses.field(default_factory=dict)
    named: dict[str, NamedFile] = dataclasses.field(default_factory=dict)
    stays: SurvivalFit | None = None
    ages: NDArray | None = None
    weekdays: NDArray | None = None
    findings: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    assumptions: list[str] = dataclasses.field(default_factory=list)

    def tell(self, file: NamedFile, records: TimeRecords | Referrals) -> None:
        """Pass on what the reader said. A warning about a file that two keys name is given once."""
        self.assumptions += [toml.as_keys(line, file.key) for line in records.assumptions]
        self.assumptions.append(file.how_read(records.account))
        for line in records.warnings:
            if not any(toml.as_keys(line, key) in self.warnings for key in PURPOSES):
                self.warnings.append(toml.as_keys(line, file.key))

    def tell_of_sheets(self) -> None:
        """Name each sheet that was chosen for the user, and warn of others with dates that no key reads."""
        read = {file.place for file in self.named.values()}
        for key, file in self.named.items():
            if not file.dated_sheets:
                continue
            self.assumptions.append(
                f"{key} is read from the sheet {quoted(file.options['sheet'])} of {file.name}; "
                f"{key}.sheet changes that."
            )
            if unread := [s for s in file.dated_sheets if (file.name, s.strip().casefold()) not in read]:
                read |= {(file.name, sheet.strip().casefold()) for sheet in unread}
                self.warnings.append(
                    f"{file.name} also has dates on {listed(map(quoted, unread))}, which the study does not read. "
                    "If they are more of the same records, put them all on one sheet."
                )


def named_file(
    key: str, table: Mapping[str, Any], clock: Clock, cache: dict[Any, Any], *own: str
) -> NamedFile:
    """The file in a key's table, and its sheet. `own` are the keys of that table that are not the reader's."""
    known = ["file", *own, *declared(LogOptions)]
    for name in sorted(table.keys() - set(known)):
        raise InputError(f"{key}.{name} is not a key here. {suggest(name, known)}")
    if clock.unit is None:
        raise InputError(f'{key}.file needs a horizon with a unit, like "5y", or a time_unit.')
    if not isinstance(name := table["file"], str):
        raise InputError(f'{key}.file is not a name. Write it in quotes, like "stays.csv".')
    try:
        source = clock.file(name)
    except InputError as error:
        raise InputError(str(error).replace(toml.KEY, key)) from None
    file = NamedFile(
        key, name, source, {name: table[name] for name in declared(LogOptions) if name in table}, cache
    )
    read = table.get("read")
    if isinstance(read, Mapping) and "sheet" in read:
        file.options["sheet"] = read["sheet"]
    if "sheet" not in file.options:
        sheet, dated = file.read(choose_sheet, file.options | {"purpose": PURPOSES[key]})
        if sheet is not None:
            file.options["sheet"], file.dated_sheets = sheet, dated or [sheet]
    return file

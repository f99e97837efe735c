"""The simple form for shifts, as the rules file that says the same."""

import contextlib
import re
from collections.abc import Mapping
from typing import Any

import tomli_w

from dynq.app.forms import SHIFT_KINDS
from dynq.errors import InputError
from dynq.io.files import Upload
from dynq.io.rules import read_rules

NAME = "rules.toml"


def rules_file(given: Mapping[str, Any]) -> Upload:
    """The checked rules of each kind of shift that has a length. A refusal names the form's controls."""
    used = [number for number in range(1, len(SHIFT_KINDS) + 1) if f"shift[{number}].length" in given]
    if not used:
        raise InputError("shift[1].length is missing. Give some kind of shift a length, such as 8h.")
    keys = {"format": 1, "overhang": "overhang" in given, "shift": [_shift(given, number) for number in used]}
    rules = Upload(NAME, tomli_w.dumps(keys).encode())
    try:
        read_rules(rules)
    except InputError as error:
        message = str(error).removeprefix(f"{NAME}: ")
        raise InputError(
            re.sub(r"(?<=shift\[)\d", lambda found: str(used[int(found[0]) - 1]), message)
        ) from None
    return rules


def _shift(given: Mapping[str, Any], number: int) -> dict[str, Any]:
    shift: dict[str, Any] = {"name": SHIFT_KINDS[number - 1]}
    pause = {}
    for name, value in given.items():
        table, _, key = name.rpartition(".")
        if table == f"shift[{number}]":
            shift[key] = value
        elif table == f"shift[{number}].breaks[1]":
            pause[key] = value
    with contextlib.suppress(KeyError, ValueError):
        shift["hourly"] = float(shift["hourly"])
    return shift | ({"breaks": [pause]} if "length" in pause else {})

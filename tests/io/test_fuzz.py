"""Whatever is typed, the project's own parsers give a result or an `InputError`."""

import contextlib
import io
import math
import os
import random
import re
import tomllib
from pathlib import Path

import pytest

import dynq
from dynq import units
from dynq.api.solve import ModelFile
from dynq.io import bed_file, model
from dynq.io.reader.records import read_referrals, read_stays, read_waits
from dynq.io.rules import read_rules
from dynq.io.settings import parse_options
from dynq.models.distributions import parse_distribution
from dynq.schema.option import declared
from dynq.schema.planning import PlanOptions
from dynq.schema.reading import READER_OPTIONS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
# A longer search: DYNQ_FUZZ=50 pytest tests/io/test_fuzz.py
EFFORT = int(os.environ.get("DYNQ_FUZZ", "1"))
ROOT = Path(__file__).parents[2]
_PIECES = (
    "0 1 2 05 12 31 60 99 2026 0000 9999 1e9 1e999 1e-999 nan inf 20260518 1779094860 ² ٣ ½ − \x00 "
    ". , : - / + % = ' ( # T Z s m h d mo y am Jan Mon Q1 per next none fitted: observed: gamma: lognormal: "
    "hyperexponential: 2026-05-18 09:30 24:00 #REF! Total"
)
PIECES = [*_PIECES.split(), "", " ", "9" * 400]
_SEEDS = (
    "4m 1h30m 4:05 30% 80/20s 2/h gamma:0.5 fitted:0=2/0.5=1 observed:1=2/3=1 2026-05-18T09:30+02:00 1.204,5"
)
SEEDS = _SEEDS.split()


def mangled(chance, text=""):
    """The text with some pieces put in, in place of some of its own."""
    parts = re.findall(r"\d+|[a-zA-Z]+|.", text) if chance.random() < 0.7 else []
    for _ in range(chance.randint(1, 3)):
        at = chance.randint(0, len(parts))
        parts[at : at + chance.randint(0, 1)] = [chance.choice(PIECES)]
    return "".join(parts)


@contextlib.contextmanager
def surviving(given):
    try:
        yield
    except dynq.InputError:
        pass
    except Exception as error:
        error.add_note(f"Given {given!r}")
        raise


def test_numbers_durations_and_laws():
    chance = random.Random(0)
    for _ in range(1000 * EFFORT):
        text = mangled(chance, chance.choice(SEEDS))
        for parse in (units.parse_duration, units.parse_share, units.parse_rate):
            with surviving(text):
                assert math.isfinite(parse(text, "it"))
        with surviving(text):
            assert 0 <= parse_distribution(text, "it").limited_mean(1.0) <= 1 + 1e-9


def test_every_option():
    chance = random.Random(1)
    for _ in range(15 * EFFORT):
        for name, option in (declared(PlanOptions) | READER_OPTIONS).items():
            text = mangled(chance, option.example)
            with surviving((name, text)):
                option.parse(text) if name in READER_OPTIONS else parse_options({name: text})


def test_the_cells_of_forecasts_and_logs():
    chance = random.Random(2)
    samples = [
        path for path in sorted((ROOT / "tests/io/reader/faults").glob("*-*.*")) if path.suffix != ".xlsx"
    ]
    for _ in range(150 * EFFORT):
        sample = chance.choice(samples)
        cells = re.split(r"([,;|\n])", sample.read_text())
        for at in chance.sample(range(0, len(cells), 2), chance.randint(1, 3)):
            cells[at] = mangled(chance, cells[at])
        logs = [dynq.fit, dynq.fit, read_stays, read_waits, read_referrals]
        read = chance.choice(logs) if sample.name.startswith("log") else dynq.read
        with surviving((read.__name__, "".join(cells))):
            read(io.StringIO("".join(cells)))


def leaves(table):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield table, key
        if isinstance(value, dict | list):
            yield from leaves(value)


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("rules.toml", read_rules),
        ("home.toml", bed_file.load),
        ("model.toml", lambda keys: model.load(keys, ModelFile)),
    ],
)
def test_the_values_in_toml_files(name, load):
    chance, text = random.Random(3), next((ROOT / "tests").rglob(name)).read_text()
    odd = [0, -1, 1e308, 10**30, math.inf, math.nan, True, [], [[]], {}, {"file": 1}, [1, "a"]]
    for _ in range(40 * EFFORT):
        keys = tomllib.loads(text)
        table, key = chance.choice(list(leaves(keys)))
        table[key] = mangled(chance, str(table[key])) if chance.random() < 0.7 else chance.choice(odd)
        with surviving((key, table[key])):
            load(keys)

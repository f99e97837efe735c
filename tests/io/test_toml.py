import subprocess
import sys
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

from dynq.errors import InputError
from dynq.io import toml


class Shift(toml.Table):
    length: toml.Seconds
    cost: toml.Number = Field(1, gt=0)


class Rules(toml.Table):
    near_misses = {"title": "name"}  # noqa: RUF012
    name: str = ""
    share: toml.Fraction = 0
    people: toml.Whole = 1
    kind: Literal["daily", "weekly"] = "daily"
    shift: list[Shift] = Field([], max_length=2)


GOOD = 'format = 1\nname = "Café"\nshare = "30%"\n[[shift]]\nlength = "1h30m"\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_reads_a_file_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_bytes(GOOD.replace("\n", newline).encode(encoding))
    rules = toml.load(tmp_path / "a.toml", Rules)
    assert (rules.name, rules.share, rules.shift[0].length) == ("Café", 0.3, 5400)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shaer = 1", "shaer is not a key here. Did you mean share?"),
        ("Title = 1", "Did you mean name?"),
        ("zzz = 1", "Choose from name, share, people, kind, shift."),
        ('[[shift]]\nlength = "1h"\n[[shift]]\nlenght = "1h"', "shift[2].lenght is not a key here. Did you"),
        ("[[shift]]\ncost = 2", "shift[1].length is missing"),
        ("[[shift]]\nlength = 4", "shift[1].length 4 has no unit"),
        ('[[shift]]\nlength = "1h"\ncost = 0', "shift[1].cost is 0. Give a value above 0."),
        ('[[shift]]\nlength = "1h"\ncost = nan', "cost is nan. Give a finite number."),
        ('[shift]\nlength = "1h"', "double brackets"),
        ("shift = [{length='1h'}, {length='1h'}, {length='1h'}]", "a list of 3. Give a length of 2 or less"),
        ("people = true", "people is true. Give a number."),
        ("people = 1.5", "people is 1.5. Give a whole number."),
        ('kind = "weakly"', 'kind is "weakly". Did you mean weekly?'),
        ("format = 2\nnew = 1", "Upgrade dynq"),
        ('format = "1"', "Write format = 1"),
        ("share = 30%", "in quotes"),
        ("people = 5,200", "no other marks"),
        ("name = “a”", "straight quotes"),
        ('name = "C:\\data"', "single quotes"),
        ("name = " + "[" * 5000, "too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_file_the_key_and_the_remedy(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"a\.toml") as caught:
        toml.load(tmp_path / "a.toml", Rules)
    assert message in str(caught.value)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "none.toml"):
        with pytest.raises(InputError, match="Cannot read"):
            toml.load(path, Rules)


@given(st.integers(0, len(GOOD)), st.binary(max_size=6))
def test_a_damaged_file_is_read_or_refused(tmp_path, place, damage):
    (tmp_path / "a.toml").write_bytes(GOOD.encode()[:place] + damage + GOOD.encode()[place:])
    try:
        assert isinstance(toml.load(tmp_path / "a.toml", Rules), Rules)
    except InputError as error:
        assert "a.toml" in str(error)


def test_does_not_import_jax():
    subprocess.run(
        [sys.executable, "-c", "import sys, dynq.io.toml; assert 'jax' not in sys.modules"], check=True
    )

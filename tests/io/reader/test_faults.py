"""Made-up files in layouts that planners really have. `expected.csv` has the right values."""

from pathlib import Path

import pandas as pd
import pytest

import dynq

FAULTS = Path(__file__).parent / "faults"
CASES = pd.read_csv(FAULTS / "expected.csv", dtype=str, keep_default_na=False).set_index("file")
OPTIONS = {"spanish-q-llamadas.csv": {"volume_column": ["Q_LLAMADAS_VENTAS", "Q_LLAMADAS_SOPORTE"]}}


def run(name, **options):
    command = CASES.command[name].split()
    return (
        dynq.fit(FAULTS / name, command[-1]) if command[0] == "fit" else dynq.read(FAULTS / name, **options)
    )


@pytest.mark.parametrize("name", CASES.index[CASES.refusal != "must"])
def test_the_right_values(name):
    case, table = CASES.loc[name], run(name, **OPTIONS.get(name, {}))
    assert table.volume.tolist() == [float(volume) for volume in case.volume.split()]
    if case.column:
        expected = [float(value) for value in case["values"].split()]
        assert table[case.column].tolist() == pytest.approx(
            expected * (len(table) // len(expected)), rel=1e-6
        )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("formula-never-calculated.xlsx", "row 3.*a formula with no value"),
        ("error-cell.xlsx", "row 4.*'#REF!' is an error"),
        ("grid-aht-title.csv", "holds handle times, and there is no volume"),
        ("spanish-q-llamadas.csv", "'Q_LLAMADAS_VENTAS' and 'Q_LLAMADAS_SOPORTE' could each be the volume"),
    ],
)
def test_a_refusal_names_its_cause_and_filling_blanks_does_not_hide_it(name, words):
    with pytest.raises(dynq.InputError, match=words) as refusal:
        run(name, fill_blanks=True)
    assert "--fill-blanks" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("log-stay-still-open.csv", ["1 stay has not ended", "Nobody in the log gave up"]),
        (
            "log-cdr-no-header.csv",
            ["column 6 is taken as the arrival", "7 is taken as the answer", "8 is taken as"],
        ),
        ("shrinkage-bare-percent.csv", ["30 is read as 30%"]),
        ("log-marital-status.csv", ["Not used: column 'Marital status'"]),
        ("log-direction-outgoing-internal.csv", ["Left out 2 rows with 'Outgoing' or 'Internal'"]),
        ("log-legs-same-call-id.csv", ["4 rows make 2 calls"]),
    ],
)
def test_every_guess_is_shown(name, words):
    summary = " ".join(run(name).attrs["summary"])
    assert [phrase for phrase in words if phrase not in summary] == []

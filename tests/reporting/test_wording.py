import pytest

from dynq.reporting.wording import reworded


@pytest.mark.parametrize(
    ("wording", "text", "expected"),
    [
        ("patients", "Of 9 calls, 2% find every agent busy.", "Of 9 patients, 2% find every bed taken."),
        ("patients", "Agents on the phones", "Beds"),
        ("emails", "1 call of calls.csv, by --agents-column", "1 e-mail of calls.csv, by --agents-column"),
        ("chats", 'Shift "late calls" recalls a caller', 'Shift "late calls" recalls a customer'),
        ("calls", "Callers hang up", "Callers hang up"),
    ],
)
def test_only_the_projects_own_words_change(wording, text, expected):
    assert reworded(text, wording) == expected

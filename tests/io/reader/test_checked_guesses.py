"""Columns whose headers leave room for doubt are held to their values, or warned of."""

import numpy as np
import pandas as pd
import pytest

import dynq
from dynq.io.reader.records import read_referrals, read_stays

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

N = 60
ROW = np.arange(N)
ANSWERED = ROW % 4 > 0
RING = (4 + ROW * 5 % 11) * ANSWERED
QUEUED = 1 + ROW * 17 % 53
WAIT, TALK = QUEUED + RING, (40 + ROW * 71 % 400) * ANSWERED
CALLS = (N, TALK[ANSWERED].mean(), WAIT.sum() / (~ANSWERED).sum())


def at(seconds, where=True):
    moments = pd.Timestamp("2026-05-18 09:00") + pd.to_timedelta(170 * ROW + seconds, "s")
    return np.where(where, moments.strftime("%Y-%m-%d %H:%M:%S"), "")


PLAIN = {"Start": at(0), "Wait": WAIT, "Talk": TALK}
STAMPED = {"Start": at(0), "Answered at": at(WAIT, ANSWERED), "Ended": at(WAIT + TALK)}


def figures(log, **options):
    table = dynq.fit(pd.DataFrame(log), exponential=True, **options)
    return table.volume.sum(), table.aht_s[0], table.patience_s[0]


def guesses(log):
    return " ".join(dynq.fit(pd.DataFrame(log), exponential=True).attrs["assumptions"])


def with_others(**columns):
    """The calls, and a third as many rows that are none. Each column has a value for either."""
    calls = pd.DataFrame(PLAIN).assign(**{name: value for name, (value, _) in columns.items()})
    others = calls[::3].assign(Talk=7, **{name: value for name, (_, value) in columns.items()})
    return pd.concat([calls, others])


def in_two_legs(**columns):
    rang = {"Start": at(0), "Ring": QUEUED, "Talk": 0} | {name: first for name, (first, _) in columns.items()}
    took = {"Start": at(QUEUED), "Ring": RING, "Talk": TALK} | {n: last for n, (_, last) in columns.items()}
    return pd.concat([pd.DataFrame(rang), pd.DataFrame(took)[ANSWERED]]).sort_index(kind="stable")


def through(queue, *, menu=None, first_ring=0):
    """A switch that has a row for the queue, and perhaps one for a menu, and counts their time as talk."""
    legs = [({"Start": at(-9), "To": menu, "Ring": 0, "Talk": 9}, ROW >= 0)] if menu else []
    legs += [
        ({"Start": at(0), "To": queue, "Ring": first_ring, "Talk": WAIT}, ROW >= 0),
        ({"Start": at(WAIT), "To": [f"Desk {n % 3}" for n in ROW], "Ring": 0, "Talk": TALK}, ANSWERED),
    ]
    frames = [pd.DataFrame(leg).assign(CallId=7000 + ROW, Status="Answered")[where] for leg, where in legs]
    return pd.concat(frames).sort_index(kind="stable")


LOGS = {
    "a queue that talks": through("Support (800)"),
    "a menu and a queue that talk": through("Support (800)", menu="Main IVR"),
    "a named queue and no waits": through("Support queue").drop(columns="Ring"),
    "a queue that says waiting": through("Support").assign(
        Status=lambda log: np.where(log.To == "Support", "Waiting", "Answered")
    ),
    "ringing after the queue": {"Start": at(0), "Queue time": QUEUED, "Ring time": RING, "Talk": TALK},
    "ringing within the wait": PLAIN | {"Ring time": RING, "Duration": WAIT + TALK},
    "a count of rings": PLAIN | {"Ring attempts": ROW % 30},
    "the moment of ringing": STAMPED | {"Ring start": at(QUEUED, ANSWERED)},
    "a flag beside a direction": with_others(Direction=("Inbound", "Inbound"), IsInternal=("False", "True")),
    "two directions": with_others(Direction=("Incoming", "Incoming"), CallType=("External", "Internal")),
    "in and out as last words": with_others(Kind=("user_in", "user_out")),
    "a department is no direction": PLAIN | {"Department": np.where(ROW % 5, "Internal medicine", "Surgery")},
    "a service level is no direction": PLAIN | {"SLA": np.where(WAIT < 20, "In", "Out")},
    "only a unit": {"Start": at(0), "Wait (s)": WAIT, "Minutes": TALK / 60},
    "minus one": PLAIN | {"Talk": np.where(ANSWERED, TALK, -1)},
    "another wait": STAMPED | {"Wait for a bed": ROW * 29 % 31},
    "an agent's mean": PLAIN | {"Agent AHT": 200 + ROW % 3},
    "a menu": {
        "Start": at(-9),
        "IVR time": 9,
        "Time to answer": WAIT * ANSWERED,
        "Talk": TALK,
        "End": at(WAIT + TALK),
    },
    "a reason for each miss": PLAIN
    | {"Missed reason": np.where(ANSWERED, "", np.where(ROW % 8, "slow", "empty"))},
    "numbered legs": in_two_legs(Leg=(1, 2)),
    "ids with a leg": in_two_legs(CallId=([f"7{n:03}-1" for n in ROW], [f"7{n:03}-2" for n in ROW])),
}


@pytest.mark.parametrize("name", LOGS)
def test_each_form_gives_the_same_calls(name):
    assert figures(LOGS[name]) == pytest.approx(CALLS, abs=1e-3)


@pytest.mark.parametrize(
    ("log", "options"),
    [
        (through("Reception", first_ring=QUEUED), {}),
        (through("Reception").drop(columns="Ring"), {}),
        (through("Support"), {"handle_column": "Talk"}),
    ],
)
def test_talk_before_a_transfer_is_handle_time(log, options):
    table = dynq.fit(log, exponential=True, **options)
    assert table.aht_s[0] == pytest.approx((WAIT + TALK).mean(), abs=1e-3)


@pytest.mark.parametrize("tick", [1, 10, 60])
@pytest.mark.parametrize(("calls", "shared"), [(400, 0), (20_000, 0), (400, 80)])
def test_rows_that_begin_together_are_warned_of_beyond_chance(tick, calls, shared):
    seconds = np.sort(np.random.default_rng(0).triangular(0, 30_000, 150_000, calls)) // tick * tick
    log = pd.DataFrame({"Start": pd.Timestamp("2026-05-18") + pd.to_timedelta(seconds, "s")})
    log = pd.concat([log, log[:: calls // shared]] if shared else [log])
    assert ("begin at the same time" in guesses(log.assign(Talk=30 + np.arange(len(log))))) == bool(shared)


def test_arrivals_are_counted_back_from_the_ends():
    ends = pd.DataFrame({"End time": at(WAIT + TALK), "Wait": WAIT, "Talk": TALK, "Wrap": 90 * ANSWERED})
    assert dynq.fit(ends, "5m").volume.tolist() == np.bincount(170 * ROW // 300).tolist()


@pytest.mark.parametrize(
    ("log", "warning", "options"),
    [
        (
            with_others(Context=("ext-queues", "from-internal")),
            "'from-internal' in 20 rows",
            {"direction_column": "Context", "inbound_as": "ext-queues"},
        ),
        (
            with_others(ContactType=(1, 3)),
            "Every code in column 'ContactType'",
            {"direction_column": "ContactType", "inbound_as": "1"},
        ),
        (
            with_others(Media=("voice", "email")),
            "'email' and 'voice', which are taken together",
            {"queue_column": "Media", "queue": "voice"},
        ),
        (
            PLAIN | {"Talk": TALK - 20 * ANSWERED, "Consult time": 20 * ANSWERED},
            "Only answered calls have a time in column 'Consult time'",
            {"handle_column": ["Talk", "Consult time"]},
        ),
        (
            {"Invite time": at(0), "Start": at(WAIT * ANSWERED), "End": at(WAIT + TALK), "Talk": TALK},
            "'Invite time' is typically",
            {"time_column": "Invite time", "answer_column": "Start"},
        ),
    ],
)
def test_an_unused_column_that_would_matter_is_named_with_options_that_work(log, warning, options):
    assert warning in guesses(log)
    assert figures(log, **options) == pytest.approx(CALLS, abs=1e-3)


ADMITTED = pd.Timestamp("2025-01-01") + pd.to_timedelta(5 * ROW, "D")
LAST = 5 * (N - 1)
ENDED = 5 * ROW + 2 + ROW * 37 % 120 < LAST
DAYS = np.where(ENDED, 2 + ROW * 37 % 120, LAST - 5 * ROW)
DIED, MOVED = ENDED & (ROW % 3 == 0), (ROW % 4 == 0) & (DAYS > 1)


def on(days, where=True, never=""):
    return np.where(where, (ADMITTED + pd.to_timedelta(days, "D")).strftime("%Y-%m-%d"), never)


def rows(*parts):
    return pd.concat([pd.DataFrame(columns)[where] for columns, where in parts])


EVERY, PEOPLE = np.ones(N, bool), [f"R{n}" for n in ROW]
REGISTER = {"Resident": PEOPLE, "Admitted": on(0), "Discharged": on(DAYS, ENDED)}
STAYS = {
    "a row for each diagnosis": rows((REGISTER | {"Code": "A"}, EVERY), (REGISTER | {"Code": "B"}, MOVED)),
    "a row for each room": rows(
        (REGISTER | {"Discharged": np.where(MOVED, on(1), on(DAYS, ENDED))}, EVERY),
        (REGISTER | {"Admitted": on(1)}, MOVED),
    ),
    "a row for each movement": rows(
        ({"Resident": PEOPLE, "Date": on(0), "Action": "Admission"}, EVERY),
        ({"Resident": PEOPLE, "Date": on(DAYS), "Action": np.where(DIED, "Death", "Discharge")}, ENDED),
    ),
    "two flags": {"Days": DAYS, "Died": 1 * DIED, "Discharged": 1 * (ENDED & ~DIED)},
    "a destination": {"Nights": DAYS, "Discharge destination": np.where(ENDED, "Hospital", "")},
    "a length and an end": {"Stay (days)": DAYS, "Discharged": on(DAYS, ENDED)},
    "a placeholder": {"ADMIDATE": on(0), "DISDATE": on(DAYS, ENDED, "1800-01-01")},
    "a treatment after admission": REGISTER | {"Treatment date": on(1, MOVED)},
    "a delay within the stay": REGISTER | {"Delay days": np.minimum(DAYS, ROW % 3)},
    "a wait before the stay": {"Days waited": ROW % 3 * (DAYS > 2), "Stay (days)": DAYS, "Ended": 1 * ENDED},
    "an end on the way": REGISTER | {"ED out": on(0, ROW % 2 == 0)},
}


@pytest.mark.parametrize("name", STAYS)
def test_each_form_gives_the_same_stays(name):
    stays = read_stays(pd.DataFrame(STAYS[name]))
    assert sorted(zip(stays.length_s / 86_400, stays.ended, strict=True)) == sorted(
        zip(DAYS, ENDED, strict=True)
    )


@pytest.mark.parametrize(
    "listed",
    [
        STAYS["a row for each movement"],
        {"Enquiry date": on(0), "Requested start date": on(30)},
        {"Decision to admit": on(0), "Admitted": on(DAYS, ENDED)},
    ],
)
def test_demand_is_dated_by_each_first_request(listed):
    assert (read_referrals(pd.DataFrame(listed)).dates == ADMITTED).all()


def test_the_day_of_the_export_as_an_end_is_warned_of():
    assert f"{(~ENDED).sum()} stays end on the last day" in guesses(REGISTER | {"Discharged": on(DAYS)})


@pytest.mark.parametrize(
    ("lines", "options", "starts"),
    [
        ("Month¶09.2023¶10.2023", {}, ["2023-09", "2023-10"]),
        ("Month¶2023.09¶2023.10", {}, ["2023-09", "2023-10"]),
        ("Month¶2011-11¶2011-12", {}, ["2011-11", "2011-12"]),
        ("Year¶2010-11¶2011-12", {}, ["2010-04", "2011-04"]),
        ("Year¶FY2023¶FY2024", {"first_date": "2022-10-01"}, ["2022-10", "2023-10"]),
        ("Year,Month¶2022/23,Dec¶2022/23,Jan", {}, ["2022-12", "2023-01"]),
        ("FY,Month¶2022/23,Jun¶2023/24,Jul", {}, ["2023-06", "2023-07"]),
        ("Fiscal year,Month¶2023,Dec¶2023,Jan", {}, ["2022-12", "2023-01"]),
        ("Fiscal year,Month¶2023,Dec¶2024,Jan", {}, ["2023-12", "2024-01"]),
    ],
)
def test_months_and_fiscal_years(lines, options, starts):
    head, first, second = lines.split("¶")
    table = dynq.read(f"{head},Admissions\n{first},40\n{second},52".encode(), **options)
    assert [str(start)[:7] for start in table.start] == starts
    assert table.volume.tolist() == [40, 52]


def test_a_blank_among_agents_is_noted():
    table = dynq.read(b"Time,Calls,Agents\n09:00,40,5\n09:30,52,\n10:00,61,6")
    assert any("'Agents' has blanks" in line for line in table.attrs["summary"])

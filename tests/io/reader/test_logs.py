"""Logs of calls in the forms that switches and hospitals write."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dynq

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
D = "2026-05-18"


def fitted(rows, **options):
    return dynq.fit(rows.replace("¶", "\n").replace("@", f"{D} ").encode(), **options)


def figures(table):
    (found,) = table.attrs["estimates"]
    return found["calls"], found["hang_ups"], found.get("aht_s"), found.get("patience_s")


# In each, one caller waits 10 s and is handled for 200 s, one hangs up after 50 s, and one waits 30 s for 400 s.
@pytest.mark.parametrize(
    "rows",
    [
        "Type,Start,Wait,Talk¶In,@9:01,10,200¶Out,@9:02,0,77¶In,@9:10,50,0¶In,@9:40,30,400",
        "Start,Outbound,Wait,Talk¶@9:01,N,10,200¶@9:02,Y,0,77¶@9:10,N,50,0¶@9:40,N,30,400",
        "Richtung;Beginn;Wartezeit;Gesprächszeit;Status¶eingehend;@9:01;10;200;angenommen¶ausgehend;@9:02;0;0;besetzt¶"
        "eingehend;@9:10;50;0;nicht angenommen¶eingehend;@9:40;30;400;angenommen",
        "Inicio,Espera,Conversación,Estado¶@9:01,10,200,Contestada¶@9:10,50,0,No contestada¶@9:40,30,400,Contestada",
        "Start,Wait,Talk,Result¶@9:01,10,200,Caller hung up¶@9:10,50,0,Caller hung up¶@9:40,30,400,Test results sent",
        "Start,Wait,Talk,Resolved,Customer status¶@9:01,10,200,No,Active¶@9:10,50,0,No,Active¶@9:40,30,400,No,Lost",
        "Start,Wait,Duration,Status¶@9:01,10,210,Answered¶@9:10,50,50,Abandoned¶@9:40,30,430,Answered",
        "Start,Wait,Duration¶@9:01,10,210¶@9:10,50,50¶@9:40,30,430",
        "Start,Wait,Handle time,Status¶@9:01,10,210,Answered¶@9:10,50,50,Abandoned¶@9:40,30,430,Answered",
        "Start,Wait,Total time,Wrap-up,Status¶@9:01,0:00:10,0:03:10,20,Answered¶@9:10,0:00:50,0:00:50,,Abandoned¶"
        "@9:40,0:00:30,0:06:50,20,Answered",
        "Start,Duration,Talk,Hold,ACW¶@9:01,190,170,10,20¶@9:10,50,0,0,0¶@9:40,410,380,0,20",
        "Start,Wait,Talk,Handle time,ACW¶@9:01,10,180,180,20¶@9:10,50,0,0,0¶@9:40,30,380,380,20",
        "Start,Time to answer,Talk,End¶@9:01:00,10,200,@9:04:30¶@9:10:00,0,0,@9:10:50¶@9:40:00,30,400,@9:47:10",
        "Start,Answered at,Hangup,Wrap time¶@9:01:00,@9:01:10,@9:04:10,20¶@9:10:00,,@9:10:50,¶"
        "@9:40:00,@9:40:30,@9:46:50,20",
        "start_time,answer_time,end_time¶1779094860,1779094870,1779095070¶1779095400,0,1779095450¶"
        "1779097200,1779097230,1779097630",
        "Arrival date,Arrival time,Triage time,Seen time,Departure date,Departure time,DOB¶"
        "12/05/2026,23:58:00,23:58:05,23:58:10,13/05/2026,00:01:30,01/02/1950¶"
        "12/05/2026,23:10:00,23:10:05,,12/05/2026,23:10:50,01/02/1960¶"
        "12/05/2026,23:59:50,23:59:55,00:00:20,13/05/2026,00:07:00,01/02/1970",
        "Arrival,Time to provider (s),LOS (s),Disposition¶@9:01,10,210,Home¶@9:10,50,50,Left without being seen¶"
        "@9:40,30,430,Ward 4",
        "uniqueid,linkedid,calldate,duration,billsec,disposition¶1.1,1.1,@9:01:00,5,0,BUSY¶"
        "1.2,1.1,@9:01:05,205,200,ANSWERED¶"
        "2.1,2.1,@9:10:00,20,0,NO ANSWER¶2.2,2.1,@9:10:20,30,0,NO ANSWER¶3.1,3.1,@9:40:00,430,400,ANSWERED",
        "Call ID,Start,Queue,Wait,Talk¶7,@9:01:00,A,10,120¶7,@9:03:10,,4,80¶8,@9:10:00,A,50,0¶"
        "7,@15:40:00,A,30,400¶9,@9:00:00,,0,0",
        "Start,Caller ID,Wait,Talk¶@9:01:07,5,10,200¶@9:01:07,5,10,200¶@9:10:00,5,50,0¶@9:11:00,5,30,400",
        "Time,Call,Event¶@9:01:00,a,Queued¶@9:01:05,a,Ringing¶@9:01:10,a,Answered¶@9:04:30,a,Hangup¶@9:10:00,b,Queued¶"
        "@9:10:50,b,Hangup¶@9:40:00,c,Queued¶@9:40:30,c,Answered¶@9:47:10,c,Completed¶@9:00:10,z,Completed",
        "1779094000|NONE|NONE|NONE|QUEUESTART|¶1779094860|a|700|NONE|ENTERQUEUE||anonymous|1¶"
        "1779094865|a|700|SIP/12|RINGNOANSWER|5000¶1779094870|a|700|SIP/11|CONNECT|10|x|3¶"
        "1779095070|a|700|SIP/11|BLINDTRANSFER|12|ctx|10|200|1¶1779095400|b|700|NONE|ENTERQUEUE||202|1¶"
        "1779095450|b|700|NONE|ABANDON|1|1|50¶1779097200|c|700|NONE|ENTERQUEUE||203|1¶"
        "1779097230|c|700|SIP/12|CONNECT|30|y|2¶"
        "1779097630|c|700|SIP/12|COMPLETEAGENT|30|400|1",
        "Start,Origin,Queue time,Agent time,Work time¶9:01,External,10,180,20¶9:02,Internal,1,9,0¶"
        "9:10,External,50,0,0¶9:40,External,30,380,20",
        "Hora llegada,Hora atención,Hora salida¶9:01:00,9:01:10,9:04:30¶9:10:00,,9:10:50¶9:40:00,9:40:30,9:47:10",
        "Start,Traffic,Wait,Talk¶@9:01,IB,10,200¶@9:02,OB,0,77¶@9:10,IB,50,0¶@9:40,IB,30,400",
        "Start,Kind,Wait,Talk¶@9:01,Inbound,10,200¶@9:02,Preview,0,77¶@9:03,Outbound,0,9¶@9:10,Inbound,50,0¶"
        "@9:40,Inbound,30,400",
        "Correlation ID,Start,Wait,Talk¶a,@9:01:00,4,0¶a,@9:01:04,6,200¶b,@9:10:00,50,0¶c,@9:40:00,30,400",
        "Start,From,Ring,Talk¶@9:01:07,2025550101,10,0¶@9:01:07,2025550101,10,200¶@9:10:09,2025550102,50,0¶"
        "@9:40:01,2025550101,30,400",
        "Start,Wait,Duration,Status¶@9:01,10,210,Customer hung up¶@9:10,50,50,Abandoned¶@9:40,30,430,Agent hung up",
        "Start,Wait,Duration,Order status¶@9:01,10,210,Cancelled¶@9:10,50,50,Completed¶@9:40,30,430,Completed",
        "Start,Disposition,Queue time,Talk time¶@9:01,2,10,200¶@9:10,1,50,0¶@9:40,2,30,400",
        "Start,IVR time,Wait,Duration¶@9:01,15,10,225¶@9:10,20,50,70¶@9:40,12,30,442",
        "Start,Total Queue,Connected Duration,Held time,Wrapup¶@9:01,10,170,10,20¶@9:10,50,,,¶@9:40,30,380,0,20",
        "Call ID,Segment,Start,Duration¶1,IVR,@9:00:50,10¶1,Queue,@9:01:00,10¶1,Talk,@9:01:10,180¶1,Wrap,@9:04:10,20¶"
        "2,Queue,@9:10:00,50¶3,Queue,@9:40:00,30¶3,Talk,@9:40:30,350¶3,Hold,@9:46:20,50",
        "Time,ID,Event¶@9:01:00,a,enqueued¶@9:01:10,a,assigned¶@9:04:30,a,ended¶@9:10:00,b,enqueued¶"
        "@9:10:50,b,no-answer¶@9:40:00,c,enqueued¶@9:40:30,c,assigned¶@9:47:10,c,ended",
        "Ankomst,Svar,Slut¶@9:01:00,@9:01:10,@9:04:30¶@9:10:00,,@9:10:50¶@9:40:00,@9:40:30,@9:47:10",
        "Start,Wait,Talk¶09:01:00 UTC 2026-05-18,10,200¶09:10:00 UTC 2026-05-18,50,0¶09:40:00 UTC 2026-05-18,30,400",
        "Time,Wait,Talk¶18 May 2026¶9:01,10,200¶9:10,50,0¶19 May 2026¶9:40,30,400",
    ],
)
def test_three_calls_in_any_form(rows):
    assert figures(fitted(rows)) == (3, 1, 300, 90)


def test_a_call_sent_elsewhere_was_offered_and_did_not_hang_up():
    rows = "Start,Wait,Talk,Status¶9:01,10,200,Answered¶9:02,60,0,Timeout¶9:03,20,0,Abandoned"
    assert figures(fitted(rows)) == (3, 1, 200, 90)


def test_seconds_of_service_with_no_agent_leave_a_hang_up_as_it_is():
    rows = "start,q_time,outcome,ser_time,server¶9:01,10,AGENT,200,S1¶9:02,50,HANG,7,NO_SERVER¶9:03,30,HANG,400,S2"
    assert figures(fitted(rows)) == (3, 1, 300, 90)


def test_patience_is_not_estimated_from_the_waits_of_those_who_left_alone():
    rows = "Arrival,Departure,Outcome¶@9:00,@11:00,Discharged¶@9:10,@9:40,LWBS"
    assert figures(fitted(rows)) == (2, 1, 7200, None)


def test_rows_that_are_alike_by_chance_all_count():
    assert figures(fitted("Arrival,Sex¶@9:00,F¶@9:00,F¶@9:05,M¶@9:06,F¶@9:07,M"))[0] == 5


def test_every_option_that_a_refusal_offers_settles_it():
    rows = (
        "Direction,Start,a wait,b wait,Talk,Status¶X,9:01,10,1,200,done¶X,9:10,50,1,0,vm¶"
        "X,9:11,9,1,0,q¶Y,9:12,1,1,9,done"
    )
    with pytest.raises(dynq.InputError, match=r"(?s)--inbound-as.*--wait-column.*'vm'.*'q'") as refusal:
        fitted(rows)
    assert (refusal.value.choices["inbound_as"], refusal.value.choices["abandoned_as"]) == (
        ("X", "Y"),
        ("vm", "q"),
    )
    found = fitted(rows, inbound_as="X", wait_column="a wait", abandoned_as="vm", ignored_as="q")
    assert figures(found) == (2, 1, 200, 60)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (2, 0, 215, None)),
        ({"id_column": "none"}, (3, 0, 430 / 3, None)),
        ({"inbound_as": ["in", "out"]}, (3, 0, 160, None)),
        ({"handle_includes_wait": "yes"}, (2, 0, 200, None)),
    ],
)
def test_an_option_overrules_each_guess(options, expected):
    rows = "Call ID,Direction,Start,Wait,Duration¶1,in,9:01,10,100¶1,in,9:03,10,120¶2,out,9:05,0,50¶3,in,9:06,10,210"
    assert figures(fitted(rows, **options)) == pytest.approx(expected)


def test_options_name_the_times_that_the_headers_do_not():
    rows = "t1,t2,t3¶@9:01:00,@9:01:10,@9:04:30¶@9:10:00,,@9:10:50"
    assert figures(fitted(rows, time_column="t1", answer_column="t2", end_column="t3")) == (2, 1, 200, 60)


@pytest.mark.parametrize(
    "option", ["abandoned_as", "answered_as", "ignored_as", "inbound_as", "end_column", "id_column"]
)
def test_an_option_that_matches_nothing_is_an_error(option):
    with pytest.raises(dynq.InputError, match="'typo'"):
        fitted("Direction,Start,Talk,Status¶Inbound,9:01,200,Answered", **{option: "typo"})


def random_calls(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(8, 30))
    answered = np.append([True, False, False], random.random(size - 3) < 0.7)
    return pd.DataFrame(
        {
            "id": [f"c{n}" for n in range(size)],
            "start": pd.Timestamp("2026-05-18 22:00")
            + pd.to_timedelta(np.sort(random.choice(14_000, size, False)), "s"),
            "wait": random.integers(10, 200, size),
            "talk": random.integers(30, 600, size) * answered,
            "hold": random.integers(0, 40, size) * answered,
            "wrap": random.integers(5, 60, size) * answered,
        }
    )


def after(calls, *spans):
    return calls.start + pd.to_timedelta(sum(calls[span] for span in spans), "s")


SPANS = {
    "parts": lambda c: {"Wait": c.wait, "Talk time": c.talk, "Hold time": c.hold, "ACW": c.wrap},
    "whole": lambda c: {"Queue time (s)": c.wait, "Handle time": c.talk + c.hold + c.wrap},
    "with wait": lambda c: {"Wait": c.wait, "Duration": c.wait + c.talk + c.hold, "Wrap-up": c.wrap},
    "billed": lambda c: {"duration": c.wait + c.talk + c.hold, "billsec": c.talk + c.hold, "acw": c.wrap},
    "times": lambda c: {
        "Answered at": after(c, "wait").where(c.talk > 0),
        "End": after(c, "wait", "talk", "hold", "wrap"),
    },
}
OUTCOMES = [
    None,
    ("Answered", "Abandoned"),
    ("Answered - not resolved", "NO ANSWER"),
    ("Agent hangup", "Missed"),
]


def as_events(calls):
    taken, lost = calls[calls.talk > 0], calls[calls.talk == 0]
    steps = {
        "ENTERQUEUE": (calls, calls.start),
        "CONNECT": (taken, after(taken, "wait")),
        "COMPLETEAGENT": (taken, after(taken, "wait", "talk", "hold", "wrap")),
        "ABANDON": (lost, after(lost, "wait")),
        "RINGNOANSWER": (calls, calls.start + pd.Timedelta(2, "s")),
    }
    return pd.concat(
        pd.DataFrame({"Start": at, "Call ID": rows.id, "Event": name}) for name, (rows, at) in steps.items()
    )


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    spans=st.sampled_from([*SPANS, "events"]),
    words=st.sampled_from(OUTCOMES),
    extras=st.sets(st.sampled_from(["legs", "repeats", "outbound", "stray", "shuffled"])),
    dates=st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p"]),
    delimiter=st.sampled_from(",;\t"),
)
def test_random_calls_in_any_mix_of_forms_give_their_own_figures(
    seed, spans, words, extras, dates, delimiter
):
    calls = random_calls(seed)
    rows = [calls.assign(direction="Inbound")]
    if "legs" in extras and spans != "events":  # Another agent's phone rang for a while.
        rows.append(rows[0][::2].assign(wait=calls.wait // 2, talk=0, hold=0, wrap=0))
    if "repeats" in extras:
        rows.append(rows[0][::3])
    if "outbound" in extras:
        rows.append(calls[::4].assign(id="o" + calls.id, talk=999, direction="Outbound"))
    rows = pd.concat(rows, ignore_index=True)
    if spans == "events":
        log = as_events(rows)
    else:
        log = pd.DataFrame({"Call ID": rows.id, "Start": rows.start} | SPANS[spans](rows))
        log = log.assign(Status=np.where(rows.talk > 0, *words)) if words else log
    log = log.assign(Direction=rows.direction) if "outbound" in extras else log
    log = log.assign(**{"Marital status": "Not married", "Caller ID": 5551234}) if "stray" in extras else log
    log = log.sample(frac=1, random_state=seed) if "shuffled" in extras else log

    table = dynq.fit(log.to_csv(index=False, sep=delimiter, date_format=dates).encode())
    taken = calls[calls.talk > 0]
    hang_ups = len(calls) - len(taken)
    expected = (
        len(calls),
        hang_ups,
        (taken.talk + taken.hold + taken.wrap).mean(),
        calls.wait.sum() / hang_ups,
    )
    assert figures(table) == pytest.approx(expected)
    assert table.volume.tolist() == calls.resample("30min", on="start").size().tolist()


def test_a_handle_time_that_equals_its_wait_by_chance_is_no_hang_up():
    random = np.random.default_rng(0)
    log = pd.DataFrame(
        {"Start": "9:01", "Wait": random.integers(0, 40, 3000), "Duration": random.integers(30, 600, 3000)}
    )
    assert (log.Wait == log.Duration).any()
    assert figures(dynq.fit(log, id_column="none")) == pytest.approx((3000, 0, log.Duration.mean(), None))


def test_a_duration_whose_wait_the_log_does_not_give_is_said_to_be_too_long():
    table = fitted("Start,Duration,Status¶9:01,210,Answered¶9:02,50,Abandoned")
    assert "overstated" in " ".join(table.attrs["assumptions"])


def test_a_flaw_in_a_column_that_is_not_needed_refuses_nothing_but_an_unread_date_does():
    assert figures(fitted("Start,Queue entry,Wait,Talk¶9:01:00,9:00:00,10,200")) == (1, 0, 200, None)
    with pytest.raises(dynq.InputError, match="'Date': 'day one' is not a date"):
        fitted("Date,Time,Talk¶day one,9:01,200¶day two,9:02,200")


def test_times_of_day_may_have_no_colon():
    rows = f"Visit date,Arrival time,Time seen,Time left¶{D},0901,0911,1011¶{D},0937,,1007¶{D},2350,0010,0210"
    assert figures(fitted(rows)) == (3, 1, 5400, 3600)


def test_a_code_that_busy_agents_or_whole_intervals_share_is_no_call_id():
    rows = [f"@9:{n // 20:02}:{3 * n % 60:02},{2000 + n % 7},{1000 + n // 4},10,200" for n in range(60)]
    assert figures(fitted("Start,Agent ID,Interval ID,Wait,Talk¶" + "¶".join(rows))) == (60, 0, 200, None)

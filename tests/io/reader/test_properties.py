"""A forecast reads back the same however it is written, and damage never gives a traceback."""

import csv
import datetime as dt
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dynq
from dynq.io.reader import load
from dynq.io.tables import FORMATS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SAMPLES = sorted((Path(__file__).parent / "forecasts").rglob("*.[ct]*"))
GERMAN_MONTHS = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"
SERIAL_ZERO = dt.datetime(1899, 12, 30)

HEADERS = [
    ("Date", "Time", "Calls Offered", "Calls Answered", "Avg Handle Time", "Queue"),
    ("DATE", "START_TIME", "CALL_VOLUME", "HANDLED", "AHT", "SKILL"),
    ("date", "intervalStart", "contactsOffered", "contactsHandled", "averageHandleTime", "queueName"),
    ("Datum", "Uhrzeit", "Anrufe", "Angenommen", "Mittlere Bearbeitungszeit", "Warteschlange"),
    ("Date", "Heure", "Appels offerts", "Appels traités", "Durée moyenne de traitement", "File"),
    ("Fecha", "Hora", "Llamadas", "Llamadas atendidas", "Tiempo medio de atención", "Cola"),
    ("Data", "Horário", "Chamadas recebidas", "Chamadas atendidas", "TMA", "Fila"),
    ("Datum", "Tijd", "Aangeboden", "Beantwoord", "Gemiddelde afhandeltijd", "Wachtrij"),
]
DATES = [
    lambda t: f"{t:%Y-%m-%d}",
    lambda t: f"{t:%d/%m/%Y}",
    lambda t: f"{t.month}/{t.day}/{t:%y}",
    lambda t: f"{t:%d.%m.%Y}",
    lambda t: f"{t:%d-%b-%Y}",
    lambda t: f"{t:%A, %B} {t.day}, {t.year}",
    lambda t: f"{t.day}. {GERMAN_MONTHS.split()[t.month - 1]} {t.year}",
    lambda t: f"{t:%Y%m%d}",
]
TIMES = [
    lambda t, step: f"{t:%H:%M}",
    lambda t, step: f"{t.hour}:{t:%M:%S}",
    lambda t, step: f"{t:%I:%M %p}".lstrip("0"),
    lambda t, step: f"{t:%H:%M} - {t + step:%H:%M}",
    lambda t, step: f"{t:%I:%M%p}–{t + step:%I:%M%p}".lower(),
    lambda t, step: f"{t.hour}h{t:%M}",
]
HANDLE_TIMES = [
    ("", lambda s, number: number(s)),
    (" (s)", lambda s, number: number(s)),
    (" [min]", lambda s, number: number(round(s / 60, 7))),
    ("", lambda s, number: f"{s // 60}:{s % 60:02}"),
    (" (hh:mm:ss)", lambda s, number: f"00:{s // 60:02}:{s % 60:02}"),
    ("", lambda s, number: f"{s // 60}m {s % 60}s"),
]


@st.composite
def forecasts(draw):
    """Days after the 12th and a volume with one decimal leave each file only one reading."""
    step = dt.timedelta(minutes=draw(st.sampled_from([5, 15, 30, 60])))
    first = dt.datetime(2026, draw(st.integers(1, 12)), draw(st.integers(13, 24)), draw(st.integers(0, 23)))
    days, slots = range(draw(st.integers(1, 3))), range(draw(st.integers(2, 5)))
    starts = [first + dt.timedelta(day) + slot * step for day in days for slot in slots]
    queues = draw(st.sampled_from([[None], ["Büro", "Total Care"]]))
    volumes = st.integers(0, 3000) | st.integers(0, 30_000).map(lambda n: n / 10)
    rows = [
        [queue, start, draw(volumes), draw(st.integers(30, 1500))] for queue in queues for start in starts
    ]
    rows[0][2] = 120.5
    return rows, step


def as_text(draw, rows):
    text = io.StringIO()
    delimiter, ending = draw(st.sampled_from(",;\t|")), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    pad = draw(st.sampled_from(["", " "]))
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([[f"{pad}{cell}{pad}" for cell in row] for row in rows])
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    return text.getvalue().encode(encoding)


def as_workbook(rows, kind):
    buffer = io.BytesIO()
    if kind == "xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("Forecast")
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                sheet.write(r, c, value)
        book.save(buffer)
    else:
        engine = {"xlsx": "openpyxl", "ods": "odf"}[kind]
        pd.DataFrame(rows, dtype=object).to_excel(buffer, engine=engine, header=False, index=False)
    return buffer.getvalue()


@settings(max_examples=200)
@given(forecasts(), st.data())
def test_any_mix_of_forms_reads_back_the_same(forecast, data):
    (truth, step), draw = forecast, data.draw
    pick, maybe = lambda items: draw(st.sampled_from(items)), lambda: draw(st.booleans())
    container = pick(["text"] * 6 + ["frame", "xlsx", "xls", "ods"])
    date_name, time_name, offered, answered, handle, queue = pick(HEADERS)
    date, time, (unit, duration) = pick(DATES), pick(TIMES), pick(HANDLE_TIMES)
    group, mark = pick([("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ",")])
    typed = container != "text" and maybe()

    def number(value):
        return value if typed else f"{value:,}".translate({ord(","): group, ord("."): mark})

    columns = {offered: [number(row[2]) for row in truth]}
    columns[handle + unit] = [duration(row[3], number) for row in truth]
    starts = [row[1] for row in truth]
    if (form := pick(["apart", "apart", "together", "serial"])) == "apart":
        columns |= {date_name: [date(t) for t in starts], time_name: [time(t, step) for t in starts]}
    elif form == "together":
        columns[time_name] = [f"{date(t)} {time(t, step)}" for t in starts]
    else:
        days = [round((t - SERIAL_ZERO) / dt.timedelta(1), 6) for t in starts]
        columns[date_name] = days if typed else [str(day).replace(".", mark) for day in days]
    if truth[0][0]:
        columns[queue] = [row[0] for row in truth]
    if maybe():
        columns[answered] = [number(int(row[2] * 0.9)) for row in truth]
    names = draw(st.permutations(list(columns)))
    body = [list(row) for row in zip(*(columns[name] for name in names), strict=True)]
    body = draw(st.permutations(body)) if maybe() else body
    if maybe():
        names, body = ["", *names], [[n, *row] for n, row in enumerate(body)]
    if maybe():
        total = [number(round(sum(row[2] for row in truth), 1)) if name == offered else "" for name in names]
        total[total.index("")] = pick(["Total", "Summe", "Grand total", "Totaal"])
        body = [*body, [], total]
    titles = pick([[], [["Forecast, März 2026"], []], [["Report", "Weekly"], ["Printed", "2026-01-02"]]])
    rows = [*titles, names, *body]
    rows = [row + [""] * (len(names) - len(row)) for row in rows] if container != "text" or maybe() else rows
    rows = [["", *row] for row in rows] if maybe() else rows
    if container == "frame":
        source = pd.DataFrame(rows)
    else:
        source = io.BytesIO(as_text(draw, rows) if container == "text" else as_workbook(rows, container))

    reading = load(source, after_midnight="same-day")

    assert not reading.failures
    assert {forecast.queue for forecast in reading.forecasts} == {row[0] for row in truth}
    for forecast in reading.forecasts:
        _, starts, volumes, handle_times = zip(*(r for r in truth if r[0] == forecast.queue), strict=True)
        assert forecast.start == tuple(f"{t:%Y-%m-%dT%H:%M}" for t in starts)
        assert forecast.volume.tolist() == list(volumes)
        assert forecast.aht_s.tolist() == list(handle_times)
        assert (forecast.interval_s == step.total_seconds()).all()


SPLINTERS = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\0",
    b"\xff",
    b"-",
    b":",
    b".",
    b"0",
    b"99",
    b"1e400",
    b"Total",
    b" ",
]


def assert_sound_or_refused(content):
    try:
        reading = load(io.BytesIO(content))
    except dynq.InputError as error:
        assert "the input" in str(error)
        return
    for forecast in reading.forecasts:
        assert (forecast.volume >= 0).all() and (forecast.interval_s > 0).all()
        assert (np.diff(forecast.elapsed_s) >= forecast.interval_s[:-1] - 1).all()
        assert forecast.aht_s is None or (forecast.aht_s[forecast.volume > 0] > 0).all()


@settings(max_examples=400)
@given(st.sampled_from([*SAMPLES, *FORMATS]), st.data())
def test_a_damaged_file_gives_a_result_or_a_message(sample, data):
    content = FORMATS[sample](dynq.read(SAMPLES[0])) if sample in FORMATS else sample.read_bytes()
    for _ in range(data.draw(st.integers(1, 4))):
        at = len(content) * data.draw(st.integers(0, 999)) // 1000
        lost = data.draw(st.sampled_from([0, 1, 1, 2, 5, 30, 10_000]))
        content = content[:at] + data.draw(st.sampled_from(SPLINTERS)) + content[at + lost :]
    assert_sound_or_refused(content)


@settings(max_examples=40)
@given(
    st.lists(st.floats(0, 1e4), min_size=2, max_size=30), st.sampled_from(["5m", "30m", "45m", "1h", "1d"])
)
def test_regrouping_keeps_the_calls_the_work_and_the_open_time(volumes, interval):
    starts = pd.date_range("2026-03-16 22:15", periods=len(volumes), freq="15min")
    aht = 100.0 + 7 * np.arange(len(volumes))
    (forecast,) = load(
        pd.DataFrame({"start": starts, "volume": volumes, "aht_s": aht}), interval=interval
    ).forecasts
    assert forecast.volume.sum() == pytest.approx(sum(volumes))
    assert forecast.volume @ forecast.aht_s == pytest.approx(aht @ volumes)
    assert forecast.interval_s.sum() == 900 * len(volumes)

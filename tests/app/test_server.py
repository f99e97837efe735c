"""Each guard, tried on the loopback interface."""

import base64
import json
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from plans import USUAL, forecast
from served import commands_in, serving, workbook

from dynq.app import uploads, workers
from dynq.app.exchange import Question
from dynq.app.forms import COMMANDS, FORMS
from dynq.errors import InputError
from dynq.io.reader.limits import MOST_BYTES

SMALL = forecast([20, 40, 30]).to_csv(index=False)
# Minutes of work, in steps as small as the other tests'.
LONG = forecast([20, 40, 30] * 500).to_csv(index=False)
SLOWLY = {"forecast_error": "6%", "shape_error": "5%"}
HOME = 'horizon = "1y"\narrival_rate = "2/week"\nstay = "3w"\nmax_wait = "2d"\n'


def small(app, **more):
    return {"forecast": app.upload("small.csv", SMALL)} | USUAL | more


def at_work(app, tab):
    """A long request, once it has reported progress."""
    stream = app.start("staffing", {"forecast": app.upload("long.csv", LONG)} | USUAL | SLOWLY, tab)
    progress = json.loads(stream.readline())["progress"]
    assert progress["label"] and progress["done"] < progress["total"]
    return stream


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_it_listens_on_the_loopback_interface_alone(app):
    listening = [
        connection.laddr
        for process in [app.process, *app.process.children()]
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    assert listening == [("127.0.0.1", app.port)]


@pytest.mark.parametrize(
    "path", ["", "staffing", "upload", "plotly.js", "static/page.js", "static/../erlang"]
)
def test_nothing_is_served_without_the_secret(app, path):
    for prefix in "/", app.prefix[:-2] + "/", app.prefix[:-1] + "x/", "/%C3%A9/", "/" + app.prefix:
        for method in "GET", "POST":
            response = app.request(method, prefix + path)
            assert response.status == 403
            assert app.prefix.strip("/") not in response.read().decode() + str(response.headers)


def test_a_foreign_host_or_origin_is_turned_away(app):
    own = f"127.0.0.1:{app.port}"
    foreign = [
        {"Host": host} for host in (f"example.com:{app.port}", "127.0.0.1:1", f"{own}.example.com", "")
    ]
    foreign += [
        {"Origin": origin}
        for origin in ("http://example.com", "null", "http://127.0.0.1:1", f"https://{own}")
    ]
    for headers in foreign:
        assert app.request("GET", "staffing", headers=headers).status == 403, headers
        assert app.request("POST", "upload", b"x", headers).status == 403, headers
    for host in own, f"localhost:{app.port}":
        response = app.request("GET", "staffing", headers={"Host": host, "Origin": f"http://{host}"})
        assert response.status == 200
        assert "default-src 'none'; script-src 'self';" in response.headers["Content-Security-Policy"]


def test_only_the_static_folder_is_served(app):
    assert app.request("GET", "static/style.css").status == 200
    for path in "static/../server.py", "static/%2e%2e/server.py", "static/..%2fserver.py":
        assert app.request("GET", path).status == 404


def test_an_upload_past_the_limit_is_refused_before_it_is_read(app):
    with socket.create_connection(("127.0.0.1", app.port)) as connection:
        head = f"POST {app.prefix}upload HTTP/1.1\r\nHost: 127.0.0.1:{app.port}\r\n"
        connection.sendall(f"{head}Content-Length: {MOST_BYTES + 1}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    # With no length announced, the server hangs up once it has seen too much.
    sent = []
    with pytest.raises(ConnectionError):
        app.request("POST", "upload", (sent.append(size) or bytes(size) for size in [10**6] * 1000))
    assert MOST_BYTES < sum(sent) < 1.5 * MOST_BYTES
    assert app.request("POST", "staffing", headers={"Content-Length": "2000000"}).status == 413


def test_old_uploads_make_room(monkeypatch):
    monkeypatch.setattr(uploads, "MOST_HELD_BYTES", 10)
    held = uploads.Uploads()
    used, unused = held.add("C:\\plans\\a.csv", b"1234"), held.add("b.csv", b"1234")
    assert held.get(used).name == "a.csv"
    held.add("c.csv", b"1234")
    assert held.get(used).content == b"1234"
    with pytest.raises(InputError, match="Choose it again"):
        held.get(unused)


@pytest.mark.parametrize("body", [b"", b"[]", b"\xff", b'{"tab": "a", "fields": {"aht": 4}}', b"[" * 10**5])
def test_a_malformed_request_is_refused(app, body):
    assert app.request("POST", "staffing", body).status == 400


def test_no_field_names_a_file_on_the_server(app, folder):
    (private := folder / "private.csv").write_text(SMALL)
    for form in FORMS.values():
        for name, control in form.controls.items():
            if control.widget == "file":
                mode = {"mode": control.modes[0]} if control.modes else {}
                assert app.ask(form.name, {name: str(private)} | mode)["control"] == name
    elsewhere = {name: str(folder / "written.xlsx") for name in ("report", "plan", "output", "executor")}
    message = app.ask("staffing", small(app) | elsewhere, download="../written.xlsx")
    assert "meet the target" in message["result"] and message["file"] is None
    app.ask("staffing", USUAL | {"forecast": app.upload("../../written.csv", SMALL)}, download="plan.xlsx")
    assert not list(folder.parent.glob("**/written.*"))


@pytest.mark.parametrize("key", ["stay", "arrival_rate", "patience"])
def test_an_uploaded_study_cannot_read_another_file(app, folder, key):
    (private := folder / "private.csv").write_text("start,calls\nclassified,1\n")
    for name in str(private), "private.csv", "../" + folder.name + "/private.csv":
        study = "".join(line for line in HOME.splitlines(True) if not line.startswith(key))
        message = app.ask("beds", {"study": app.upload("study.toml", f"{study}{key}.file = '{name}'")})
        assert "was not given with the study" in message["error"]
        assert "classified" not in str(message)


def test_bad_input_is_answered_beside_its_control(app):
    for name, value in {
        "aht": "4",
        "service_level": "180/20s",
        "demand_change": "x",
        "header_row": "x",
    }.items():
        message = app.ask("staffing", small(app, **{name: value}))
        assert message["control"] == name
        assert "--" not in message["error"]
    message = app.ask("staffing", small(app, mode="shifts", **{"shift[2].length": "45"}))
    assert message["control"] == "shift[2].length"
    message = app.ask("staffing", small(app), edits={"agents": {"2030-01-07T08:15": "2.5"}})
    assert "2030-01-07 08:15. Give a whole number" in message["notice"]


def test_a_change_of_demand_keeps_the_teams_of_a_plan(app):
    """A pool of two queues that are alike is one queue with all their calls."""
    rows = [
        forecast([5, 10, 5], queue="a"),
        forecast([5, 10, 10], queue="b"),
        forecast([0] * 3, team="pool", agents=[6, 9, 8]).drop(columns="volume"),
    ]
    fields = USUAL | {"mode": "evaluate", "demand_change": "+100%", "pool": "on"}
    plan = app.upload("plan.csv", pd.concat(rows).to_csv(index=False))
    message = app.ask("staffing", fields | {"forecast": plan})
    alone = app.upload("one.csv", forecast([20, 40, 30], agents=[6, 9, 8]).to_csv(index=False))
    expected = app.ask("staffing", USUAL | {"mode": "evaluate", "forecast": alone})
    for chart in 1, 2:  # The agents and the service level.
        ours, theirs = (one["charts"][chart]["data"][0]["y"][:3] for one in (message, expected))
        assert ours == pytest.approx(theirs, abs=1e-6)
    without = app.upload("plan.csv", pd.concat(rows[:2]).to_csv(index=False))
    assert "dynq staff --teams FILE" in app.ask("staffing", fields | {"forecast": without})["notice"]


def test_a_change_of_the_numbers_does_not_hide_a_queue_that_failed(app):
    queues = pd.concat([forecast([20, 40, 30], queue="a"), forecast([20, -1, 30], queue="b")])
    fields = USUAL | {"forecast": app.upload("queues.csv", queues.to_csv(index=False))}
    for message in (
        app.ask("staffing", fields | {"demand_change": "+10%"}),
        app.ask("staffing", fields, edits={"agents": {"a 2030-01-07T08:15": "5"}}),
    ):
        assert "result" not in message and "is negative" in message["error"]


def test_two_tabs_do_not_mix(app):
    """Each is compared with its own earlier plan, though both have the same file."""
    fields = small(app)
    app.ask("staffing", fields | {"service_level": "70/20s"}, "left")
    assert "Before" not in app.ask("staffing", fields | {"service_level": "90/20s"}, "right")["result"]
    assert "Service level: 70/20s" in app.ask("staffing", fields, "left")["result"]
    assert "Service level: 90/20s" in app.ask("staffing", fields, "right")["result"]


def test_a_log_is_fitted_and_staffed_as_the_commands_do(app, run, tmp_path, monkeypatch):
    rows = [f"2030-01-07 08:{minute:02}:10,{minute % 7},{150 + minute},answered" for minute in range(60)]
    log = "\n".join(["arrival,wait (s),handle time (s),outcome", *rows])
    message = app.ask(
        "staffing", {"forecast": app.upload("my log.csv", log), "patience": "4m"}, download="plan.xlsx"
    )
    assert "60 calls offered" in message["reading"]
    monkeypatch.chdir(tmp_path)
    Path("my log.csv").write_text(log)
    Path("page.xlsx").write_bytes(base64.b64decode(message["file"]["base64"]))
    for line in commands_in(message["result"]):
        assert run(*line[1:]).exit_code == 0
    assert workbook("page.xlsx") == workbook("plan.xlsx")


def test_long_work_is_replaced_and_cancelled_and_leaves_other_tabs_alone(app):
    older = at_work(app, "busy")
    assert "14 agents" in app.ask("erlang", {"load": "10", "aht": "3m"}, "other")["result"]
    assert "progress" in json.loads(older.readline())
    newer = at_work(app, "busy")
    assert json.loads(older.read().splitlines()[-1]) == {"stopped": True}

    def at_rest():
        return not any(worker.cpu_percent(0.3) for worker in app.workers())

    assert not at_rest()
    newer.hang_up()  # As the page does to cancel.
    eventually(at_rest)


def test_it_outlives_a_worker_that_dies(app):
    stream = at_work(app, "busy")
    max(app.workers(), key=lambda worker: worker.cpu_percent(0.3)).kill()
    assert "broke off" in json.loads(stream.read().splitlines()[-1])["notice"]
    assert "14 agents" in app.ask("erlang", {"load": "10", "aht": "3m"}, "busy")["result"]


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such signal.")
def test_a_worker_that_does_not_stop_is_killed(monkeypatch):
    monkeypatch.setattr(workers, "GRACE_SECONDS", 0.1)
    worker, stop = workers.Worker(), threading.Event()
    os.kill(worker.process.pid, signal.SIGSTOP)
    stop.set()
    assert worker.ask(Question("erlang", "agents", {}), stop, print) is None
    assert not worker.process.is_alive()


def test_nothing_is_left_when_it_stops(app, tmp_path):
    """Every place in which it might keep a file is the one folder."""
    (first := tmp_path / "first.csv").write_text(SMALL)
    places = {name: str(tmp_path) for name in ("TMPDIR", "HOME", "XDG_CACHE_HOME")}
    with serving(first, cwd=tmp_path, env=os.environ | places) as other:
        assert other.prefix != app.prefix
        assert '"name": "first.csv"' in other.request("GET", "staffing").read().decode()
        other.upload("second.csv", bytes(5_000_000))
        assert list(tmp_path.iterdir()) == [first]
        children = other.process.children()
    eventually(
        lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children)
    )
    assert list(tmp_path.iterdir()) == [first]


def test_the_command_says_what_is_wrong(app, run, monkeypatch):
    assert "Give another --port" in run("app", "--port", app.port, "--no-browser").output
    assert "Cannot read nothing.csv" in run("app", "nothing.csv", "--no-browser").output
    monkeypatch.setitem(sys.modules, "starlette", None)
    result = run("app")
    assert result.exit_code == 2 and 'pip install "dynq[app]"' in result.output


def test_every_option_has_one_control():
    for mode, options in COMMANDS.items():
        assert options.keys() <= FORMS["staffing"].active(mode).keys()
    for form in FORMS.values():
        assert sum(len(part.controls) for part in (*form.main, *form.rare)) == len(form.controls)


def test_the_example_is_that_of_the_docs(app):
    example = Path(__file__).parents[2] / "examples" / "forecast.csv"
    assert app.request("GET", "static/examples/forecast.csv").read() == example.read_bytes()

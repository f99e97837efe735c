"""A command that is ended from outside, and libraries that print to standard output."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals.")

# The workers' own preparation is left out, because importing JAX in each is slow.
BUSY_WORKERS = """
import signal, sys, time
from dynq.cli import workers
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may be running under nohup.
workers.prepare_to_compute = lambda: None
if __name__ == "__main__":
    with workers.executor_for(2, None) as executor:
        executor.submit(abs, 1).result()
        futures = [executor.submit(time.sleep, 600) for _ in range(4)]
        print("ready", file=sys.stderr, flush=True)
        futures[0].result()
"""


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_workers_end_with_the_command(name, tmp_path):
    (script := tmp_path / "busy.py").write_text(BUSY_WORKERS)
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE, text=True) as command:
        assert command.stderr.readline() == "ready\n"
        family = [psutil.Process(command.pid), *psutil.Process(command.pid).children()]
        command.send_signal(getattr(signal, name))
        deadline = time.monotonic() + 30
        while (alive := list(filter(is_alive, family))) and time.monotonic() < deadline:
            time.sleep(0.05)
        for process in alive:
            process.kill()
        assert len(family) >= 3 and not alive
        assert name == "SIGKILL" or command.stderr.read() == ""


def erlang_with_signal(folder, setup, during):
    """Write a workbook over an old file, and send SIGTERM when `during` is called."""
    code = f"""
import os, signal, openpyxl, dynq.cli
{setup}
original = {during}
{during} = lambda *given: (signal.raise_signal(signal.SIGTERM), original(*given))[1]
dynq.cli.main("erlang --load 10 --aht 3m -o out.xlsx".split())
"""
    (folder / "out.xlsx").write_bytes(b"old")
    environment = os.environ | {"TMPDIR": str(folder)}
    return subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True)


@pytest.mark.parametrize("during", ["os.fsync", "openpyxl.Workbook.save"])
def test_a_signal_during_a_write_leaves_the_old_file_and_no_other(during, tmp_path):
    assert erlang_with_signal(tmp_path, "", during).returncode == 128 + signal.SIGTERM
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"out.xlsx": b"old"}


def test_a_signal_that_is_ignored_stays_ignored(tmp_path):
    assert (
        erlang_with_signal(tmp_path, "signal.signal(signal.SIGTERM, signal.SIG_IGN)", "os.fsync").returncode
        == 0
    )
    assert (tmp_path / "out.xlsx").read_bytes().startswith(b"PK")


def test_what_a_library_prints_while_a_command_computes_stays_out_of_its_output():
    code = """
import ctypes, os
from dynq.cli import workers
workers.prepare_to_compute = lambda: None
print("before")
with workers.executor_for(None, None):
    os.write(1, b"direct")
    ctypes.CDLL(None).printf(b"buffered")
    os.system("echo from a worker")
print("table")
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stdout == b"before\ntable\n"

import os
import stat
import subprocess
import sys
import threading

import pytest

import dynq
from dynq.io import files

FORECAST = "start,volume\n09:00,4\n09:30,5\n"
posix = pytest.mark.skipif(os.name != "posix", reason="Pipes, links and owners are those of POSIX.")


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("solve", 'horizon = "1h"\nservice_rate = "10/h"\nservers = 2\n'),
        ("beds", 'horizon = "1h"\nstay = "10min"\nmax_lost = "5%"\n'),
    ],
)
def test_no_command_writes_over_a_file_that_its_toml_names(run, tmp_path, command, keys):
    (tmp_path / "volumes.csv").write_text(FORECAST)
    (tmp_path / "model.toml").write_text(keys + 'arrival_rate = { file = "volumes.csv" }\n')
    result = run(command, tmp_path / "model.toml", "-o", tmp_path / "volumes.csv")
    assert (result.exit_code, "would write over" in result.stderr) == (2, True)
    assert (tmp_path / "volumes.csv").read_text() == FORECAST


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_kept_under_any_of_its_names(run, tmp_path, link):
    (tmp_path / "a.csv").write_text(FORECAST)
    link(tmp_path / "a.csv", tmp_path / "b.csv")
    assert "would write over" in run("read", tmp_path / "a.csv", "-o", tmp_path / "b.csv").stderr
    with files.keeping_inputs(), (tmp_path / "a.csv").open("rb") as stream:
        dynq.read(stream)
        with pytest.raises(dynq.InputError, match="would write over"):
            files.write_file(tmp_path / "b.csv", b"")


@posix
def test_a_named_pipe_is_written_to_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    writer = threading.Thread(target=files.write_file, args=(pipe, b"plan"), daemon=True)
    writer.start()
    assert (pipe.read_bytes(), pipe.is_fifo()) == (b"plan", True)


@posix
def test_a_file_has_its_owner_and_mode_before_it_has_any_content(tmp_path, monkeypatch):
    (path := tmp_path / "plan.csv").write_text("old")
    path.chmod(0o640)
    if os.getuid() == 0:
        os.chown(path, 1234, 1234)
    old, drafts = path.stat(), []
    monkeypatch.setattr(os, "utime", lambda draft, **_: drafts.append(draft.stat()))
    files.write_file(path, b"new")
    for status in (drafts[-1], path.stat()):
        assert (status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)) == (old.st_uid, old.st_gid, 0o640)
    assert (drafts[-1].st_size, path.read_text(), list(tmp_path.iterdir())) == (0, "new", [path])


def test_a_read_only_file_is_left_alone(tmp_path):
    (path := tmp_path / "plan.csv").write_text("old")
    path.chmod(0o444)
    with pytest.raises(dynq.InputError, match="read-only"):
        files.write_file(path, b"new")
    assert path.read_text() == "old"


def test_with_the_disk_shut_off_only_uploads_are_read(tmp_path, monkeypatch):
    (path := tmp_path / "a.csv").write_text(FORECAST)
    monkeypatch.setattr(files, "disk_allowed", False)
    assert len(dynq.read(files.Upload(str(path), FORECAST.encode()))) == 2
    for use in (lambda: dynq.read(path), lambda: files.write_file(path, b"")):
        with pytest.raises(dynq.InputError, match="Only uploaded files"):
            use()


def test_a_name_that_the_outputs_code_page_lacks_is_escaped():
    forecast = "queue,start,volume\n" + "".join(
        f"{q},09:{m},4\n" for q in ("Łódź", "B") for m in ("00", "30")
    )
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, "-m", "dynq", "read", "-"]
    done = subprocess.run(command, input=forecast.encode(), capture_output=True, env=environment, check=True)
    assert "\\u0141ód\\u017a" in done.stdout.decode("cp1252")

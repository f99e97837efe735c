import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from plans import forecast

import dynq
from dynq.io.cache import Cache
from dynq.numerics import compiled

traces = []


def double(x):
    traces.append(x)
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "store", Cache(tmp_path / "cache" / "1.0"))
    monkeypatch.setattr(compiled, "_VERSIONED", compiled._VERSIONED | {__name__.partition(".")[0]})
    traces.clear()
    return compiled.store


def run_afresh():
    """Whether a new process would have had to compile."""
    before = len(traces)
    np.testing.assert_array_equal(
        compiled.compiled.__wrapped__(double, (), (2,))(np.array([1.0, 2.0])), [2, 4]
    )
    return len(traces) > before


def test_compiled_code_is_kept_and_private(cache):
    assert [run_afresh(), run_afresh()] == [True, False]
    assert all(path.stat().st_mode & 0o077 == 0 for path in [cache.folder, *cache.folder.iterdir()])


@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-9] + b"123456789"])
def test_a_damaged_file_is_replaced(cache, damage):
    run_afresh()
    (path,) = cache.folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [run_afresh(), run_afresh()] == [True, False]


def test_a_folder_that_others_can_write_is_not_trusted(cache):
    run_afresh()
    cache.folder.chmod(0o777)
    with pytest.warns(dynq.CacheWarning, match="other users may be able to write"):
        assert run_afresh()


def test_a_folder_that_cannot_be_made_is_harmless(cache):
    cache.folder.parent.write_text("in the way")
    with pytest.warns(dynq.CacheWarning, match="Set DYNQ_CACHE"):
        assert [run_afresh(), run_afresh()] == [True, True]


def test_with_no_owners_only_the_users_profile_is_trusted(cache, tmp_path, monkeypatch):
    monkeypatch.delattr(os, "getuid")
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    assert [run_afresh(), run_afresh()] == [True, False]
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "someone")
    with pytest.warns(dynq.CacheWarning):
        assert run_afresh()


def test_a_users_function_is_never_kept_under_its_name(cache, monkeypatch):
    monkeypatch.setattr(compiled, "_VERSIONED", {"dynq", "builtins", "jax", "jaxlib"})
    assert [run_afresh(), run_afresh()] == [True, True]
    assert not cache.folder.exists()


def test_python_users_can_switch_it_on_and_off(cache, tmp_path):
    dynq.use_cache(tmp_path / "mine")
    assert [run_afresh(), run_afresh()] == [True, False]
    dynq.use_cache("off")
    assert run_afresh()


RUNS = """
import sys, dynq
from dynq.cli import main

main(["staff", "day.csv", "--aht", "3m", "--patience", "4m", "--asa", "20s", "-o", "plan.csv"], standalone_mode=False)
for command in ["evaluate"], ["sensitivity"], ["simulate", "--runs", "20"]:
    main([*command, "plan.csv"], standalone_mode=False)
"""


def test_a_real_second_run_compiles_nothing_even_on_two_devices(tmp_path):
    """The first run shares the suite's cache, so it has little to compile that another test does not need."""
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}

    def run(name, **more):
        (folder := tmp_path / name).mkdir()
        forecast([20, 30]).to_csv(folder / "day.csv", index=False)
        command = [sys.executable, "-W", "error::UserWarning", "-c", RUNS]
        return subprocess.run(command, cwd=folder, env=environment | more, capture_output=True, text=True)

    first, second = run("first"), run("second", JAX_LOG_COMPILES="1", JAX_NUM_CPU_DEVICES="2")
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert "ompil" not in second.stderr
    assert second.stdout == first.stdout != ""

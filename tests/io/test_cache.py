import numpy as np
import pytest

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
    assert run_afresh()


def test_a_folder_that_cannot_be_made_is_harmless(cache):
    cache.folder.parent.write_text("in the way")
    assert [run_afresh(), run_afresh()] == [True, True]

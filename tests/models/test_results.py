import pickle

import jax
import numpy as np
import pytest

import dynq

TS = np.arange(7.0, 12.0)
QUEUE = dynq.Queue(dynq.Sinusoid(10, 2), 1, 0.5, 10)


def test_results_unpack_as_they_always_did_and_keep_their_times():
    path, schedule = dynq.solve(QUEUE, TS, "gva"), dynq.stabilize(QUEUE, TS, 0.3, "gva")
    mean, _, _, _, _, _, probabilities = path
    servers, _ = schedule
    assert (mean is path.mean, probabilities, servers is schedule.servers) == (True, None, True)
    for copy in pickle.loads(pickle.dumps(path)), path._replace(mean=None), jax.tree.map(np.copy, path):
        assert list(copy.times) == list(TS)


def test_a_path_is_a_table_and_a_picture():
    path = dynq.solve(QUEUE, TS[::-1], "gva")
    table = path.to_frame()
    assert list(table) == ["t", *path._fields[:6], "slope"]
    later, earlier = (dynq.solve(QUEUE, TS[::-1] + h, "gva").mean for h in (1e-3, -1e-3))
    np.testing.assert_allclose(table.slope, (later - earlier) / 2e-3, rtol=1e-5)
    np.testing.assert_array_equal(path.plot().axes[0].lines[0].get_xydata(), np.c_[TS, path.mean[::-1]])


def test_a_schedule_is_a_table_a_picture_and_a_rate():
    schedule = dynq.stabilize(QUEUE, TS, 0.3, "gva")
    assert list(schedule.to_frame()) == ["t", "servers", "level"]
    assert list(schedule.plot().axes[0].lines[0].get_ydata()) == list(schedule.servers)
    assert list(schedule.piecewise()(TS + 0.9)) == pytest.approx(schedule.servers)


def test_several_paths_are_numbered():
    path = dynq.solve(QUEUE, TS, "gva")
    both = jax.tree.map(lambda x: np.stack([x, x]), path)
    assert list(both.to_frame().series) == [0] * 5 + [1] * 5
    assert len(both.plot().axes[0].lines) == 2


def test_a_result_says_which_method_ran():
    path, schedule = dynq.solve(QUEUE, TS), dynq.stabilize(QUEUE, TS, 0.3, "gva")
    assert repr(path).startswith("Path(method='gsa', mean=array([")
    assert repr(schedule).startswith("Schedule(method='gva', servers=array([")
    assert pickle.loads(pickle.dumps(path)).method == path.to_frame().attrs["method"] == "gsa"
    assert "by the gsa method" in "".join(text.get_text() for text in path.plot().texts)


def test_the_methods_name_leaves_a_jit_and_is_never_anothers(x64):
    gva, gsa = dynq.solve(QUEUE, TS, "gva"), dynq.solve(QUEUE, TS)
    assert jax.eval_shape(lambda c: dynq.solve(QUEUE.replace(servers=c), TS, "gva"), 9.0).method == "gva"
    np.testing.assert_array_equal(jax.tree.map(np.subtract, gva, gsa).mean, gva.mean - gsa.mean)
    same = jax.jit(lambda path: path)
    assert [same(gva).method, same(gsa).method] == [None, None]

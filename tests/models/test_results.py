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

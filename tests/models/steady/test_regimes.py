import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynq import InputError, Queue, steady, steady_state


def test_the_phase_diagram():
    found = steady.phase_diagram([0.9, 1, 1.1, 0.7, 0.9, 1.1, 0.01], [0, 0, 0, 0.2, 0.2, 0.2, 1])
    assert found.regime.tolist() == ["ED", "singular", "QD", "ED", "QED", "QD", "QED"]


def test_a_large_queue_behaves_as_its_phase_says():
    queue = Queue(1e5, 1, 1, 1e5 * np.array([0.8, 0.9, 1.05]), 0.1, 0.05)
    assert steady.phase(queue).regime.tolist() == ["ED", "QED", "QD"]
    assert_allclose(steady_state(queue).delay_probability, [1, 0.7, 0], atol=0.01)


def test_a_cut_does_more_than_a_speed_up_and_both_steady_the_queue():
    queue = Queue(200, 1, 1, 190)
    found = steady.compare_policies(queue, [(0, 0), (0, 0.2), (0.2, 0)])
    assert_allclose(found.intervention, [0, 0.2 / 1.2, 0.2])
    assert (np.diff(found.delay_probability) < 0).all()
    assert (np.diff(found.sensitivity) < 0).all()
    # The law is an exponential family in log λ, so the slope is a covariance with the number of customers.
    law = steady.queue_law(queue.replace(arrival_cut=0.2))
    assert found.sensitivity[2] == pytest.approx(
        steady.functional_cumulants(law, lambda n: n >= 190)[1], rel=1e-6
    )


def test_refusals():
    with pytest.raises(InputError, match="0 or more"):
        steady.phase(Queue(5, 1, 1, 5, speedup=-0.1))
    with pytest.raises(InputError, match="pairs"):
        steady.compare_policies(Queue(5, 1, 1, 5), [0.1, 0.2])

import jax
import numpy as np
import pandas as pd
import pytest
from plans import REFERENCE

import dynq

MORNING = pd.read_csv(REFERENCE / "morning.csv")
EDGES = 1800.0 * np.arange(7)


def morning(volumes):
    rate, servers = dynq.Piecewise(EDGES[:-1], volumes / 1800), dynq.Piecewise(EDGES[:-1], MORNING.agents)
    return dynq.interval_measures(dynq.Queue(rate, 1 / 300, 1 / 400, servers), EDGES, 20, states=64)


def test_values_and_gradient_in_each_volume(x64):
    volumes = MORNING.volume.to_numpy(float)
    np.testing.assert_allclose(morning(volumes).service_level, MORNING.service_level, atol=1e-5)

    def total(volumes):
        return sum(measure.sum() for measure in morning(volumes))

    gradient = jax.jit(jax.grad(total), compiler_options={"xla_backend_optimization_level": 0})(volumes)
    differences = [(total(volumes + h) - total(volumes - h)) / 0.02 for h in 0.01 * np.eye(6)]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4)


def test_a_rate_that_changes_within_an_interval_is_refused():
    with pytest.raises(dynq.InputError, match="changes within an interval"):
        dynq.interval_measures(dynq.Queue(dynq.Sinusoid(3, 1), 1, 1, 3), [0, 1], 0.1)

"""JAX's internals are used in one place, and dynq gives the same answers without them."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dynq
from dynq.numerics import internals
from dynq.numerics.loops import repeat

INTERNAL = re.compile(
    r"jax\.(_src|extend|interpreters|experimental|core\.(?!Tracer))|jaxpr|\"xla_|\.primitive"
)


@pytest.fixture
def without(monkeypatch):
    """Make some parts fail to import, as they would if JAX moved what they use."""

    def remove(*parts):
        for part in parts:
            monkeypatch.setitem(sys.modules, f"{internals.__name__}.{part}", None)
        internals.load.cache_clear()

    yield remove
    internals.load.cache_clear()


def test_no_other_module_uses_them():
    inside = Path(internals.__file__).parent
    users = {path for path in Path(dynq.__file__).parent.rglob("*.py") if INTERNAL.search(path.read_text())}
    assert users - {inside / "__init__.py"} == {inside / f"{part}.py" for part in internals.PARTS}


@pytest.mark.parametrize("part", internals.PARTS)
def test_each_works_with_this_jax(part):
    assert internals.load(part), f"dynq is slower than it should be. To see why, call {part}.works()."


def test_one_that_fails_its_trial_is_not_used(without, monkeypatch):
    monkeypatch.setattr(internals.load("linear"), "works", lambda: False)
    without("xla")
    assert [internals.load("linear"), internals.load("xla")] == [None, None]


def test_a_loop_keeps_its_reverse_mode(x64, without):
    without("linear")

    def power(x):
        return repeat(
            lambda _, state: state[0] < 5, lambda x, state: (state[0] + 1, x * state[1]), x, (0, 1.0)
        )[1]

    assert jax.jit(lambda x: (jax.grad(power)(x), jax.hessian(power)(x)))(2.0) == (5 * 2**4, 20 * 2**3)


def test_a_rate_function_keeps_its_derivatives_and_asks_for_its_jumps(x64, without):
    without(*internals.PARTS)

    def mean(x, listed=True):
        rate = dynq.RateFunction(lambda t: jnp.where(t < x[0], 10, x[1]), x[:1] if listed else ())
        return dynq.solve(dynq.Queue(rate, 1, 1, 1000), 8.0, "fluid").mean

    x = np.array([5.0, 20.0])
    np.testing.assert_allclose(jax.jit(jax.jacfwd(mean))(x), [-10 * np.exp(-3), 1 - np.exp(-3)], rtol=1e-6)
    with pytest.warns(UserWarning, match="cannot find the jumps"):
        jax.eval_shape(lambda x: mean(x, listed=False), x)


PROGRAM = """
import json, jax, jax.numpy as jnp, numpy as np, pandas as pd, dynq
from dynq.numerics import internals

def queue(x):
    rate = dynq.RateFunction(lambda t: jnp.where(t < x[0], 6, x[1]), x[:1])
    return dynq.Queue(rate, 1, 0.5, 8, arrival_cut=0.1)

def service_level(x):
    stepped = dynq.Queue(dynq.Piecewise([0, 1], x), 1, 0.5, 8)
    return dynq.interval_measures(stepped, [0, 1, 2], 0.2, states=32).service_level.sum()

dynq.use_cache("off")
x, day = np.array([1.0, 9.0]), pd.DataFrame({"start": ["08:00", "08:30"], "volume": [60, 90]})
plan = dynq.staff(day, aht="3m", patience="4m", service_level="80/20s")
results = [plan.agents, plan.service_level, dynq.simulate(plan, runs=20).service_level]
results += [dynq.solve(queue(x), 2.0, method).mean for method in ("diffusion", "exact")]
with jax.enable_x64(True):
    results += [
        jax.jit(jax.hessian(lambda x: dynq.solve(queue(x), 2.0, "gva").mean))(x),
        jax.jit(jax.grad(lambda x: dynq.virtual_delay(queue(x), 2.0, "gva", 12)))(x),
        jax.jit(jax.grad(lambda x: dynq.solve(queue(x), 2.0, "exact", states=32).mean))(x),
        jax.jit(jax.grad(service_level))(x),
        jax.vmap(lambda x: dynq.stabilize(queue(x), 2.0, 0.3).level)(np.stack([x, 1.5 * x])),
    ]
used = [part for part in internals.PARTS if internals.load(part)]
print(json.dumps([used, np.concatenate([np.ravel(result) for result in results]).tolist()]))
"""


@pytest.mark.slow
def test_plans_solves_and_derivatives_are_the_same_with_them_switched_off():
    def run(setting):
        environment = os.environ | {"DYNQ_JAX_INTERNALS": setting}
        return json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment))

    (all_parts, usual), (no_parts, fallback) = run("on"), run("off")
    assert (all_parts, no_parts) == (list(internals.PARTS), [])
    np.testing.assert_allclose(fallback, usual, rtol=1e-6, atol=1e-8, equal_nan=False)

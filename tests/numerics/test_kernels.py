import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special

import dynq
from dynq.numerics import internals
from dynq.numerics.compiled import as_kernel

TABLE = np.linspace(0.1, 0.9, 900)


def plain(x, unused):
    """Much of what a rate function might hold."""
    parts = [
        f(x) for f in (jnp.tan, jnp.arcsin, jnp.cosh, jnp.cbrt, special.erfinv, special.gammaln, jnp.round)
    ]
    parts += [f(x) for f in (jnp.log2, jnp.sinc, jnp.arcsinh, jnp.arctanh, special.ndtr, special.ndtri)]
    parts += [
        jnp.arccosh(1 + x) + jnp.polyval(TABLE[:4], x) + jax.grad(jnp.tanh)(x),
        jnp.digitize(x, TABLE) + ((x < 0.4) ^ (x < 0.6)),
        (x * TABLE.reshape(30, 30)).sum(0).max(),
        jnp.sin(x * TABLE).sum(),
        jnp.argmax(x * TABLE[::-1]),
        x % 0.2,
    ]
    return sum(parts) + jnp.interp(x, TABLE, TABLE**2) + lax.cond(x > 0.4, jnp.exp, jnp.log1p, x)


def not_plain(x, unused):
    return (
        jnp.sort(jnp.sin(x * TABLE))[5]
        + jnp.cos(x * TABLE) @ TABLE
        + jnp.zeros(3).at[x.astype(int)].add(x)[0]
    )


@pytest.mark.parametrize(("function", "one_routine"), [(plain, True), (not_plain, False)])
def test_any_function_gives_its_own_values(x64, function, one_routine):
    xs = np.array([0.3, 0.5])
    batch = jax.jit(jax.vmap(lambda x: as_kernel(function, x, jnp.ones(3)))).lower(xs)
    assert ("xla_cpu_small_call" in batch.as_text()) == one_routine
    np.testing.assert_allclose(batch.compile()(xs), jax.jit(jax.vmap(function))(xs, xs), rtol=1e-12)


def halvings(x, floor):
    """A loop whose length differs from case to case."""
    count, left = lax.while_loop(lambda s: s[1] > floor, lambda s: (s[0] + 1, s[1] / 2), (0, x.sum()))
    return count, jnp.interp(left, TABLE, TABLE**2) * x, lax.cond(count > 5, jnp.exp, jnp.log1p, left)


@pytest.mark.parametrize("count", [64, 67])
def test_each_case_of_a_large_batch_keeps_its_own_result(x64, count):
    xs = np.random.default_rng(0).lognormal(2, 2, (3, count))
    found = jax.vmap(lambda x: as_kernel(halvings, x, 0.8), 1)(xs)
    for ours, theirs in zip(found, jax.vmap(halvings, (1, None))(xs, 0.8), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


def test_a_large_batch_takes_sums_that_are_too_long_for_a_group(x64):
    xs = np.linspace(0.1, 0.9, 64)
    found = jax.jit(jax.vmap(lambda x: as_kernel(plain, x, jnp.ones(3))))(xs)
    np.testing.assert_allclose(found, jax.jit(jax.vmap(plain))(xs, xs), rtol=1e-12)


def test_a_sort_is_seen_inside_a_step_that_hides_it(x64):
    hidden = jax.jit(lambda x: as_kernel(lambda x: jnp.searchsorted(TABLE, x, method="sort"), x))
    assert "xla_cpu_small_call" not in hidden.lower(0.5).as_text()


@pytest.mark.parametrize("method", ["fluid", "diffusion", "gva", "gsa"])
def test_every_closure_runs_as_one_routine(x64, monkeypatch, method):
    """A new name for one of JAX's operations would make them slower, and change no result."""
    kernels, verdicts = internals.load("kernels"), []
    is_plain = kernels._is_plain

    def record(program):
        verdicts.append(is_plain(program))
        return verdicts[-1]

    monkeypatch.setattr(kernels, "_is_plain", record)

    def level(calls):
        queue = dynq.Queue(lambda t: calls * jnp.interp(t, TABLE, TABLE), 1, 0.5, arrival_cut=0.1)
        return dynq.stabilize(queue, 1.0, 0.3, method).level

    jax.eval_shape(level, 10.0)
    assert set(verdicts) == {True}

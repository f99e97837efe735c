import jax
import jax.numpy as jnp
import numpy as np

from dynq.numerics.loops import repeat


def step(given, state):
    return state[0] + 1, jnp.sin(given[1] * state[1]) + 0.1 * state[1] + 0.01 * state[0]


def looped(x, count):
    return repeat(lambda given, state: state[0] < given[0], step, (count, x[0]), (0, x[1]))[1]


def unrolled(x, count):
    states = jax.lax.scan(lambda state, _: (step((0, x[0]), state), state[1]), (0, x[1]), length=40)[1]
    return states[count]


def test_derivatives_of_every_length_of_loop(x64):
    x, counts = jnp.array([0.9, 0.4]), jnp.arange(40)
    for transform in jax.grad, jax.jacfwd, jax.hessian:
        ours, theirs = (jax.vmap(transform(f), (None, 0))(x, counts) for f in (looped, unrolled))
        np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-300)


def test_the_gradient_of_a_batch(x64):
    def total(f):
        return jax.grad(lambda x: jax.vmap(f, (None, 0))(x, jnp.array([0, 7, 16])).sum())(
            jnp.array([0.9, 0.4])
        )

    np.testing.assert_allclose(total(looped), total(unrolled), rtol=1e-11)

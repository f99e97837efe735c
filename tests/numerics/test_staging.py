import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import dynq
from dynq.numerics.staging import stage

ENDS = np.array([0.0, 10.0])


def table(y):
    return jax.jit(lambda t: jnp.interp(t, ENDS, np.array([y, y])))


def with_custom_slope(value, slope):
    function = jax.custom_jvp(lambda t: value + 0 * t)
    function.defjvp(lambda t, dt: (function(*t), slope * dt[0]))
    return function


def with_custom_pullback(y):
    function = jax.custom_vjp(table(y))
    function.defvjp(lambda t: (function(t), None), lambda _, weight: (0 * weight,))
    return function


def by_callback(y):
    return lambda t: jax.pure_callback(lambda _: np.float64(y), jax.ShapeDtypeStruct((), float), t)


def in_branch(function):
    return lambda t: lax.cond(t > -1, function, lambda t: 0 * t, t)


# Each makes a function of time whose value is y.
HOLDERS = {
    "closure": lambda y: lambda t: y + 0 * t,
    "default": lambda y: lambda t, y=y: y,
    "partial": lambda y: functools.partial(jnp.maximum, y),
    "long array": lambda y: lambda t: jnp.asarray(np.where(np.arange(5000) == 2500, y, 0)).sum(),
    "jit": table,
    "jit in jit": lambda y: jax.jit(lambda t: 1 * table(y)(t)),
    "static argument": lambda y: lambda t: jax.jit(lambda t, y: y + 0 * t, static_argnums=1)(t, y),
    "branch": lambda y: in_branch(lambda t: y + 0 * t),
    "jit in a branch": lambda y: in_branch(table(y)),
    "jit in a scan": lambda y: lambda t: lax.scan(lambda x, _: (table(y)(x), None), t, length=1)[0],
    "jit in a loop": lambda y: lambda t: lax.while_loop(lambda x: x < 5, table(y), t),
    "checkpoint": lambda y: jax.checkpoint(table(y)),
    "custom derivative": lambda y: with_custom_slope(y, 0.0),
    "custom pullback": with_custom_pullback,
    "callback": by_callback,
}


@functools.partial(jax.jit, static_argnums=0)
def run(program, constants):
    return program.value(constants, 1.0)


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_value_is_never_taken_for_another_wherever_it_is_held(x64, holder):
    for y in 10.0, np.nextafter(10.0, 11):
        assert run(*stage(HOLDERS[holder](float(y)))) == y


def test_a_value_held_as_a_shape_a_power_a_key_or_a_global(x64):
    scope = {}
    for n in 2, 3:
        scope["n"], key = n, jax.random.key(n)
        assert run(*stage(lambda t, n=n: jnp.ones(n).sum())) == n
        assert run(*stage(lambda t, n=n: (2 * t) ** n)) == 2**n
        assert run(*stage(lambda t: scope["n"] * t)) == n
        drawn = jax.jit(lambda t, key=key: jax.random.uniform(key))
        assert run(*stage(in_branch(drawn))) == drawn(1.0)


def test_a_value_held_only_by_a_derivative(x64):
    assert stage(with_custom_slope(1.0, 2.0))[0] != stage(with_custom_slope(1.0, 3.0))[0]


@pytest.mark.parametrize("holder", ["closure", "long array", "jit", "jit in jit"])
def test_functions_of_one_form_share_a_program(x64, holder):
    first, second = (stage(HOLDERS[holder](y))[0] for y in (10.0, 100.0))
    assert first == second
    assert repr(first) != repr(second)


def test_two_jitted_tables_give_two_answers():
    means = [dynq.solve(dynq.Queue(table(y), 1.0, 0.5, 200), 10.0, "gva").mean for y in (10.0, 100.0)]
    assert means == pytest.approx(np.array([10, 100]) * -np.expm1(-10), rel=1e-6)


def test_a_value_that_can_change_under_the_solver_is_refused(x64):
    level = jax.new_ref(10.0)
    with pytest.raises(dynq.InputError, match="Read it outside"):
        stage(lambda t: level[...] * t)

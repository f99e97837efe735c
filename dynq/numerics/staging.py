"""Turn a user's function of time into a program and the numbers that it uses.

A Python closure hides its numbers from JAX. With them laid open, derivatives reach them, a changed
value is never mistaken for a cached one, and functions of the same form share compiled code.
"""

import uuid
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dynq.errors import InputError
from dynq.numerics import internals
from dynq.numerics.jumps import Jumps, find_jumps


@dataclass(frozen=True)
class Program:
    """A traced function of time. Two are equal only if they do the same to the same constants.

    Attributes:
        value: The function's value, given its constants and a time.
        jumps: Its jumps, given the same. None if the installed JAX does not let them be found.
        name: Each prints as a name of its own, so that nothing can take two for the same by their text.
    """

    structure: Hashable = field(repr=False)
    value: Callable[[list[Any], Any], Float[Array, ""]] = field(compare=False, repr=False)
    jumps: Callable[[list[Any], Any], Jumps] | None = field(compare=False, repr=False)
    name: uuid.UUID = field(compare=False, default_factory=uuid.uuid4)


def stage(function: Callable[[Array], Any]) -> tuple[Program, list[Any]]:
    """The function as a program, and the constants that it holds, those inside a `jit` included."""

    # Being new each time, this also defeats JAX's cache, which would miss a change in a global variable.
    def scalar(t: Array) -> Array:
        return jnp.asarray(function(t), float).reshape(())

    try:
        program, constants = _laid_open(scalar) if internals.load("programs") else _sealed(scalar)
    except InputError:
        raise
    except (TypeError, IndexError, ValueError) as error:
        raise InputError(
            "A rate function must map one time to one number with jax.numpy: use jnp.sin for math.sin "
            "or np.sin, and jnp.where for `if`. The time is a plain number, and not a date. "
            f"JAX says: {''.join(str(error).splitlines()[:1])}"
        ) from error
    if any(isinstance(value, jax.Ref) for value in constants):
        raise InputError(
            "A rate function reads a jax.Ref. Read it outside, and let the function hold the value."
        )
    return program, constants


def _laid_open(function: Callable[[Array], Array]) -> tuple[Program, list[Any]]:
    flat = internals.load("programs").FlatProgram(function)
    # The program outlives this call, and must not keep a caller's traced values alive.
    constants, flat.constants = flat.constants, []

    def jumps(constants: list[Any], t: Any) -> Jumps:
        return find_jumps(flat.steps, flat.all_values(constants, t), time=len(constants))

    return Program(flat.structure, flat.value, jumps), constants


def _sealed(function: Callable[[Array], Array]) -> tuple[Program, list[Any]]:
    """A program that cannot be looked into, and so is equal only to itself."""
    arrays, rest = eqx.partition(eqx.filter_closure_convert(function, np.zeros(())), eqx.is_array)
    constants, layout = jax.tree.flatten(arrays)

    def value(constants: list[Any], t: Any) -> Array:
        return eqx.combine(jax.tree.unflatten(layout, constants), rest)(jnp.asarray(t, np.float64))

    return Program(object(), value, None), constants

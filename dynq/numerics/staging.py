"""Turn a user's function of time into a program and the numbers that it uses.

A Python closure hides its numbers from JAX. With them laid open, derivatives reach them, a changed
value is never mistaken for a cached one, and functions of the same form share compiled code.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Jaxpr, Literal, Var

from dynq.errors import InputError

COMPARISONS = {"lt", "le", "gt", "ge"}


@dataclass(frozen=True)
class Program:
    """A traced function of time. Two are equal when they print the same."""

    text: str
    jaxpr: Jaxpr = field(compare=False)

    def value(self, constants: list[Any], t: Array) -> Array:
        return jax.core.eval_jaxpr(self.jaxpr, constants, t)[0]

    def compared_with_time(self, constants: list[Any]) -> list[Array]:
        """Every fixed value that the function compares its argument with: where it may jump."""
        time = set(self.jaxpr.invars)
        moving = set(time)
        found: list[Any] = []
        for equation in self.jaxpr.eqns:
            name, inputs = equation.primitive.name, set(equation.invars)
            if name in COMPARISONS and inputs & time:
                found += inputs - moving
            if name in ("convert_element_type", "broadcast_in_dim") and inputs <= time:
                time.update(v for v in equation.outvars if _dtype(v) == np.float64)
            if inputs & moving:
                moving.update(equation.outvars)
        values = jax.core.eval_jaxpr(self.jaxpr.replace(outvars=found), constants, jnp.zeros(()))
        return [jnp.ravel(jnp.asarray(value, float)) for value in values]


def _dtype(atom: Any) -> Any:
    return atom.aval.dtype


def stage(function: Callable[[Array], Any]) -> tuple[Program, list[Any]]:
    try:
        # The new lambda defeats JAX's cache, which would miss a change in a global variable.
        closed = jax.make_jaxpr(lambda t: jnp.asarray(function(t), float).reshape(()))(np.float64(0))
    except (TypeError, IndexError) as error:
        raise InputError(
            "A rate function must map one time to one number with jax.numpy: use jnp.sin for math.sin "
            f"or np.sin, and jnp.where for `if`. JAX says: {str(error).splitlines()[0]}"
        ) from error
    names, constants = list(closed.jaxpr.constvars), list(closed.consts)

    def lift(atom: Any) -> Var:
        if not isinstance(atom, Literal):
            return atom
        names.append(Var(atom.aval))
        constants.append(np.asarray(atom.val, _dtype(atom)))
        return names[-1]

    equations = [e.replace(invars=[lift(atom) for atom in e.invars]) for e in closed.jaxpr.eqns]
    outputs = [lift(atom) for atom in closed.jaxpr.outvars]
    jaxpr = closed.jaxpr.replace(constvars=names, eqns=equations, outvars=outputs)
    return Program(str(jaxpr), jaxpr), constants

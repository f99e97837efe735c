"""Turn a user's function of time into a program and the numbers that it uses.

A Python closure hides its numbers from JAX. With them laid open, derivatives reach them, a changed
value is never mistaken for a cached one, and functions of the same form share compiled code.
"""

import uuid
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var
from jaxtyping import Float

from dynq.errors import InputError

COMPARISONS = {"lt", "le", "gt", "ge"}


@dataclass(frozen=True)
class Program:
    """A traced function of time. Two are equal only if they do the same to the same constants.

    Each prints as a name of its own, so that nothing can take two for the same by their text.
    """

    structure: Hashable = field(repr=False)
    jaxpr: Jaxpr = field(compare=False, repr=False)
    name: uuid.UUID = field(compare=False, default_factory=uuid.uuid4)

    def value(self, constants: list[Any], t: Float[Array, ""]) -> Float[Array, ""]:
        return jax.core.eval_jaxpr(self.jaxpr, constants, t)[0]

    def compared_with_time(self, constants: list[Any]) -> list[Float[Array, " _"]]:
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


def stage(function: Callable[[Array], Any]) -> tuple[Program, list[Any]]:
    """The function as a program, and the constants that it holds, those inside a `jit` included."""
    try:
        # The new lambda defeats JAX's cache, which would miss a change in a global variable.
        traced = jax.make_jaxpr(lambda t: jnp.asarray(function(t), float).reshape(()))(np.float64(0))
    except (TypeError, IndexError) as error:
        raise InputError(
            "A rate function must map one time to one number with jax.numpy: use jnp.sin for math.sin "
            f"or np.sin, and jnp.where for `if`. JAX says: {str(error).splitlines()[0]}"
        ) from error
    if any(isinstance(value, jax.Ref) for value in traced.consts):
        raise InputError(
            "A rate function reads a jax.Ref. Read it outside, and let the function hold the value."
        )
    constants: dict[Var, Any] = {}
    equations: list[JaxprEqn] = []

    def lift(value: Any, kind: Any) -> Var:
        constants[name := Var(kind)] = value
        return name

    def inline(closed: ClosedJaxpr, inputs: list[Var]) -> list[Var]:
        """Add a program's equations under new names, and return the names of its results."""
        held = [lift(value, v.aval) for v, value in zip(closed.jaxpr.constvars, closed.consts, strict=True)]
        names = dict(zip([*closed.jaxpr.constvars, *closed.jaxpr.invars], held + inputs, strict=True))

        def rename(x: Any) -> Var:
            return lift(np.asarray(x.val, _dtype(x)), x.aval) if isinstance(x, Literal) else names[x]

        for equation in closed.jaxpr.eqns:
            arguments = [rename(x) for x in equation.invars]
            if equation.primitive.name == "jit":
                results = inline(equation.params["jaxpr"], arguments)
            else:
                results = [Var(v.aval) for v in equation.outvars]
                equations.append(equation.replace(invars=arguments, outvars=results))
            names.update(zip(equation.outvars, results, strict=True))
        return [rename(x) for x in closed.jaxpr.outvars]

    outputs = inline(traced, list(traced.jaxpr.invars))
    jaxpr = traced.jaxpr.replace(constvars=list(constants), eqns=equations, outvars=outputs)
    return Program(_structure(jaxpr), jaxpr), list(constants.values())


def _structure(part: Any) -> Hashable:
    """A key that holds every operation in a part of a program, and every bit of the numbers left in it.

    What cannot be looked into, such as a callback or a custom derivative, is equal only to itself.
    """
    match part:
        case ClosedJaxpr():
            return _structure((part.jaxpr, part.consts))
        case Jaxpr():
            names = [*part.constvars, *part.invars, *(v for step in part.eqns for v in step.outvars)]
            place = {name: index for index, name in enumerate(names)}

            def refer(atoms: Any) -> Hashable:
                return tuple(
                    _structure((x.aval, x.val)) if isinstance(x, Literal) else place[x] for x in atoms
                )

            steps = [(e.primitive, refer(e.invars), _structure(sorted(e.params.items()))) for e in part.eqns]
            return tuple(name.aval for name in names), len(part.constvars), tuple(steps), refer(part.outvars)
        case tuple() | list():
            return tuple(map(_structure, part))
        case _ if isinstance(part, int | float | complex) or hasattr(part, "__array__"):
            try:
                array = np.asarray(part)
            except TypeError:  # A traced value or a random key.
                return object()
            return array.dtype, array.shape, array.tobytes()
    return part if isinstance(part, Hashable) else object()


def _dtype(atom: Any) -> Any:
    return atom.aval.dtype

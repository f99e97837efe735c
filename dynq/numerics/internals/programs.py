"""Read the programs that JAX traces, which it calls jaxprs.

JAX 0.10 has one class for a program and another for a program with its constants. Later versions have one for both.
Nothing here names either class.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal, Var, jaxpr_as_fun

from dynq.numerics.jumps import Step

# Calls that stay whole, because their names tell more about jumps than their steps do.
_KEPT_WHOLE = {"searchsorted", "_interp"}


class FlatProgram:
    """A function of one number as a plain list of steps, with every constant that it holds as a further input.

    Attributes:
        constants: The values that the function holds, those inside a `jit` included.
        steps: Their inputs and outputs are numbered: the constants, then the argument, then each step's outputs.
        structure: Equal for two functions only if they do the same to their constants.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        traced: Any = jax.make_jaxpr(function)(np.float64(0))
        constants: dict[Var, Any] = {}
        equations: list[Any] = []

        def lift(value: Any, kind: Any) -> Var:
            constants[name := Var(kind)] = value
            return name

        def inline(program: Any, inputs: list[Var]) -> list[Var]:
            """Add a program's equations under new names, and return the names of its results."""
            held = [lift(value, v.aval) for v, value in zip(program.constvars, program.consts, strict=True)]
            names = dict(zip([*program.constvars, *program.invars], held + inputs, strict=True))

            def rename(x: Any) -> Var:
                kind: Any = x.aval
                return lift(np.asarray(x.val, kind.dtype), kind) if isinstance(x, Literal) else names[x]

            for equation in program.eqns:
                arguments = [rename(x) for x in equation.invars]
                if equation.primitive.name == "jit" and equation.params["name"] not in _KEPT_WHOLE:
                    results = inline(equation.params["jaxpr"], arguments)
                else:
                    results = [Var(v.aval) for v in equation.outvars]
                    equations.append(equation.replace(invars=arguments, outvars=results))
                names.update(zip(equation.outvars, results, strict=True))
            return [rename(x) for x in program.outvars]

        outputs = inline(traced, list(traced.invars))
        self._jaxpr = getattr(traced, "jaxpr", traced).replace(
            constvars=[], invars=[*constants, *traced.invars], eqns=equations, outvars=outputs
        )
        self.constants = list(constants.values())
        self.structure = _structure(self._jaxpr)
        numbers = _numbered(self._jaxpr)
        self.steps = [_step(equation, numbers) for equation in equations]

    def value(self, constants: Sequence[Any], argument: Any) -> Any:
        return jax.core.eval_jaxpr(self._jaxpr, [], *constants, argument)[0]

    def all_values(self, constants: Sequence[Any], argument: Any) -> list[Any]:
        """The value of every input and output of the steps, in the order of their numbers."""
        everything = self._jaxpr.replace(outvars=list(_numbered(self._jaxpr)))
        return jax.core.eval_jaxpr(everything, [], *constants, argument)


def equations_in(program: Any) -> Iterator[Any]:
    """A program's equations, and those of its loops, branches and calls."""
    for equation in program.eqns:
        yield equation
        for inner in _inner_programs(equation):
            yield from equations_in(inner)


def expanded(program: Any) -> Any:
    """The program as it will be compiled. JAX traces some functions, such as `jnp.searchsorted`, as one opaque step."""
    if not program.is_high:
        return program
    shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype, weak_type=x.weak_type) for x in program.in_avals]
    return jax.jit(jaxpr_as_fun(program)).trace(*shapes).lojax.jaxpr


def _inner_programs(equation: Any) -> list[Any]:
    return [part for part in jax.tree.leaves(dict(equation.params)) if hasattr(part, "eqns")]


def _numbered(program: Any) -> dict[Var, int]:
    names = [*program.constvars, *program.invars, *(v for step in program.eqns for v in step.outvars)]
    return {name: index for index, name in enumerate(names)}


def _step(equation: Any, numbers: dict[Var, int]) -> Step:
    name = equation.primitive.name
    inside = (inner for program in _inner_programs(equation) for inner in equations_in(program))
    return Step(
        name=equation.params["name"] if name == "jit" else name,
        inputs=[numbers[v] for v in equation.invars],
        outputs=[numbers[v] for v in equation.outvars],
        inner_names={inner.primitive.name for inner in inside},
        axes=equation.params.get("broadcast_dimensions"),
    )


def _structure(part: Any) -> Hashable:
    """A key that holds every operation in a part of a program, and every bit of the numbers left in it.

    What cannot be looked into, such as a callback or a custom derivative, is equal only to itself.
    """
    if hasattr(part, "eqns"):
        numbers = _numbered(part)

        def refer(atoms: Any) -> Hashable:
            return tuple(_structure((x.aval, x.val)) if isinstance(x, Literal) else numbers[x] for x in atoms)

        steps = [(e.primitive, refer(e.invars), _structure(sorted(e.params.items()))) for e in part.eqns]
        kinds, held = tuple(name.aval for name in numbers), _structure(getattr(part, "consts", ()))
        return kinds, len(part.constvars), held, tuple(steps), refer(part.outvars)
    if isinstance(part, tuple | list):
        return tuple(map(_structure, part))
    if isinstance(part, int | float | complex) or hasattr(part, "__array__"):
        try:
            array = np.asarray(part)
        except TypeError:  # A traced value or a random key.
            return object()
        return array.dtype, array.shape, array.tobytes()
    return part if isinstance(part, Hashable) else object()


def works() -> bool:
    """Whether a comparison inside a `jit` is seen with the right inputs, and a value in a branch tells two apart."""
    flat = FlatProgram(jax.jit(lambda t: t < np.array([5.0])))
    jax.eval_shape(flat.all_values, flat.constants, 0.0)
    (comparison,) = (step for step in flat.steps if step.name == "lt")

    def holding(value: float) -> Hashable:
        table = jax.jit(lambda t: t * np.array([value, value]))
        return FlatProgram(lambda t: jax.lax.cond(t < 1, table, lambda t: jnp.full(2, t), t)).structure

    return flat.constants == [5] and comparison.inputs[1] == 0 and holding(1.0) != holding(2.0)

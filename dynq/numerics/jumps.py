"""Find the times at which a traced function of time jumps.

A jump comes from a step such as a comparison. Where both its sides are straight lines in time, as in `t < 5` or
`60 * (t - start) < 30`, it happens where they cross. That time is an ordinary function of the constants, so it has
a derivative. Other jumps, such as those of `t % 24 < 8`, cannot be listed in advance. Sampling shows how
close together they come, so that a solver can take steps too short to pass over two of them.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_COMPARISONS = {"lt", "le", "gt", "ge"}
_JUMPING = _COMPARISONS | {"lt_to", "le_to", "sign", "floor", "ceil", "round", "rem", "searchsorted"}
_TABLES = {"searchsorted", "_interp"}
# The operations through which straight lines are followed.
_FOLLOWED = _COMPARISONS | _TABLES | {"sign", "add", "sub", "neg", "mul", "div", "abs"}
_FOLLOWED |= {"convert_element_type", "copy", "broadcast_in_dim"}
# Each `abs` doubles the straight lines that a value may be on.
_MOST_LINES = 16
# Stopping at every knot of a longer interpolation would cost too much. It can jump only at its ends.
_MOST_KNOTS = 10_000
# A prime, so that the samples do not fall at the same few moments of every day.
_SAMPLES = 16_381


class Step(NamedTuple):
    """One operation of a program.

    Attributes:
        name: JAX's name for it.
        inputs, outputs: Places in the list of the program's values.
        inner_names: For a loop, a branch or a call, the names of the operations inside.
        axes: For a broadcast, the axes of the output that the input fills.
    """

    name: str
    inputs: list[int]
    outputs: list[int]
    inner_names: set[str]
    axes: Any


class Jumps(NamedTuple):
    """What is known of a function's jumps.

    Attributes:
        times: Arrays of the times at which it may jump. They include bends, and may repeat.
        unresolved: The values that decide any other jumps.
        switches: Values that change only at those other jumps, such as the results of comparisons.
    """

    times: list[Array]
    unresolved: list[Array]
    switches: list[Array]


class _Line(NamedTuple):
    """start + slope · t."""

    start: Array
    slope: Array


def find_jumps(steps: Sequence[Step], values: Sequence[Any], time: int) -> Jumps:
    """The jumps of a program, given all its `values` at some time, which is `values[time]`."""
    # A value that depends on time either `flows`, or changes only at jumps. Some that flow are on known `lines`.
    depends, flows, lines = {time}, {time}, {time: [_Line(jnp.zeros(()), jnp.ones(()))]}
    jumps = Jumps([], [], [])

    def lines_of(place: int) -> list[_Line]:
        if place in depends:
            return lines[place]
        value = jnp.asarray(values[place], float)
        return [_Line(value, jnp.zeros_like(value))]

    for step in steps:
        if depends.isdisjoint(step.inputs):
            continue
        depends.update(step.outputs)
        if flows.isdisjoint(step.inputs):
            continue
        floats = [place for place in step.outputs if jnp.issubdtype(values[place].dtype, jnp.inexact)]
        if step.name not in _JUMPING or step.name == "rem":
            flows.update(floats)
        inputs = step.inputs[1::-1] if step.name == "_interp" else step.inputs  # Knots, then argument.
        followed = step.name in _FOLLOWED and all(place in lines for place in depends.intersection(inputs))
        # Every way of choosing one line for each input.
        choices = list(itertools.product(*map(lines_of, inputs))) if followed else []
        fixed = [place not in depends for place in inputs]
        if choices and step.name in _COMPARISONS:
            jumps.times.extend(_crossing(*sides) for sides in choices)
        elif choices and step.name == "sign":
            jumps.times.extend(_crossing(line, _Line(jnp.zeros(()), jnp.zeros(()))) for (line,) in choices)
        elif choices and step.name in _TABLES and fixed == [True, False]:
            for table, line in choices:
                if step.name == "_interp" and table.start.size > _MOST_KNOTS:
                    table = _Line(*(part[jnp.array([0, -1])] for part in table))
                jumps.times.append(_crossing(table, _Line(*(part.reshape(-1, 1) for part in line))))
        elif _may_jump(step, bool(floats)):
            jumps.unresolved.extend(values[place] for place in step.inputs)
            jumps.switches.extend(values[place] for place in step.outputs if place not in flows)
        elif 0 < len(choices) <= _MOST_LINES and values[step.outputs[0]].dtype == jnp.float64:
            shape = values[step.outputs[0]].shape
            lines[step.outputs[0]] = [line for given in choices for line in _after(step, given, fixed, shape)]
    return jumps


def shortest_gap(jumps_at: Callable[[Array], Jumps], horizon: Array) -> Array:
    """About the least time between two of the jumps whose times are not known, from time 0 to `horizon`."""

    def switches(t: Array) -> Array:
        return jnp.stack([switch.sum(dtype=float) for switch in jumps_at(t).switches])

    if not jumps_at(horizon).switches:
        return jnp.array(jnp.inf)
    index, spacing = jnp.arange(_SAMPLES), horizon / _SAMPLES
    sampled = jax.vmap(switches)((index + 0.5) * spacing)
    flips = (sampled[1:] != sampled[:-1]).any(1)
    latest = lax.cummax(jnp.where(flips, index[1:], -_SAMPLES))
    gap = jnp.where(flips[1:], index[2:] - latest[:-1], _SAMPLES).min()
    return jnp.maximum(gap - 1, 1) * spacing


def _may_jump(step: Step, gives_floats: bool) -> bool:
    if step.name == "convert_element_type":
        return not gives_floats
    # An interpolation only bends, and whoever gave a function a derivative of its own has said how it changes.
    if step.name == "_interp" or step.name.startswith("custom_"):
        return False
    return not _JUMPING.isdisjoint({step.name, *step.inner_names})


def _after(step: Step, given: Sequence[_Line], fixed: list[bool], shape: tuple[int, ...]) -> list[_Line]:
    """The lines that a step's output may be on, when its inputs are on the `given` ones."""
    first, last = given[0], given[-1]
    negative = _Line(-first.start, -first.slope)
    match step.name:
        case "add":
            return [_Line(first.start + last.start, first.slope + last.slope)]
        case "sub":
            return [_Line(first.start - last.start, first.slope - last.slope)]
        case "mul" if any(fixed):
            return [_Line(first.start * last.start, first.start * last.slope + first.slope * last.start)]
        case "div" if fixed[1]:
            return [_Line(first.start / last.start, first.slope / last.start)]
        case "neg":
            return [negative]
        case "abs":
            return [first, negative]
        case "convert_element_type" | "copy":
            return [first]
        case "broadcast_in_dim":
            return [_Line(*(lax.broadcast_in_dim(part, shape, step.axes) for part in first))]
    return []


def _crossing(first: _Line, second: _Line) -> Array:
    """When two lines cross. Those that never do are given the time -1, before the queue starts."""
    gap, closing = second.start - first.start, first.slope - second.slope
    cross = (closing != 0) & jnp.isfinite(closing) & jnp.isfinite(gap)
    return jnp.ravel(jnp.where(cross, gap, -1) / jnp.where(cross, closing, 1))

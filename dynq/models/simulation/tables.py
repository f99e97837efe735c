"""Tables of records inside a compiled loop: a row for each field, and a column for each record.

XLA copies a whole table that a loop reads and then overwrites, unless the write depends on the read. So each
loop of the simulator reads what it needs next after it has written, and carries that to its next turn.
"""

from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

Index = Int[Array, ""]
Scalar = Float[Array, ""]
Table = Float[Array, "fields records ..."]


def read(table: Table, index: Any) -> Float[Array, "fields ..."]:
    """The fields of one record."""
    return lax.dynamic_index_in_dim(table, index, 1, keepdims=False, allow_negative_indices=False)


def write(table: Table, index: Any, record: Any) -> Table:
    """The table with one record replaced. A table may leave out the last fields, which then have their defaults."""
    fields = jnp.asarray(record[: len(table)], table.dtype)
    return lax.dynamic_update_index_in_dim(table, fields, index, 1, allow_negative_indices=False)


def pick(values: Array, index: Index) -> Array:
    """One entry of a short list, such as one with a value for each queue."""
    return lax.dynamic_index_in_dim(values, index, 0, keepdims=False, allow_negative_indices=False)


def change(values: Array, index: Index, value: Any) -> Array:
    """A short list with one entry replaced."""
    value = jnp.asarray(value, values.dtype)
    return lax.dynamic_update_index_in_dim(values, value, index, 0, allow_negative_indices=False)


def first_by(*keys: Array) -> Index:
    """The index of the least of the first key. Each later key breaks the ties of those before it."""
    count = len(keys[0])
    if count == 1:
        return jnp.zeros((), int)
    tied = jnp.ones(count, bool)
    for key in keys:
        key = jnp.where(tied, key, jnp.inf)
        tied &= key == key.min()
    return jnp.where(tied, jnp.arange(count), count - 1).min()

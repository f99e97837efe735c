"""Who is there at time 0: a number of customers, its mean and variance, or the probability of each number."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from dynq.errors import InputError
from dynq.models.number_present import Scalar, between_neighbours
from dynq.models.rates import as_float

InitialLike: TypeAlias = ArrayLike | Mapping[str, ArrayLike]

_FORMS = 'a number of customers, {"mean": ..., "variance": ...}, or probabilities that add up to 1'


class MeanAndVariance(NamedTuple):
    mean: Any
    variance: Any

    def probabilities(self, states: int) -> Float[Array, " states"]:
        """A law on the whole numbers with this mean and variance.

        It is Poisson where the two are equal, and negative binomial for a larger variance. For a smaller one,
        k customers are there for certain and a Poisson number besides, with k on each side of mean − variance.
        """
        mean, variance = self
        certain = jnp.floor(jnp.maximum(mean - variance, 0))
        rest, last = mean - certain, mean - certain < 1
        wider = _panjer(certain, rest, jnp.where(variance > mean, variance, rest), states)
        fewer = jnp.where(last, 1.0, rest - 1)
        narrower = jnp.where(
            last, between_neighbours(mean, states), _panjer(certain + 1, fewer, fewer, states)
        )
        gap = jnp.where(last, jnp.maximum(rest**2, 1e-300), 1)
        weight = jnp.where(variance > mean, 0, (rest - variance) / gap)
        return (1 - weight) * wider + weight * narrower


Initial: TypeAlias = Array | MeanAndVariance


def as_initial(given: InitialLike) -> Initial:
    if isinstance(given, Mapping):
        if set(given) != set(MeanAndVariance._fields) or any(np.ndim(as_float(x)) for x in given.values()):
            raise InputError(f"initial needs one number for each of mean and variance. Give {_FORMS}.")
        return MeanAndVariance(**{name: as_float(value) for name, value in given.items()})
    if np.ndim(given := as_float(given)) > 1:
        raise InputError(f"initial is a table. Give {_FORMS}.")
    return given


def check_initial(initial: Initial, whole: bool) -> dict[str, Array]:
    """Each thing that can be wrong with a start, and whether all is well. `whole` if it is laid out by states."""
    values = jnp.asarray(initial)
    sound = (jnp.isfinite(values) & (values >= 0)).all()
    if not isinstance(initial, MeanAndVariance):
        return {f"initial must be {_FORMS}.": sound & (not values.ndim or abs(values.sum() - 1) < 1e-6)}
    fraction = initial.mean % 1
    return {
        "The mean and variance in initial must be finite and 0 or more, and with a mean of 0 both are 0.": (
            sound & ((initial.mean > 0) | (initial.variance == 0))
        ),
        "No whole number of customers has the mean in initial and so small a variance. Raise it to 0.25.": (
            (initial.variance >= fraction * (1 - fraction) - 1e-12) | (not whole)
        ),
    }


def most_at_first(initial: Initial) -> float:
    """About the most customers that a start may hold."""
    if isinstance(initial, MeanAndVariance):
        return float(initial.mean + 7 * np.sqrt(np.abs(initial.variance)))
    return float(len(initial) if np.ndim(initial) else initial)


def _panjer(least: Scalar, mean: Scalar, variance: Scalar, states: int) -> Float[Array, " states"]:
    """The law of `least` plus a Poisson or negative binomial number, by Panjer's recursion for both."""
    mean, variance = jnp.maximum(mean, 1e-100), jnp.maximum(variance, 1e-100)
    excess, count = 1 - mean / variance, jnp.arange(states) - least
    ratios = (mean * (1 - excess) + excess * jnp.maximum(count - 1, 0)) / jnp.maximum(count, 1)
    slight = excess < 1e-6
    per_excess = jnp.where(slight, -1 - excess / 2, jnp.log1p(-excess) / jnp.where(slight, 1, excess))
    logs = mean * (1 - excess) * per_excess + jnp.cumsum(jnp.where(count > 0, jnp.log(ratios), 0))
    return jnp.where(count >= 0, jnp.exp(logs), 0)

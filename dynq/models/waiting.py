"""What becomes of one customer who has to wait, while the rates stay as they are.

Arrays run over the places in the line: at place j, j others wait ahead. With C = c(1 + τ)μ, and d_j the
death rate with j waiting, the customer moves up at the rate d_j (d_0 = C), and hangs up at d_(j+1) − d_j.
The speed-up applies throughout, because this customer counts as waiting.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from dynq.models.birth_death import Rates, deaths
from dynq.models.patience import PatienceTable, offered_waits, survival
from dynq.numerics.banded import Band, running_sum

ByPlace = Float[Array, " places"]


class WaitingLine(NamedTuple):
    """The line under one set of rates.

    Attributes:
        leaving: d_(j+1), the rate at which the customer leaves place j, by moving up or hanging up.
        answered: The chance of reaching a server before hanging up.
        in_time: The chance of reaching one within the threshold.
        answered_wait: E[wait; answered].
        log_ways: log(d_1 ⋯ d_j / j!), for `answered_within`.
    """

    rates: Rates
    leaving: ByPlace
    answered: ByPlace
    in_time: ByPlace
    answered_wait: ByPlace
    log_ways: ByPlace

    @property
    def moving_up(self) -> ByPlace:
        """d_j."""
        return jnp.append(self.rates.capacity, self.leaving[:-1])

    @property
    def band(self) -> Band:
        """How the chances of being at each place change. They drain away on service and on hanging up."""
        return Band(-self.leaving, down=self.moving_up)


def waiting_line(
    rates: Rates, patience: PatienceTable | None, places: int, threshold: ArrayLike = 0.0
) -> WaitingLine:
    """The line up to `places`. With no table, patience is exponential."""
    j = jnp.arange(places)

    def line(leaving: ByPlace) -> WaitingLine:
        # The chance of being answered is a product over the places, which telescopes.
        answered, log_ways = ratio(rates.capacity, leaving), running_sum(_log(leaving / (j + 1)))
        return WaitingLine(rates, leaving, answered, answered, answered, jnp.append(0.0, log_ways[:-1]))

    def exponential() -> WaitingLine:
        found = line(deaths(rates, rates.servers + 1 + j, above=True))
        return found._replace(
            in_time=answered_within(found, None, threshold),
            answered_wait=found.answered * running_sum(ratio(1.0, found.leaving)),
        )

    def tabulated() -> WaitingLine:
        assert patience is not None
        capacity = jnp.where(rates.capacity > 0, rates.capacity, 1)
        waits = offered_waits(patience, capacity, rates.abandon_rate, places, threshold)
        found = line(waits.deaths)
        return found._replace(
            in_time=found.answered * waits.in_time, answered_wait=found.answered * waits.wait
        )

    return (
        exponential() if patience is None else lax.cond(needs_table(rates, patience), tabulated, exponential)
    )


def needs_table(rates: Rates, patience: PatienceTable) -> Array:
    """With no servers, Brandt and Brandt's death rates tend to those of exponential patience."""
    return ~jnp.asarray(patience.is_exponential) & (rates.capacity > 0)


def answered_within(line: WaitingLine, patience: PatienceTable | None, time: ArrayLike) -> ByPlace:
    """The chance of reaching a server within `time`: exact for exponential patience, and close for any other.

    Several times take a column each.
    """
    late = jnp.minimum(running_sum(_moves(line, patience, time)), 1 + 1e-9)
    return _for_each(time, line.answered) * (1 - late)


def still_waiting(line: WaitingLine, patience: PatienceTable | None, time: ArrayLike) -> ByPlace:
    """The chance of having neither reached a server nor hung up after `time`. As exact as `answered_within`."""
    return running_sum(_moves(line, patience, time) * jnp.append(1.0, line.answered[:-1]))


def virtual_wait(
    rates: Rates, patience: PatienceTable | None, places: int, time: ArrayLike
) -> tuple[ByPlace, ByPlace]:
    """The mean wait of a customer who never hangs up, and the chance that it is longer than `time`."""
    if patience is not None:
        waits = offered_waits(
            patience, jnp.maximum(rates.capacity, 1e-30), rates.abandon_rate, places, time, patient=True
        )
        return waits.wait, 1 - waits.in_time
    line = waiting_line(rates, None, places)
    fewer_ways = _log(jnp.append(1.0, line.answered[:-1])) + rates.abandon_rate * time
    moves = _moves(line._replace(log_ways=line.log_ways + fewer_ways), None, time)
    return running_sum(ratio(1.0, line.moving_up)), running_sum(moves)


def ratio(top: ArrayLike, bottom: Array) -> Array:
    """top / bottom, or 0 with no servers and no abandonment, where nothing ever happens."""
    return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1), 0)


def _moves(line: WaitingLine, patience: PatienceTable | None, time: ArrayLike) -> ByPlace:
    """G(t) exp(−Ct) H(t)ʲ d_1 ⋯ d_j / j!, in the notation of `patience`.

    For exponential patience this is a negative binomial law, and its sum up to j is the chance that a
    customer who is answered from place j waits longer than t.
    """
    x = line.rates.abandon_rate * time
    small = x < 1e-5
    log_g, log_mean = (
        -x,
        jnp.log(jnp.where(small, 1 - x / 2 + x**2 / 6, -jnp.expm1(-x) / jnp.where(small, 1, x))),
    )
    if patience is not None:
        tabulated, (g, log_h) = needs_table(line.rates, patience), survival(patience, x)
        log_g, log_mean = jnp.where(tabulated, _log(g), log_g), jnp.where(tabulated, log_h, log_mean)
    j, log_ways = (_for_each(time, x) for x in (jnp.arange(len(line.log_ways)), line.log_ways))
    return jnp.exp(log_ways + j * (_log(time) + log_mean) + (log_g - line.rates.capacity * time))


def _for_each(time: ArrayLike, values: ByPlace) -> Array:
    return values[:, None] if jnp.ndim(time) else values


def _log(x: ArrayLike) -> Array:
    return jnp.log(jnp.maximum(x, 1e-150))

"""What goes into the compiled loop, and what comes out. A field is one value, or an array of them."""

import math
from typing import Any, NamedTuple

from jaxtyping import Float


class Customer(NamedTuple):
    """`work` is in mean handle times. The customer joins the line only if it is shorter than `room`."""

    arrives: Any
    gives_up: Any
    work: Any
    room: Any = math.inf


class Period(NamedTuple):
    """A time with fixed staff and rates. One that `opens_run` begins with nobody there."""

    begins: Any
    ends: Any
    speedup: Any
    opens_run: Any


class Intake(NamedTuple):
    """One queue in one period. Its customers are the columns from `first` up to `after`. See `Periods` for the rest."""

    first: Any
    after: Any
    service_rate: Any
    keep_free: Any


class Switches(NamedTuple):
    """`periods` is how many columns of their table are in use."""

    periods: Any
    finish_calls: Any
    chat_slowdown: Any


class Script(NamedTuple):
    """Runs laid end to end, with all their chance already drawn.

    Attributes:
        customers: By queue, then by run, then in order of arrival. The last column must be unused.
        barred: 0 where a team serves a queue, and infinite where it does not.
        keeps_free: 1 for a team that holds agents back as `Intake.keep_free` says, and otherwise 0.
        priority: The lowest is served first.
        picks, gives_up_again: A spare for each place of each agent who leaves, in the order of their going: a
            uniform number that picks the agent, and when a customer of each queue, sent back then, gives up.
    """

    customers: Float[Any, "customer customers"]
    periods: Float[Any, "period periods"]
    intakes: Float[Any, "intake periods queues"]
    servers: Float[Any, "periods teams"]
    barred: Float[Any, "teams queues"]
    keeps_free: Float[Any, " teams"]
    priority: Float[Any, " queues"]
    picks: Float[Any, " spares"]
    gives_up_again: Float[Any, "spares queues"]
    switches: Float[Any, " switches"]


class Sizes(NamedTuple):
    """What the loop is compiled for, beside the shapes of a `Script`.

    Attributes:
        slots: More than the most agents in a team.
        places: How many customers an agent can hold.
        balking: Whether anyone may be turned away. If not, tables leave out `Customer.room` and `Fate.turned_away`.
        kept: More than the most agents that are ever kept free, or 0 if none are.
    """

    slots: int
    places: int
    balking: bool
    kept: int = 0


class Fate(NamedTuple):
    """Of a customer's first wait, which is endless for one who is never answered."""

    wait: Any
    turned_away: Any = False

    @property
    def delayed(self) -> Any:
        return self.wait > 0


class Effort(NamedTuple):
    """What a team does in a period. All but `pressed` are counts, or times on the work clock.

    Attributes:
        interrupted, dropped: The customers who lose their agent as it begins, and the time that they still needed.
        agent_time, place_time: That spent on customers.
        in_hand: The customers in service at its end.
        pressed: The real time for which someone waits.
    """

    interrupted: Any
    dropped: Any
    completed: Any
    agent_time: Any
    place_time: Any
    in_hand: Any
    pressed: Any

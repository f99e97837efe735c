"""The queues, and the teams that serve them."""

import math
from dataclasses import dataclass

import numpy as np

from dynq.domain.demand import Floats
from dynq.models.distributions import Distribution


@dataclass(frozen=True)
class QueueRules:
    """How one queue's customers behave and are served. An array has a value for each row, and NaN for a blank.

    Attributes:
        priority: An agent who comes free serves the lowest that has anyone waiting.
        keep_free: An agent starts this queue's work only if this many others in the team would still be idle.
    """

    name: str | None = None
    patience: Floats | None = None
    shrinkage: Floats | None = None
    arrival_cut: Floats | None = None
    speedup: Floats | None = None
    balk_rate: Floats | None = None
    service_distribution: Distribution | None = None
    patience_distribution: Distribution | None = None
    concurrency: int | None = None
    chat_slowdown: float | None = None
    shift_end: str | None = None
    words: str | None = None
    closing: str | None = None
    open: str | None = None
    business_hours: int | None = None
    priority: int = 1
    keep_free: Floats | None = None

    @property
    def carries(self) -> bool:
        """Whether work waits for the next opening."""
        return self.closing == "carry" or self.open is not None

    @property
    def is_ward(self) -> bool:
        return self.words == "patients"

    def shrinkage_in(self, rows: int) -> Floats:
        return np.zeros(rows) if self.shrinkage is None else np.nan_to_num(self.shrinkage)


@dataclass(frozen=True)
class Team:
    """Agents with the same skills.

    Attributes:
        name: None for a queue's own agents.
        queues: Those that it serves, by their place in the operation.
        min_agents, max_agents: Its size on the phones, in every interval in which one of its queues is open.
    """

    name: str | None = None
    queues: tuple[int, ...] = (0,)
    hourly: float = 1.0
    min_agents: int = 0
    max_agents: float = math.inf


@dataclass(frozen=True)
class Operation:
    """A call goes to the first team that serves its queue and has someone idle.

    A queue with agents of its own is the case of one queue and one team with no name.

    Attributes:
        priced: Whether the teams have prices. If not, a plan costs its hours.
        source: What messages call the list of teams, such as its file's name.
    """

    queues: tuple[QueueRules, ...] = (QueueRules(),)
    teams: tuple[Team, ...] = (Team(),)
    priced: bool = False
    source: str = "the teams"

    @property
    def has_teams(self) -> bool:
        return self.teams[0].name is not None

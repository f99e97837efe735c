"""`staff`, `evaluate`, `simulate` and `shifts` for queues that share teams.

Each of those functions turns here if it is given `teams` or `pool`.
"""

from collections.abc import Mapping
from typing import Any

from dynq.api.teams.plans import evaluate, simulate, staff
from dynq.api.teams.schedules import shifts
from dynq.errors import InputError

__all__ = ["evaluate", "shares_agents", "shifts", "simulate", "staff"]


def shares_agents(options: Mapping[str, Any]) -> bool:
    shared = options.get("teams") is not None or bool(options.get("pool"))
    if options.get("priority") and not shared:
        raise InputError("--priority is for queues that share their agents. Add --pool, or --teams FILE.")
    return shared

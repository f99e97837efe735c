"""`staff`, `evaluate`, `simulate` and `shifts` for queues that share teams.

Each of those functions turns here if it is given `teams` or `pool`.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import lazy_loader

from dynq.errors import InputError

if TYPE_CHECKING:
    from dynq.api.teams.plans import evaluate, simulate, staff
    from dynq.api.teams.schedules import shifts
else:
    # They load on first use, so that a plan for one queue does not wait for the import of HiGHS and pydantic.
    __getattr__, _, _ = lazy_loader.attach(
        __name__, submod_attrs={"plans": ["evaluate", "simulate", "staff"], "schedules": ["shifts"]}
    )

__all__ = ["evaluate", "shares_agents", "shifts", "simulate", "staff"]


def shares_agents(options: Mapping[str, Any]) -> bool:
    shared = options.get("teams") is not None or bool(options.get("pool"))
    if options.get("priority") and not shared:
        raise InputError("--priority is for queues that share their agents. Add --pool, or --teams FILE.")
    return shared

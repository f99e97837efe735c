"""The staff that a file gives: agents on the phones, or people before shrinkage, or both."""

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.timeline import Floats
from dynq.control.staffing.least_plan import MOST_AGENTS
from dynq.control.staffing.shrinkage import on_the_phones
from dynq.errors import InputError
from dynq.io.forecast import Forecast


def given_agents(rows: Forecast, shrinkage: Floats) -> Floats | None:
    """The agents on the phones in each row, with NaN for a blank. None if the file gives no staff.

    They are its `agents`, or failing that its `scheduled` people after shrinkage.
    """
    if "agents" in rows.carried:
        return rows.carried["agents"]
    if "scheduled" in rows.carried:
        return on_the_phones(rows.carried["scheduled"], shrinkage)
    return None


def gives_people_only(rows: Forecast) -> bool:
    return "scheduled" in rows.carried and "agents" not in rows.carried


def disagreeing_rows(rows: Forecast, shrinkage: Floats) -> NDArray[np.bool_]:
    """Where the `scheduled` people, after shrinkage, are not the `agents`."""
    if not rows.carried.keys() >= {"agents", "scheduled"}:
        return np.zeros(len(rows.start), bool)
    return np.abs(on_the_phones(rows.carried["scheduled"], shrinkage) - rows.carried["agents"]) > 0


def whole_agents(agents: Floats, rows: Forecast, whose: str, blank: str = "blank") -> NDArray[np.int64]:
    """The agents as whole numbers, or an error that names the first row that has none. `whose` begins its message."""
    bad = ~((agents >= 0) & (agents <= MOST_AGENTS) & (agents == np.round(agents)))
    if bad.any():
        row = int(bad.argmax())
        value = blank if np.isnan(agents[row]) else f"{agents[row]:g}"
        raise InputError(
            f"{whose}, the row for {rows.start[row]}: agents is {value}. "
            f"Give a whole number from 0 to {MOST_AGENTS:,}."
        )
    return agents.astype(np.int64)

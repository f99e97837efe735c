"""The staff that a file gives: agents on the phones, or people before shrinkage, or both."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynq.control.staffing.least_plan import MOST_AGENTS
from dynq.control.staffing.shrinkage import on_the_phones
from dynq.domain.demand import Flags, Floats
from dynq.errors import InputError, Place
from dynq.io.forecast import Forecast


class GivenStaff(NamedTuple):
    """A file's two columns of staff for one queue or team, with NaN for a blank. Either may be missing."""

    whose: Place
    agents: Floats | None
    scheduled: Floats | None
    shrinkage: Floats

    @staticmethod
    def of(rows: Forecast, whose: Place, shrinkage: Floats) -> "GivenStaff | None":
        staff = GivenStaff(whose, rows.carried.get("agents"), rows.carried.get("scheduled"), shrinkage)
        return None if staff.agents is None and staff.scheduled is None else staff

    @property
    def on_duty(self) -> Floats:
        """The agents, or failing that the scheduled people after shrinkage."""
        return self.after_shrinkage if self.agents is None else self.agents

    @property
    def after_shrinkage(self) -> Floats:
        return on_the_phones(np.nan if self.scheduled is None else self.scheduled, self.shrinkage)

    @property
    def disagrees(self) -> Flags:
        """Where the scheduled people, after shrinkage, are not the agents."""
        return np.abs(self.after_shrinkage - self.on_duty) > 0

    def whole(self, may_be_blank: ArrayLike, starts: tuple[str, ...]) -> NDArray[np.int64]:
        """Those on duty as whole numbers, or an error that names the first row that has none."""
        agents = np.where(may_be_blank, np.nan_to_num(self.on_duty), self.on_duty)
        bad = ~((agents >= 0) & (agents <= MOST_AGENTS) & (agents == np.round(agents)))
        if bad.any():
            row = int(bad.argmax())
            blank = "blank" if self.whose.team is None else "missing"
            raise InputError(
                f"agents is {blank if np.isnan(agents[row]) else f'{agents[row]:g}'}. Give a whole number from 0 to "
                f"{MOST_AGENTS:,}."
            ).at(self.whose._replace(row=starts[row]))
        return agents.astype(np.int64)

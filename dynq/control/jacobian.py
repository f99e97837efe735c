"""How each interval's measure moves with each interval's input, by the exact model."""

from typing import NamedTuple

import numpy as np

from dynq.control.evaluation.adjoint import Term, gradient
from dynq.control.evaluation.timeline import Floats, Timeline
from dynq.control.evaluation.trajectory import Trajectory
from dynq.models.birth_death import Rates
from dynq.models.measures import Measures
from dynq.progress import track, unwatched
from dynq.schema.measures import MEASURES

AGENTS = "agents"


class Input(NamedTuple):
    """A column of a plan, and the rate that it sets: that is the column itself, or else one over it."""

    rate: str
    is_inverse: bool = False


INPUTS = {
    "volume": Input("arrival_rate"),
    "aht_s": Input("service_rate", is_inverse=True),
    "patience_s": Input("abandon_rate", is_inverse=True),
    AGENTS: Input("servers"),
    "arrival_cut": Input("arrival_cut"),
    "speedup": Input("speedup"),
}


class Jacobians:
    """One reverse pass gives a measure's derivatives in every rate, so they are kept for the next input."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory = trajectory
        self._by_measure: dict[str, Floats] = {}

    def of(self, measure: str, column: str) -> Floats:
        """By the row of the measure and the row of the input. A measure that a plan's table holds fixed has none."""
        timeline, rows = self.trajectory.timeline, self.trajectory.timeline.rows
        if column == AGENTS:
            return self._for_one_more_agent(measure)[np.ix_(rows, rows)]
        if measure not in self._by_measure:
            self._by_measure[measure] = self._in_every_rate(measure)
        rate, is_inverse = INPUTS[column]
        slopes = self._by_measure[measure][..., Rates._fields.index(rate)]
        if column == "volume":
            return (slopes / timeline.length)[:, rows]
        if is_inverse:
            slopes = -slopes * getattr(timeline.rates, rate) ** 2
        # A gap has the rates of the row before it.
        return np.add.reduceat(slopes, rows, axis=1) + 0.0

    def _in_every_rate(self, measure: str) -> Floats:
        trajectory, timeline = self.trajectory, self.trajectory.timeline
        weights = np.eye(len(Measures._fields))[Measures._fields.index(measure)]
        found = np.zeros((len(timeline.rows), len(timeline), len(Rates._fields)))
        for index in track(np.flatnonzero(_is_measured(timeline, measure)).tolist(), "Differentiating"):
            term = Term(trajectory.solved[index], weights)
            found[timeline.row[index]] = unwatched(gradient, trajectory, [term], "")
        return found

    def _for_one_more_agent(self, measure: str) -> Floats:
        """The exact model's agents are whole, so these are differences."""
        trajectory, timeline = self.trajectory, self.trajectory.timeline
        agents, found = timeline.agents(trajectory.staff), np.zeros((len(timeline), len(timeline)))
        for index in track(np.flatnonzero(~timeline.closed).tolist(), "Adding an agent"):
            staff = timeline.staffed(agents + (timeline.rows == index))
            change = trajectory.try_change(
                {int(k): int(staff[k]) for k in np.flatnonzero(staff != trajectory.staff)}
            )
            for other, solved in change.solved.items():
                before = trajectory.solved[other].measures
                found[other, index] = getattr(solved.measures, measure) - getattr(before, measure)
        return found * _is_measured(timeline, measure)[:, None]


def _is_measured(timeline: Timeline, measure: str) -> np.ndarray:
    return ~timeline.closed if MEASURES[measure].over == "staffed" else timeline.volume > 0

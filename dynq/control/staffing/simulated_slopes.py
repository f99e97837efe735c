"""How a whole plan's result moves with its rates, by differences between simulations of the same customers."""

from typing import NamedTuple

from dynq.control.evaluation.simulated import CHECK_SEED, Experiment, SimulatedPerformance
from dynq.schema.planning import BOUNDS

# Each rate moves this far, to the side of less work: a queue that is barely stable then stays so.
STEP = 0.02
_EFFORT = 0.5


class Elasticity(NamedTuple):
    """The change in each of a plan's results for a relative change of 1 in a rate. `hours` are agent hours."""

    service_level: float
    lost: float
    hours: float


def elasticities(found: SimulatedPerformance) -> dict[str, Elasticity]:
    """By the rate's name in `Rates`.

    The hours follow the square-root rule: the work grows in step with the load, and the spare hours half as fast.
    A change in patience is worth the hours of the change in load that moves the service level as far.
    """
    timeline, staff = found.timeline, found.staff
    experiment = Experiment(timeline, staff, found.goal, found.uncertainty, CHECK_SEED)
    before = experiment.run(staff, _EFFORT).overall.mean

    def slope(step: float, **factors: float) -> Elasticity:
        after = experiment.run(staff, _EFFORT, experiment.simulation.varied(**factors)).overall.mean
        service, lost = (
            BOUNDS[name].of(after) - BOUNDS[name].of(before) for name in ("service_level", "abandonment")
        )
        return Elasticity(float(service) / step, float(lost) / step, 0.0)

    hours = (timeline.work / 3600 + timeline.hours(staff)) / 2
    volume = slope(-STEP, volume=1 - STEP)._replace(hours=hours)
    slopes = {
        "arrival_rate": volume,
        "service_rate": slope(STEP, service_rate=1 + STEP)._replace(hours=-hours),
    }
    if timeline.rates.abandon_rate.any():
        patience = slope(5 * STEP, abandon_rate=1 + 5 * STEP)
        worth = patience.service_level / volume.service_level if volume.service_level else 0.0
        slopes["abandon_rate"] = patience._replace(hours=worth * hours)
    return slopes

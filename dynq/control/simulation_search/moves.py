"""The cheapest staff near the present one that the slopes say will reach the aims."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linprog

from dynq.control.evaluation.system import ByTeam, QueueSystem, TeamStaff
from dynq.control.simulation_search.response import Gauge, Margins, Response, Slopes

# What a shortfall of one agent's worth costs, in agents.
_PENALTY = 50.0
# Each rise or fall from one interval to the next costs this share of an agent's price, so teams do not see-saw.
_UNEVENNESS = 0.03
# Under the rule that agents finish their calls, see-sawing would also get that work for nothing.
_MOST_UNEVENNESS = 0.25
_MOST_TRIED = 3000


class Region(NamedTuple):
    """The fewest and the most agents for which the slopes are trusted."""

    low: ByTeam
    high: ByTeam


class Distrust(NamedTuple):
    """How a move allows for the error in the slopes.

    Attributes:
        caution: Agents are taken to help less, and to be missed more, by this share.
        friction: Each agent moved must gain this share of an agent's price. Without it, small savings would trade
            away the agents with many skills, and leave no slack with which to drop a whole agent.
    """

    caution: float = 0.0
    friction: float = 0.01


def region_around(system: QueueSystem, staff: TeamStaff, down: ArrayLike, up: ArrayLike) -> Region:
    fewest, most = system.limits
    return Region(np.clip(np.subtract(staff, down), fewest, most), np.clip(np.add(staff, up), fewest, most))


def best_move(
    gauge: Gauge, response: Response, aims: Margins, region: Region, distrust: Distrust
) -> TeamStaff:
    """The staff within the region that costs least, counting what falls short of `aims` at a high price."""
    system = gauge.system
    start = np.clip(response.staff, *region)
    if (region.high - region.low).max() > 2:
        start = np.round(_in_fractions(gauge, response, aims, region, distrust))
    return system.through_lulls(_in_whole_agents(gauge, response, aims, region, distrust, start))


def effect_matrix(slopes: Slopes) -> sparse.csr_array:
    """The slopes as a matrix, from a flat change of staff to the flat change of margins."""
    requirements, teams, segments = slopes.shape
    requirement, team, segment = np.nonzero(slopes)
    entries = (
        slopes[requirement, team, segment],
        (requirement * segments + segment, team * segments + segment),
    )
    return sparse.csr_array(entries, (requirements * segments, teams * segments))


def shortfall_price(gauge: Gauge) -> Margins:
    """The cost of a margin that is one quantile short."""
    return _PENALTY * gauge.system.price.max(0) * gauge.scale


def _unevenness(system: QueueSystem) -> ByTeam:
    """The cost of each agent by which a segment differs from the one before it."""
    timeline, share = system.calendar, np.full(len(system.calendar), _UNEVENNESS)
    if timeline.finish_calls:
        share = np.clip(0.5 / timeline.rates.service_rate / timeline.length, _UNEVENNESS, _MOST_UNEVENNESS)
    follows = system.decided & np.roll(system.decided, 1, axis=1) & (np.arange(len(timeline)) > 0)
    return share * system.price * follows


def _in_fractions(
    gauge: Gauge, response: Response, aims: Margins, region: Region, distrust: Distrust
) -> ByTeam:
    """By a linear program in the agents added, those taken away, the shortfalls and the unevenness."""
    system, staff = gauge.system, np.clip(response.staff, *region)
    caution, friction = distrust
    price, effect = system.price.ravel(), effect_matrix(response.slopes)
    same = sparse.eye_array(len(price), format="csr")
    rise = same - sparse.eye_array(len(price), k=-1, format="csr")
    rows = sparse.block_array(
        [
            [-(1 - caution) * effect, (1 + caution) * effect, -sparse.eye_array(aims.size), None],
            [rise, -rise, None, -same],
            [-rise, rise, None, -same],
        ]
    )
    rises = rise @ staff.ravel()
    unbounded = np.full(aims.size + len(price), np.inf)
    most = np.concatenate([(region.high - staff).ravel(), (staff - region.low).ravel(), unbounded])
    costs = (
        (1 + friction) * price,
        (friction - 1) * price,
        shortfall_price(gauge).ravel(),
        _unevenness(system).ravel(),
    )
    found = linprog(
        np.concatenate(costs),
        rows,
        np.concatenate([(response.margins - aims).ravel(), -rises, rises]),
        bounds=np.column_stack([np.zeros(len(most)), most]),
    )
    added, taken = found.x[: 2 * len(price)].reshape(2, *staff.shape)
    return staff + added - taken


def _in_whole_agents(
    gauge: Gauge, response: Response, aims: Margins, region: Region, distrust: Distrust, staff: ByTeam
) -> ByTeam:
    """Each segment in turn takes the best small exchange between teams, until none is better."""
    system, staff = gauge.system, staff.copy()
    caution, friction = distrust
    exchanges, penalty = _exchanges(len(staff)), shortfall_price(gauge)
    unevenness = np.pad(_unevenness(system), ((0, 0), (0, 1)))
    for segment in np.flatnonzero(system.decided.any(0)).tolist():
        slopes, price = response.slopes[..., segment].T, system.price[:, segment]
        spare = response.margins[:, segment] - aims[:, segment]
        served = system.serves[:, system.volume[:, segment] > 0]
        before, after = staff[:, segment - 1], staff[:, (segment + 1) % staff.shape[1]]
        while True:
            tried = staff[:, segment] + exchanges
            tried = tried[((tried >= region.low[:, segment]) & (tried <= region.high[:, segment])).all(1)]
            change = tried - response.staff[:, segment]
            shortfall = np.maximum(-spare - (change - caution * np.abs(change)) @ slopes, 0)
            cost = (
                (tried + friction * np.abs(change)) @ price
                + np.abs(tried - before) @ unevenness[:, segment]
                + np.abs(tried - after) @ unevenness[:, segment + 1]
                + shortfall @ penalty[:, segment]
                + (tried @ served == 0).sum(1) * penalty[:, segment].max()
            )
            if cost.min() >= cost[0] - 1e-9 * price.max():
                break
            staff[:, segment] = tried[cost.argmin()]
    return staff


@functools.cache
def _exchanges(teams: int) -> np.ndarray:
    """Changes of one agent in each of a few teams, with as many teams as can be tried. The first is no change."""
    found = [np.zeros(teams)]
    for size in range(1, teams + 1):
        for chosen in itertools.combinations(np.eye(teams), size):
            found += list(np.array(list(itertools.product((-1, 1), repeat=size))) @ chosen)
        if len(found) * teams > _MOST_TRIED:
            break
    return np.array(found)

"""What simulation has shown so far of the staff that a search has in hand."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from dynq.control.evaluation.experiment import SEARCH_SEED, Experiment
from dynq.control.evaluation.performance import SystemPerformance
from dynq.control.evaluation.replications import SystemReplications
from dynq.control.evaluation.system import QueueSystem, TeamStaff
from dynq.control.simulation_search.response import Gauge, Margins, Response

_FEWEST_RUNS = 8
# A probe changes a team by this many square roots of its load. Older probes keep this share of their weight.
_PROBE, _MEMORY = 0.2, 0.7
# The share of a day's shortfall by which its intervals raise their aims.
_DAY_GAIN = 0.7
_UNKNOWN = 1e6


class Evidence:
    """Each simulation meets new customers, so that evidence adds up. The staffs within one meet the same.

    Attributes:
        response: The margins and slopes at the staff in hand.
        hurried: Whether there is no time for a whole check, so that the staff must pass at a glance.
    """

    def __init__(self, system: QueueSystem, staff: TeamStaff, executor: Executor | None = None) -> None:
        self.system, self.executor, self.gauge = system, executor, Gauge(system.judged())
        nothing = np.zeros(self.gauge.active.shape)
        self.response = Response(staff, nothing, nothing + _UNKNOWN, self.gauge.least_slopes())
        # The margin that each interval aims at, so that its day as a whole meets a daily target.
        self._day_aims = nothing
        self._slope_sums = self._slope_weights = np.zeros(())
        self.hurried = False
        self._simulations = 0

    @property
    def staff(self) -> TeamStaff:
        return self.response.staff

    def move_to(self, staff: TeamStaff) -> None:
        self.response = self.response.moved(staff)

    def aims(self, safety: float) -> Margins:
        """The margins to aim at, with `safety` standard errors to spare. A daily aim allows for its own error."""
        spare = np.where(self.gauge.daily[:, None], min(safety, 0), safety)
        return self._day_aims + spare * np.sqrt(self.response.variance)

    def measure(self, effort: float, probes: bool = False) -> SystemReplications:
        """Simulate the staff in hand. With `probes`, each team in turn is also tried at another size."""
        staff, gauge, steps = self.staff, self.gauge, self._steps()
        one_team = np.eye(len(staff), dtype=int)[: len(staff) * probes, :, None]
        tried = np.maximum(staff + one_team * self.system.through_lulls(steps), 0)
        found, *others = self.simulate(effort, [staff, *tried])
        margins, errors = gauge.margins(found)
        self.response = self.response.observed(margins, errors)
        days, day_errors = gauge.day_margins(found)
        aims = np.clip(self._day_aims - _DAY_GAIN * (days - day_errors), -2, 2)
        self._day_aims = np.where(gauge.daily[:, None] & gauge.active, aims, 0)
        if probes:
            sums, weights = gauge.slopes(margins, [gauge.margins(other)[0] for other in others], steps)
            self._slope_sums = _MEMORY * self._slope_sums + effort * sums
            self._slope_weights = _MEMORY * self._slope_weights + effort * weights
            slopes = self._slope_sums / (self._slope_weights + 1e-12) / gauge.scale[:, None]
            slopes = np.maximum(slopes, gauge.least_slopes()) * self.system.decided
            self.response = replace(self.response, slopes=slopes)
        return found

    def accept(self, check: SystemPerformance, safety: float = 0.0) -> Margins:
        """Take the margins from a failed check, and give aims that only its misses and near misses fall short of.

        Whatever has less than `safety` standard errors to spare counts as a miss.
        """
        found, gauge = check.judged or self.simulate(1, [check.staff])[0], self.gauge
        margins, errors = gauge.margins(found)
        self.response = replace(self.response, margins=margins, variance=errors**2)
        # A day that misses is mended in its worst intervals.
        day, (days, day_errors) = self.system.calendar.day, gauge.day_margins(found)
        days = days - safety * day_errors
        worst = np.minimum.reduceat(margins, np.flatnonzero(np.diff(day, prepend=-1)), axis=1)[:, day]
        daily = np.where((days < 0) & gauge.active, worst - 4 * days + errors, margins)
        return np.where(gauge.daily[:, None], daily, (safety + 1 / 3) * errors)

    def simulate(self, effort: float, staffs: list[TeamStaff]) -> list[SystemReplications]:
        """What each staff delivers, in the share `effort` of a check's runs."""
        self._simulations += 1
        return self._experiment(staffs[0]).run(staffs, effort, self.executor, _FEWEST_RUNS)

    def _steps(self) -> TeamStaff:
        """Of the probes: up and down in turn, so that the slopes are those at the staff and not above it."""
        steps = np.maximum(np.round(_PROBE * self.gauge.team_scale), 1).astype(np.int64)
        down = (self.staff > steps) & (self._simulations % 2 == 1)
        return np.where(down, -steps, steps) * self.system.decided

    def _experiment(self, staff: TeamStaff) -> Experiment:
        """A staff on trial may not keep up, so the warm-up is that of one which does."""
        system = self.gauge.system
        if system.calendar.start != "empty":
            timelines = [queue.timeline for queue in system.queues]
            load = np.sum([each.rates.arrival_rate / each.full_rate for each in timelines], 0)
            lacking = np.maximum(np.ceil(load + np.sqrt(load)) - staff.sum(0), 0)
            staff = staff + np.ceil(lacking / len(staff)).astype(np.int64)
        return Experiment(system, staff, (*SEARCH_SEED, self._simulations))

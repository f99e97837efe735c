"""A home with any law of stays and patience, counted by simulation.

Every number of beds meets the same applicants, so the differences between numbers are known far better than the
figures themselves, and a search can follow them.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from dynq.control.beds.flows import BedTally, Flows, TallyAndChange
from dynq.control.beds.home import Home
from dynq.control.beds.outcomes import BedOutcome, outcomes
from dynq.errors import InputError
from dynq.models.distributions import EXPONENTIAL, Distribution
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Periods, Population, Scenario

SIMULATION = "simulation"
# By default the runs hold this many applicants in all, within these bounds on their number.
APPLICANTS, LEAST_RUNS, MOST_RUNS = 1_500_000, 20, 4_000
# Limits on the applicants in one run, and in all runs together.
MOST_IN_A_RUN, MOST_IN_ALL = 1_000_000, 100_000_000
# A simulated rate holds still for at most this share of the horizon.
_LONGEST_PERIOD = 1 / 60
# Margins come from the scatter between this many groups of runs. The factor is Student's, for 95%.
_GROUPS, _STUDENT = 20, 2.093


class OutcomeRange(NamedTuple):
    """How one number of beds fares from one simulated future to another, over the whole horizon.

    Attributes:
        low, high: One future in ten falls below `low`, and one in ten above `high`.
        deviation: The standard deviation between futures.
        margin: Half the width of the 95% confidence interval of the simulated mean.
        runs: How many futures were simulated.
    """

    low: BedOutcome
    high: BedOutcome
    deviation: BedOutcome
    margin: BedOutcome
    runs: int


@dataclasses.dataclass
class SimulatedHome(Home):
    """A home whose tally is the mean of many simulated runs.

    Attributes:
        stay, patience: Their laws. The queue's rates give their means.
        ages: How long each resident has stayed so far. Without them, residents are as the law would leave them.
        threshold: The longest wait that counts in `admitted_in_time`.
        runs: How many futures to simulate. By default, enough for `APPLICANTS`.
        is_rough: Whether it is some home's `rough`.
    """

    stay: Distribution = EXPONENTIAL
    patience: Distribution = EXPONENTIAL
    ages: Sequence[float] | NDArray | None = None
    threshold: float | None = None
    runs: int = 0
    seed: int = 0
    is_rough: bool = False

    def _prepare(self) -> None:
        self.method, self.whole_beds = SIMULATION, True
        if self.initial % 1:
            raise InputError(f"initial is {self.initial:g}. Give a whole number, for the simulation.")
        self._edges = self.survey.cut(self.stops, _LONGEST_PERIOD * self.horizon)
        applicants = self.initial + np.diff(self.survey.times) @ self.survey.rates.arrival_rate
        if applicants > MOST_IN_A_RUN:
            raise InputError(
                f"{applicants:,.0f} people apply within the horizon, and the simulation stops at "
                f"{MOST_IN_A_RUN:,}. Check the demand, or shorten the horizon."
            )
        work = applicants + 2 * len(self._edges)
        self.runs = self.runs or int(np.clip(float(f"{APPLICANTS / work:.2g}"), LEAST_RUNS, MOST_RUNS))
        if self.runs * work > MOST_IN_ALL:
            raise InputError(
                f"runs is {self.runs:,}. For this demand give {MOST_IN_ALL // work:,.0f} or fewer."
            )
        self._by_run: dict[float, BedTally] = {}

    @functools.cached_property
    def rough(self) -> "SimulatedHome":
        """The same home with a quarter of the runs, to guide a search and to answer side questions."""
        if self.is_rough:
            return self
        return dataclasses.replace(self, runs=max(self.runs // 4, LEAST_RUNS), is_rough=True)

    @property
    def turnover(self) -> float:
        """Where short stays are common, a fresh bed sees more of them end (Lorden 1970)."""
        return super().turnover + (0 if self.stay.is_exponential else (1 + self.stay.cv**2) / self.horizon)

    @property
    def most_present(self) -> float:
        """Whatever the law, residents may all stay on while the newcomers build up to their load."""
        rates = self.survey.rates
        return self.initial + rates.arrival_rate.max() / rates.service_rate.min()

    @property
    def time_left(self) -> float:
        """The mean remaining stay of a resident, taken as endless if it depends on their ages."""
        return super().time_left * (1 + self.stay.cv**2) / 2 if self.ages is None else math.inf

    def range(self, beds: float) -> OutcomeRange:
        self.outcome(beds)
        tally = self._by_run[beds]
        grouped = jax.tree.map(
            lambda x: np.array([part.mean(0) for part in np.array_split(x, _GROUPS)]), tally
        )
        each, groups = (
            outcomes(counted, self.stops[-1:], beds, self.initial, self.residents, self.prices)
            for counted in (tally, grouped)
        )
        with np.errstate(invalid="ignore"):  # A wait may be endless.
            return OutcomeRange(
                low=jax.tree.map(lambda x: float(np.quantile(x, 0.1, method="nearest")), each),
                high=jax.tree.map(lambda x: float(np.quantile(x, 0.9, method="nearest")), each),
                deviation=jax.tree.map(_deviation, each),
                margin=jax.tree.map(lambda x: _STUDENT * _deviation(x) / math.sqrt(_GROUPS), groups),
                runs=self.runs,
            )

    def _count(self, beds: float) -> TallyAndChange:
        simulation, sums, finals = self._simulation, [], []
        for number, runs in simulation.batches(self.runs):
            tally = self._tally(simulation.play(number, runs, int(beds)), beds)
            sums.append(jax.tree.map(lambda values: values.sum(0), tally))
            finals.append(jax.tree.map(lambda values: values[:, -1:].copy(), tally))
        self._by_run[beds] = jax.tree.map(lambda *parts: np.concatenate(parts), *finals)
        stops = np.searchsorted(self._edges[1:], self.stops * (1 - 1e-12))
        return TallyAndChange(jax.tree.map(lambda *parts: np.sum(parts, 0)[stops] / self.runs, *sums))

    @functools.cached_property
    def _simulation(self) -> Simulation:
        rates, lengths = self.levers.apply(self.survey.mean_rates(self._edges)), np.diff(self._edges)
        shared = {name: getattr(rates, name) for name in Periods._fields if hasattr(rates, name)}
        periods = Periods(lengths, rates.arrival_rate * lengths, **shared)
        people = Population(
            threshold=self.threshold or 0,
            service=self.stay,
            patience=self.patience,
            present=int(self.initial),
            in_service=int(self.residents),
            ages=None if self.ages is None else np.asarray(self.ages) * rates.service_rate[0],
        )
        periods = periods._replace(servers=np.full(len(lengths), self.most_beds))
        return Simulation(Scenario(periods, (people,)), (self.seed,), keep=True)

    def _tally(self, record: Any, beds: float) -> BedTally:
        """Each run's tally at the end of each simulated period."""
        ends, visits = self._edges[1:], record.visits()
        counts = jax.tree.map(lambda values: values[:, : len(ends)], record.counts())

        def present(who: NDArray, start: NDArray, end: NDArray) -> tuple[NDArray, NDArray]:
            """How many of some visits are under way at each of `ends`, and their time under way until then."""
            run, shape = visits.run[who], counts.offered.shape
            (begun, since_start), (over, since_end) = (_passed(ends, run, at, shape) for at in (start, end))
            return begun - over, since_start - since_end

        waits, extra = np.flatnonzero(visits.leaves_line > visits.arrives), np.flatnonzero(visits.surplus)
        waiting, waited = present(waits, visits.arrives[waits], visits.leaves_line[waits])
        mean_stay = 1 / self.levers.apply(self.survey.rates).service_rate[0]
        surplus, surplus_time = present(extra, np.zeros(len(extra)), visits.work[extra] * mean_stay)
        # Applicants come at random, so the share who find the home full is the share of the time that it is.
        offered, found_full = counts.offered.sum(0), counts.delayed.sum(0)
        full = np.where(offered > 0, found_full / np.maximum(offered, 1), (counts.in_hand >= beds).mean(0))
        totals = Flows(
            offered=counts.offered.cumsum(1),
            joined=(counts.offered - counts.turned_away).cumsum(1),
            completed=counts.completed.cumsum(1) + max(self.residents - beds, 0) - surplus,
            beds=beds * ends + surplus_time,
            occupied=counts.busy.cumsum(1) + surplus_time,
            waiting=waited,
            full=np.broadcast_to((full * np.diff(self._edges)).cumsum(), waited.shape),
        )
        in_time = None if self.threshold is None else counts.in_time.cumsum(1)
        return BedTally(totals, counts.in_hand + surplus, waiting, in_time)


def _passed(ends: NDArray, run: NDArray, moments: NDArray, shape: tuple[int, int]) -> tuple[NDArray, NDArray]:
    """For each run and each of `ends`: how many of the run's `moments` have passed, and the sum of the time since."""
    runs, columns = shape[0], shape[1] + 1
    cells = run.astype(int) * columns + np.searchsorted(ends, moments)
    number, total = (
        np.bincount(cells, weights, runs * columns).reshape(runs, columns)[:, :-1].cumsum(1)
        for weights in (None, moments)
    )
    return number, number * ends - total


def _deviation(values: NDArray) -> float:
    return float(np.std(values, ddof=1)) if np.isfinite(values).all() else math.inf

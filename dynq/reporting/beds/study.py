"""A bed study: each method's answer, and the tables that follow from the best of them."""

import functools
import math
from collections.abc import Callable
from multiprocessing.pool import ThreadPool
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynq.control.beds.home import BedOutcome, Home
from dynq.control.beds.lagrangian import lagrangian
from dynq.control.beds.plan import neighbours
from dynq.control.beds.search import best_within, least_regret, most_profitable
from dynq.control.beds.sensitivity import effects
from dynq.errors import InputError
from dynq.io import bed_file, model
from dynq.io.model import choose_methods
from dynq.models.methods import METHODS, find_method
from dynq.schema.planning import CONTROLS
from dynq.text import listed
from dynq.units import DAY

# For each input of `effects`: its key in a file, a small change in it, and that change's sign.
CHANGES = {
    "arrival_rate": ("arrival_rate", "1% more applicants", 1),
    "service_rate": ("stay", "1% longer stays", -1),
    "abandon_rate": ("patience", "1% more patience", -1),
    "arrival_cut": ("arrival_cut", "1 point more turned away when full", 1),
    "speedup": ("speedup", "1 point faster discharge under a list", 1),
    "revenue": ("revenue", "1% more revenue", 1),
    "cost": ("cost_per_bed", "1% more cost", 1),
}


class MethodAnswer(NamedTuple):
    """By one method: the most profitable number, that within the limits, and the whole number for each."""

    home: Home
    best: float
    limited: float
    whole_best: int
    whole_limited: int


class BedStudy:
    """The study in a file. The most accurate method that succeeds is its `method`, and supplies every figure.

    Each table is worked out when it is first asked for.
    """

    def __init__(self, source: model.Source, method: str = "all", *, sensitivity: bool = True) -> None:
        methods = choose_methods(method, tuple(name for name in METHODS if name != "diffusion"))
        self.source, self.clock, self.cases = bed_file.load(source)
        self.case = self.cases[bed_file.BASE]
        self.wait = "wait_days" if self.clock.unit else "wait"
        self.days = (self.clock.unit or DAY) / DAY
        methods = tuple(sorted(methods, key=list(METHODS).index, reverse=True))
        for name in methods:
            find_method(name)  # Threads must not race to import it.

        def attempt(name: str) -> MethodAnswer | str:
            try:
                return self._answer(name, sensitivity and name == methods[0])
            except InputError as error:
                return str(error)

        # Most of the time goes on compiling, which frees the interpreter. More threads would need more memory.
        with ThreadPool(2) as pool:
            results = dict(zip(methods, pool.map(attempt, methods, chunksize=1), strict=True))
        self.answers = {name: one for name, one in reversed(results.items()) if isinstance(one, MethodAnswer)}
        self.failures = {name: one for name, one in results.items() if isinstance(one, str)}
        if not self.answers:
            raise InputError(f"{self.source}: {results[methods[0]]}")
        self.method, answer = list(self.answers.items())[-1]
        self.home, self.best, self.recommended = answer.home, answer.whole_best, answer.whole_limited

    def _answer(self, method: str, sensitivity: bool) -> MethodAnswer:
        home, limits = self.case.home(method, self.clock, sensitivity=sensitivity), self.case.limits
        if home.whole_beds:  # With the same number of states, the scenarios share one compilation.
            home.states = max(case.home(method, self.clock).states for case in self.cases.values())
        best = most_profitable(home)
        limited = best_within(home, limits, best)
        whole = _whole(home, limited, lambda beds: beds >= limited or limits.allow(home.outcome(beds)))
        return MethodAnswer(home, best, limited, _whole(home, best), whole)

    @functools.cached_property
    def beds(self) -> pd.DataFrame:
        """Each number near the best and the recommended one, and each method's choice."""
        numbers = {*neighbours(self.best), *neighbours(self.recommended)}
        numbers = numbers | {answer.whole_best for answer in self.answers.values()}
        table = self._outcomes(self.home, sorted(numbers))
        table.insert(2, "shortfall", self.home.profit(self.best) - table["profit"])
        for method, answer in self.answers.items():
            if method != self.method:
                table[f"profit_{method}"] = [answer.home.profit(beds) for beds in table["beds"]]
        labels = {self.best: "most profitable", self.recommended: "recommended"}
        return table.assign(choice=[labels.get(beds, "") for beds in table["beds"]])

    @functools.cached_property
    def methods(self) -> pd.DataFrame:
        """Each method's optimum and the profit it promises, and what the most accurate makes of its whole number."""
        table = pd.DataFrame(
            {
                "method": method,
                "beds": float(answer.best),
                "profit": answer.home.profit(answer.best),
                "whole_beds": answer.whole_best,
                f"profit_by_{self.method}": self.home.profit(answer.whole_best),
                "beds_within_limits": answer.whole_limited,
            }
            for method, answer in self.answers.items()
        )
        return table if any(self.case.limits) else table.drop(columns="beds_within_limits")

    @functools.cached_property
    def time(self) -> pd.DataFrame:
        """Each period, for each row of `beds`."""
        ends = self.clock.tidy(self.home.times)
        parts = [self._columns(self.home.history(beds)) for beds in self.beds["beds"]]
        times = {"start": np.append(0, ends[:-1]), "end": ends}
        return pd.concat((pd.DataFrame({"beds": 0} | times | part) for part in parts), ignore_index=True)

    @functools.cached_property
    def scenarios(self) -> pd.DataFrame:
        """Each candidate in each scenario. Regret is the profit that it loses to that scenario's best."""
        homes, bests = {bed_file.BASE: self.home}, {bed_file.BASE: self.best}
        for name, case in list(self.cases.items())[1:]:
            try:
                homes[name] = home = case.home(self.method, self.clock, sensitivity=self.home.sensitivity)
                home.states = max(home.states, self.home.states)
                bests[name] = _whole(home, most_profitable(home))
            except InputError as error:
                raise InputError(f'{self.source}, scenario "{name}": {error}') from None
        safest = least_regret(list(homes.values()), list(bests.values()))
        numbers = sorted({*bests.values(), self.recommended, int(safest)})
        parts = []
        for name, home in homes.items():
            part = self._outcomes(home, numbers)
            part.insert(0, "scenario", name)
            part.insert(1, "best_beds", bests[name])
            part.insert(4, "regret", home.profit(bests[name]) - part["profit"])
            parts.append(part)
        return pd.concat(parts, ignore_index=True)

    @functools.cached_property
    def sensitivity(self) -> pd.DataFrame:
        """What a small change in each input does to the most profitable number and to its profit."""
        rows = []
        for name, effect in effects(self.home, self.answers[self.method].best).items():
            key, change, sign = CHANGES[name]
            rows.append((key, change, *(sign * value / 100 + 0.0 for value in effect)))
        table = pd.DataFrame(rows, columns=["input", "change", "beds", "profit"])
        return table.sort_values("profit", key=abs, ascending=False, ignore_index=True, kind="stable")

    @functools.cached_property
    def lagrangian(self) -> pd.DataFrame:
        """The fluid optimum's q, p and rearrangement through time."""
        answer = self.answers.get("fluid")
        if not answer or not answer.home.has_lagrangian:
            raise InputError(
                "--table lagrangian needs the method fluid, some revenue, a fixed stay and patience, and no "
                f"{listed(CONTROLS, 'or')}. Choose another table."
            )
        terms = lagrangian(answer.home, answer.best)
        paths = {name: getattr(terms, name) for name in ("customers", "multiplier", "rearranged")}
        return pd.DataFrame({"t": terms.times, **paths})

    def _outcomes(self, home: Home, numbers: list[int]) -> pd.DataFrame:
        outcomes = [home.outcome(beds) for beds in numbers]
        table = pd.DataFrame(self._columns(BedOutcome(*np.transpose(outcomes))))
        if any(self.case.limits):
            table["within_limits"] = ["yes" if self.case.limits.allow(one) else "no" for one in outcomes]
        return table

    def _columns(self, outcome: BedOutcome) -> dict[str, Any]:
        """A wait that never ends is left blank."""
        wait = np.where(np.isinf(outcome.wait), np.nan, outcome.wait * self.days)
        columns = outcome._replace(beds=outcome.beds.astype(int), wait=wait)._asdict()
        return {self.wait if name == "wait" else name: values for name, values in columns.items()}


def _whole(home: Home, beds: float, allowed: Callable[[int], bool] = lambda beds: True) -> int:
    return max(filter(allowed, (math.floor(beds), math.ceil(beds))), key=home.profit)

"""A bed study: each method's answer, and the what-ifs that follow from the most faithful of them."""

import functools
from multiprocessing.pool import ThreadPool
from typing import NamedTuple

from dynq.control.beds.home import Home
from dynq.control.beds.recommendation import Recommendation, recommend, within_limits
from dynq.control.beds.search import least_regret
from dynq.control.beds.sensitivity import Effect, effects, effects_within
from dynq.control.beds.simulated import SIMULATION, OutcomeRange, SimulatedHome
from dynq.errors import InputError
from dynq.io import bed_file, model
from dynq.io.bed_file import BASE, BedScenario
from dynq.io.model.clock import Files
from dynq.models.methods import METHODS, find_method

# The factors by which the unseen tail of the stays is shortened and lengthened.
TAILS = (0.5, 2.0)


class WhatIf(NamedTuple):
    """Another future of the home, and the number of beds for it."""

    home: Home
    beds: int


class BedStudy:
    """A study and its answer. Whatever else is asked of it is worked out on first use.

    Attributes:
        file, case: The study as it was written, and its own case, without the scenarios.
        answers: By method, from the roughest to the most faithful.
        failures: Why each of the other methods has no answer.
        method, home: The most faithful method, and its home. They supply every figure.
        best: The most profitable number, or None with no prices.
        recommended: The most profitable number within the limits, or with no prices the fewest that keep to them.
            With neither it is today's number.
    """

    def __init__(
        self,
        source: model.Source,
        method: str = "all",
        *,
        sensitivity: bool = True,
        files: Files | None = None,
    ) -> None:
        self.file = bed_file.load(source, files)
        self.case, self.clock = self.file.cases[BASE], self.file.clock
        self.limits = self.case.limits
        methods = self._methods(method)
        for name in set(methods) - {SIMULATION}:
            find_method(name)  # Threads must not race to import it.

        def attempt(name: str) -> Recommendation | str:
            try:
                return self._answer(name, sensitivity and name == methods[0])
            except InputError as error:
                return str(error)

        # Most of the time goes on compiling, which frees the interpreter. More threads would need more memory.
        with ThreadPool(2) as pool:
            results = dict(zip(methods, pool.map(attempt, methods, chunksize=1), strict=True))
        self.answers = {
            name: one for name, one in reversed(results.items()) if isinstance(one, Recommendation)
        }
        self.failures = {name: one for name, one in results.items() if isinstance(one, str)}
        if not self.answers or SIMULATION in self.failures:
            raise InputError(f"{self.file.source}: {results[methods[0]]}")
        self.method, answer = list(self.answers.items())[-1]
        assert answer.whole_limited is not None
        self.home, self.best, self.recommended = answer.home, answer.whole_best, answer.whole_limited

    @property
    def is_simulated(self) -> bool:
        return self.method == SIMULATION

    @property
    def chooses(self) -> bool:
        """Whether there are prices or limits to choose by. If not, the study only describes today's beds."""
        return self.case.is_priced or bool(self.limits.values)

    @property
    def can_lose(self) -> bool:
        """Whether any applicant can go elsewhere, in any scenario."""
        return any(case.can_lose for case in self.file.cases.values())

    @functools.cached_property
    def range(self) -> OutcomeRange | None:
        """How the recommended number fares by chance. None for an approximation, or a home too large to simulate."""
        if not self.home.whole_beds:
            return None
        try:
            home = self.home if self.is_simulated else self.case.home(SIMULATION, self.clock).rough
        except InputError:
            return None
        assert isinstance(home, SimulatedHome)
        return home.range(self.recommended)

    @functools.cached_property
    def every_year(self) -> int | None:
        """What would be recommended if the limits held in every year, or None if no number keeps to that."""
        try:
            return within_limits(
                self.home, self.limits._replace(every_year=True), self.answers[self.method].best
            )[1]
        except InputError:
            return None

    @functools.cached_property
    def scenarios(self) -> dict[str, WhatIf]:
        """Each scenario with its most profitable number, or with no prices its fewest within the limits."""
        found = {BASE: WhatIf(self.home, self.recommended if self.best is None else self.best)}
        for name, case in list(self.file.cases.items())[1:]:
            try:
                home = self._home_for(case)
                beds = self._recommend(home, limited=not case.is_priced)
            except InputError as error:
                raise InputError(f'{self.file.source}, scenario "{name}": {error}') from None
            found[name] = WhatIf(home, beds)
        return found

    @functools.cached_property
    def safest(self) -> int:
        """The number with the least regret in the worst scenario, or with no prices one that does for all."""
        homes, bests = zip(*self.scenarios.values(), strict=True)
        return int(least_regret(homes, bests) if self.case.is_priced else max(bests))

    @functools.cached_property
    def tails(self) -> dict[float, WhatIf]:
        """The recommendation with the unseen tail of the stays scaled by each factor. It is empty if none is unseen."""
        fit = self.case.records.stays
        if fit is None or fit.tail_share < 0.005:
            return {}
        found, own = {1.0: WhatIf(self.home, self.recommended)}, self.file.written["stay"].get("tail", 1)
        for factor in TAILS:
            tail = min(max(own * factor, 0.01), 100)
            home = self._home_for(self.file.changed({"stay": {"tail": tail}}, self.file.source))
            found[factor] = WhatIf(home, self._recommend(home))
        return dict(sorted(found.items()))

    @functools.cached_property
    def effects(self) -> dict[str, Effect]:
        """How each input moves the most profitable number, or with no prices the fewest within the limits."""
        best = self.answers[self.method].best
        if best is None:
            return effects_within(self.home, self.limits) if self.limits.values else {}
        return effects(self.home, best)

    def _methods(self, method: str) -> list[str]:
        """The methods to run, with the most faithful first."""
        words = [word.strip().lower() for word in str(method).split(",")]
        others = ",".join(word for word in words if word != SIMULATION)
        every = tuple(name for name in METHODS if name != "diffusion")
        names = sorted(
            model.choose_methods(others, every) if others else (), key=list(METHODS).index, reverse=True
        )
        if SIMULATION in words or ("exact" in names and self.case.needs_simulation):
            names.insert(0, SIMULATION)
        if not names:
            raise InputError(f"--method is empty. Choose from {', '.join(every)}, {SIMULATION} or all.")
        if self.case.admitted_within and names[0] != SIMULATION:
            raise InputError(f"{self.file.source}: admitted_within needs a simulation. Leave out --method.")
        # The others have nothing to say if there is no choice, or if it rests on a limit that they cannot judge.
        alone = not self.case.is_priced and (self.case.admitted_within or not self.limits.values)
        return names[:1] if alone else names

    def _answer(self, method: str, sensitivity: bool) -> Recommendation:
        home = self.case.home(method, self.clock, sensitivity=sensitivity)
        if home.states:  # With the same number of states, the scenarios share one compilation.
            home.states = max(case.home(method, self.clock).states for case in self.file.cases.values())
        can_judge = method == SIMULATION or not self.case.admitted_within
        return recommend(home, self.limits if can_judge else None, self.case.beds)

    def _home_for(self, case: BedScenario) -> Home:
        method = SIMULATION if self.home.whole_beds and case.needs_simulation else self.method
        home = case.home(method, self.clock, sensitivity=self.home.sensitivity).rough
        home.states = max(home.states, self.home.states)
        return home

    def _recommend(self, home: Home, limited: bool = True) -> int:
        found = recommend(home, self.limits if limited else None, self.recommended)
        beds = found.whole_limited if limited else found.whole_best
        assert beds is not None
        return beds

"""What a command finds. The terminal, the report and the page all read this."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from dynq.control.plan import Apart, Plan, Totals
from dynq.control.problem import Problem
from dynq.control.shifts.rules import CoverCost
from dynq.reporting.assumptions import assumptions, merged
from dynq.reporting.comparisons import comparisons
from dynq.reporting.phrases import words_for
from dynq.reporting.plan_table import measure_columns
from dynq.reporting.summary import Summary
from dynq.schema.vocabulary import Vocabulary
from dynq.text import count, listed

# With more queues than this, each gets one line of the summary; with more than the second, none does.
_MOST_IN_FULL, _MOST_LISTED = 4, 40


class Shifts(NamedTuple):
    """A schedule beside its table.

    Attributes:
        intervals: The table of the plan that it staffs.
        drawn: For each team, its shifts with their times as numbers.
        least: The minimum staffing of each row, over all teams.
        cover: For one queue, what the cheapest cover of that staffing costs.
    """

    intervals: pd.DataFrame
    drawn: list[pd.DataFrame]
    least: pd.Series
    cover: CoverCost | None


@dataclass
class Result:
    """One plan's figures and sentences, without the solvers' state, so that it is small enough to keep and to send.

    Attributes:
        table: What the command returns.
        unused: The columns and options that had no effect, as phrases.
        erlang_c, apart: What it is compared with, if it is.
    """

    problem: Problem
    totals: Totals
    table: pd.DataFrame
    summary: Summary
    assumptions: list[str]
    unused: list[str] = field(default_factory=list)
    erlang_c: pd.DataFrame | None = None
    apart: Apart | None = None
    shifts: Shifts | None = None

    @staticmethod
    def of(plan: Plan, table: pd.DataFrame, summary: Summary, compared: bool = True) -> "Result":
        words = words_for(plan.problem)
        result = Result(plan.problem, plan.totals, table, summary, assumptions(plan, words))
        if compared:
            summary.comparisons += comparisons(plan, words)
            result.apart = plan.apart if plan.shift_costs is None else None
            if rival := plan.erlang_c:
                staffed = {"start": plan.problem.demand.start, "agents": rival.timeline.agents(rival.staff)}
                result.erlang_c = pd.DataFrame(staffed | measure_columns(rival, rival.timeline))
        return result

    @property
    def name(self) -> str | None:
        """That of its queue, if that has agents of its own."""
        return self.problem.place().queue

    @property
    def words(self) -> Vocabulary:
        return words_for(self.problem)

    @property
    def intervals(self) -> pd.DataFrame:
        return self.table if self.shifts is None else self.shifts.intervals

    def sums(self, words: Vocabulary) -> dict[str, float]:
        """The figures that add up over queues, by the words that follow them."""
        if self.shifts is not None:
            shifts = sum(int(drawn["count"].sum()) for drawn in self.shifts.drawn)
            return {"shifts": shifts, "spent": round(float(self.totals.costs.sum()), 2)}
        hours = round(float(self.totals.hours.sum()), 2)
        return {f"{words.agent} hours": hours, "missed intervals": int(self.totals.missed.sum())}


@dataclass(frozen=True)
class Results:
    """The plans that succeeded, the message of each queue that failed, and what the reader assumed and passed over."""

    each: list[Result]
    failures: dict[str, str] = field(default_factory=dict)
    read_as: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)

    def table(self, intervals: bool = False) -> pd.DataFrame:
        """All the tables as one, or those of the `intervals` under a schedule, with the summary in its `attrs`."""
        tables = [(result.intervals if intervals else result.table).copy() for result in self.each]
        for table, result in zip(tables, self.each, strict=True):
            if result.name is not None:
                table.insert(0, "queue", result.name)
        table = pd.concat(tables, ignore_index=True)
        attrs: dict[Any, Any] = {
            "summary": self.lines(),
            "assumptions": self.assumptions(),
            "failures": self.failures,
        }
        table.attrs = attrs
        return table

    def lines(self) -> list[str]:
        """All that a command prints, with the headline first."""
        assumed = [f"Assumed: {line[0].lower()}{line[1:]}" for line in self.assumptions()]
        return self.summary() + self.not_used() + assumed

    def sums(self) -> pd.DataFrame:
        """A row of `Result.sums` for each queue."""
        words = {result.words for result in self.each}
        common = words.pop() if len(words) == 1 else Vocabulary()
        sums = pd.DataFrame(
            [result.sums(common) for result in self.each], [result.name for result in self.each]
        )
        has_targets = any(queue.goal for result in self.each for queue in result.problem.system.queues)
        return sums if has_targets else sums.drop(columns="missed intervals", errors="ignore")

    def summary(self) -> list[str]:
        if len(self.each) == 1 and not self.failures:
            return self.each[0].summary.lines
        totals = ", ".join(f"{total:,.10g} {name}" for name, total in self.sums().sum().items())
        lines = [f"{count(len(self.each), 'queue')}: {totals} in all."]
        if warned := [result for result in self.each if result.summary.warnings]:
            names = listed([result.name for result in warned], most=3)
            lines[0] += f" {warned[0].name}: {warned[0].summary.warnings[0]}"
            lines[0] += f" There are warnings for {names}." if len(warned) > 1 else ""
        if len(self.each) <= _MOST_LISTED:
            for result in self.each:
                said = result.summary.lines if len(self.each) <= _MOST_IN_FULL else [result.summary.headline]
                lines += [f"{result.name}: {line}" for line in said]
        return lines + self.left_out()

    def left_out(self) -> list[str]:
        return [f"Queue {name} failed and is left out. {why}" for name, why in self.failures.items()]

    def not_used(self) -> list[str]:
        return not_used([*self.unread, *(phrase for result in self.each for phrase in result.unused)])

    def assumptions(self) -> list[str]:
        return merged([(result.name, result.assumptions) for result in self.each]) + self.read_as


def not_used(phrases: list[str]) -> list[str]:
    """One sentence for all the input that had no effect, or none."""
    return [f"Not used: {'; '.join(dict.fromkeys(phrases))}."] if phrases else []

"""What a command finds for each queue of a forecast, and all of them together."""

from dataclasses import dataclass, field, replace

import pandas as pd

from dynq.io.problem import StaffingProblem
from dynq.reporting.wording import reworded, usual_wording
from dynq.text import count, listed

# With more queues than this, each gets one line of the summary; with more than the second, none does.
_MOST_IN_FULL, _MOST_LISTED = 4, 40


def not_used(phrases: list[str]) -> list[str]:
    """One sentence for all the input that had no effect, or none."""
    return [f"Not used: {'; '.join(dict.fromkeys(phrases))}."] if phrases else []


def as_assumed(assumptions: list[str]) -> list[str]:
    return [f"Assumed: {line[0].lower()}{line[1:]}" for line in assumptions]


@dataclass
class Summary:
    """What a command says of one queue, in sentences. The parts are in the order in which they are read.

    Attributes:
        choice: How the plan was chosen, and how much staff it has.
        service: What it delivers.
        comparisons: What another plan would deliver, or this one in another world.
        warnings: What may make the answer misleading. They are read with it, as the headline.
    """

    answer: str
    choice: list[str] = field(default_factory=list)
    service: list[str] = field(default_factory=list)
    comparisons: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def headline(self) -> str:
        return " ".join([self.answer, *self.warnings])

    @property
    def details(self) -> list[str]:
        return [*self.choice, *self.service, *self.comparisons]

    @property
    def lines(self) -> list[str]:
        return [self.headline, *self.details]

    def reworded(self, wording: str) -> "Summary":
        parts = (
            [reworded(line, wording) for line in part]
            for part in (self.choice, self.service, self.comparisons, self.warnings)
        )
        return Summary(reworded(self.answer, wording), *parts)


@dataclass(frozen=True)
class Result:
    """What a command finds for one queue.

    Attributes:
        extras: Further tables, for a report or a second file.
        totals: Figures that add up over queues, by the words that follow them.
        unused: What of the input had no effect on this command, beyond the problem's own.
    """

    problem: StaffingProblem
    table: pd.DataFrame
    summary: Summary
    assumptions: list[str]
    extras: dict[str, pd.DataFrame] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)

    @property
    def wording(self) -> str:
        words = self.problem.settings.get("words", [None])[0]
        return usual_wording(words, self.problem.timeline.concurrency)

    def reworded(self) -> "Result":
        """The same in the words that its plan asks for."""
        assumptions = [reworded(line, self.wording) for line in self.assumptions]
        return replace(self, summary=self.summary.reworded(self.wording), assumptions=assumptions)


@dataclass(frozen=True)
class Results:
    """The queues that succeeded, the message of each that failed, and what the reader assumed and passed over."""

    each: list[Result]
    failures: dict[str, str]
    read_as: list[str]
    unread: list[str] = field(default_factory=list)

    def table(self, extra: str | None = None) -> pd.DataFrame:
        """All the queues' tables as one, or those of an extra, with the summary in its `attrs`."""
        tables = [(r.table if extra is None else r.extras[extra]).copy() for r in self.each]
        for table, result in zip(tables, self.each, strict=True):
            if result.problem.forecast.queue is not None:
                table.insert(0, "queue", result.problem.forecast.queue)
        table = pd.concat(tables, ignore_index=True)
        assumptions = self.assumptions()
        table.attrs = {
            "summary": self.summary() + self.not_used() + as_assumed(assumptions),
            "assumptions": assumptions,
            "failures": self.failures,
        }
        return table

    def in_words(self, text: str) -> str:
        """In the queues' own words, if they agree."""
        wordings = {result.wording for result in self.each}
        return reworded(text, wordings.pop()) if len(wordings) == 1 else text

    def summary(self) -> list[str]:
        if len(self.each) == 1 and not self.failures:
            return self.each[0].summary.lines
        totals = [f"{sum(r.totals[name] for r in self.each):,.10g} {name}" for name in self.each[0].totals]
        queues = count(len(self.each), "queue")
        lines = [self.in_words(f"{queues}: {', '.join(totals)} in all." if totals else f"{queues}.")]
        if warned := [result for result in self.each if result.summary.warnings]:
            names = listed([result.problem.forecast.queue for result in warned], most=3)
            lines[0] += f" {warned[0].summary.warnings[0]} (There are warnings for {names}.)"
        if len(self.each) <= _MOST_LISTED:
            for result in self.each:
                said = result.summary.lines if len(self.each) <= _MOST_IN_FULL else [result.summary.headline]
                lines += [f"{result.problem.forecast.queue}: {line}" for line in said]
        return lines + [f"Queue {name} failed and is left out. {why}" for name, why in self.failures.items()]

    def not_used(self) -> list[str]:
        """A sentence that names the columns and options that had no effect, if there are any."""
        own = (phrase for result in self.each for phrase in (*result.problem.unused, *result.unused))
        return not_used([*self.unread, *own])

    def assumptions(self) -> list[str]:
        """Each once, with the queues that it holds for unless it holds for all."""
        queues: dict[str, list[str]] = {}
        for result in self.each:
            for line in result.assumptions:
                queues.setdefault(line, []).append(str(result.problem.forecast.queue))
        lines = [
            line if len(names) == len(self.each) else f"{line} ({listed(names, most=3)})"
            for line, names in queues.items()
        ]
        if len(lines) > _MOST_LISTED:
            lines[_MOST_LISTED:] = [
                f"{len(lines) - _MOST_LISTED:,} more such things, which the plan's columns hold."
            ]
        return lines + self.read_as

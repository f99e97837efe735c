"""The record of what the reader made of a file."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from dynq.schema.option import flag
from dynq.text import listed


@dataclass
class Notes:
    """How a file was read.

    `assumptions` are the guesses that every command's summary must state, and `warnings` are what a reader of a
    log's figures must see beside them.
    """

    steps: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    skipped: dict[str, list[int]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def tell(self, sentence: str) -> None:
        if sentence not in self.steps:
            self.steps.append(sentence)

    def assume(self, sentence: str, example: str = "") -> None:
        """A guess is stated once, with its first example, however many queues it is made for."""
        if not any(known.startswith(sentence) for known in self.assumptions):
            self.assumptions.append(f"{sentence} {example}".strip())

    def unused(self, option: str, reason: str) -> None:
        """Say that an option was given and has no effect."""
        self.assume(f"{flag(option)} is not used, since {reason}.")

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def skip(self, why: str, rows: Iterable[int]) -> None:
        for row in rows:
            self.skipped.setdefault(why, []).append(int(row))

    def account(self) -> list[str]:
        """The steps, and then the rows left out."""
        parts = [
            f"{'row' if len(set(rows)) == 1 else 'rows'} {listed(sorted(set(rows)))} ({why})"
            for why, rows in self.skipped.items()
        ]
        return [*self.steps, f"Skipped {'; '.join(parts)}." if parts else "Skipped no rows."]

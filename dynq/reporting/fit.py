"""What was fitted to one queue of a log, in figures and in words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dynq.estimation.times import FEW, FEWEST_FOR_A_LAW, TimeEstimate
from dynq.text import count, listed
from dynq.units import DAY

_Z95 = 1.959964


class Unit(NamedTuple):
    """The unit in which times of some size read best."""

    seconds: float
    word: str
    singular: str

    @staticmethod
    def of(seconds: float) -> "Unit":
        return next((unit for unit in _UNITS if seconds >= 2 * unit.seconds), _UNITS[-1])

    def show(self, seconds: float, digits: int = 1) -> str:
        return f"{seconds / self.seconds:,.{digits}f} {self.word}"


_UNITS = Unit(DAY, "days", "day"), Unit(3600, "hours", "hour"), Unit(1, "s", "second")


class QueueFit(NamedTuple):
    """The estimates for one queue.

    Attributes:
        stays: Whether these are people who stay, and not calls.
        offered, hang_ups: How many came, and how many of them gave up.
        service, patience: None where the log cannot show them.
        unknown_waits: How many the estimate of patience leaves out.
    """

    name: str | None
    stays: bool
    offered: int
    hang_ups: int
    service: TimeEstimate | None
    patience: TimeEstimate | None
    unknown_waits: int

    def figures(self) -> dict[str, float | str | None]:
        found: dict[str, float | str | None] = {
            "queue": self.name,
            "calls": self.offered,
            "hang_ups": self.hang_ups,
        }
        if self.service:
            found |= {
                "aht_s": self.service.mean,
                "handle_cv": _cv(self.service),
                "handle_gap": self.service.gap,
            }
        if self.patience:
            found |= {"patience_s": self.patience.mean, "patience_gap": self.patience.gap}
        for name, estimate in (("service", self.service), ("patience", self.patience)):
            if estimate:
                found[f"{name}_distribution"] = estimate.distribution.text
                found[f"{name}_tail_share"] = estimate.curve.tail_share if estimate.curve else 0.0
        return found

    def sentences(self) -> list[str]:
        """The answer, then what each estimate rests on, then the laws."""
        service = "stay" if self.stays else "handle time"
        estimates = {
            name: found for name, found in ((service, self.service), ("patience", self.patience)) if found
        }
        means = [
            f"a mean {name} of {Unit.of(found.mean).show(found.mean)}" for name, found in estimates.items()
        ]
        came = count(self.offered, "arrival") if self.stays else f"{count(self.offered, 'call')} offered"
        lines = [f"{came}{', with ' * bool(means)}{listed(means)}.", self._service(), self._patience()]
        if self.patience and self.unknown_waits:
            lines.append(f"Patience leaves out {count(self.unknown_waits, 'call')} with no wait given.")
        for name, found in estimates.items():
            lines += _law(name, found)
        return lines

    def _service(self) -> str:
        if not self.service:
            what = "stay that has ended" if self.stays else "handle times"
            return f"The log has no {what}. Name the --handle-column or the --end-column, or plan with --aht."
        ended, cv = int(self.service.times.ended.sum()), _cv(self.service)
        spread = (cv if ended >= FEW else max(cv, 1)) / np.sqrt(ended)
        subject, noun = ("The mean stay", "ended stay") if self.stays else ("Handle time", "answered call")
        running = len(self.service.times.ended) - ended
        have = "has" if running == 1 else "have"
        still = f" {count(running, 'stay')} {have} not ended, and the time so far counts too."
        return (
            f"{subject} rests on {_support(ended, noun, self.service.mean, spread)}{still * bool(running)} Its "
            f"coefficient of variation is {cv:.2f}, against 1 for an exponential. {_verdict(self.service)}"
        )

    def _patience(self) -> str:
        gave_up, noun = ("gave up", "withdrawal") if self.stays else ("hung up", "hang-up")
        if not self.hang_ups:
            return f"Nobody in the log {gave_up}, so patience cannot be estimated."
        if not self.patience:
            return (
                f"Patience needs the waits of those who {gave_up} and of those answered, and the log lacks them. "
                "Name the --wait-column or the --answer-column."
            )
        length, ended, _ = self.patience.times
        support = _support(int(ended.sum()), noun, self.patience.mean, ended.sum() ** -0.5)
        waited = float(length[ended].mean())
        return (
            f"Patience rests on {support} They waited "
            f"{Unit.of(waited).show(waited, int(waited >= 7200))} on average, but those answered would have waited "
            f"longer and count too. {_verdict(self.patience)}"
        )

    def for_a_bed_study(self) -> list[str]:
        """The keys to paste, if these are stays of days."""
        if not (self.stays and self.service and self.service.mean >= DAY):
            return []
        return [
            "For a bed study, write:",
            f'stay = "{self.service.mean / DAY:.4g}d"',
            f'stay_distribution = "{self.service.distribution.text}"',
        ]


def _cv(estimate: TimeEstimate) -> float:
    length, ended, _ = estimate.times
    return (
        estimate.curve.distribution.cv
        if estimate.curve and not ended.all()
        else float(length.std() / length.mean())
    )


def _support(events: int, noun: str, mean: float, spread: float) -> str:
    """The count, and a 95% range for a mean whose logarithm has this standard error."""
    (low, high), unit = mean * np.exp(np.array([-_Z95, _Z95]) * spread), Unit.of(mean)
    digits = int(mean < 30 * unit.seconds)
    support = f"only {count(events, noun)}, too few to rely on" if events < FEW else count(events, noun)
    return f"{support} (95% range {low / unit.seconds:,.{digits}f} to {unit.show(high, digits)})."


def _verdict(estimate: TimeEstimate) -> str:
    gap = estimate.gap
    # Lilliefors (1969): 1.06 / √n is the 5% point of this gap when the mean is estimated.
    if gap <= 1.06 / np.sqrt(estimate.times.ended.sum()) and estimate.distribution.is_exponential:
        verdict = "no more than chance"
    else:
        verdict = "a close fit" if gap < 0.05 else "a fair fit" if gap < 0.15 else "a poor fit"
    return f"The survival curve is at most {100 * gap:.1f} points from an exponential's: {verdict}."


def _law(name: str, estimate: TimeEstimate) -> Iterator[str]:
    if not estimate.distribution.is_exponential:
        yield f"The law of {name} is the log's own: its rate of ending changes with time by more than chance."
    elif estimate.times.ended.sum() < FEWEST_FOR_A_LAW:
        yield f"The law of {name} is taken as exponential, as fewer than {FEWEST_FOR_A_LAW} cannot show another."
    else:
        yield f"The law of {name} is taken as exponential."
    curve, unit = estimate.curve, Unit.of(estimate.mean)
    if curve and curve.tail_share >= 0.005:
        tail = curve.mean * curve.tail_share
        kept = (
            ""
            if estimate.mean == curve.mean
            else " A plan hardly feels that tail, so the exponential's mean is kept."
        )
        yield (
            f"The log cannot show a {name} beyond {unit.show(curve.seen_until, 0)}, which {curve.outlasting:.1%} "
            f"outlast. If they go on at the late rate the mean is {unit.show(curve.mean, 0)}, and that tail is "
            f"{curve.tail_share:.0%} of it; with half or twice the tail, {(curve.mean - tail / 2) / unit.seconds:,.0f} "
            f"or {unit.show(curve.mean + tail, 0)}.{kept}"
        )

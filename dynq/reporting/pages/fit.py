"""The report of `dynq fit`."""

from collections.abc import Sequence
from functools import partial

from dynq.reporting.fit import QueueFit
from dynq.reporting.pages.page import Page, Part, Picture
from dynq.reporting.plots.hazards import hazard
from dynq.text import count

_MOST_DRAWN = 12
_FLAT = "Under an exponential law that rate would be flat."


def fit_page(
    source: str, fits: Sequence[QueueFit], reading: Sequence[str], warnings: Sequence[str] = ()
) -> Page:
    """`reading` says how the log was read."""
    drawn = sorted(fits, key=lambda fit: -fit.offered)[:_MOST_DRAWN]
    parts = []
    for fit in fits:
        answer, *findings = fit.sentences()
        pictures = _pictures(fit) if any(fit is other for other in drawn) else []
        parts.append(
            Part(pictures, findings, name=fit.name or "", answer=answer)
            if len(fits) > 1
            else Part(pictures, findings)
        )
    if len(fits) > 1:
        answer = f"{count(sum(fit.offered for fit in fits), 'arrival')} in {count(len(fits), 'queue')}."
    if len(fits) > _MOST_DRAWN:
        warnings = [*warnings, f"Only the {_MOST_DRAWN} largest queues are drawn."]
    return Page("What the log shows", [source], answer, parts, reading, warnings)


def _pictures(fit: QueueFit) -> list[Picture]:
    pictures = []
    if fit.service:
        noun, lasting = ("stays", "Still there") if fit.stays else ("calls", "Still being handled")
        caption = (
            f"The hazard rate of service: how fast {noun} end, among those that have lasted so long. {_FLAT}"
        )
        pictures.append(
            Picture(
                caption, partial(hazard, fit.service, f"Rate at which {noun} end", lasting, "Time in service")
            )
        )
    if fit.patience:
        leaving = "giving up" if fit.stays else "hanging up"
        caption = f"The hazard rate of patience: the rate of {leaving}, among those who have waited so long. {_FLAT}"
        pictures.append(
            Picture(
                caption,
                partial(hazard, fit.patience, f"Rate of {leaving}", "Would still wait", "Time waited"),
            )
        )
    return pictures

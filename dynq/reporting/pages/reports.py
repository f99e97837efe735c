"""The report of each command that works on a plan."""

import dataclasses
from collections.abc import Callable

from dynq.reporting.pages.page import Page
from dynq.reporting.pages.plan import plan_part
from dynq.reporting.pages.queues import queues_page
from dynq.reporting.pages.sensitivity import sensitivity_part
from dynq.reporting.pages.shifts import shift_parts
from dynq.reporting.results import Results

_CHANCE = "These figures are simulated, so an interval close to its target may miss it by chance."


def _simulation(results: Results) -> Page:
    page = queues_page("Simulated plan", results, lambda result: [plan_part(result)])
    return dataclasses.replace(page, warnings=[*page.warnings, _CHANCE])


REPORTS: dict[str, Callable[[Results], Page]] = {
    "plan": lambda results: queues_page("Staffing plan", results, lambda result: [plan_part(result)]),
    "simulation": _simulation,
    "shifts": lambda results: queues_page("Schedule of shifts", results, shift_parts),
    "sensitivity": lambda results: queues_page(
        "What moves the plan", results, lambda result: [sensitivity_part(result)]
    ),
}

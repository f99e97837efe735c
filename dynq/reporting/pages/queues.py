"""A page for a command that works on each plan of a file."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from dynq.control.problem import Problem
from dynq.reporting.pages.page import Heading, Page, PageTable, Part
from dynq.reporting.results import Result, Results
from dynq.reporting.wallclock import wall_clock
from dynq.units import DAY

# Past these a page is too slow to make or to open.
MOST_DRAWN, MOST_ROWS = 8, 50_000
# Past this many days, a line through every interval is a blur.
MOST_DAYS_AS_LINES = 8


def is_long(problem: Problem) -> bool:
    """Whether it has enough days, and enough intervals in each, to be shown a day at a time."""
    return problem.system.calendar.length.sum() > 1.5 * DAY and problem.demand.interval_s.max() <= DAY / 4


def queues_page(title: str, results: Results, parts_of: Callable[[Result], list[Part]]) -> Page:
    """`parts_of` gives one plan's pictures and tables. Of many queues, the busiest are shown."""
    first = results.each[0]
    source = first.problem.demand.source
    subject = [] if source in ("the data frame", "-") else [Path(source).name]
    if len(results.each) == 1 and not results.failures:
        subject += [first.name] if first.name else []
        parts = parts_of(first)
        parts[0] = dataclasses.replace(parts[0], findings=first.summary.findings)
    else:
        parts = _several(results, parts_of)
    assumptions = results.not_used() + results.assumptions()
    return Page(
        title, subject + _dates(results), results.summary()[0], parts, assumptions, results.left_out()
    )


def _several(results: Results, parts_of: Callable[[Result], list[Part]]) -> list[Part]:
    each = results.each
    if len(each) > MOST_DRAWN:
        each = sorted(each, key=lambda result: -result.problem.demand.volume.sum())
    parts, rows = [], 0
    for rank, result in enumerate(each):
        if (rows := rows + len(result.problem.demand.start)) > MOST_ROWS and rank:
            break
        (found,) = parts_of(result)
        found = dataclasses.replace(found, name=str(result.name), answer=result.summary.headline)
        if rank < MOST_DRAWN:
            parts.append(dataclasses.replace(found, findings=result.summary.findings))
        else:
            tables = [dataclasses.replace(table, folded=True) for table in found.tables]
            parts.append(dataclasses.replace(found, pictures=(), tables=tables))
    note = f"The {MOST_DRAWN} busiest are drawn above. " if len(each) > MOST_DRAWN else ""
    if len(parts) < len(each):
        note += f"Only {len(parts):,} have tables here. Write every row with -o FILE.xlsx."
    sums = results.sums().reset_index(names="queue")
    columns = {name: Heading(name.capitalize(), "" if name == "queue" else ",.10g") for name in sums.columns}
    return [Part(tables=[PageTable("The queues", sums, columns, note=note)]), *parts]


def _dates(results: Results) -> list[str]:
    starts = [result.problem.demand.start for result in results.each]
    clock = wall_clock([min(start[0] for start in starts), max(start[-1] for start in starts)])
    return [" to ".join(dict.fromkeys(map(clock.day_name, clock.days)))] if clock.first else []

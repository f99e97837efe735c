"""A page for a command that works on each queue of a forecast."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from dynq.reporting.pages.page import Heading, Page, PageTable, Part
from dynq.reporting.results import Result, Results
from dynq.reporting.wallclock import wall_clock
from dynq.reporting.wording import reworded

# Past these a page is too slow to make or to open.
MOST_DRAWN, MOST_ROWS = 8, 50_000


def queues_page(title: str, results: Results, part: Callable[[Result], Part]) -> Page:
    """`part` gives one queue's pictures and tables. Of many queues, the busiest are shown."""
    part = functools.partial(_reworded, part)
    first, alone = results.each[0], len(results.each) == 1 and not results.failures
    source = first.problem.forecast.source
    subject = [] if source in ("the data frame", "-") else [Path(source).name]
    warnings = [f"Queue {name} failed and is left out. {why}" for name, why in results.failures.items()]
    if alone:
        subject += [first.problem.forecast.queue] if first.problem.forecast.queue else []
        parts = [dataclasses.replace(part(first), findings=first.summary.details)]
    else:
        parts = _several(results, part)
    assumptions = results.not_used() + results.assumptions()
    return Page(title, subject + _dates(results), results.summary()[0], parts, assumptions, warnings)


def _reworded(make: Callable[[Result], Part], result: Result) -> Part:
    """A queue's part, with its captions and headings in the words that its plan asks for."""
    part, say = make(result), functools.partial(reworded, wording=result.wording)
    tables = [
        dataclasses.replace(
            table,
            columns={name: one._replace(heading=say(one.heading)) for name, one in table.columns.items()},
        )
        for table in part.tables
    ]
    pictures = [picture._replace(caption=say(picture.caption)) for picture in part.pictures]
    return dataclasses.replace(part, pictures=pictures, tables=tables)


def _several(results: Results, part: Callable[[Result], Part]) -> list[Part]:
    each = results.each
    if len(each) > MOST_DRAWN:
        each = sorted(each, key=lambda result: -result.problem.forecast.volume.sum())
    parts, rows = [], 0
    for rank, result in enumerate(each):
        if (rows := rows + len(result.problem.forecast.start)) > MOST_ROWS and rank:
            break
        found = dataclasses.replace(
            part(result), name=str(result.problem.forecast.queue), answer=result.summary.headline
        )
        if rank < MOST_DRAWN:
            parts.append(dataclasses.replace(found, findings=result.summary.details))
        else:
            tables = [dataclasses.replace(table, folded=True) for table in found.tables]
            parts.append(dataclasses.replace(found, pictures=(), tables=tables))
    note = f"The {MOST_DRAWN} busiest are drawn above. " if len(each) > MOST_DRAWN else ""
    if len(parts) < len(each):
        note += f"Only {len(parts):,} have tables here. Write every row with -o FILE.xlsx."
    totals = pd.DataFrame([{"queue": r.problem.forecast.queue} | r.totals for r in results.each])
    columns = {
        name: Heading(results.in_words(name.capitalize()), "" if name == "queue" else ",.10g")
        for name in totals.columns
    }
    return [Part(tables=[PageTable("The queues", totals, columns, note=note)]), *parts]


def _dates(results: Results) -> list[str]:
    starts = [result.problem.forecast.start for result in results.each]
    clock = wall_clock([min(start[0] for start in starts), max(start[-1] for start in starts)])
    return [" to ".join(dict.fromkeys(map(clock.day_name, clock.days)))] if clock.first else []

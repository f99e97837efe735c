"""The Erlang calculator."""

import pandas as pd

from dynq.api.erlang import erlang
from dynq.app import charts
from dynq.app.exchange import Chart, KeyFigure, Question, Reply, ShownTable
from dynq.app.screens.common import MOST_FIGURES, Download, command, measure_headings, offering, shown_table
from dynq.reporting.pages.page import Heading, PageTable

_SERVERS = {
    "agents": Heading("Agents", ",.0f"),
    "scheduled": Heading("To schedule", ",.0f"),
    "lines": Heading("Lines", ",.0f"),
    "blocking": Heading("Blocked", ".2%"),
}
_MOST_CALLS = {"volume": Heading("Most calls", ",.2f")}
_LOAD = {"load": Heading("Load (erlangs)", ",.2f")}


def answer(question: Question) -> Reply:
    table = erlang(**question.given)
    servers, chosen = "agents" if "agents" in table else "lines", table[table["answer"]].iloc[0]
    columns = {name: heading for name, heading in _SERVERS.items() if name in table}
    if question.given.keys() & {"volume", "load"}:
        charted = "service_level" if servers == "agents" else "blocking"
    elif "volume" in table:  # The question is how much traffic the agents or lines can take.
        charted, columns = "volume", _MOST_CALLS | columns
    else:
        charted = "load"
    columns |= measure_headings(table) | _LOAD
    if "shrinkage" not in question.given:
        columns.pop("scheduled", None)
    figures = [KeyFigure(one.heading, float(chosen[name]), one.form) for name, one in columns.items()]
    first, *findings = [line for line in table.attrs["summary"] if line not in table.attrs["assumptions"]]
    return Reply(
        subject=(servers,),
        answer=first,
        figures=figures[:MOST_FIGURES],
        charts=[_chart(table, servers, charted, columns[charted])],
        findings=findings,
        assumptions=table.attrs["assumptions"],
        tables=[_table(table, servers, columns)],
        commands=[command("erlang", None, question.given)],
        **offering({"erlang.xlsx": Download.workbook("Workbook", table)}, question.download),
    )


def _table(table: pd.DataFrame, servers: str, columns: dict[str, Heading]) -> ShownTable:
    missed = list(~table["meets_target"]) if "meets_target" in table else []
    note = "✗ marks a miss of the target." * any(missed)
    shown = shown_table(PageTable(f"With more or fewer {servers}", table, columns, marked=missed, note=note))
    return shown._replace(
        marks=[mark + " chosen" * is_it for mark, is_it in zip(shown.marks, table["answer"], strict=True)]
    )


def _chart(table: pd.DataFrame, servers: str, column: str, heading: Heading) -> Chart:
    numbers = table[servers].tolist()
    trace = charts.line(heading.heading, numbers, table[column])
    trace["mode"] = "lines+markers"
    trace["marker"] = {"size": [13 if is_it else 6 for is_it in table["answer"]], "opacity": 1}
    axis = {
        "title": {"text": servers.capitalize()},
        "tickvals": numbers,
        "range": [numbers[0] - 0.3, numbers[-1] + 0.3],
        "tickformat": ",d",
    }
    return charts.chart(
        f"{heading.heading}, by the number of {servers}", [trace], axis, heading.form, height=250
    )

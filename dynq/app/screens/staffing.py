"""From a forecast or a log to a plan, a check of one, or shifts."""

import contextlib
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynq.api.fit import fit
from dynq.api.shifts import shifts_results
from dynq.api.staff import evaluate_results, staff_results
from dynq.app.exchange import Question, Refusal, Reply
from dynq.app.forms import COMMANDS, DEMAND_CHANGE, USUAL_TARGET
from dynq.app.screens import shift_rules
from dynq.app.screens.common import Download, command, offering, remembered
from dynq.app.screens.plan_charts import plan_charts
from dynq.app.screens.plan_view import PlanView, row_names
from dynq.errors import InputError, IsALog
from dynq.io import reader
from dynq.io.files import Upload
from dynq.io.reader.forecasts.clean_form import clean_form, overview
from dynq.io.reader.records import lists_people
from dynq.io.tables import to_csv
from dynq.reporting.pages.page import Page
from dynq.reporting.pages.reports import REPORTS
from dynq.reporting.results import Results
from dynq.schema.option import declared
from dynq.schema.planning import BOUNDS, SETTINGS
from dynq.schema.reading import FitOptions, ReadOptions
from dynq.text import quoted

_READING, _FITTING = declared(ReadOptions), declared(FitOptions)
_FITTED, _PLAN, _SHIFTS, _REPORT = "forecast.csv", "plan.xlsx", "shifts.xlsx", "report.html"


class _Input(NamedTuple):
    """A forecast that has been read.

    Attributes:
        options: The reader's, with which `file` gives `table`.
        account: How it was read, in sentences.
        failures: Why each queue that `table` lacks could not be read.
        commands: Those that make `file`, if it was made from a log.
        warnings: Of odd dates in that log.
    """

    file: Upload
    options: dict[str, Any]
    table: pd.DataFrame
    account: list[str]
    failures: Mapping[str, str]
    commands: list[str]
    warnings: Sequence[str] = ()


class _Call(NamedTuple):
    """A command, with its file and its options. `changed` says that the page has altered the file's numbers."""

    name: str
    file: Upload
    options: dict[str, Any]
    changed: bool = False


class _Output(NamedTuple):
    results: Results
    plan: pd.DataFrame
    page: Page
    shifts: pd.DataFrame | None = None


def answer(question: Question) -> Reply | Refusal:
    if "forecast" not in question.given:
        return Refusal("There is no file yet. Choose one, or try the example.", control="forecast")
    try:
        forecast = _read(
            question.given["forecast"],
            is_log="is_log" in question.given,
            unread=("aht",) * ("aht" in question.given) + ("agents",) * (question.mode != "evaluate"),
            **question.among(_READING, _FITTING),
        )
    except InputError as error:
        if error.choices.keys() & {"time_column", "volume_column"} and "is_log" not in question.given:
            error.choices["is_log"] = ("yes",)
        return Refusal.of(error, "forecast")
    try:
        return _reply(question, forecast)
    except InputError as error:
        return Refusal.of(error, reading=forecast.account)


def _reply(question: Question, forecast: _Input) -> Reply:
    call = _first_call(question, forecast)
    output = _run(call.name, call.file, **call.options)
    if check := _check_of_edited_agents(question, call, output.plan):
        call, output = check, _run(check.name, check.file, **check.options)
    view, downloads = (
        PlanView(output.results, output.plan, output.shifts, question.picks),
        _downloads(question, call, output),
    )
    parts = [part for part in output.page.parts if part.name in ("", view.name)]
    notes = [f"{_PLAN} is the downloaded workbook, which holds your changes."] * call.changed
    notes += [f"{shift_rules.NAME} is the download of the rules."] * (shift_rules.NAME in downloads)
    return Reply(
        subject=(hashlib.sha256(forecast.file.content).hexdigest(), view.name),
        answer=output.page.answer,
        figures=view.figures(),
        charts=plan_charts(view),
        findings=[line for part in parts for line in (part.answer, *part.findings) if line],
        assumptions=output.page.assumptions,
        warnings=[*forecast.warnings, *output.page.warnings],
        tables=view.tables(),
        pickers=view.pickers(),
        reading=forecast.account,
        from_file={
            name: "From the file" for name, option in SETTINGS.items() if option.column in forecast.table
        },
        commands=_commands(forecast, call),
        command_note=" ".join(notes),
        **offering(downloads, question.download),
    )


def _first_call(question: Question, forecast: _Input) -> _Call:
    """The command that the form asks for, on the demand that it asks about."""
    options = {
        key: value for key, value in question.among(COMMANDS[question.mode]).items() if key not in _READING
    }
    carried = {name for name in BOUNDS if SETTINGS[name].column in forecast.table}
    if not carried and not options.keys() & {*BOUNDS, "budget"}:
        options["service_level"] = USUAL_TARGET
    if question.mode == "shifts":
        options["rules"] = question.given.get("rules") or shift_rules.rules_file(question.given)
    table = forecast.table
    if change := DEMAND_CHANGE.parse(question.given.get("demand_change", "0%")):
        table = table.assign(volume=(table["volume"] * (1 + change)).round(9))
    table = _edited(table, "volume", question.edits)
    if table is forecast.table:
        return _Call(question.mode, forecast.file, options | forecast.options)
    return _Call(question.mode, _as_file(table, forecast.file.name, forecast.failures), options, changed=True)


def _check_of_edited_agents(question: Question, call: _Call, plan: pd.DataFrame) -> _Call | None:
    if call.name == "shifts" or (edited := _edited(plan, "agents", question.edits)) is plan:
        return None
    kept = COMMANDS["evaluate"].keys() - _READING.keys() - {"method"}
    options = {name: value for name, value in call.options.items() if name in kept}
    edited = edited.drop(columns="scheduled")  # It is worked out again from the agents that were typed.
    return _Call("evaluate", _as_file(edited, call.file.name, plan.attrs["failures"]), options, changed=True)


def _as_file(table: pd.DataFrame, name: str, failures: Mapping[str, str]) -> Upload:
    """A changed table, to stand for a file. It would hide the queues that failed, so there must be none."""
    for queue, why in failures.items():
        raise InputError(
            f"The numbers cannot be changed while the queue {quoted(queue)} fails. {why} Correct that, or choose "
            "the other queues with --queue."
        )
    return Upload(name, to_csv(table).encode())


def _downloads(question: Question, call: _Call, output: _Output) -> dict[str, Download]:
    report = {_REPORT: Download.report(output.page)}
    if output.shifts is None:
        return {_PLAN: Download.workbook("Workbook", output.plan)} | report
    books = {
        _SHIFTS: Download.workbook("Shifts", output.shifts),
        _PLAN: Download.workbook("Intervals", output.plan),
    }
    rules = {shift_rules.NAME: Download("Rules", lambda: call.options["rules"].content)}
    return books | report | ({} if "rules" in question.given else rules)


def _commands(forecast: _Input, call: _Call) -> list[str]:
    if call.changed:  # A plan is also a forecast, and its workbook holds what was changed on the page.
        return [command(call.name, _PLAN, call.options)]
    output = _SHIFTS if call.name == "shifts" else _PLAN
    output = "new-" * (output == call.file.name) + output
    return [*forecast.commands, command(call.name, call.file.name, call.options, "-o", output)]


@remembered
def _read(file: Upload, *, is_log: bool, unread: tuple[str, ...], **given: Any) -> _Input:
    """A log is first made into a forecast, as `dynq fit` would write it. `unread` are columns that are not needed."""
    reading, fitting = (
        {name: given[name] for name in given if name in some} for some in (_READING, _FITTING)
    )
    if not (is_log or fitting.keys() - reading.keys() or lists_people(file, **reading)):
        with contextlib.suppress(IsALog):
            return _read_forecast(file, reading, unread)
    fitted, name = fit(file, **fitting), "fitted-" * (file.name == _FITTED) + _FITTED
    if "start" not in fitted:
        raise InputError(
            f"{file.name} has no dates, so it gives no forecast. For a list of stays, go to Beds."
        )
    forecast = _read_forecast(Upload(name, to_csv(fitted).encode()), {}, unread)
    return forecast._replace(
        account=fitted.attrs["summary"],
        warnings=fitted.attrs["warnings"],
        commands=[command("fit", file.name, fitting, "-o", name)],
    )


def _read_forecast(file: Upload, options: dict[str, Any], unread: tuple[str, ...]) -> _Input:
    reading = reader.load(file, ignore_aht="aht" in unread, ignore_agents="agents" in unread, **options)
    table = clean_form(reading.forecasts)
    if "queue" not in table and reading.forecasts[0].queue is not None:
        table.insert(0, "queue", reading.forecasts[0].queue)
    if reading.teams:
        table = _with_teams(table, reading)
    account = [overview(reading.forecasts), *reading.account, *reading.assumptions]
    return _Input(file, options, table, account, reading.failures, [])


def _with_teams(queues: pd.DataFrame, reading: reader.Reading) -> pd.DataFrame:
    """The rows of the queues and then those of the teams, as a plan has them."""
    teams = [pd.DataFrame({"team": team.queue, "start": team.start} | team.carried) for team in reading.teams]
    lengths = np.concatenate([rows.interval_s for rows in (*reading.forecasts, *reading.teams)])
    return pd.concat([queues, *teams], ignore_index=True).assign(interval_s=lengths)


@remembered
def _run(name: str, file: Upload, **options: Any) -> _Output:
    if name == "shifts":
        results = shifts_results(file, options["rules"], options)
        return _Output(results, results.table(intervals=True), REPORTS["shifts"](results), results.table())
    results = (staff_results if name == "staff" else evaluate_results)(file, options)
    return _Output(results, results.table(), REPORTS["plan"](results))


def _edited(table: pd.DataFrame, column: str, edits: Mapping[str, Mapping[str, str]]) -> pd.DataFrame:
    """The table with what was typed into one column, or the very same table if nothing was."""
    if not edits.get(column) or not (texts := row_names(table).map(edits[column]).dropna()).size:
        return table
    numbers = pd.to_numeric(texts, errors="coerce")
    is_whole = column == "agents"
    for row in texts.index[~(numbers.between(0, 1e9) & ((numbers % 1 == 0) | (not is_whole)))]:
        raise InputError(
            f"The table has {quoted(texts[row])} for {column} at {table['start'][row].replace('T', ' ')}. "
            f"Give a {'whole ' * is_whole}number, 0 or more, with no commas."
        )
    return table.assign(**{column: numbers.combine_first(table[column].astype(float))})

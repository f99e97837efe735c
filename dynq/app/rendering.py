"""Forms, replies and refusals as HTML. Everything goes through templates that escape it, so users' text stays text."""

import base64
import re
from collections.abc import Iterator, Mapping
from typing import Any

import jinja2
from markupsafe import Markup

from dynq.app.charts import beside
from dynq.app.controls import Control, Form
from dynq.app.exchange import KeyFigure, Refusal, Reply
from dynq.app.forms import FORMS
from dynq.app.tabs import Seen
from dynq.app.uploads import MOST_BYTES, TOO_LARGE

# How a message may name an option: as a flag, or as a TOML key. A key of one plain word counts only as the first word.
_MENTION = re.compile(r"--[a-z][a-z-]*|\b[a-z]+(?:[._]\w+|\[\d+\])+|^ *[a-z]+\b", re.MULTILINE)
# A flag in a command to be typed stays a flag.
_COMMAND = re.compile(r"\bdynq [a-z-]+ $")
_VALUE = re.compile(r'(?: = | )"?([a-z-]+)\b"?')


def page(form: Form, opening: Mapping[str, Any]) -> str:
    """`opening` has the uploads that some file controls begin with."""
    setup = {"files": opening, "example": form.example, "mostBytes": MOST_BYTES, "tooLarge": TOO_LARGE}
    return _render("page.html", form, forms=FORMS.values(), setup=setup)


def reply(form: Form, shown: Reply, seen: Seen, before: Seen | None) -> dict[str, Any]:
    """The message that makes the page show a result, beside the one before."""
    old_figures = {figure.label: figure for figure in before.reply.figures} if before else {}
    old_charts = {chart.title: chart for chart in before.reply.charts} if before else {}
    charts = [beside(chart, old_charts.get(chart.title)) for chart in shown.charts]
    result = _render(
        "result.html",
        form,
        reply=shown,
        figures=[(figure, _difference(figure, old_figures.get(figure.label))) for figure in shown.figures],
        changes=list(_changes(form, seen.settings, before.settings)) if before else [],
        mode=seen.settings["mode"],
        edits=seen.settings["edits"],
    )
    file = shown.file and {"name": shown.file.name, "base64": base64.b64encode(shown.file.content).decode()}
    return {
        "result": result,
        "charts": [{"data": chart.traces, "layout": chart.layout} for chart in charts],
        "reading": _render("reading.html", form, lines=shown.reading),
        "fromFile": shown.from_file,
        "file": file,
    }


def refusal(form: Form, why: Refusal) -> dict[str, Any]:
    """The message that puts a refusal beside its control, or the reader's questions beside their choices."""
    named = [control for _, control in _mentions(form, why.message)]
    questions = [
        (control, values)
        for option, values in why.choices.items()
        if (control := next((one for one in named if one.option.name == option), form.controls.get(option)))
    ]
    at_fault = None if questions else named[0] if named else form.controls.get(why.control)
    return {
        "notice": _render("notice.html", form, message=why.message, questions=questions, at_fault=at_fault),
        "control": at_fault and at_fault.name,
        "error": _labelled(why.message, form),
        "reading": _render("reading.html", form, lines=why.reading),
    }


def _mentions(form: Form, text: str) -> Iterator[tuple[re.Match[str], Control]]:
    for found in _MENTION.finditer(text):
        name = found[0].strip().removeprefix("--").replace("-", "_").removesuffix(".mean")
        if name in form.controls and not _COMMAND.search(text, 0, found.start()):
            yield found, form.controls[name]


def _labelled(text: str, form: Form) -> Markup:
    """A sentence in which each flag or key has become the label of its control, and a link to it."""
    pieces, end = [], 0
    for found, control in _mentions(form, text):
        label, after = control.label, found.end()
        if (value := _VALUE.match(text, after)) and value[1] in control.option.kind.choices:
            label, after = f"{label}: {control.worded(value[1])}", value.end()
        elif value and value[0] == " = true":
            after = value.end()
        link = Markup('<a href="#{0}" data-reveals="{0}">{1}</a>').format(control.name, label)
        pieces += [text[end : found.start()], link]
        end = after
    return Markup().join([*pieces, text[end:]])


def _difference(figure: KeyFigure, old: KeyFigure | None) -> str:
    """Between the figures as they are shown, so that the sum works out for a reader."""
    if old is None:
        return ""
    now, before = (float(format(one.value, one.form).strip("%").replace(",", "")) for one in (figure, old))
    change = f"{round(now - before, 6):+,.12g}".replace("-", "−")
    return "as before" if now == before else f"{change} from {old.value:{old.form}}{old.unit}"


def _changes(form: Form, now: Mapping[str, Any], before: Mapping[str, Any]) -> Iterator[str]:
    """What was different the time before."""
    if now["mode"] != before["mode"]:
        yield form.modes[before["mode"]]
        return
    if now["edits"] != before["edits"]:
        yield "Without your last change to the table"
    for name, control in form.controls.items():
        if (old := before.get(name)) != now.get(name):
            words = (
                old
                if isinstance(old, str)
                else "on"
                if old is True
                else "as it was"
                if old
                else (control.option.default or "not set")
            )
            yield f"{control.label}: {words}"


def _render(template: str, form: Form, **values: Any) -> str:
    return _templates.get_template(template).render(form=form, **values)


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters["labelled"] = _labelled

"""The three forms. Each brings a few options to the front, and folds every other declared one away."""

from collections.abc import Mapping
from dataclasses import replace

from dynq.app.controls import Control, Fieldset, Form, by_section, controls_for
from dynq.schema.beds import BedKeys, DemandKeys
from dynq.schema.commands import ErlangOptions, EvaluateOptions, ShiftsOptions, StaffOptions, Traffic
from dynq.schema.kinds import SWITCH, choice, share
from dynq.schema.option import Option, declared
from dynq.schema.reading import FitOptions, LogOptions, ReadOptions

COMMANDS = {
    "staff": declared(StaffOptions),
    "evaluate": declared(EvaluateOptions),
    "shifts": declared(ShiftsOptions),
}
DEMAND_CHANGE = Option(
    "Demand",
    "+10%",
    "This much more or less work.",
    share("a share from -100% to +1000%", lambda x: (x >= -1) & (x <= 10)),
    "As in the file",
    name="demand_change",
)
# What the page takes where the commands would ask. The exact method alone spares a bed study most of its compiling.
USUAL_TARGET, USUAL_HORIZON, USUAL_BED_METHOD = "80/20s", "5y", "exact"

# The keys of a rules file that the simple form has: label, example, help, and a suggestion for each kind of shift.
SHIFT_KINDS = ("full", "part", "other")
_SHIFT_KEYS = {
    "length": ("Length", "8h", "With its break. Blank for none.", ("8h", "4h", "")),
    "hourly": ("Cost per hour", "20", "In any currency.", ("20", "22", "")),
    "every": ("Starts every", "30m", "How often one may start.", ("30m", "30m", "")),
    "breaks[1].length": ("Break", "30m", "Its length.", ("30m", "", "")),
    "breaks[1].after": ("Break from", "3h30m", "Its earliest start, into the shift.", ("3h30m", "", "")),
    "breaks[1].latest": ("Break by", "4h30m", "Its latest start.", ("4h30m", "", "")),
    "max_share": ("Largest share", "50%", "Of all the shifts.", ("", "", "")),
}


def _file(name: str, label: str, help: str, suffix: str = "") -> Control:
    return Control(name, label, Option("", f"FILE{suffix}", help))


def _of_modes(declarations: Mapping[str, Mapping[str, Option]]) -> dict[str, Control]:
    """A control for each option of any mode, which knows the modes that take it."""
    controls: dict[str, Control] = {}
    for mode, options in declarations.items():
        for name, control in controls_for(options).items():
            known = controls.get(name, control)
            controls[name] = replace(known, modes=(*known.modes, mode))
    return controls


def _take(controls: dict[str, Control], *names: str, **suggestions: str) -> list[Control]:
    """Remove some controls from those that are still to be placed."""
    wanted = dict.fromkeys(names, "") | suggestions
    return [replace(controls.pop(name), suggested=value) for name, value in wanted.items()]


def _with_default(control: Control, default: str) -> Control:
    return replace(control, option=replace(control.option, default=default))


def _shift_rules() -> list[Fieldset]:
    only = ("shifts",)
    kinds = [
        Fieldset(
            title,
            [
                Control(f"shift[{kind + 1}].{key}", label, Option("", example, help), only, suggested[kind])
                for key, (label, example, help, suggested) in _SHIFT_KEYS.items()
            ],
            folded=kind > 0,
        )
        for kind, title in enumerate(("Full shifts", "Part shifts", "Other shifts"))
    ]
    overhang = Option("", "", "Shifts may run outside the opening hours.", SWITCH)
    rules = _file("rules", "Rules file", "In place of this form, a .toml file can say much more.", ".toml")
    return [
        *kinds,
        Fieldset("", [Control("overhang", "Overhang", overhang, only), replace(rules, modes=only)]),
    ]


def _staffing() -> Form:
    is_log = Option("Reading the log", "", "The file has a row for each call.", SWITCH)
    reading = {"is_log": is_log} | declared(FitOptions) | declared(ReadOptions)
    rest = (
        _of_modes(COMMANDS)
        | controls_for(reading, about="forecast")
        | controls_for({"demand_change": DEMAND_CHANGE})
    )
    # Two commands have a time limit, and the one for shifts is met far more often.
    rest["time_limit"] = replace(rest["time_limit"], option=COMMANDS["shifts"]["time_limit"])
    rest["time_limit"] = _with_default(rest["time_limit"], f"{rest['time_limit'].option.default} for shifts")
    rest["service_level"] = _with_default(rest["service_level"], USUAL_TARGET)
    forecast = _file("forecast", "Forecast or call log", "A workbook or a text table, in your own layout.")
    main = [
        Fieldset("", [forecast]),
        *_shift_rules(),
        Fieldset("The work", _take(rest, "aht", "patience", "service_level")),
        Fieldset("What if", _take(rest, "demand_change", "shrinkage")),
    ]
    return Form(
        "staffing",
        "Staffing",
        "From a forecast to a plan",
        "Drop a forecast or a log of calls anywhere on this page. You get the fewest agents for each interval, and "
        "can then ask what if, or go on to shifts.",
        {"staff": "Plan agents", "shifts": "Plan shifts", "evaluate": "Check a plan"},
        main,
        by_section(rest.values()),
        {"aht": "4m", "patience": "5m", "forecast": "forecast.csv"},
    )


def _beds() -> Form:
    rest = controls_for(declared(BedKeys)) | controls_for(declared(DemandKeys), "arrival_rate.")
    rest["horizon"] = _with_default(rest["horizon"], USUAL_HORIZON)
    methods = choice("fluid", "gva", "gsa", "simulation", "all")
    method = Option(
        "The study", "all", "With all, the report compares the methods.", methods, USUAL_BED_METHOD
    )
    rest |= controls_for({"method": method})
    stays = _file("stay.file", "List of stays", "In place of a mean: lengths, or dates of coming and going.")
    referrals = _file(
        "arrival_rate.file", "List of referrals", "In place of a rate: a dated row for each applicant."
    )
    study = _file(
        "study", "Saved study", "A .toml file, with any files it names. The form overrides it.", ".toml"
    )
    main = [
        Fieldset(
            "Demand",
            [*_take(rest, "stay"), stays, *_take(rest, "arrival_rate"), referrals, *_take(rest, "patience")],
        ),
        Fieldset(
            "Choose by profit, by limits, or by both",
            _take(rest, "revenue_per_resident", "cost_per_bed", "max_wait", "max_lost"),
        ),
        Fieldset("From today", _take(rest, "horizon", "beds", "residents")),
        Fieldset("", [replace(study, several=True)]),
    ]
    reading = [
        Fieldset(title, list(controls_for(declared(LogOptions), f"{key}.", f"{key}.file").values()), True)
        for key, title in (("stay", "Reading the stays"), ("arrival_rate", "Reading the referrals"))
    ]
    return Form(
        "beds",
        "Beds",
        "How many beds?",
        "Say how many apply and how long they stay, or drop your own list of stays on this page. Add prices, limits "
        "or both, and you get the number of beds for the years ahead.",
        {"beds": "Beds"},
        main,
        [*by_section(rest.values()), *reading],
        {
            "stay": "445d",
            "arrival_rate": "6/month",
            "patience": "45d",
            "beds": "80",
            "residents": "78",
            "revenue_per_resident": "260/day",
            "cost_per_bed": "190/day",
            "max_lost": "10%",
        },
    )


def _erlang() -> Form:
    options = declared(Traffic) | declared(ErlangOptions)
    lines = {name for name, option in options.items() if option.section == "Erlang B"}
    rest = _of_modes(
        {
            "agents": {name: options[name] for name in options if name not in lines},
            "lines": {
                name: options[name] for name in options if name in {*lines, *declared(Traffic), "load"}
            },
        }
    )
    main = [
        Fieldset("The work", _take(rest, volume="100", interval="30m", aht="3m", patience="")),
        Fieldset("The target", _take(rest, service_level="80/20s", blocking="1%")),
        Fieldset("What if", _take(rest, "agents", "lines", "shrinkage")),
    ]
    return Form(
        "erlang",
        "Erlang calculator",
        "One interval, in a steady state",
        "Give the calls and their handle time.",
        {"agents": "Agents (Erlang C or A)", "lines": "Lines (Erlang B)"},
        main,
        by_section(rest.values()),
    )


FORMS = {form.name: form for form in (_staffing(), _beds(), _erlang())}

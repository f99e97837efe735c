"""The tables of a bed study. With no prices they have no column of money."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dynq.control.beds.home import Home
from dynq.control.beds.lagrangian import lagrangian
from dynq.control.beds.outcomes import BedOutcome, stack
from dynq.control.beds.plan import neighbours
from dynq.control.beds.search import keeps_to
from dynq.control.beds.simulated import SIMULATION
from dynq.errors import InputError
from dynq.models.distributions import Distribution
from dynq.reporting.beds.study import BedStudy
from dynq.schema.beds import BedKeys
from dynq.schema.option import declared
from dynq.schema.planning import CONTROLS
from dynq.text import listed
from dynq.units import DAY

# For each input that has an effect: its key in a file, a small change in it, and that change's sign.
CHANGES = {
    "arrival_rate": ("arrival_rate", "1% more applicants", 1),
    "service_rate": ("stay", "1% longer stays", -1),
    "abandon_rate": ("patience", "1% more patience", -1),
    "arrival_cut": ("arrival_cut", "1 point more turned away when full", 1),
    "speedup": ("speedup", "1 point faster discharge under a list", 1),
    "revenue": ("revenue", "1% more revenue", 1),
    "cost": ("cost_per_bed", "1% more cost", 1),
}


def table(study: BedStudy, name: str) -> pd.DataFrame:
    """The table of this name, which is one of `schema.beds.TABLES`."""
    return _TABLES[name](study)


def wait_column(study: BedStudy) -> str:
    return "wait_days" if study.clock.unit else "wait"


def in_days(study: BedStudy, time: Any) -> Any:
    """A time as the tables give it: in days, unless the study has no units."""
    return time * (study.clock.unit or DAY) / DAY


def choices(study: BedStudy) -> dict[int, str]:
    """What each of the numbers that matter is called. The recommended one comes last."""
    labels = {study.case.beds: "today", study.best: "most profitable"}
    if study.chooses:
        labels.pop(study.recommended, None)
        labels[study.recommended] = "recommended"
    return {beds: label for beds, label in labels.items() if beds is not None}


def _beds(study: BedStudy) -> pd.DataFrame:
    """Each number near the best and the recommended one, today's, and each method's choice."""
    labels, numbers = choices(study), _numbers(study)
    frame = _outcomes(study, study.home, numbers)
    if study.best is not None:
        frame.insert(2, "shortfall", (study.home.profit(study.best) - frame["profit"]).clip(lower=0))
        for method, answer in study.answers.items():
            if method != study.method:
                frame[f"profit_{method}"] = [answer.home.profit(beds) for beds in numbers]
    return frame.assign(choice=[labels.get(beds, "") for beds in numbers])


def _numbers(study: BedStudy) -> list[int]:
    numbers = {*neighbours(study.recommended), *choices(study)}
    if study.best is not None:
        numbers |= {*neighbours(study.best), *(answer.whole_best or 0 for answer in study.answers.values())}
    return sorted(numbers)


def _methods(study: BedStudy) -> pd.DataFrame:
    """Each method's answer and the profit it promises, and what the most faithful method makes of that answer."""
    rows = []
    for method, answer in study.answers.items():
        row: dict[str, Any] = {"method": method}
        if answer.best is None or answer.whole_best is None:
            row |= {"beds": float(answer.limited or 0), "whole_beds": answer.whole_limited}
        else:
            row |= {"beds": float(answer.best), "profit": answer.home.profit(answer.best)}
            row |= {
                "whole_beds": answer.whole_best,
                f"profit_by_{study.method}": study.home.profit(answer.whole_best),
            }
            row |= {"beds_within_limits": answer.whole_limited} if study.limits.values else {}
        if not study.case.is_exponential:
            row["laws"] = "as given" if method == SIMULATION else "exponential"
        rows.append(row)
    return pd.DataFrame(rows)


def _time(study: BedStudy) -> pd.DataFrame:
    """Each period, for each row of `beds`."""
    return _through_time(study, _numbers(study), study.home.times, study.home.history)


def _years(study: BedStudy) -> pd.DataFrame:
    """Each year, for each row of `beds`."""
    numbers = _numbers(study)
    frame = _through_time(study, numbers, study.home.years, study.home.yearly)
    frame.insert(1, "year", frame.groupby("beds").cumcount() + 1)
    if study.limits.values:
        worst = [np.max(list(study.limits.excess(study.home.yearly(beds)).values()), 0) for beds in numbers]
        frame["within_limits"] = np.where(np.concatenate(worst) > 0, "no", "yes")
    return frame


def _scenarios(study: BedStudy) -> pd.DataFrame:
    """Each candidate in each scenario. Regret is the profit that it loses to that scenario's best."""
    numbers = sorted({*(found.beds for found in study.scenarios.values()), study.recommended, study.safest})
    parts = []
    for name, (home, best) in study.scenarios.items():
        part = _outcomes(study, home, numbers)
        part.insert(0, "scenario", name)
        part.insert(1, "best_beds", best)
        if home.prices:
            part.insert(4, "regret", (home.profit(best) - part["profit"]).clip(lower=0))
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _sensitivity(study: BedStudy) -> pd.DataFrame:
    """What a small change in each input does to the number of beds, and to its profit."""
    columns = ["beds", "profit"] if study.case.is_priced else ["beds"]
    rows = []
    for name, effect in study.effects.items():
        key, change, sign = CHANGES[name]
        rows.append((key, change, *(sign * getattr(effect, column) / 100 + 0.0 for column in columns)))
    frame = pd.DataFrame(rows, columns=["input", "change", *columns])
    return frame.sort_values(columns[-1], key=abs, ascending=False, ignore_index=True, kind="stable")


def _lagrangian(study: BedStudy) -> pd.DataFrame:
    """The fluid optimum's q, p and rearrangement through time."""
    answer = study.answers.get("fluid")
    if not answer or answer.best is None or not answer.home.has_lagrangian:
        raise InputError(
            "--table lagrangian needs the method fluid, some revenue, a fixed stay and patience, and no "
            f"{listed(CONTROLS, 'or')}. Choose another table."
        )
    terms = lagrangian(answer.home, answer.best)
    paths = {name: getattr(terms, name) for name in ("customers", "multiplier", "rearranged")}
    return pd.DataFrame({"t": terms.times, **paths})


def _range(study: BedStudy) -> pd.DataFrame:
    """Each measure of the recommended number: its mean, and the range that holds eight futures in ten."""
    if study.range is None:
        raise InputError(
            "--table range needs the method exact or simulation, and a demand small enough to simulate."
        )
    figures = {
        "mean": study.home.outcome(study.recommended),
        "low": study.range.low,
        "high": study.range.high,
    }
    figures |= {"deviation": study.range.deviation} | (
        {"margin": study.range.margin} if study.is_simulated else {}
    )
    frame = pd.DataFrame(_columns(study, stack(list(figures.values()))), list(figures))
    return frame.drop(columns=["beds", "full"]).T.rename_axis("measure").reset_index()


def _tails(study: BedStudy) -> pd.DataFrame:
    """With a shorter and a longer tail of stays: the beds to choose, and how the recommended number would fare."""
    if not study.tails:
        raise InputError(
            "--table tails needs stay = { file = ... }, with some stays that outlast the records."
        )
    parts = []
    for factor, (home, beds) in study.tails.items():
        part = _outcomes(study, home, [study.recommended])
        part.insert(0, "tail", factor)
        part.insert(1, "stay_days", in_days(study, 1 / home.survey.rates.service_rate[0]))
        part.insert(2, "best_beds", beds)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _inputs(study: BedStudy) -> pd.DataFrame:
    """Each key as it was written or as the records set it, and both laws."""
    case, written, options = study.case, study.file.written, declared(BedKeys)
    laws = ["stay_distribution"] + ["patience_distribution"] * (not case.is_patient)
    given = {**written, **case.records.keys, **{name: getattr(case, name) for name in laws}}
    rows = []
    for key in [
        key for key in dict.fromkeys([*options, *given]) if key in given and key not in ("name", "scenario")
    ]:
        value = _written(given[key])
        if key in case.records.files:
            others = {name: inner for name, inner in written[key].items() if name != "file"}
            mean = "" if key == "arrival_rate" else f"{study.clock.show(study.clock.duration(given[key]))}, "
            value = f"{mean}from {case.records.files[key]}" + (f", with {_written(others)}" if others else "")
        elif key == "residents" and key not in written:
            value += f", from {case.records.files['stay']}"
        rows.append((key, value, options[key].help.partition(":")[0].rstrip(".") if key in options else ""))
    for name, changes in zip(list(study.file.cases)[1:], written.get("scenario", ()), strict=True):
        rows.append(
            ("scenario", _written({key: value for key, value in changes.items() if key != "name"}), name)
        )
    return pd.DataFrame(rows, columns=["input", "value", "meaning"])


def _written(value: Any) -> str:
    if isinstance(value, Distribution):
        return value.description
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_written(inner)}" for key, inner in value.items())
    if isinstance(value, list):
        return listed(map(_written, value))
    text = ("yes" if value else "no") if isinstance(value, bool) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _through_time(
    study: BedStudy, numbers: list[int], ends: Any, of: Callable[[int], BedOutcome]
) -> pd.DataFrame:
    ends = study.clock.tidy(ends)
    times = {"beds": 0, "start": np.append(0, ends[:-1]), "end": ends}
    return pd.concat((pd.DataFrame(times | _columns(study, of(beds))) for beds in numbers), ignore_index=True)


def _outcomes(study: BedStudy, home: Home, numbers: list[int]) -> pd.DataFrame:
    frame = pd.DataFrame(_columns(study, stack([home.outcome(beds) for beds in numbers])))
    if study.limits.values:
        frame["within_limits"] = ["yes" if keeps_to(home, study.limits, beds) else "no" for beds in numbers]
    return frame


def _columns(study: BedStudy, outcome: BedOutcome) -> dict[str, Any]:
    """A wait that never ends is left blank."""
    wait = np.where(np.isinf(outcome.wait), np.nan, in_days(study, outcome.wait))
    columns = outcome._replace(beds=outcome.beds.astype(int), wait=wait)._asdict()
    named = {wait_column(study) if name == "wait" else name: values for name, values in columns.items()}
    return {name: values for name, values in named.items() if values is not None}


_TABLES = {
    "beds": _beds,
    "methods": _methods,
    "time": _time,
    "scenarios": _scenarios,
    "sensitivity": _sensitivity,
    "lagrangian": _lagrangian,
    "years": _years,
    "range": _range,
    "tails": _tails,
    "inputs": _inputs,
}

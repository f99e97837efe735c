"""The parts of the shift rules that can have no effect on a forecast."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from dynq.control.evaluation.timeline import Floats
from dynq.control.shifts.hours import Hours
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.rules import Days, Premium, Shift, Window
from dynq.reporting.wallclock import time_of_day
from dynq.text import listed
from dynq.units import DAY

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def unused_rules(menu: Menu) -> Iterator[str]:
    """A sentence for each."""
    for kind, shift in enumerate(menu.rules.shifts):
        if kind in menu.kind:
            yield from _unused_in_shift(shift, menu.start[menu.kind == kind], menu.hours)
        else:
            yield f'shift "{shift.name}" fits nowhere in this forecast, so neither it nor its limits are used.'
    for premium in menu.rules.premiums:
        name = f"the premium for {_window(premium.hours)}"
        if not _is_paid(premium, menu):
            on_days = "" if premium.days is None else f" on {_named(premium.days)}"
            yield f"{name}{on_days} is not used, because no shift can be worked then."
        elif days := frozenset(day for day in _dates(premium.days) if not _is_paid_on(premium, day, menu)):
            yield f"{name} is not used on {_named(days)}, because no shift can be worked then."


def _unused_in_shift(shift: Shift, starts: Floats, hours: Hours) -> Iterator[str]:
    """`starts` are all the times at which it can begin."""
    name = f'shift "{shift.name}"'
    for first, last in shift.starts:
        if not ((starts - first) % DAY <= last - first).any():
            yield (
                f"starts {_window((first, last))} of {name} is not used, because a shift that began then would "
                "not fit the opening hours."
            )
    if shift.every and shift.starts and all(last - first < shift.every for first, last in shift.starts):
        yield f"every of {name} is not used, because its starts has no window that long."
    for number, pause in enumerate(shift.breaks, 1):
        if len(pause.offsets(hours.interval)) > 1:
            continue
        if pause.latest > pause.after:
            yield (
                f"latest of break {number} of {name} is not used, because it is less than one step later than "
                "after. Give the break a shorter every."
            )
        elif pause.every:
            yield f"every of break {number} of {name} is not used, because it has no latest that is later than after."
    begun = np.unique(starts // DAY).astype(int).tolist()
    never = [
        day for day in _dates(shift.days) if not any(hours.is_one_of(frozenset([day]), n) for n in begun)
    ]
    if never:
        yield f"{_named(frozenset(never))} in days of {name} is not used, because it cannot be worked then."


def _is_paid(premium: Premium, menu: Menu) -> bool:
    return any(
        menu.hours.time_within(premium, menu.start[menu.kind == kind], shift.length).any()
        for kind, shift in enumerate(menu.rules.shifts)
    )


def _is_paid_on(premium: Premium, day: date, menu: Menu) -> bool:
    return _is_paid(Premium(premium.extra, premium.hours, frozenset([day])), menu)


def _dates(days: Days) -> list[date]:
    """A day of the week that a short forecast lacks is no surprise, but a date outside it may be mistyped."""
    return [day for day in days or () if isinstance(day, date)]


def _named(days: frozenset[int | date]) -> str:
    weekdays = [_WEEKDAYS[day] for day in sorted(day for day in days if isinstance(day, int))]
    return listed(weekdays + [day.isoformat() for day in sorted(_dates(days))], most=7)


def _window(window: Window) -> str:
    first, last = window
    if last - first >= DAY:
        return "the whole day"
    return time_of_day(first) if first == last else f"{time_of_day(first)}-{time_of_day(last)}"

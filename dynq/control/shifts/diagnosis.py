"""Why rules cannot cover a plan: find what is left short, and then lift one rule at a time."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dynq.control.evaluation.timeline import Floats, Staff
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.program import IntegerProgram, Rows
from dynq.control.shifts.rules import Rules, Shift
from dynq.errors import InputError

_SECONDS, _NODES = 3.0, 100
_LIFTED = {
    field.name: field.default
    for field in dataclasses.fields(Shift)
    if field.default is not dataclasses.MISSING
}


class Fault(NamedTuple):
    """A rule whose lifting helps, or `cures`. `shift` is None for a rule that holds for all."""

    shift: Shift | None
    key: str
    cures: bool


class Uncoverable(Exception):
    """No schedule in a team's menu has these people in each row. `team` is None if no one team is at fault."""

    def __init__(self, people: Staff, team: int | None = 0) -> None:
        self.people, self.team = people, team


def unreachable(menu: Menu) -> Staff:
    """One for each open row in which some moment belongs to no shift."""
    bare = menu.row[menu.work.maximum(0).sum(axis=1) == 0]
    return np.isin(np.arange(len(menu.hours.starts)), bare).astype(np.int64)


def diagnose(menu: Menu, people: Staff) -> tuple[Floats | None, list[Fault]]:
    """How short each row is left at best, or None if the limits contradict each other, and the rules at fault."""
    # Fractions of people are much quicker, and enough unless the trouble is that people are whole.
    whole = _total(short := _shortfall(menu, people, whole=False)) == 0
    if whole:
        short = _shortfall(menu, people, whole=True)
    faults = []
    for shift, key, rules in _lifted(menu.rules):
        try:
            left = _total(_shortfall(Menu(rules, menu.hours), people, whole))
        except InputError:
            continue
        if left < _total(short) - 1e-3:
            faults.append(Fault(shift, key, left == 0))
    return short, [fault for fault in faults if fault.cures] or faults


def _total(short: Floats | None) -> float:
    return math.inf if short is None else float(short.sum())


def _shortfall(menu: Menu, people: Staff, whole: bool) -> Floats | None:
    found = _with_shortfall(menu, people, whole).solve(_SECONDS, nodes=_NODES, insist=True)
    return None if found.x is None else np.round(found.x[len(menu.cost) :], 5)


def _with_shortfall(menu: Menu, people: Staff, whole: bool) -> IntegerProgram:
    """The menu's columns, at no cost, and then one for the people that each row lacks, at a cost of 1 each."""
    pieces, columns = menu.work.shape
    lacking = sparse.csr_array((np.ones(pieces), (np.arange(pieces), menu.row)), (pieces, len(people)))
    cost = np.append(np.zeros(columns), np.ones(len(people)))
    rows = [Rows(sparse.hstack([menu.work, lacking]), people[menu.row]), menu.limits]
    return IntegerProgram(cost, rows, whole=np.append(menu.turns, np.zeros(len(people))) * whole)


def _lifted(rules: Rules) -> Iterator[tuple[Shift | None, str, Rules]]:
    for shift in rules.shifts:
        for key, default in _LIFTED.items():
            if getattr(shift, key) != default:
                freer = dataclasses.replace(shift, **{key: default})
                shifts = tuple(freer if other is shift else other for other in rules.shifts)
                yield shift, key, dataclasses.replace(rules, shifts=shifts)
    if not rules.overhang:
        yield None, "overhang", dataclasses.replace(rules, overhang=True)

"""The Erlang calculator: one interval, taken as a steady state. Nothing here imports JAX."""

import pandas as pd
from numpy.typing import ArrayLike

from dynq.errors import InputError
from dynq.io.erlang import inputs
from dynq.io.erlang.agents import Centre, staff
from dynq.io.erlang.lines import size_lines
from dynq.io.units import Duration, Share


def erlang(
    volume: ArrayLike | None = None,
    interval: Duration | None = None,
    aht: Duration | None = None,
    *,
    load: ArrayLike | None = None,
    agents: ArrayLike | None = None,
    service_level: str | None = None,
    delay_probability: Share | None = None,
    abandonment: Share | None = None,
    asa: Duration | None = None,
    max_occupancy: Share | None = None,
    threshold: Duration | None = None,
    patience: Duration | None = None,
    waiting_room: int | str | None = None,
    arrival_cut: Share | None = None,
    speedup: Share | None = None,
    balk_rate: str | None = None,
    shrinkage: Share | None = None,
    lines: ArrayLike | None = None,
    blocking: Share | None = None,
) -> pd.DataFrame:
    """The agents or lines for a target, or what a number of them delivers.

    The arguments are the options of `dynq erlang`, written the same way: `aht="3m"`,
    `service_level="80/20s"`. It is Erlang C as it stands, Erlang A with `patience`, and Erlang B with
    `lines` or `blocking`.

    Returns:
        For one `volume`, a row for the answer, marked in the column `answer`, and for two numbers on
        each side of it. For a list of volumes, the answer for each. `attrs["summary"]` says it in words.

    Raises:
        InputError: If the given agents are overloaded and nobody hangs up.
    """
    bounds = {
        "delay_probability": delay_probability,
        "abandonment": abandonment,
        "asa": asa,
        "max_occupancy": max_occupancy,
    }
    callers = {"patience": patience, "arrival_cut": arrival_cut, "speedup": speedup, "balk_rate": balk_rate}
    if lines is not None or blocking is not None:
        inputs.refuse(
            "does not go with --lines or --blocking, where a call that finds no line is lost. Leave it out.",
            agents=agents,
            service_level=service_level,
            threshold=threshold,
            waiting_room=waiting_room,
            shrinkage=shrinkage,
            **bounds,
            **callers,
        )
        no_traffic = volume is None and load is None and lines is not None and blocking is not None
        return size_lines(
            None if no_traffic else inputs.traffic(volume, interval, aht, load), lines, blocking
        )

    traffic = inputs.traffic(volume, interval, aht, load)
    if aht is None:
        raise InputError("Waits depend on the handle time. Give --aht, such as --aht 3m.")
    targets, seconds = inputs.targets(service_level, threshold, bounds)
    rates = inputs.rates(traffic.load, aht, **callers)
    centre = Centre(traffic, rates, inputs.places(waiting_room), seconds, inputs.shrinkage(shrinkage))
    return staff(centre, agents, targets)

"""The Erlang calculator: one interval, taken as a steady state. Nothing here imports JAX."""

import pandas as pd
from numpy.typing import ArrayLike

from dynq.api.erlang import inputs
from dynq.api.erlang.agents import USUAL_THRESHOLD, Centre, staff
from dynq.api.erlang.lines import size_lines
from dynq.control.evaluation.targets import Target
from dynq.io.settings import parse_options
from dynq.schema.planning import BOUNDS
from dynq.units import Duration, Share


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
    options = {
        "service_level": service_level,
        "delay_probability": delay_probability,
        "abandonment": abandonment,
        "asa": asa,
        "max_occupancy": max_occupancy,
        "threshold": threshold,
        "patience": patience,
        "arrival_cut": arrival_cut,
        "speedup": speedup,
        "balk_rate": balk_rate,
        "shrinkage": shrinkage,
    }
    if lines is not None or blocking is not None:
        reason = (
            "does not go with --lines or --blocking, where a call that finds no line is lost. Leave it out."
        )
        inputs.refuse(reason, agents=agents, waiting_room=waiting_room, **options)
        no_traffic = volume is None and load is None and lines is not None and blocking is not None
        return size_lines(
            None if no_traffic else inputs.traffic(volume, interval, aht, load), lines, blocking
        )

    settings = {
        name: value for name, value in parse_options(options | {"aht": aht}).items() if value is not None
    }
    traffic = inputs.traffic(volume, interval, aht, load)
    centre = Centre(
        traffic,
        inputs.rates(traffic.load, settings),
        inputs.places(waiting_room),
        settings.get("threshold", USUAL_THRESHOLD),
        settings.get("shrinkage", 0.0),
    )
    return staff(centre, agents, [Target(name, settings[name]) for name in BOUNDS if name in settings])

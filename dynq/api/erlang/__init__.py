"""The Erlang calculator: one interval, taken as a steady state. Only a simulated answer imports JAX."""

from typing import Unpack

import pandas as pd
from numpy.typing import ArrayLike

from dynq.api.erlang import inputs
from dynq.api.erlang.agents import size_agents
from dynq.api.erlang.capacity import size_volume
from dynq.api.erlang.centre import centre_for
from dynq.api.erlang.lines import refuse_waiting, size_lines, size_traffic
from dynq.control.evaluation.targets import Target
from dynq.io.settings import parse_options
from dynq.schema.commands import ErlangOptions
from dynq.schema.option import takes_options
from dynq.schema.planning import BOUNDS
from dynq.units import Duration, parse_duration


@takes_options
def erlang(
    volume: ArrayLike | None = None,
    interval: Duration | None = None,
    aht: Duration | None = None,
    **options: Unpack[ErlangOptions],
) -> pd.DataFrame:
    """The agents or lines for a target, what a number of them delivers, or the most calls that they can take.

    The arguments are the options of `dynq erlang`, written the same way: `aht="3m"`,
    `service_level="80/20s"`. It is Erlang C as it stands, Erlang A with `patience`, and Erlang B with
    `lines` or `blocking`. Any `patience_distribution` is solved exactly. With a `service_distribution` the
    figures are simulated, and each has a column ending in `_ci`: half the width of its 95% confidence interval.

    With `agents` and no `volume` or `load`, the columns `volume` and `load` are the most that meet the targets:
    `erlang(agents=14, interval="30m", aht="3m", service_level="80/20s")`. `agents` may then be a list.

    Returns:
        For one `volume`, a row for the answer, marked in the column `answer`, and for two numbers on
        each side of it. For a list of volumes, the answer for each. `attrs["summary"]` says it in words.

    Raises:
        InputError: If the given agents are overloaded and nobody hangs up.
    """
    load, lines, blocking = options.get("load"), options.get("lines"), options.get("blocking")
    no_traffic = volume is None and load is None
    if lines is not None or blocking is not None:
        refuse_waiting(options)
        # A distribution of handle times changes nothing here, but it has to be a valid one.
        handle_time = parse_options({**options, "aht": aht}).get("aht")
        if no_traffic and lines is not None and blocking is not None:
            return size_traffic(lines, blocking, _seconds(interval), handle_time)
        offered = inputs.offered(volume, interval, aht, load)
        return size_lines(offered, lines, blocking, aht_is_unused=load is not None and aht is not None)

    parsed = parse_options({**options, "aht": aht})
    settings = {name: value for name, value in parsed.items() if value is not None}
    agents, places = options.get("agents"), inputs.places(options.get("waiting_room"))
    targets = [Target(name, settings[name]) for name in BOUNDS if name in settings]
    if no_traffic and agents is not None:
        return size_volume(agents, _seconds(interval), settings, places, targets)
    return size_agents(
        centre_for(inputs.offered(volume, interval, aht, load), settings, places), agents, targets
    )


def _seconds(interval: Duration | None) -> float | None:
    return None if interval is None else parse_duration(interval, "--interval")

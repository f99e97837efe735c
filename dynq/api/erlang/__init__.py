"""The Erlang calculator: one interval, taken as a steady state. Only a simulated answer imports JAX."""

from typing import Unpack

import pandas as pd
from numpy.typing import ArrayLike

from dynq.api.erlang import inputs
from dynq.api.erlang.agents import size_agents
from dynq.api.erlang.centre import centre_for
from dynq.api.erlang.lines import size_lines
from dynq.control.evaluation.targets import Target
from dynq.io.settings import parse_options
from dynq.schema.commands import ErlangOptions
from dynq.schema.option import declared, takes_options
from dynq.schema.planning import BOUNDS
from dynq.units import Duration

_ERLANG_B = ("load", "lines", "blocking", "service_distribution")


@takes_options
def erlang(
    volume: ArrayLike | None = None,
    interval: Duration | None = None,
    aht: Duration | None = None,
    **options: Unpack[ErlangOptions],
) -> pd.DataFrame:
    """The agents or lines for a target, or what a number of them delivers.

    The arguments are the options of `dynq erlang`, written the same way: `aht="3m"`,
    `service_level="80/20s"`. It is Erlang C as it stands, Erlang A with `patience`, and Erlang B with
    `lines` or `blocking`. Any `patience_distribution` is solved exactly. With a `service_distribution` the
    figures are simulated, and each has a column ending in `_ci`: half the width of its 95% confidence interval.

    Returns:
        For one `volume`, a row for the answer, marked in the column `answer`, and for two numbers on
        each side of it. For a list of volumes, the answer for each. `attrs["summary"]` says it in words.

    Raises:
        InputError: If the given agents are overloaded and nobody hangs up.
    """
    load, lines, blocking = options.get("load"), options.get("lines"), options.get("blocking")
    if lines is not None or blocking is not None:
        inputs.refuse(
            "does not go with --lines or --blocking, where a call that finds no line is lost. Leave it out.",
            **{name: options.get(name) for name in declared(ErlangOptions) if name not in _ERLANG_B},
        )
        parse_options(options)  # A law of service changes nothing here, but it has to be one.
        no_traffic = volume is None and load is None and lines is not None and blocking is not None
        return size_lines(
            None if no_traffic else inputs.offered(volume, interval, aht, load), lines, blocking
        )

    parsed = parse_options({**options, "aht": aht})
    settings = {name: value for name, value in parsed.items() if value is not None}
    centre = centre_for(
        inputs.offered(volume, interval, aht, load), settings, inputs.places(options.get("waiting_room"))
    )
    targets = [Target(name, settings[name]) for name in BOUNDS if name in settings]
    return size_agents(centre, options.get("agents"), targets)

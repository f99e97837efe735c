"""`dynq erlang`: the steady-state calculator."""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options
from dynq.cli.printing import emit

_FORMATS = {
    "": "",
    "agents": ",",
    "scheduled": ",",
    "lines": ",",
    "load": ",.3f",
    "blocking": ".3%",
    "carried": ",.3f",
    "service_level": ".2%",
    "delay_probability": ".2%",
    "abandonment": ".2%",
    "turned_away": ".2%",
    "asa_s": ",.1f",
    "occupancy": ".1%",
    "target": "",
}


@click.command()
@click.option("--volume", metavar="100", help="Calls offered in the interval.")
@click.option("--interval", metavar="30m", help="The length of the interval.")
@options.aht
@click.option("--load", metavar="10", help="Erlangs offered, in place of --volume and --interval.")
@click.option("--agents", metavar="N", help="Show what this many agents on the phones deliver.")
@options.targets
@click.option("--threshold", metavar="20s", help="The service level's time limit, if no target gives it.")
@options.patience
@click.option("--waiting-room", metavar="N", help="The most callers who can wait. The rest are turned away.")
@options.congestion
@options.shrinkage
@click.option("--lines", metavar="N", help="Erlang B: show what this many lines deliver.")
@click.option("--blocking", metavar="1%", help="Erlang B target: at most this share finds no line.")
@options.output
def command(output: Path | None, **question: Any) -> None:
    """Agents or lines for steady demand: Erlang C, A and B.

    \b
    The agents for a target (Erlang C, or Erlang A with --patience):
      dynq erlang --volume 100 --interval 30m --aht 3m --service-level 80/20s
    What some agents deliver:
      dynq erlang --volume 100 --interval 30m --aht 3m --agents 12
    The lines for a load, and the load for some lines (Erlang B):
      dynq erlang --volume 100 --interval 30m --aht 3m --blocking 1%
      dynq erlang --lines 15 --blocking 1%
    """
    from dynq.api.erlang import erlang

    table = erlang(**question)
    if output is not None:
        return emit(table, output)
    table[""] = table["answer"].map({True: ">", False: ""})
    if "meets_target" in table:
        table["target"] = table["meets_target"].map({True: "met", False: "missed"})
    dull = [name for name in ("abandonment", "turned_away") if name in table and not table[name].any()]
    dull += ["load"] * (table["load"].nunique() == 1) + ["scheduled"] * (question["shrinkage"] is None)
    return emit(table, None, {name: spec for name, spec in _FORMATS.items() if name not in dull})

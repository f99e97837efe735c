"""`dynq erlang`: the steady-state calculator."""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options
from dynq.cli.printing import emit
from dynq.schema.commands import ErlangOptions, Traffic
from dynq.schema.measures import MEASURES

# A calculator's shares are compared with other calculators', so they have a digit more than a plan's.
_FORMATS = (
    {
        "": "",
        "agents": ",",
        "scheduled": ",",
        "lines": ",",
        "volume": ",.15g",
        "load": ",.3f",
        "blocking": ".3%",
        "carried": ",.3f",
    }
    | {one.column: ".2%" if one.over == "offered" else one.form for one in MEASURES.values()}
    | {"target": ""}
)


@click.command(cls=options.SectionedCommand)
@options.flags(Traffic)
@options.flags(ErlangOptions)
@options.output
def command(output: Path | None, **question: Any) -> None:
    """Agents or lines for steady demand: Erlang C, A and B.

    \b
    The agents for a target (Erlang C, or Erlang A with --patience):
      dynq erlang --volume 100 --interval 30m --aht 3m --service-level 80/20s
    What some agents deliver:
      dynq erlang --volume 100 --interval 30m --aht 3m --agents 12
    The most calls that some agents can take:
      dynq erlang --agents 14 --interval 30m --aht 3m --service-level 80/20s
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
    dull = [
        m.column for m in MEASURES.values() if m.optional and m.column in table and not table[m.column].any()
    ]
    if question["volume"] is not None or question["load"] is not None:
        dull += ["volume", "load"]
    if question["shrinkage"] is None:
        dull.append("scheduled")
    return emit(table, None, {name: spec for name, spec in _FORMATS.items() if name not in dull})

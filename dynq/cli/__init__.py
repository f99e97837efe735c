"""The `dynq` command. Each subcommand is a module that parses, calls and prints.

A command's module imports what is slow inside its function, so that `--help` answers at once.
"""

import atexit
import gc
import importlib
import warnings
from typing import Any

import click

from dynq.cli.printing import escape_what_cannot_be_encoded
from dynq.errors import InputError
from dynq.io.files import keeping_inputs

COMMANDS = (
    "app",
    "staff",
    "evaluate",
    "sensitivity",
    "simulate",
    "shifts",
    "beds",
    "solve",
    "stabilize",
    "erlang",
    "read",
    "fit",
    "forecast-error",
)


def _collect_garbage_rarely() -> None:
    """Imports and tracing make many objects that last. Searching them for cycles took a fifth of a short run."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"dynq.cli.{cmd_name.replace('-', '_')}").command

    def main(self, *arguments: Any, **options: Any) -> Any:
        escape_what_cannot_be_encoded()
        _collect_garbage_rarely()
        warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with keeping_inputs():
                return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="dynq", prog_name="dynq")
def main() -> None:
    """Solve and staff queues whose demand changes over time.

    \b
    Start here:
      dynq staff forecast.csv --aht 4m --patience 5m --service-level 80/20s
    """

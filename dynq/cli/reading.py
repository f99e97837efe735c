"""The reader's options, for every command that takes a forecast. Each is None when not given."""

import click

from dynq.cli.options import together

options = together(click.option("--interval", metavar="15m", help="Regroup into intervals of this length."))

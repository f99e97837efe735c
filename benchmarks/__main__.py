"""Print the speed table: `python -m benchmarks`, or with the names of some of its parts."""

import importlib
import sys

from benchmarks.timing import print_table

PARTS = (
    "closures",
    "exact",
    "command",
    "real_world",
    "app",
    "erlang",
    "simulation",
    "reading",
    "shifts",
    "teams",
    "beds",
)

print_table(
    row for part in sys.argv[1:] or PARTS for row in importlib.import_module(f"benchmarks.{part}").rows()
)

"""Rewrite the table of options in docs/commands.md from their declarations. Usage: python options_table.py"""

import re
from pathlib import Path

from dynq.schema.option import declared, flag
from dynq.schema.planning import PlanOptions
from dynq.text import listed

PAGE = Path(__file__).parents[1] / "commands.md"
HEADER = "| Option | Meaning | Default | A plan's column |\n| --- | --- | --- | --- |\n"


def table():
    options = list(declared(PlanOptions).values())
    rows = []
    for section in dict.fromkeys(["Targets", *(option.section for option in options)]):
        rows.append(f"| **{section}** | | | |\n")
        for option in options:
            if option.section == section:
                written = f"{flag(option.name)} {option.example}".strip()
                choices = f" One of {listed(option.kind.choices, 'or')}." * bool(option.kind.choices)
                column = f"`{option.column}`" if option.column else ""
                rows.append(f"| `{written}` | {option.help}{choices} | {option.default} | {column} |\n")
    return HEADER + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(re.sub(re.escape(HEADER) + r"(\|.*\n)*", lambda _: table(), PAGE.read_text()))

"""Rewrite the tables of options and of conflicts in docs/commands.md from their declarations."""

import re
from pathlib import Path

from dynq.control.combinations import CONFLICTS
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


def conflicts():
    def cell(feature):
        text = re.sub(r"--[a-z-]+|dynq \w+|Plan\.\w+", r"`\g<0>`", feature.value)
        return text[0].upper() + text[1:]

    rows = [
        f"| {cell(one)} | {cell(other)} | {why[0].upper()}{why[1:]} |\n" for one, other, why, _ in CONFLICTS
    ]
    return "".join(["| This | Cannot be used with | Why |\n| --- | --- | --- |\n", *rows])


if __name__ == "__main__":
    for made in table(), conflicts():
        header = re.escape(made.splitlines()[0])
        PAGE.write_text(re.sub(header + r"\n(\|.*\n)*", made.replace("\\", r"\\"), PAGE.read_text()))

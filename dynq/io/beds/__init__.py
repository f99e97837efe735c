"""A study of how many beds a home should have, from a TOML file."""

import pandas as pd

from dynq.errors import InputError
from dynq.io import model, toml
from dynq.io.beds import words
from dynq.io.beds.study import Study

TABLES = ("beds", "methods", "time", "scenarios", "sensitivity", "lagrangian")


def beds(source: model.Source, method: str = "all", table: str = "beds") -> pd.DataFrame:
    """One table of a bed study. Its `attrs` hold the recommended number as `beds`, and the `summary`.

    Args:
        source: A TOML file, or a mapping with the same keys.
        method: "fluid", "gva", "gsa" or "exact", several with commas between, or "all". The most
            accurate of them makes the recommendation.
        table: One of `TABLES`: each number near the best; each method's answer; those numbers through
            time; each choice's regret; what moves the optimum; or the fluid's multiplier.
    """
    if table not in TABLES:
        raise InputError(f"--table {table!r} is not a table. {toml.suggest(str(table), TABLES)}")
    return described(Study(source, method, sensitivity=table == "sensitivity"), table)


def described(study: Study, table: str) -> pd.DataFrame:
    """A study's table, with its sentences in `attrs`."""
    frame: pd.DataFrame = getattr(study, table).copy()
    frame.attrs = {
        "summary": words.summary(study),
        "assumptions": words.assumptions(study),
        "name": study.case.name,
        "beds": study.recommended,
        "time_unit": study.clock.unit_name if study.clock.unit else None,
    }
    return frame

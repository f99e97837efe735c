"""A path or a schedule as a table or a picture."""

from typing import Any

import numpy as np
import pandas as pd


def frame(times: Any, **columns: Any) -> pd.DataFrame:
    """A row for each time. Where the times have several axes, as after `vmap`, `series` numbers the paths."""
    times = np.atleast_1d(times)
    table = pd.DataFrame({"t": times.ravel()} | {name: np.ravel(values) for name, values in columns.items()})
    if times.ndim > 1:
        table.insert(0, "series", np.arange(times.size) // times.shape[-1])
    return table


def figure(table: pd.DataFrame, title: str) -> Any:
    from dynq.reporting.plots.solve import series_figure  # A table alone does not wait for matplotlib.

    return series_figure(table, title)

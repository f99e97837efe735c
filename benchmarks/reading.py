"""Reading a forecast or a log: against pandas on a tidy file, and against itself on a tenth of the rows."""

import io
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import dynq
from benchmarks.timing import Row, costs, paired, print_table


def forecast(size: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    starts = pd.date_range("2026-01-01", periods=size, freq="15min")
    return pd.DataFrame(
        {
            "start": starts,
            "volume": random.gamma(4, 50, size).round(1),
            "aht_s": random.integers(150, 400, size),
        }
    )


def tidy(size: int) -> str:
    return forecast(size).to_csv(index=False)


def german(size: int) -> str:
    table = forecast(size).sample(frac=1, random_state=0)
    columns = {
        "Datum": table.start.dt.strftime("%d.%m.%Y"),
        "Uhrzeit": table.start.dt.strftime("%H:%M"),
        "Anrufe": table.volume,
        "AHT (s)": table.aht_s,
    }
    return "Prognose\n\n" + pd.DataFrame(columns).to_csv(index=False, sep=";", decimal=",")


def log(size: int) -> str:
    """Calls at 1,000 a day, with timestamps, outbound rows and a second row for every fifth."""
    random = np.random.default_rng(0)
    start = pd.Timestamp("2026-01-01") + pd.to_timedelta(np.sort(random.integers(0, 86 * size, size)), "s")
    delay, patience, talk = (
        pd.to_timedelta(random.gamma(2, mean, size).round(), "s") for mean in (20, 90, 120)
    )
    answered = delay < patience
    calls = pd.DataFrame(
        {
            "Call ID": np.arange(1, size + 1),
            "Direction": random.choice(["Inbound", "Outbound"], size, p=[0.9, 0.1]),
            "Start": start,
            "Answered at": (start + delay).where(answered),
            "End": (start + delay + talk).where(answered, start + patience),
            "Status": np.where(answered, "Answered", "Abandoned"),
        }
    )
    calls = calls.head(size * 5 // 6)
    return pd.concat([calls, calls[::5]]).to_csv(index=False)


def fitting(text: str) -> Callable[[], object]:
    return lambda: dynq.fit(io.StringIO(text))


def reading(text: str) -> Callable[[], object]:
    return lambda: dynq.read(io.StringIO(text))


def rows() -> Iterator[Row]:
    for name, write in (("tidy", tidy), ("shuffled German", german)):
        times = paired(reading(write(200_000)), reading(write(20_000)))
        yield costs(f"Read 200,000 {name} rows", "20,000 rows", *times, goal=11)
    times = paired(fitting(log(100_000)), fitting(log(10_000)), rounds=2)
    yield costs("Fit a log of 100,000 rows", "10,000 rows", *times, goal=11)
    year = tidy(35_040)
    times = paired(reading(year), lambda: pd.read_csv(io.StringIO(year), parse_dates=["start"]))
    yield costs("Read and check a year of quarter hours", "pandas.read_csv, unchecked", *times)


if __name__ == "__main__":
    print_table(rows())

"""Make up the records of the bed tutorial: six years of a care home with 48 beds, as of 31 December 2025."""

import heapq
from pathlib import Path

import numpy as np
import pandas as pd

BEDS, YEARS, WARM_UP = 48, 6, 12
TODAY = pd.Timestamp("2025-12-31")
FOLDER = Path(__file__).parents[2] / "examples/elm-house"

random = np.random.default_rng(4)
days = np.arange(-round(365.25 * (YEARS + WARM_UP)), 1)
years = days / 365.25
demand = 0.3 * (1 + 0.05 * years.clip(-YEARS)) * (1 + 0.25 * np.cos(2 * np.pi * (years - 0.05)))
referred = np.repeat(days, random.poisson(demand))
# Most come to convalesce, and the rest to stay.
convalescent = random.random(len(referred)) < 0.7
stay = np.ceil(
    np.where(convalescent, random.gamma(2, 20, len(referred)), random.exponential(600, len(referred)))
)
gives_up = referred + random.exponential(30, len(referred))

free, stays = [-np.inf] * BEDS, []
for day, length, deadline in zip(referred, stay, gives_up, strict=True):
    if (admitted := max(day, free[0])) <= min(deadline, 0):
        heapq.heapreplace(free, admitted + length)
        stays.append((admitted, admitted + length))


def dates(offsets: np.ndarray) -> list[str]:
    return [f"{TODAY + pd.Timedelta(days=day):%d/%m/%Y}" if day <= 0 else "" for day in offsets]


first = -round(365.25 * YEARS) + 1
admitted, discharged = np.transpose([pair for pair in stays if pair[1] >= first])
numbers = [f"R{1001 + i}" for i in range(len(admitted))]
table = {"Resident": numbers, "Admitted": dates(admitted), "Discharged": dates(discharged)}
pd.DataFrame(table).to_csv(FOLDER / "admissions.csv", index=False)
pd.DataFrame({"Referral date": dates(referred[referred >= first])}).to_csv(
    FOLDER / "referrals.csv", index=False
)

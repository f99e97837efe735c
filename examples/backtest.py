"""Plan each day of a history from its past alone, replay what happened, and compare the plans.

Usage: python backtest.py [HISTORY] [FOLDER]. HISTORY is any file of dated counts that dynq reads. With
none, a small one is made up. FOLDER gets backtest.csv, with a row for each day and plan.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import dynq

WEEKS = 4  # A day's forecast is the mean of this many of the same weekday.
MEMORY = 60  # Its errors are measured on this many days before it, at most.
REPLAYS = 10


def made_up():
    """Five weeks of mornings, whose days are off by 15% and whose hours by 10%."""
    random = np.random.default_rng(0)
    days = pd.bdate_range("2026-03-02", periods=25)
    volume = np.array([40, 80, 70, 50]) * random.gamma(44, 1 / 44, (25, 1)) * random.gamma(100, 0.01, (25, 4))
    starts = [day + pd.Timedelta(hours=hour) for day in days for hour in range(8, 12)]
    return pd.DataFrame({"start": starts, "volume": random.poisson(volume).ravel()})


def counts(history, **options):
    table = dynq.read(history, ignore_aht=True, ignore_agents=True, **options)
    if "queue" in table or len(table["start"][0]) < len("2026-03-02T08:00"):
        raise dynq.InputError("A backtest needs dates, times of day and one queue. Choose one with --queue.")
    return table


def dates(table):
    return table["start"].str[:10]


def forecasts(actual):
    """Each row's forecast, from earlier days alone. The first day of each weekday has none."""
    slot = [pd.to_datetime(dates(actual)).dt.day_of_week, actual["start"].str[11:16]]
    past = actual["volume"].groupby(slot).transform(lambda x: x.shift().rolling(WEEKS, min_periods=1).mean())
    # When clocks go back, the second pass of an hour must not learn from the first.
    past = past.groupby(actual["start"].str[:16]).transform("first", skipna=False)
    known = past.notna().groupby(dates(actual)).transform("any")
    return actual.assign(volume=past.fillna(0))[known]


def backtest(history, skip, interval, queue=None, one_factor=False, **settings):
    """A row for each plan of each day after the first `skip`."""
    finest, actual = counts(history, queue=queue), counts(history, queue=queue, interval=interval)
    forecast = forecasts(actual)
    days = dates(forecast).unique().tolist()
    for day in dates(actual).unique()[skip:]:
        today, came = forecast[dates(forecast) == day], finest[dates(finest) == day]
        if not today["volume"].any():
            continue
        before = days[: days.index(day)][-MEMORY:]
        if len(before) < 3:
            raise dynq.InputError(f"Too little history comes before {day}. Raise --skip.")
        error = dynq.forecast_error(forecast[dates(forecast).isin(before)], actual[dates(actual) < day])
        level, shape = error[["forecast_error", "shape_error"]].iloc[0].clip(upper=0.5).round(3)
        both = {"forecast_error": level, "shape_error": shape}
        if one_factor:
            both = {"forecast_error": min(round(math.hypot(level, shape), 3), 0.5)}
        for name, options in {
            "Erlang C": {"method": "erlang-c"},
            "plain": {},
            "level error": {"forecast_error": level},
            "level and shape error": both,
        }.items():
            plan = dynq.staff(today, **settings, **options)
            played = dynq.simulate(plan, replay=came, runs=REPLAYS, seed=days.index(day), **settings)
            yield {
                "day": day,
                "plan": name,
                "forecast_error": level,
                "shape_error": shape,
                "hours": plan["agents"] @ plan["interval_s"] / 3600,
                "forecast": plan["volume"].sum(),
                "promised": plan["service_level"] @ plan["volume"],
                "calls": came["volume"].sum(),
                "in_time": played["service_level"] @ played["volume"],
                "hung_up": played["abandonment"] @ played["volume"],
                "target": plan["target_service_level"].iloc[0],
            }


def scores(results, target):
    """`margin` is two standard errors of `delivered`, if days are independent."""

    def score(days):
        total, level = days.sum(numeric_only=True), days["in_time"] / days["calls"]
        delivered = total["in_time"] / total["calls"]
        return {
            "hours": f"{total['hours']:,.0f}",
            "promised": f"{total['promised'] / total['forecast']:.1%}",
            "delivered": f"{delivered:.1%}",
            "margin": f"{2 * (days['in_time'] - delivered * days['calls']).sem() / days['calls'].mean():.1%}",
            "hung up": f"{total['hung_up'] / total['calls']:.1%}",
            "days on target": f"{(level >= target).sum()} of {level.count()}",
            "worst day": f"{level.min():.1%}",
        }

    return pd.DataFrame({name: score(days) for name, days in results.groupby("plan", sort=False)}).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("history", nargs="?", type=Path)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--skip", type=int, help="days to learn from before any is scored (30)")
    parser.add_argument("--one-factor", action="store_true", help="merge the two errors, which plans faster")
    parser.add_argument("--queue", help="the queue to take, if the file has several")
    for name, default in {
        "interval": "30m",
        "aht": "4m",
        "patience": "5m",
        "service-level": "80/20s",
    }.items():
        parser.add_argument(f"--{name}", default=default, help=f"as in dynq staff ({default})")
    given = vars(parser.parse_args())
    history, folder = given.pop("history"), given.pop("folder")
    if history and not folder and not history.is_file() and not history.suffix:
        history, folder = None, history
    if history is None:
        history, given = made_up(), given | {"interval": "1h", "skip": given["skip"] or 22}
    rows = []
    try:
        for row in backtest(history, **given | {"skip": given["skip"] or 30}):
            rows.append(row)
            print(row["day"], end="\r", file=sys.stderr)
            if folder:  # After each row, since a long history takes a while.
                folder.mkdir(parents=True, exist_ok=True)
                pd.DataFrame(rows).round(3).to_csv(folder / "backtest.csv", index=False)
    except dynq.InputError as error:
        parser.error(str(error))
    if not rows:
        parser.error("No day is left to score. Give a longer history, or lower --skip.")
    print(scores(pd.DataFrame(rows), rows[0]["target"]).to_string())


if __name__ == "__main__":
    main()

"""Dates and durations are refused wherever a plain number is needed."""

import datetime

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import dynq

QUEUE, WAVE = dynq.Queue(9, 1, 0.5, 10), dynq.Queue(dynq.Sinusoid(9, 2), 1, 0.5, 10)
DATES = pd.date_range("2026-03-02 08:00", periods=3, freq="h")
TIMES = {
    "index": DATES,
    "column": pd.Series(DATES),
    "zone": DATES.tz_localize("UTC"),
    "categories": pd.Series(DATES, dtype="category"),
    "days": np.arange("2026-03-02", "2026-03-05", dtype="datetime64[D]"),
    "datetimes": list(DATES.to_pydatetime()),
    "times of day": list(DATES.time),
    "durations": DATES - DATES[0],
    "minutes": np.array([0, 60, 120], "timedelta64[m]"),
    "timedeltas": [datetime.timedelta(hours=hour) for hour in range(3)],
    "after a zero": [0.0, np.timedelta64(1, "h"), np.timedelta64(2, "h")],
}
TAKERS = {
    "Sinusoid": lambda t: dynq.Sinusoid(9, 2, period=t),
    "RateFunction": lambda t: dynq.RateFunction(jnp.floor, jumps=[t]),
    "Queue": lambda t: dynq.Queue(9, service_rate=t),
    "solve": lambda t: dynq.solve(QUEUE, t),
    "stabilize": lambda t: dynq.stabilize(QUEUE, t, 0.3),
    "virtual_delay": lambda t: dynq.virtual_delay(QUEUE, t),
    "within": lambda t: dynq.virtual_delay_cdf(QUEUE, 1.0, t),
    "edges": lambda t: dynq.interval_measures(QUEUE, [t, t], 0.1),
    "threshold": lambda t: dynq.interval_measures(QUEUE, [0, 1], t),
    "vector_field": lambda t: dynq.vector_field(QUEUE, "fluid")(t, [1.0]),
    "steady_state": lambda t: dynq.steady_state(QUEUE, t),
    "wait_balking": lambda t: dynq.wait_balking(9, 1, 10, t),
    "wait_distribution": lambda t: dynq.steady.wait_distribution(QUEUE, t),
    "limit_cycle": lambda t: dynq.steady.limit_cycle(WAVE, 1.0, period=t),
    "ellipse": lambda t: dynq.steady.ellipse(WAVE, t),
    "infinite servers": lambda t: dynq.steady.infinite_server_cumulants(QUEUE, t),
    "beside a traced number": lambda t: jax.eval_shape(lambda x: dynq.Piecewise([x, t], [1, 2]), 0.0),
}


@pytest.mark.parametrize("kind", TIMES)
def test_a_table_of_rates_refuses_them(kind):
    with pytest.raises(dynq.InputError, match=r'/ pd\.Timedelta\("1h"\)'):
        dynq.Piecewise(TIMES[kind], [5, 40, 10])


@pytest.mark.parametrize("time", [np.timedelta64(2, "h"), np.datetime64("2026-03-02")], ids=str)
@pytest.mark.parametrize("taker", TAKERS)
def test_so_does_everything_else_that_takes_a_time(taker, time):
    with pytest.raises(dynq.InputError, match="needs a plain number"):
        TAKERS[taker](time)


def test_so_does_a_rate_function():
    with pytest.raises(dynq.InputError, match="not a date"):
        dynq.solve(QUEUE.replace(arrival_rate=lambda t: jnp.where(t < DATES.to_numpy()[1], 5, 40)), 1.0)


def test_the_conversion_that_is_advised_works():
    table = dynq.Piecewise((DATES - DATES[0]) / pd.Timedelta("1h"), [5, 40, 10])
    assert list(table(np.array([0.5, 1.5, 2.5]))) == [5, 40, 10]


def test_a_sample_of_times_may_be_durations_since_only_its_shape_counts():
    def results(sample):
        patience = QUEUE.replace(patience_distribution=sample).patience_distribution
        return patience.cv, dynq.wait_balking(9, 1, 10, 0.5, method="approximation-1", service_shape=sample)[
            0
        ]

    assert results(pd.to_timedelta([1, 2, 6], "min")) == pytest.approx(results([1, 2, 6]))
    with pytest.raises(dynq.InputError, match="is a date"):
        results(DATES)

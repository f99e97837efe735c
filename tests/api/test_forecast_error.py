import numpy as np
import pandas as pd
import pytest

import dynq
from dynq.api.forecast_error import estimate

PROFILE = np.array([5, 30, 80, 120, 100, 60, 20, 0.5])


def history(level, shape, days, seed=0, size=1):
    """A forecast, and counts drawn as the model has them."""
    random = np.random.default_rng(seed)

    def factors(cv, count):
        return random.gamma(cv**-2, cv**2, (days, count)) if cv else 1

    expected = size * np.outer(random.uniform(0.5, 1.5, days), PROFILE)
    came = random.poisson(expected * factors(level, 1) * factors(shape, len(PROFILE)))
    start = np.add.outer(
        pd.date_range("2020-01-01 08:00", periods=days).to_numpy(), np.arange(8) * np.timedelta64(1, "h")
    )
    return [pd.DataFrame({"start": start.ravel(), "volume": volume.ravel()}) for volume in (expected, came)]


@pytest.mark.parametrize(("level", "shape"), [(0.06, 0.1), (0.2, 0), (0, 0.2), (0.3, 0.3), (0, 0)])
def test_it_recovers_the_errors_net_of_chance(level, shape):
    found = dynq.forecast_error(*history(level, shape, 2000)).iloc[0]
    for name, truth in ("forecast_error", level), ("shape_error", shape):
        # Chance alone is 5% of a day and 14% of an interval.
        assert found[name] == pytest.approx(truth, rel=0.06, abs=0 if truth else 0.025)


def test_its_intervals_cover_the_truth():
    covered = []
    for seed in range(300):
        expected, came = (table["volume"].to_numpy(float) for table in history(0.08, 0.06, 20, seed, size=10))
        _, low, high, _, shape_low, shape_high = estimate(expected, came, np.repeat(np.arange(20), 8))
        covered.append([low <= 0.08 <= high, shape_low <= 0.06 <= shape_high])
    assert np.mean(covered, 0) == pytest.approx([0.95, 0.95], abs=0.04)


def test_finer_actuals_and_extra_days_change_nothing():
    forecast, came = history(0.1, 0.1, 10)
    halves = came.assign(volume=came["volume"] // 2)
    later = came.assign(start=came["start"] + pd.Timedelta("30min"), volume=came["volume"] - halves["volume"])
    finer = dynq.forecast_error(forecast[8:], pd.concat([halves, later]).sort_values("start"))
    pd.testing.assert_frame_equal(finer, dynq.forecast_error(forecast[8:], came[8:]))


def test_a_bias_is_counted_and_named():
    forecast, came = history(0, 0, 30, size=100)
    found = dynq.forecast_error(forecast.assign(volume=forecast["volume"] / 1.1), came)
    assert found.loc[0, ["forecast_error", "bias"]].tolist() == pytest.approx([0.1, 0.1], abs=0.003)
    assert "more calls than forecast" in str(found.attrs["summary"])


def test_queues_are_matched_by_name():
    (a, came_a), (b, came_b) = history(0.3, 0, 30), history(0.03, 0, 30, seed=1)
    forecast = pd.concat([a.assign(queue="a"), b.assign(queue="b")])
    found = dynq.forecast_error(forecast, pd.concat([came_b.assign(queue="b"), came_a.assign(queue="a")]))
    assert found["queue"].tolist() == ["a", "b"]
    assert found["forecast_error"][0] > 0.2 > 0.07 > found["forecast_error"][1]


@pytest.mark.parametrize(
    "written", [lambda t: t.tz_localize(None), lambda t: t, lambda t: t.tz_convert("UTC")]
)
def test_the_hour_that_comes_twice_is_matched_twice(written):
    start = pd.date_range("2026-10-24", periods=146, freq="30min", tz="Europe/Berlin")
    volume = np.random.default_rng(0).integers(10, 10_000, len(start))
    forecast = pd.DataFrame({"start": start.map(pd.Timestamp.isoformat), "volume": volume})
    came = forecast.assign(start=written(start).map(pd.Timestamp.isoformat))
    found = dynq.forecast_error(forecast, came, timezone="Europe/Berlin")
    assert found.loc[0, ["forecast_error", "shape_error", "bias"]].tolist() == [0, 0, 0]
    assert "left out" not in str(found.attrs["summary"])


def test_one_table_may_hold_both():
    forecast, came = history(0.1, 0.1, 10)
    both = forecast.rename(columns={"volume": "Forecast"}).assign(Offered=came["volume"])
    found = dynq.forecast_error(both, volume_column="Forecast", actual_column="Offered")
    pd.testing.assert_frame_equal(found, dynq.forecast_error(forecast, came))
    with pytest.raises(dynq.InputError, match="--actual-column"):
        dynq.forecast_error(both)


def test_too_few_days_are_refused():
    with pytest.raises(dynq.InputError, match="2 days in common"):
        dynq.forecast_error(*history(0.1, 0.1, 2))


def test_the_command(run, tmp_path):
    paths = tmp_path / "forecast.csv", tmp_path / "actuals.csv"
    for table, path in zip(history(0.1, 0.1, 30), paths, strict=True):
        table.to_csv(path, index=False)
    level = dynq.forecast_error(*paths, interval="2h")["forecast_error"][0]
    shown = run("forecast-error", *paths, "--interval", "2h").stdout
    assert f"Plan with --forecast-error {level:.1%}" in shown and "intervals of 2h" in shown

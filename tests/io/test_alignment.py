import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dynq
from dynq.io import reader
from dynq.io.alignment import align

HOURS = pd.date_range("2026-03-02 18:00", periods=12, freq="h").strftime("%Y-%m-%dT%H:%M")


def forecasts(rows):
    return reader.load(pd.DataFrame(rows, columns=["queue", "start", "volume", "interval_s"])).forecasts


@given(st.lists(st.sets(st.integers(0, 11), min_size=1), min_size=2, max_size=4))
def test_queues_with_hours_of_their_own_keep_their_calls_on_common_rows(hours):
    rows = [
        (f"q{queue}", HOURS[hour], 1 + hour, 3600) for queue, own in enumerate(hours) for hour in sorted(own)
    ]
    aligned, every = align(forecasts(rows)), np.array(sorted(set().union(*hours)))
    for forecast, has, own in zip(aligned.forecasts, aligned.own, hours, strict=True):
        assert forecast.start == tuple(HOURS[every]) and every[has].tolist() == sorted(own)
        assert forecast.volume.tolist() == (has * (1 + every)).tolist()
        assert forecast.elapsed_s.tolist() == (3600 * (every - every[0])).tolist()
        assert forecast.clock_s.tolist() == (3600 * (every - every[0] + (18 + every[0]) % 24)).tolist()


def test_intervals_that_do_not_line_up_are_refused():
    rows = [("a", "08:00", 1, 3600), ("b", "08:30", 1, 1800)]
    with pytest.raises(dynq.InputError, match=r"queue a, the row for 08:00: .* --interval"):
        align(forecasts(rows))

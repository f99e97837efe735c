"""How the law of service moves the load, by the infinite-server queue (Eick, Massey and Whitt 1993).

If nobody had to wait, the mean number in service would be m(t) = ∫ λ(t − x) P(S > x) dx, for any law of S.
"""

import numpy as np

from dynq.control.evaluation.timeline import Floats, Timeline
from dynq.models.distributions import EXPONENTIAL, Distribution

# Arrivals further back than this many mean stays, or segments, are taken to come at one steady rate.
_MEMORY, _MOST_LAGS = 12, 400


def extra_load(timeline: Timeline, law: Distribution) -> Floats:
    """How many more are in service in the middle of each segment under `law` than with exponential times."""
    rates, count = timeline.rates, len(timeline)
    earlier, ended = np.arange(count), np.zeros(count)
    age, extra = timeline.length / 2, np.zeros(count)
    for _ in range(_MOST_LAGS):
        # Of a steady load that began `age` ago, the share that is still in service is the limited mean.
        scaled = age * rates.service_rate
        difference = law.limited_mean(scaled) - EXPONENTIAL.limited_mean(scaled)
        extra += _load(timeline, earlier) * (difference - ended)
        earlier, ended = earlier - 1, difference
        age = age + timeline.length[earlier % count]
        if scaled.min() > _MEMORY:
            break
    return extra - _load(timeline, earlier) * ended


def _load(timeline: Timeline, segment: np.ndarray) -> Floats:
    """The load of each segment. A negative one lies before the forecast, and has what its start implies."""
    load = timeline.rates.load
    before = {"cyclic": load[segment % len(load)], "steady": load[0], "empty": timeline.present}[
        timeline.start
    ]
    return np.where(segment >= 0, load[np.maximum(segment, 0)], before)

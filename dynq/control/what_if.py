"""Quick estimates of what another distribution of handle times, or of patience, would do to one queue's plan."""

import numpy as np
from scipy.special import ndtr, ndtri

from dynq.control.evaluation.goal import UNSEEN
from dynq.control.evaluation.infinite_servers import extra_load
from dynq.control.evaluation.performance import Performance
from dynq.control.staffing.erlang import delivered
from dynq.models.distributions import EXPONENTIAL, parse_distribution

# Plausible distributions: stays in hospital vary about this little, and a bank's times about this much.
OTHER_SERVICE, OTHER_PATIENCE = (
    parse_distribution(text, text) for text in ("lognormal:0.6", "lognormal:1.23")
)
# Another distribution matters if it would cost this much of the service level.
_NOTABLE_LOSS = 0.03
_PEAK_INTERVALS = 4


def under_other_service(found: Performance) -> float | None:
    """The worst interval's service level under `OTHER_SERVICE`, if that matters.

    Extra load of √places takes about one normal quantile off a service level.
    """
    timeline, busy = found.timeline, found.timeline.busy
    if timeline.carry or not timeline.has_long_stays:
        return None
    now = np.clip(found.segments.service_level[busy], 1e-6, 1 - 1e-6)
    places = np.maximum(found.staff[busy], 1) * timeline.concurrency
    then = ndtr(ndtri(now) - extra_load(timeline, OTHER_SERVICE)[busy] / np.sqrt(places))
    return None if now.min() - then.min() < _NOTABLE_LOSS else float(then.min())


def under_other_patience(found: Performance) -> float | None:
    """The busiest intervals' service level under `OTHER_PATIENCE`, if that matters.

    It is by their steady states. Only a plan that loses a fair part of its spare time can care.
    """
    timeline, overall = found.timeline, found.overall
    if overall.abandonment <= max(0.2 * (1 - overall.occupancy), UNSEEN):
        return None
    peak = np.argsort(timeline.rates.load * (found.staff > 0))[-_PEAK_INTERVALS:]
    peak = peak[(timeline.volume[peak] > 0) & (found.staff[peak] > 0)]
    rates = timeline.at(peak, found.staff[peak].astype(float))
    if not len(peak) or not rates.abandon_rate.all():
        return None
    usual, other = (
        np.mean(delivered(rates, timeline.threshold, None, law, timeline.chats).service_level)
        for law in (EXPONENTIAL, OTHER_PATIENCE)
    )
    if usual - other < _NOTABLE_LOSS:
        return None
    return max(float(np.mean(found.segments.service_level[peak]) - (usual - other)), 0)

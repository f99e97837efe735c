"""The rate at which times end, in a log and under the laws fitted to it."""

import numpy as np
from matplotlib.figure import Figure

from dynq.estimation.survival import kaplan_meier
from dynq.estimation.times import TimeEstimate, binned_hazard
from dynq.reporting.fit import Unit
from dynq.reporting.plots.page import BLUE, GREY, INK, ORANGE, heading, panels

_MOST_BINS, _ENDINGS_IN_A_BIN = 24, 30
# The picture stops where this share of the ended times is over.
_SHOWN = 0.99
_FITTED: dict = {"color": BLUE, "linewidth": 2, "alpha": 0.8, "label": "Fitted law"}
_EXPONENTIAL: dict = {"color": ORANGE, "linestyle": "--", "linewidth": 1.6, "label": "Exponential"}


def hazard(estimate: TimeEstimate, ending: str, lasting: str, axis: str, width: float) -> Figure:
    """The hazard rate above the survival curve. `ending` and `lasting` title them, and `axis` names the time."""
    times, law, mean = estimate.times, estimate.distribution, estimate.mean
    last = float(np.quantile(times.length[times.ended], _SHOWN)) or float(times.length.max())
    unit = Unit.of(last / 3)
    per = Unit(60, "minutes", "minute") if unit.seconds == 1 else unit
    binned = binned_hazard(times, int(np.clip(times.ended.sum() // _ENDINGS_IN_A_BIN, 1, _MOST_BINS)))
    curve, plain = kaplan_meier(*times), times.exponential_mean
    x = np.linspace(0, last, 600)
    figure, (rates, shares) = panels(width, [2.5, 2.0])

    edges, rate = np.minimum(binned.edges, last) / unit.seconds, binned.rate * per.seconds
    error = 1.96 * rate / np.sqrt(np.maximum(binned.ended, 1))
    rates.stairs(
        rate + error, edges, baseline=(rate - error).clip(0), fill=True, color=GREY, alpha=0.15, lw=0
    )
    rates.stairs(rate, edges, baseline=None, color=INK, linewidth=1, label="The log, with 95% range")
    shown = np.unique(np.searchsorted(curve.time, x).clip(0, len(curve.time) - 1))
    steps = np.append(0, curve.time[shown]) / unit.seconds, 100 * np.append(1, curve.survival[shown])
    shares.step(*steps, where="post", color=INK, linewidth=1, label="The log")
    if not law.is_exponential:
        rates.plot(x / unit.seconds, law.hazard(x / mean) / mean * per.seconds, **_FITTED)
        shares.plot(x / unit.seconds, 100 * law.survival(x / mean), **_FITTED)
    rates.axhline(per.seconds / plain, **_EXPONENTIAL)
    shares.plot(x / unit.seconds, 100 * np.exp(-x / plain), **_EXPONENTIAL)

    rates.set_ylim(0, 1.08 * max((rate + error).max(), per.seconds / plain))
    shares.set(xlim=(0, last / unit.seconds), ylim=(0, 102))
    shares.set_xlabel(f"{axis} ({unit.singular}s)", fontsize=9, color=GREY)
    heading(rates, f"{ending}, per {per.singular}")
    heading(shares, f"{lasting} (%)")
    return figure

"""Turn the calculator's options into checked values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynq.control.targets import KINDS, Target
from dynq.errors import InputError
from dynq.io.units import Duration, Share, parse_duration, parse_rate, parse_service_level, parse_share
from dynq.models.steady.core import MOST_PLACES
from dynq.models.steady.rates import Rates
from dynq.models.steady.search import MOST_SERVERS

MOST_LOAD = 10**9
USUAL_THRESHOLD = 20.0


class Traffic(NamedTuple):
    """The erlangs offered, as one number or a list, and the columns that say where they come from."""

    load: NDArray[np.float64]
    columns: dict[str, NDArray[np.float64]]


def option(name: str) -> str:
    return "--" + name.replace("_", "-")


def refuse(reason: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{option(name)} {reason}")


def numbers(value: Any, name: str, most: float, *, whole: bool = False) -> NDArray[np.float64]:
    wanted = f"Give a {'whole ' if whole else ''}number from 0 to {most:,.0f}"
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} {value!r} is not a number. {wanted}, with no commas.") from None
    if array.ndim > 1 or not array.size:
        raise InputError(f"{name} has the shape {array.shape}. Give one number, or a list of one or more.")
    sound = (array >= 0) & (array <= most) & (array == np.floor(array) if whole else True)
    if not sound.all():
        raise InputError(f"{name} is {array.flat[np.argmin(sound)]:g}{position(sound)}. {wanted}.")
    return array


def position(sound: NDArray[np.bool_]) -> str:
    """Where in a list the first fault lies."""
    return f" at index {np.argmin(sound)}" if sound.ndim else ""


def servers(value: ArrayLike, name: str, traffic: Traffic | None) -> NDArray[np.int64]:
    """A number of agents or lines for each load."""
    given = numbers(value, name, MOST_SERVERS, whole=True).astype(np.int64)
    shape = () if traffic is None else traffic.load.shape
    if given.shape not in ((), shape):
        raise InputError(f"{name} has {given.size} values. Give one, or one for each in a list of volumes.")
    return np.broadcast_to(given, shape)


def traffic(
    volume: ArrayLike | None, interval: Duration | None, aht: Duration | None, load: ArrayLike | None
) -> Traffic:
    if load is not None:
        refuse("does not go with --load. Give one or the other.", volume=volume, interval=interval)
        erlangs = numbers(load, "--load", MOST_LOAD)
        return Traffic(erlangs, {"load": erlangs})
    if volume is None or interval is None or aht is None:
        given = {"--volume": volume, "--interval": interval, "--aht": aht}
        missing = " and ".join(name for name, value in given.items() if value is None)
        raise InputError(f"Give {missing}, as in --volume 100 --interval 30m --aht 3m.")
    calls = numbers(volume, "--volume", 1e15)
    erlangs = np.asarray(calls * parse_duration(aht, "--aht") / parse_duration(interval, "--interval"))
    if erlangs.max() > MOST_LOAD:
        raise InputError(
            f"The load is {erlangs.max():.3g} erlangs, and dynq stops at {MOST_LOAD:,}. "
            "Check --volume, and the units of --interval and --aht."
        )
    return Traffic(erlangs, {"volume": calls, "load": erlangs})


def rates(
    load: NDArray[np.float64],
    aht: Duration,
    patience: Duration | None,
    arrival_cut: Share | None,
    speedup: Share | None,
    balk_rate: str | None,
) -> Rates:
    """The queue, in seconds."""
    handle_time = parse_duration(aht, "--aht")
    cut, faster = parse_share(arrival_cut or 0, "--arrival-cut"), parse_share(speedup or 0, "--speedup")
    if not 0 <= cut <= 1:
        raise InputError(f"--arrival-cut is {arrival_cut}. Give a share from 0% to 100%.")
    if not -1 < faster < np.inf:
        raise InputError(f"--speedup is {speedup}. Give a share above -100%.")
    return Rates(
        load / handle_time,
        1 / handle_time,
        0.0 if patience is None else 1 / parse_duration(patience, "--patience"),
        arrival_cut=cut,
        speedup=faster,
        balk_rate=0.0 if balk_rate is None else parse_rate(balk_rate, "--balk-rate"),
    )


def targets(
    service_level: str | None, threshold: Duration | None, bounds: Mapping[str, Any]
) -> tuple[list[Target], float]:
    """The targets, and the seconds within which an answer is in time."""
    found, within = [], None if threshold is None else parse_duration(threshold, "--threshold", zero=True)
    if service_level is not None:
        share, seconds = parse_service_level(service_level)
        if seconds is not None and within not in (None, seconds):
            raise InputError(
                f"--threshold {threshold} differs from --service-level {service_level}. Give one."
            )
        found, within = [Target("service_level", share)], within if seconds is None else seconds
    for name, value in bounds.items():
        if value is not None:
            parse = parse_share if KINDS[name].is_share else parse_duration
            found.append(Target(name, parse(value, option(name))))
    return found, USUAL_THRESHOLD if within is None else within


def places(waiting_room: int | str | None) -> int | None:
    if waiting_room is None:
        return None
    if np.ndim(waiting_room):
        raise InputError("--waiting-room is a list. Give one number.")
    return int(numbers(waiting_room, "--waiting-room", MOST_PLACES, whole=True))


def shrinkage(value: Share | None) -> float:
    share = parse_share(value or 0, "--shrinkage")
    if not 0 <= share <= 0.99:
        raise InputError(f"--shrinkage is {value}. Give a share from 0% to 99%.")
    return share

"""Turn the calculator's options into checked values."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynq.errors import InputError
from dynq.models.steady.core import MOST_PLACES
from dynq.models.steady.search import MOST_SERVERS
from dynq.schema.option import flag
from dynq.units import Duration, parse_duration

MOST_LOAD = 10**9


class OfferedLoad(NamedTuple):
    """The erlangs offered, as one number or a list, and the columns that say where they come from."""

    load: NDArray[np.float64]
    columns: dict[str, NDArray[np.float64]]


def refuse(reason: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{flag(name)} {reason}")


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


def servers(value: ArrayLike, name: str, offered: OfferedLoad | None) -> NDArray[np.int64]:
    """A number of agents or lines for each load."""
    given = numbers(value, name, MOST_SERVERS, whole=True).astype(np.int64)
    shape = () if offered is None else offered.load.shape
    if given.shape not in ((), shape):
        raise InputError(f"{name} has {given.size} values. Give one, or one for each in a list of volumes.")
    return np.broadcast_to(given, shape)


def agents_alone(value: ArrayLike) -> NDArray[np.int64]:
    """One number of agents, or a list, for which the load is to be found."""
    agents = numbers(value, "--agents", MOST_LOAD, whole=True).astype(np.int64)
    if not agents.all():
        raise InputError(f"--agents is 0{position(agents > 0)}, so no call is ever answered. Give 1 or more.")
    return agents


def volume_of(load: NDArray[np.float64], interval: float, aht: float) -> NDArray[np.float64]:
    """The calls in an interval, rounded down so that they stay within the load: to two decimals, or four digits."""
    volume = load * interval / aht
    scale = 10.0 ** np.maximum(2, 3 - np.floor(np.log10(volume)))
    return np.floor(volume * scale) / scale


def offered(
    volume: ArrayLike | None, interval: Duration | None, aht: Duration | None, load: ArrayLike | None
) -> OfferedLoad:
    if load is not None:
        refuse("does not go with --load. Give one or the other.", volume=volume, interval=interval)
        erlangs = numbers(load, "--load", MOST_LOAD)
        return OfferedLoad(erlangs, {"load": erlangs})
    if volume is None or interval is None or aht is None:
        given = {"--volume": volume, "--interval": interval, "--aht": aht}
        missing = next(name for name, value in given.items() if value is None)
        raise InputError(
            f"{missing} is missing. Give the calls like this: --volume 100 --interval 30m --aht 3m."
        )
    calls = numbers(volume, "--volume", 1e15)
    erlangs = np.asarray(calls * parse_duration(aht, "--aht") / parse_duration(interval, "--interval"))
    if erlangs.max() > MOST_LOAD:
        raise InputError(
            f"The load is {erlangs.max():.3g} erlangs, and dynq stops at {MOST_LOAD:,}. "
            "Check --volume, and the units of --interval and --aht."
        )
    return OfferedLoad(erlangs, {"volume": calls, "load": erlangs})


def places(waiting_room: int | str | None) -> int | None:
    if waiting_room is None:
        return None
    if np.ndim(waiting_room):
        raise InputError("--waiting-room is a list. Give one number.")
    return int(numbers(waiting_room, "--waiting-room", MOST_PLACES, whole=True))


def around(answer: NDArray[np.int64], least: Any) -> NDArray[np.int64]:
    """The rows of the table: one answer with two neighbours a side from `least` on, or a list as it is."""
    if answer.ndim:
        return answer
    neighbours = answer + np.arange(-2, 3)
    return neighbours[neighbours >= min(least, answer)]

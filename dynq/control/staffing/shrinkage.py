"""From agents on the phones to people at work, and back."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynq.errors import InputError
from dynq.schema.option import flag


def scheduled(agents: NDArray[np.int64], shrinkage: ArrayLike) -> NDArray[np.int64]:
    """Rounded up, but not for rounding error: in floating point 21 / (1 − 0.3) is a little over 30."""
    people = np.ceil(agents / np.subtract(1, shrinkage) * (1 - 1e-13))
    if people.max() > 1e15:
        raise InputError(f"{flag('shrinkage')} leaves next to nobody on the phones. Give less.")
    return people.astype(np.int64)


def on_the_phones(people: ArrayLike, shrinkage: ArrayLike) -> NDArray[np.float64]:
    """The whole agents that these people give, rounded down. It undoes `scheduled`, and keeps a NaN."""
    return np.floor(np.round(np.multiply(people, np.subtract(1, shrinkage)), 9))

"""The rows of the calculator's table, and figures as its sentences give them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_EACH_SIDE = 2


def around(answer: NDArray[np.int64], least: Any) -> NDArray[np.int64]:
    """One answer with its neighbours from `least` on, or a list of answers as it is."""
    if answer.ndim:
        return answer
    numbers = answer + np.arange(-_EACH_SIDE, _EACH_SIDE + 1)
    return numbers[numbers >= min(least, answer)]

"""The ways of following a queue through time. Each says how the law of the number present moves."""

import importlib
from typing import TypeAlias

from dynq.errors import InputError
from dynq.models.methods.base import Method

# Each module holds its method as `METHOD`. They load on demand.
METHODS = {
    "fluid": "dynq.models.methods.fluid",
    "diffusion": "dynq.models.methods.diffusion",
    "gva": "dynq.models.methods.gva",
    "gsa": "dynq.models.methods.gsa",
    "exact": "dynq.models.methods.exact",
}


# A name from `METHODS`, or an instance of a user's `Closure`.
MethodLike: TypeAlias = str | Method


def find_method(method: MethodLike) -> Method:
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(
            f"There is no method {method!r}. Choose one of {', '.join(METHODS)}, or give an instance of a dynq.Closure."
        )
    return importlib.import_module(METHODS[method]).METHOD

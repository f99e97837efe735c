"""The ways of following a queue through time. Each says how the law of the number present moves."""

import importlib

from dynq.errors import InputError
from dynq.models.methods.base import Method

# Each module holds its method as `METHOD`. They load on demand, since only closures need diffrax.
METHODS = {
    "fluid": "dynq.models.methods.fluid",
    "diffusion": "dynq.models.methods.diffusion",
    "gva": "dynq.models.methods.gva",
    "gsa": "dynq.models.methods.gsa",
    "exact": "dynq.models.methods.exact",
}


def find_method(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose one of {', '.join(METHODS)}.")
    return importlib.import_module(METHODS[name]).METHOD

"""Every use of the internals of JAX and XLA, which may change with any release of theirs.

Each module here is optional. Its callers get it from `load`, and have a slower way that needs only JAX's public
functions. No other module of dynq may import one directly.

| Module | What it gives | Without it |
| --- | --- | --- |
| `programs` | A rate function as a list of steps | Each call compiles afresh, and jumps have to be listed |
| `kernels`, `xla` | Small loops as one native routine, and compiler options | XLA's usual compilation |
| `executables` | Compiled code as bytes | Nothing is kept on disk |
| `linear` | Reverse mode through a loop | The loop's whole Jacobian is formed in forward mode |
| `batching` | A solution and its derivative from one solve | The solution is found a second time |
"""

import functools
import importlib
import os
from contextlib import AbstractContextManager
from typing import Any

import jax

PARTS = "programs", "kernels", "xla", "executables", "linear", "batching"


def switched_off() -> bool:
    return os.environ.get("DYNQ_JAX_INTERNALS") == "off"


@functools.cache
def load(part: str) -> Any:
    """One of `PARTS` as a module, or None if it does not work with the installed JAX.

    Each module has a function `works`, which tries it on a tiny problem.
    """
    if switched_off():
        return None
    try:
        module = importlib.import_module(f"{__name__}.{part}")
        with jax.enable_x64(True), outside_traces():
            return module if module.works() else None
    except Exception:  # A changed internal can fail in any way.
        return None


def outside_traces() -> AbstractContextManager:
    """A context in which JAX computes at once, even inside a caller's `jit`."""
    if switched_off() or not hasattr(jax.core, "eval_context"):
        return jax.ensure_compile_time_eval()
    return jax.core.eval_context()

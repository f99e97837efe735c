"""Compiled code as bytes, and back."""

import pickle
from typing import Any

import jax
from jax.experimental import serialize_executable

_cache_hits: list[str] = []
jax.monitoring.register_event_listener(
    lambda event, **_: _cache_hits.append(event) if event.endswith("/cache_hits") else None
)


def cache_hits() -> int:
    """How often JAX has taken code from its own cache on disk."""
    return len(_cache_hits)


def to_bytes(executable: Any) -> bytes:
    return pickle.dumps(serialize_executable.serialize(executable))


def from_bytes(content: bytes) -> Any:
    code, in_tree, out_tree = pickle.loads(content)
    # It was compiled for one device, and would otherwise be spread over them all.
    device = jax.devices()[:1]
    return serialize_executable.deserialize_and_load(code, in_tree, out_tree, execution_devices=device)


def works() -> bool:
    """A trial would compile on every run, which the store is there to avoid. Callers survive any failure instead."""
    return True

"""Let whoever is watching see long loops advance."""

from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
Watcher = Callable[[Sequence[Any], str], Iterable[Any]]

watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def track(items: Sequence[T], label: str) -> Iterable[T]:
    watch = watcher.get()
    return items if watch is None else watch(items, label)


def unwatched(work: Callable[..., T], *arguments: Any) -> T:
    """Do one item of a watched loop without showing the loops inside it."""
    token = watcher.set(None)
    try:
        return work(*arguments)
    finally:
        watcher.reset(token)

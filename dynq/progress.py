"""Let whoever is watching see long loops advance."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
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


def mapped(
    work: Callable[[Any], T], items: Sequence[Any], executor: Executor | None, label: str
) -> Iterator[T]:
    """The result for each item in turn, worked out here or on an executor, with progress shown."""
    if executor is None:
        yield from map(work, track(items, label))
        return
    futures = [executor.submit(work, item) for item in items]
    try:
        for _ in track(items, label):
            yield futures.pop(0).result()
    finally:
        for future in futures:
            future.cancel()

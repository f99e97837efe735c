"""What the server remembers of each open tab: its latest request, and the results to compare the next one with."""

import threading
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dynq.app.exchange import Question, Reply
from dynq.io.files import Upload

MOST_TABS, MOST_SUBJECTS = 50, 20


class Seen(NamedTuple):
    """A reply that a tab has shown, and what it was the answer to. A file is known only by its name."""

    settings: Mapping[str, Any]
    reply: Reply


@dataclass
class _History:
    latest: Seen
    before: Seen | None = None


class Tab:
    def __init__(self) -> None:
        self.turn = (
            threading.Lock()
        )  # Held while a request is worked on, so that the next gets the same worker.
        self._stop = threading.Event()
        self._histories: OrderedDict[tuple[str, ...], _History] = OrderedDict()

    def begin(self) -> threading.Event:
        """Stop the older request, and return the signal that will stop this one."""
        self._stop.set()
        self._stop = threading.Event()
        return self._stop

    def remember(self, question: Question, reply: Reply) -> tuple[Seen, Seen | None]:
        """This reply, and the last one on its subject that had other settings."""
        named = {
            name: value.name if isinstance(value, Upload) else value for name, value in question.given.items()
        }
        seen = Seen(
            named | {"mode": question.mode, "edits": question.edits}, replace(reply, file=None, tables=())
        )
        history = self._histories.pop(reply.subject, None) or _History(seen)
        if history.latest.settings != seen.settings:
            history.before = history.latest
        history.latest = seen
        self._histories[reply.subject] = history
        if len(self._histories) > MOST_SUBJECTS:
            self._histories.popitem(last=False)
        return seen, history.before


class Tabs:
    """Each page names its tab at random as it loads."""

    def __init__(self) -> None:
        self._open: OrderedDict[str, Tab] = OrderedDict()

    def get(self, name: str) -> Tab:
        self._open.setdefault(name, Tab())
        self._open.move_to_end(name)
        if len(self._open) > MOST_TABS:
            self._open.popitem(last=False)
        return self._open[name]

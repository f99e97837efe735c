"""The files that were dropped on the page. They are held in memory alone, so they are gone when the server stops."""

import secrets
from collections import OrderedDict
from collections.abc import AsyncIterable
from pathlib import PureWindowsPath

from dynq.errors import InputError
from dynq.io.files import Upload
from dynq.io.reader.limits import MOST_BYTES

MOST_HELD_BYTES, MOST_HELD_FILES = 4 * MOST_BYTES, 1_000
TOO_LARGE = (
    f"The file is over {MOST_BYTES // 10**6} MB, the most that dynq reads. Split it by queue or by date."
)


class Uploads:
    """Each upload under a key that cannot be guessed. When there are too many, those unused for longest go."""

    def __init__(self) -> None:
        self._held: OrderedDict[str, Upload] = OrderedDict()

    def add(self, name: str, content: bytes) -> str:
        """Hold a file, and return its key. Of its name, only the printable end is kept."""
        name = "".join(filter(str.isprintable, PureWindowsPath(name).name))[-200:] or "upload"
        self._held[key := secrets.token_hex(16)] = Upload(name, content)
        while (
            len(self._held) > MOST_HELD_FILES
            or sum(len(upload.content) for upload in self._held.values()) > MOST_HELD_BYTES
        ):
            self._held.popitem(last=False)
        return key

    def get(self, key: str) -> Upload:
        if key not in self._held:
            raise InputError("This file has made room for newer ones. Choose it again.")
        self._held.move_to_end(key)
        return self._held[key]


async def read_within(limit: int, chunks: AsyncIterable[bytes], announced: int = 0) -> bytes | None:
    """The body of a request, or None as soon as it is known to have more bytes than `limit`."""
    if announced > limit:
        return None
    content = bytearray()
    async for chunk in chunks:
        content += chunk
        if len(content) > limit:
            return None
    return bytes(content)

"""The most that the reader takes."""

from dynq.errors import InputError

MOST_BYTES = 100_000_000
MOST_UNPACKED_BYTES = 400_000_000
MOST_ROWS = 1_100_000
MOST_CELLS = 20_000_000
MOST_INTERVALS = 1_000_000
MOST_QUEUES = 10_000
MOST_VOLUME = 1e9
MOST_LOAD = 1e6


def within(limit: float, size: float, source: str, what: str) -> None:
    if size > limit:
        raise past_limit(limit, source, what)


def past_limit(limit: float, source: str, what: str) -> InputError:
    return InputError(
        f"{source} has more than {limit:,.0f} {what}, the most that dynq reads. Split it by queue or by date."
    )

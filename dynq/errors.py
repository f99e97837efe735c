"""The one error that dynq raises on purpose."""


class InputError(ValueError):
    """Bad input, or a question with no answer. The message names the cause and the remedy."""


class QueueWarning(UserWarning):
    """One queue of several had bad input, and is left out of the result."""

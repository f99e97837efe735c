"""The one error that dynq raises on purpose."""


class InputError(ValueError):
    """Bad input, or a question with no answer. The message names the cause and the remedy."""

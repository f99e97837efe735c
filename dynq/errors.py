"""The one error that dynq raises on purpose."""

from collections.abc import Iterable


class InputError(ValueError):
    """Bad input, or a question with no answer. The message names the cause and the remedy.

    Attributes:
        choices: For each option that could settle it, by its keyword, the values to choose from. There are none
            where the value has to be typed.
    """

    def __init__(self, *message: object, **choices: Iterable[str]) -> None:
        super().__init__(*message)
        self.choices = {option: tuple(values) for option, values in choices.items()}


class QueueWarning(UserWarning):
    """One queue of several had bad input, and is left out of the result."""


class CacheWarning(UserWarning):
    """Compiled code could not be kept, so the next run will compile it again. The results are not affected."""

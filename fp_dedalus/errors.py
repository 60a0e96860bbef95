"""What the package raises and warns with. Each message is one line that names the cause."""

from typing import Any


class InputError(ValueError):
    """The input cannot be used. The command line exits with 2."""


class ComputationError(RuntimeError):
    """The input is valid, but no answer was reached. The command line exits with 1.

    `partial` is the result as far as it holds, or None.
    """

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


class AccuracyWarning(UserWarning):
    """A result misses its tolerance, or rests on something that the user should know."""

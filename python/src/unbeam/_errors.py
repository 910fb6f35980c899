"""Exceptions and warnings, which carry unbeam's own messages."""

import warnings
from collections.abc import Iterable

BAD_INPUT = 2
STOPPED_SHORT = 3


class UnbeamError(RuntimeError):
    """The work failed."""


class InputError(UnbeamError, ValueError):
    """An input or an option is wrong. The message names the cause, and options as the command has them."""


class UnbeamWarning(UserWarning):
    """Something may make the result other than expected."""


class NotConvergedWarning(UnbeamWarning):
    """The solve stopped short. The result is the best that it had."""


def failure(status: int, text: str) -> UnbeamError:
    """The exception for an exit status and the message that came with it."""
    if status == BAD_INPUT:
        return InputError(text.removeprefix("error: "))
    if status < 0:
        return UnbeamError(f"Node was killed by signal {-status}, as happens when the memory runs out. {text}".strip())
    return UnbeamError(text or f"Node ended with status {status}.")


def warn_of(texts: Iterable[str], stacklevel: int) -> None:
    for text in texts:
        warnings.warn(text, UnbeamWarning, stacklevel=stacklevel + 1)

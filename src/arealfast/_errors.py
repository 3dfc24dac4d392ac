"""The errors and warnings that arealfast raises."""

import os
import sys
import warnings

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


class ArealError(Exception):
    """The base of every error that arealfast raises on purpose."""


class InputError(ArealError, ValueError):
    """An argument has a value that cannot be used."""


class InputTypeError(ArealError, TypeError):
    """An argument is of a kind that cannot be used."""


class SizeError(ArealError, ValueError):
    """A request is refused for its size, before memory is taken."""


class MissingExtraError(ArealError, ImportError):
    """An optional dependency is not installed."""


class ArealWarning(UserWarning):
    """The base of every warning that arealfast gives."""


def listed(names: list[str], most: int = 5) -> str:
    """Join the first names for a message, and count the rest."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


def warn(message: str, category: type[Warning] = ArealWarning) -> None:
    """Give a warning that points at the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

"""The package's one error and one warning, and the wording that their messages share."""

import warnings
from collections.abc import Iterable
from inspect import currentframe
from itertools import islice
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Data, a file or a setting cannot be used. The message gives the cause and the remedy."""


class GeodesyWarning(UserWarning):
    """A result was produced, but something about it needs the user's attention."""


def warn(message: str) -> None:
    """Issue a :class:`GeodesyWarning` at the first caller outside this package."""
    frame, level = currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeodesyWarning, stacklevel=level)


def list_some(items: Iterable[object], total: int, most: int = 8) -> str:
    """Join the first few of ``total`` items for a message.

    Examples
    --------
    >>> list_some(range(100), 100, most=3)
    '0, 1, 2 and 97 more'
    """
    shown = ", ".join(str(item) for item in islice(items, most))
    return shown if total <= most else f"{shown} and {total - most} more"

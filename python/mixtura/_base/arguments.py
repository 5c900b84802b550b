"""Checks of plain arguments."""

from __future__ import annotations

import operator
from typing import Any

from .errors import DataError


def whole_number(value: Any, name: str, least: int = 0) -> int:
    """An integer argument that the extension can hold, or a DataError that names it."""
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool) or not least <= number < 2**64:
        raise DataError(f"{name} is {value!r:.60}; give a whole number of {least} or more")
    return number


def real_number(value: Any, name: str) -> float:
    """A float argument, or a DataError that names it."""
    try:
        return float(value)
    except (TypeError, ValueError):
        raise DataError(f"{name} is {value!r:.60}; give a number") from None

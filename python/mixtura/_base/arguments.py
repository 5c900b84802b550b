"""Checks of plain arguments."""

from __future__ import annotations

import operator
from typing import Any, TypeAlias

import numpy as np

from .errors import DataError

# In quotes, since NumPy loads its random module on first use.
Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"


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


def seed_number(seed: Any) -> int:
    """A seed as the extension takes it. As in NumPy, a generator advances and None is fresh."""
    if seed is None or type(seed).__module__.startswith("numpy.random"):
        random = seed if hasattr(seed, "bytes") else np.random.default_rng(seed)
        return int.from_bytes(random.bytes(8), "little")
    try:
        return whole_number(seed, "seed")
    except DataError as error:
        raise DataError(f"{error}, a NumPy Generator or None") from None

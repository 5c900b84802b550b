"""The package's exceptions and warnings."""

from __future__ import annotations

import os
import sys
import warnings
from types import FrameType

from .._core import DataError, FitError, MixturaWarning

__all__ = ["DataError", "FitError", "MixturaWarning", "warn"]

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def warn(*messages: str) -> None:
    """Issue each message as a MixturaWarning that points at the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, MixturaWarning, stacklevel=level)

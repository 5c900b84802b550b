"""Data that do not fit in memory."""

from ._fit import accepts as accepts
from ._fit import fit as fit
from ._sketch import Sketch

__all__ = ["Sketch"]

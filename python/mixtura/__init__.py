"""Finite mixture models: how many populations, what they are, and how sure you can be."""

from ._cluster import *  # noqa: F403
from ._core import __version__
from ._errors import DataError, FitError, MixturaWarning
from ._infer import *  # noqa: F403
from ._rebmix import *  # noqa: F403
from ._stream import *  # noqa: F403

__all__ = ["DataError", "FitError", "MixturaWarning", "__version__"]

"""Finite mixture models: how many populations, what they are, and how sure you can be."""

from . import datasets
from ._cluster import *  # noqa: F403
from ._core import __version__
from ._errors import DataError, FitError, MixturaWarning
from ._family import Family
from ._fit import fit
from ._groups import GroupFits, fit_groups
from ._infer import *  # noqa: F403
from ._mixture import Mixture, load
from ._observations import Binned, Censored, bin
from ._read import read
from ._rebmix import *  # noqa: F403
from ._result import Fit
from ._stream import *  # noqa: F403

__all__ = [
    "Binned",
    "Censored",
    "Classifier",
    "Clustering",
    "DataError",
    "Evaluation",
    "Family",
    "Fit",
    "FitError",
    "GroupFits",
    "MixturaWarning",
    "Mixture",
    "__version__",
    "bin",
    "classify",
    "cluster",
    "datasets",
    "fit",
    "fit_groups",
    "load",
    "read",
    "split",
]

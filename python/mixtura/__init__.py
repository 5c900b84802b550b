"""Finite mixture models: how many populations, what they are, and how sure you can be."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Binned",
    "Bootstrap",
    "Censored",
    "Classifier",
    "Clustering",
    "DataError",
    "Evaluation",
    "Family",
    "Fit",
    "FitError",
    "GroupFits",
    "LikelihoodRatioTest",
    "MixturaWarning",
    "Mixture",
    "Order",
    "RebmixFit",
    "Sketch",
    "__version__",
    "bin",
    "bootstrap",
    "classify",
    "cluster",
    "datasets",
    "empirical_density",
    "fit",
    "fit_groups",
    "load",
    "lrt",
    "order",
    "read",
    "rebmix",
    "split",
]

# A name is imported when it is first used, so that the command line starts without NumPy.
# Type checkers and editors read the first branch; a test keeps it in step with the second.
if TYPE_CHECKING:
    from . import datasets
    from ._cluster import Classifier, Clustering, Evaluation, classify, cluster, split
    from ._core import __version__
    from ._errors import DataError, FitError, MixturaWarning
    from ._family import Family
    from ._fit import fit
    from ._groups import GroupFits, fit_groups
    from ._infer import Bootstrap, LikelihoodRatioTest, Order, bootstrap, lrt, order
    from ._mixture import Mixture, load
    from ._observations import Binned, Censored, bin
    from ._read import read
    from ._rebmix import RebmixFit, empirical_density, rebmix
    from ._result import Fit
    from ._stream import Sketch
else:
    _NAMES = {
        "_cluster": ("Classifier", "Clustering", "Evaluation", "classify", "cluster", "split"),
        "_core": ("__version__",),
        "_errors": ("DataError", "FitError", "MixturaWarning"),
        "_family": ("Family",),
        "_fit": ("fit",),
        "_groups": ("GroupFits", "fit_groups"),
        "_infer": ("Bootstrap", "LikelihoodRatioTest", "Order", "bootstrap", "lrt", "order"),
        "_mixture": ("Mixture", "load"),
        "_observations": ("Binned", "Censored", "bin"),
        "_read": ("read",),
        "_rebmix": ("RebmixFit", "empirical_density", "rebmix"),
        "_result": ("Fit",),
        "_stream": ("Sketch",),
    }

    def __getattr__(name: str) -> object:
        if name == "datasets":
            return import_module(".datasets", __name__)
        for module, names in _NAMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f".{module}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("_"))})

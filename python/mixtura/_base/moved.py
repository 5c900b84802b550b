"""The modules that pickles of earlier releases name, and where their contents are now.

Whatever a pickle can name needs a line here when it moves.
"""

import sys
from importlib import import_module
from types import ModuleType

# A whole module, or one name that went elsewhere than the rest of its module.
MOVED = {
    "_cluster.classifier": "_results.cluster.classifier",
    "_cluster.clustering": "_results.cluster.clustering",
    "_cluster.evaluation": "_results.cluster.evaluation",
    "_cluster.labels": "_inputs.labels",
    "_cluster.splitting": "_results.cluster.splitting",
    "_column": "_inputs.column",
    "_data": "_inputs.data",
    "_family": "_inputs.family",
    "_fit": "_results.fitting",
    "_fit:fit_core": "_results.fit",
    "_groups": "_results.groups",
    "_infer._bootstrap": "_results.infer.bootstrap",
    "_infer._lrt": "_results.infer.lrt",
    "_infer._order": "_results.infer.order",
    "_mixture": "_models.mixture",
    "_mixture:load": "_results.saved",
    "_observations": "_inputs.observations",
    "_read": "_inputs.read",
    "_rebmix": "_results.rebmix",
    "_request": "_models.request",
    "_result": "_results.fit",
    "_run": "_base.run",
    "_scipy": "_inputs.scipy",
    "_source": "_inputs.source",
    "_stream._batches": "_inputs.batches",
    "_stream._dask": "_inputs.dask",
    "_stream._fit": "_results.stream.fitting",
    "_stream._fit:Material": "_results.stream.material",
    "_stream._folds": "_results.stream.folds",
    "_stream._predict": "_models.lazy",
    "_stream._result": "_results.stream.fit",
    "_stream._sketch": "_results.stream.sketch",
    "_table": "_inputs.table",
}


class _Forward(ModuleType):
    """Stands where a module was, and imports nothing until it is asked for a name."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        old = self.__name__.removeprefix("mixtura.")
        return getattr(import_module(f"mixtura.{MOVED.get(f'{old}:{name}', MOVED[old])}"), name)


def register() -> None:
    """Let pickle import the old modules."""
    for old in MOVED:
        if ":" not in old:
            sys.modules[f"mixtura.{old}"] = _Forward(f"mixtura.{old}")

"""Clusters made by merging a fit's components."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _core
from ..._base.arguments import whole_number
from ..._base.display import Grid, Report, counted
from ..._base.errors import DataError
from ..._base.run import Progress, Run
from ..._inputs.column import Floats, Integers
from ..._inputs.data import Data
from ..._inputs.labels import encode
from ..._models.mixture import Mixture
from ..fit import Fit

if TYPE_CHECKING:
    import polars as pl

_PATH = {
    "clusters": int,
    "from": int,
    "into": int,
    "entropy": float,
    "decrease": float,
    "overlap": float,
}


def cluster(
    fit: Fit,
    clusters: int | None = None,
    rule: str = "entropy",
    *,
    threads: int | None = None,
    progress: Progress = None,
) -> Clustering:
    """Merge a fit's components into clusters, two at a time.

    Args:
        fit: what `mixtura.fit` or `mixtura.rebmix` returned.
        clusters: how many to keep. By default merging stops before the first pair that overlaps
            by less than 5%.
        rule: "entropy" merges the pair that lowers the entropy most, and "demp" the pair that
            overlaps most.
    """
    if not isinstance(fit, Fit):
        raise DataError(f"fit is a {type(fit).__name__}; give the result of mixtura.fit")
    if clusters is not None:
        clusters = whole_number(clusters, "clusters", least=1)
    data, run = _fitted_data(fit), Run(threads, progress, "Merging")
    with data.naming_lines():
        core = _core.cluster.merge(fit.mixture._core, data, str(rule), clusters, run)
    return Clustering(core, fit, threads)


def _fitted_data(fit: Fit) -> Data:
    """The rows or, for a fit of a stream, the weighted summary that stands for them."""
    return getattr(fit, "_stand_in", None) or fit._data


class Clustering(Report):
    """Groups of a fit's components. They count from 0, in the order of their first components."""

    def __init__(self, core: _core.cluster.Clustering, fit: Fit, threads: int | None) -> None:
        """Made by `mixtura.cluster`."""
        self._core, self._fit, self._threads = core, fit, threads

    @property
    def clusters(self) -> int:
        """The number of clusters."""
        return self._core.clusters

    @property
    def rule(self) -> str:
        """The rule that chose the merges."""
        return self._core.rule

    @property
    def mixture(self) -> Mixture:
        """The mixture whose components are merged."""
        return self._fit.mixture

    @property
    def membership(self) -> Integers:
        """Each component's cluster, `(k,)`."""
        return np.array(self._core.membership(), dtype=np.int64)

    @property
    def weights(self) -> Floats:
        """Each cluster's share of the population."""
        return self._core.weights()

    @property
    def entropy(self) -> float:
        """The sum of -p ln p over rows and clusters: 0 if every row's cluster is certain."""
        return self._core.entropy

    @cached_property
    def labels(self) -> Integers:
        """The most probable cluster of each fitted row or bin.

        It is -1 for a row of weight 0 that no cluster can produce.
        """
        return self._core.predict(self._fit._data, Run(self._threads, False))

    def at(self, clusters: int) -> Clustering:
        """The same merge path at another number of clusters. Nothing is worked out again."""
        core = self._core.at(whole_number(clusters, "clusters", least=1))
        return Clustering(core, self._fit, self._threads)

    def predict(self, data: Any, *, threads: int | None = None) -> Any:
        """The most probable cluster of each row."""
        return self._apply(self._core.predict, data, threads)

    def predict_proba(self, data: Any, *, threads: int | None = None) -> Any:
        """Each row's probability of belonging to each cluster, `(n, clusters)`."""
        return self._apply(self._core.predict_proba, data, threads)

    def agreement(self, truth: Any) -> float:
        """The share of the fitted rows that are right, by weight, under the best one-to-one
        matching of clusters to the labels in `truth`."""
        return self._core.agreement(self._fit._data, encode(truth).codes, Run(self._threads, False))

    def table(self) -> pl.DataFrame:
        """The merge path: a row for each number of clusters, from k down to 1.

        The cluster `from` joined the cluster `into`, each named by its first component. That left
        this `entropy`, lower by `decrease`. `overlap` is the larger of the shares of each of the
        two that lie where the other is more probable.
        """
        import polars as pl

        return pl.DataFrame(self._path(), schema=_PATH, orient="row")

    def plot(self, kind: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Draw the clusters or the merge path, and return the matplotlib axes."""
        from ..._plot import plot_clusters

        return plot_clusters(self, kind, ax, **options)

    def __reduce__(self) -> tuple[object, ...]:
        return cluster, (self._fit, self.clusters, self.rule)

    @property
    def _data(self) -> Data:
        return _fitted_data(self._fit)

    def _apply(self, function: Any, data: Any, threads: int | None) -> Any:
        table, is_single = self.mixture._rows(data)
        with table.naming_lines():
            found = function(Data(table, self.mixture.columns, []), Run(threads, False))
        return found[0] if is_single else found

    def _path(self) -> list[tuple[Any, ...]]:
        k = self.mixture.k
        return [(k, None, None, self._core.at(k).entropy, None, None), *self._core.path()]

    def _sections(self) -> list[str | Grid]:
        membership = self.membership
        rows = [
            (index, weight, ", ".join(map(str, np.flatnonzero(membership == index))))
            for index, weight in enumerate(self.weights.tolist())
        ]
        return [
            f"Clustering: {counted(self.clusters, 'cluster')} from "
            f"{counted(self.mixture.k, 'component')} ({self.rule} rule)",
            Grid(["cluster", "weight", "components"], rows),
            "Merge path",
            Grid(list(_PATH), self._path()),
        ]

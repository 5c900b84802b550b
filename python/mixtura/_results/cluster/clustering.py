"""Clusters made by merging a fit's components."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _core
from ..._base.arguments import Seed, whole_number
from ..._base.display import Grid, Report, counted
from ..._base.errors import DataError
from ..._base.run import Progress, Run
from ..._inputs.column import Floats, Integers, Selection
from ..._inputs.data import Data
from ..._inputs.labels import encode
from ..._inputs.observations import Intervals
from ..._inputs.source import is_histogram
from ..._models.mixture import Mixture
from ..._models.profiles import profile_frame
from ..._models.request import Request
from ..fit import Fit
from .segments import Origin, segment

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


class _Default(str):
    """A default value that can be told from the same text, given."""

    __slots__ = ()


_ENTROPY = _Default("entropy")


def cluster(
    fit: Any,
    clusters: int | None = None,
    rule: str = _ENTROPY,
    *,
    columns: Selection | None = None,
    weights: Any = None,
    seed: Seed = 0,
    threads: int | None = None,
    progress: Progress = None,
) -> Clustering:
    """Find the groups in a table, or merge a fit's components into clusters.

    Given a table, it leaves out identifiers and constant columns, chooses how to model each of the
    others, fits them, and joins the components that are one group. `notes` says what was done.

    Args:
        fit: a data frame, an array or a file's path; or what `mixtura.fit` or `mixtura.rebmix`
            returned.
        clusters: how many to keep. By default the rule decides.
        rule: "peaks", the default for a table, merges clusters with no valley between them.
            "entropy", the default for a fit, merges the pair that lowers the entropy most, and
            "demp" the pair that overlaps most; both stop at an overlap of 5%.
        columns: those of a table to use, even if they look like identifiers.
        weights: how often each row of a table counts, or the name of the column that says so.
        seed: for the sampling of a large table and the random starts.
    """
    if clusters is not None:
        clusters = whole_number(clusters, "clusters", least=1)
    if isinstance(fit, Mixture | Intervals) or is_histogram(fit):
        raise DataError(
            f"fit is a {type(fit).__name__}; give the result of mixtura.fit, or a table"
        )
    origin = None
    if not isinstance(fit, Fit):
        request = Request(
            columns=columns, weights=weights, seed=seed, threads=threads, progress=progress
        )
        fit, core, origin = segment(fit, clusters, request)
        if rule is _ENTROPY or rule == core.rule:
            return Clustering(core, fit, threads, origin)
    elif columns is not None or weights is not None:
        raise DataError("a fit has its columns and weights already; give them to mixtura.fit")
    data, run = _fitted_data(fit), Run(threads, progress, "Merging")
    with data.naming_lines():
        model = fit.mixture._core
        core = _core.cluster.merge(model, data, data.truncation, str(rule), clusters, run)
    return Clustering(core, fit, threads, origin)


def _restored(
    fit: Fit, rule: str, path: list[Any], clusters: int, origin: tuple[Any, ...] | None
) -> Clustering:
    core = _core.cluster.Clustering.restored(fit.mixture._core, rule, path, clusters)
    return Clustering(core, fit, None, Origin(*origin) if origin else None)


def _fitted_data(fit: Fit) -> Data:
    """The rows or, for a fit of a stream, the weighted summary that stands for them."""
    return getattr(fit, "_stand_in", None) or fit._data


class Clustering(Report):
    """Groups of a fit's components. They count from 0, in the order of their first components."""

    def __init__(
        self,
        core: _core.cluster.Clustering,
        fit: Fit,
        threads: int | None,
        origin: Origin | None = None,
    ) -> None:
        """Made by `mixtura.cluster`."""
        self._core, self._fit, self._threads, self._origin = core, fit, threads, origin

    @property
    def fit(self) -> Fit:
        """The fit whose components are merged."""
        return self._fit

    @property
    def notes(self) -> list[str]:
        """Sentences on what was left out of a table, or assumed of it."""
        notes = list(self._origin.notes) if self._origin else []
        if self._origin and self.clusters < self.mixture.k:
            notes.append(f"The {self.mixture.k} components were joined into {self.clusters}.")
        return notes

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

        It is -1 for noise, and for a row of weight 0 that no cluster can produce.
        """
        return self._core.predict(self._fit._data, Run(self._threads, False))

    def at(self, clusters: int) -> Clustering:
        """The same merge path at another number of clusters. Nothing is worked out again."""
        core = self._core.at(whole_number(clusters, "clusters", least=1))
        return Clustering(core, self._fit, self._threads, self._origin)

    def predict(self, data: Any, *, threads: int | None = None, unknown: str = "error") -> Any:
        """The most probable cluster of each row."""
        return self._apply(self._core.predict, data, threads, unknown)

    def predict_proba(
        self, data: Any, *, threads: int | None = None, unknown: str = "error"
    ) -> Any:
        """Each row's probability of belonging to each cluster, `(n, clusters)`."""
        return self._apply(self._core.predict_proba, data, threads, unknown)

    def agreement(self, truth: Any) -> float:
        """The share of the fitted rows that are right, by weight, under the best one-to-one
        matching of clusters to the labels in `truth`."""
        return self._core.agreement(self._fit._data, encode(truth).codes, Run(self._threads, False))

    def profiles(self) -> pl.DataFrame:
        """Each cluster's mean in each column, or its probability of each level or atom."""
        return profile_frame(self.mixture._core, self._core.membership(), "cluster")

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
        origin = tuple(self._origin) if self._origin else None
        return _restored, (self._fit, self.rule, self._core.path(), self.clusters, origin)

    @property
    def _data(self) -> Data:
        return _fitted_data(self._fit)

    def _apply(self, function: Any, data: Any, threads: int | None, unknown: str) -> Any:
        data = self._origin.fitted_columns(data) if self._origin else data
        table, is_single = self.mixture._rows(data, unknown)
        with table.naming_lines():
            found = function(Data(table, self.mixture.columns, []), Run(threads, False))
        return found[0] if is_single else found

    def _path(self) -> list[tuple[Any, ...]]:
        k = self.mixture.k
        return [(k, None, None, self._core.at(k).entropy, None, None), *self._core.path()]

    def _segments(self) -> list[str | Grid]:
        _, traits = _core.cluster.profiles(self.mixture._core, self._core.membership())
        counts = self._data.weights
        is_placed = self.labels >= 0
        sizes = np.bincount(
            self.labels[is_placed], None if counts is None else counts[is_placed], self.clusters
        )
        rows = [
            (index, f"{size:,.0f}", f"{size / sizes.sum():.1%}", "; ".join(own))
            for index, (size, own) in enumerate(zip(sizes, traits, strict=True))
        ]
        header = ["cluster", "rows", "share", "set apart by (overall in brackets)"]
        return [
            f"Clustering: {counted(self.clusters, 'cluster')} in {counted(self._fit.n, 'row')} of "
            f"{counted(self.mixture.d, 'column')}",
            *([Grid(header, rows, ends_in_text=True)] if self.clusters > 1 else []),
            *self.notes,
        ]

    def _sections(self) -> list[str | Grid]:
        if self._origin:
            return self._segments()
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

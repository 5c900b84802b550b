"""Clusters and classes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib.axes import Axes

from .._base.errors import DataError
from .._base.run import Run
from .._inputs.data import Data
from .._inputs.labels import encode
from .._inputs.observations import Censored
from . import style
from .bars import histogram
from .criterion import mark_choice
from .density import draw_density
from .kinds import Kinds, draw, take_columns
from .model import Model, Term, percent
from .pairs import Points, draw_pairs, draw_points, most_probable, views_of

if TYPE_CHECKING:
    from .._inputs.table import Table
    from .._results.cluster.classifier import Classifier
    from .._results.cluster.clustering import Clustering


def plot_clusters(
    clustering: Clustering, kind: str | None = None, ax: Any = None, **options: Any
) -> Any:
    """What `Clustering.plot` draws."""
    names = take_columns(clustering.mixture.columns, options)
    kinds: Kinds = {
        "clusters": partial(_plot_members, clustering, names),
        "path": partial(_plot_path, clustering),
    }
    return draw(kinds, kind, ax, options)


def plot_classifier(
    classifier: Classifier, data: Any = None, labels: Any = None, ax: Any = None, **options: Any
) -> Any:
    """What `Classifier.plot` draws."""
    names = take_columns([name for chunk in classifier.chunks for name in chunk], options)
    kinds: Kinds = {"classes": partial(_plot_classes, classifier, data, labels, names)}
    return draw(kinds, options.pop("kind", None), ax, options)


def _plot_members(
    clustering: Clustering,
    names: list[str] | None,
    ax: Any,
    *,
    labels: Any = None,
    log: bool | None = None,
) -> Any:
    mixture, data = clustering.mixture, clustering._data
    groups = [f"cluster {i} ({percent(weight)})" for i, weight in enumerate(clustering.weights)]
    terms = [Term(1.0, [mixture], clustering.membership)]
    model = Model(mixture.columns, terms, groups, data.truncation)
    if isinstance(data.source, Censored):
        if labels is not None:
            raise DataError("censored values are not points to mark; use agreement(labels)")
        return _draw_groups(ax, model, data, None, names, log)
    points = Points.of(data, partial(most_probable, model))
    if labels is not None:
        truth = encode(labels).codes
        matching = clustering._core.matching(data, truth, Run(None, False))
        classes = np.array([-1 if code is None else code for code in (*matching, None)])
        points = replace(points, wrong=classes[points.groups] != truth[points.rows])
    return _draw_groups(ax, model, data, points, names, log)


def _plot_classes(
    classifier: Classifier,
    rows: Any,
    labels: Any,
    names: list[str] | None,
    ax: Any,
    *,
    log: bool | None = None,
) -> Any:
    classes = zip(classifier.priors, classifier.mixtures.values(), strict=True)
    terms = [Term(prior, own, np.full(own[0].k, i)) for i, (prior, own) in enumerate(classes)]
    used = [name for chunk in classifier.chunks for name in chunk]
    model = Model(used, terms, [str(label) for label in classifier.mixtures])
    if rows is None:
        if labels is not None:
            raise DataError("labels need rows to label; give the data too")
        return _draw_groups(ax, model, None, None, names, log)
    table, truth = (
        (classifier._rows(rows)[0], None) if labels is None else classifier._labelled(rows, labels)
    )
    if truth is not None and len(truth) != table.rows:
        raise DataError(f"there are {len(truth)} labels for {table.rows} rows; give one for each")
    data = Data(table, classifier.columns, [])

    def predicted(chosen: Any, _: object) -> Any:
        return classifier._codes(cast("Table", data.take(chosen).table))

    points = Points.of(data, predicted)
    if truth is not None:
        points = replace(points, wrong=points.groups != truth[points.rows])
    return _draw_groups(ax, model, data, points, names, log)


def _draw_groups(
    ax: Any,
    model: Model,
    data: Data | None,
    points: Points | None,
    names: list[str] | None,
    log: bool | None,
) -> Any:
    views, remarks = views_of(model, data, names, log)
    if len(views) > 1:
        return draw_pairs(ax, model, views, points, remarks)
    [view], panel = views, style.axes(ax)
    entries = draw_density(panel, view, histogram(view))
    if points is not None and data is not None and data.table is not None:
        # The rows go in a strip below the curves.
        top = panel.get_ylim()[1]
        depths = np.random.default_rng(0).uniform(-0.1, -0.02, len(points.rows))
        entries += draw_points(panel, points, points.along(view), top * depths)
        panel.set_yticks([tick for tick in panel.get_yticks() if 0 <= tick <= top])
        panel.set_ylim(-0.12 * top, top)
    style.legend_above(panel, entries)
    style.note(panel, view.remarks() + (points.remarks if points else []))
    return panel


def _plot_path(clustering: Clustering, ax: Any) -> Axes:
    path, panel = clustering.table(), style.axes(ax)
    panel.plot(path["clusters"].to_numpy(), path["entropy"].to_numpy(), "o-", color=style.BLUE)
    if len(path) <= 15:
        for step in path[1:].iter_rows(named=True):
            panel.annotate(
                f"{step['from']} → {step['into']}",
                (step["clusters"], step["entropy"]),
                (0, 9),
                textcoords="offset points",
                ha="center",
                fontsize="small",
            )
    panel.margins(0.08)
    chosen = f"chosen: {clustering.clusters}"
    style.legend(panel, mark_choice(panel, clustering.clusters, clustering.entropy, chosen))
    style.whole_ticks(panel)
    style.name_axes(panel, "clusters", "entropy")
    return panel

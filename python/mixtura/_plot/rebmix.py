"""What REBMIX saw and tried."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from .._inputs.column import Floats
from .._inputs.table import Table
from . import style
from .criterion import best_of_each, mark_choice
from .density import draw_density
from .grid import draw_grid
from .model import TURN, Model
from .pairs import views_of
from .rows import row_weights, sample
from .shapes import draw_contours
from .view import View

if TYPE_CHECKING:
    from .._results.rebmix import RebmixFit

_MOST_ROWS = 10_000
_MOST_CIRCLES = 1500


def plot_bins(fit: RebmixFit, ax: Any) -> Axes:
    """The best score with each number of bins, or of neighbours."""
    table, name = fit._candidates, fit._summary["criterion"]
    x, y = best_of_each(table["bins"], table["score"], name.lower() == "pc")
    panel = style.axes(ax)
    panel.plot(x, y, "o-", color=style.BLUE, markersize=4.5)
    style.legend(panel, mark_choice(panel, fit.bins, y[x.index(fit.bins)], f"chosen: {fit.bins}"))
    style.whole_ticks(panel)
    style.name_axes(panel, "nearest neighbours" if _method(fit) == "knn" else "bins", name)
    return panel


def plot_empirical(
    fit: RebmixFit, names: list[str] | None, ax: Any, *, log: bool | None = None
) -> Any:
    """The preprocessing's density as circles, against the mixture's."""
    model = Model.of(fit.mixture)
    views, remarks = views_of(model, fit._data, names, log)
    if len(views) > 1:
        return draw_grid(ax, views, partial(_single, fit), partial(_pair, fit, model), remarks)
    panel = style.axes(ax)
    style.legend_above(panel, _single(fit, panel, views[0]))
    style.note(panel, views[0].remarks())
    return panel


def _single(fit: RebmixFit, ax: Axes, view: View) -> style.Entries:
    [x], density = _empirical(fit, [view])
    [circles] = ax.plot(x, density, "o", color=style.BLUE, fillstyle="none", markersize=5)
    [(curve, _)] = draw_density(ax, view, None, components=False, peak=density.max(initial=0))
    return [(circles, f"empirical ({_method(fit)}, {fit.bins})"), (curve, "predictive")]


def _pair(fit: RebmixFit, model: Model, ax: Axes, across: View, up: View) -> style.Entries:
    (x, y), density = _empirical(fit, [across, up])
    # Circles and contours share one scale, so a good fit has like colours together.
    top = density.max(initial=np.finfo(float).tiny * 1e3)
    shading: dict[str, Any] = {"cmap": "viridis", "norm": LogNorm(top / 100, top, clip=True)}
    circles = ax.scatter(x, y, 20, density, linewidths=0, **shading)
    draw_contours(ax, model.on([across.line.name, up.line.name]), across, up, **shading)
    [key] = ax.plot([], [], color=style.GREY)
    return [(circles, "empirical (lighter is denser)"), (key, "predictive")]


def _method(fit: RebmixFit) -> str:
    return fit._settings.preprocessing.lower()


def _empirical(fit: RebmixFit, views: list[View]) -> tuple[list[Floats], Floats]:
    """The winning preprocessing of these columns alone: points, and densities along the axes."""
    data, settings, bins = fit._data, fit._settings, fit.bins
    if _method(fit) != "histogram" and len(weights := row_weights(data)) > _MOST_ROWS:
        rows, own = sample(weights, _MOST_ROWS)
        own *= _MOST_ROWS / weights.sum()
        data = replace(data.take(rows), weights=np.maximum(np.round(own), 1))
        if _method(fit) == "knn":
            bins = max(round(bins * _MOST_ROWS / weights.sum()), min(bins, 30))
    assert data.table is not None
    names = [view.line.name for view in views]
    at = [data.names.index(name) for name in names]

    def chosen(values: list[Any]) -> list[Any]:
        return [values[index] for index in at] if len(values) > 1 else values

    table = Table(names, [data.table.column(index) for index in at])
    data = replace(data, source=table, names=names, families=chosen(data.families))
    settings = replace(
        settings,
        chosen_families=chosen(settings.chosen_families),
        origin=chosen(settings.origin),
        bounds=chosen(settings.bounds),
        bins=[bins],
    )
    found = fit._density_of(data, settings)
    *points, _, density = found.gather_every(-(-len(found) // _MOST_CIRCLES)).to_numpy().T
    for view, values in zip(views, points, strict=True):
        density = density * view.stretch(values)
    pairs = zip(views, points, strict=True)
    return [values % TURN if view.line.is_angle else values for view, values in pairs], density

"""Panels for every pair of columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from .._base.errors import DataError
from . import style
from .view import View


class Panels(np.ndarray[Any, Any]):
    """An array of axes which, like one Axes, knows its `figure`."""

    @property
    def figure(self) -> FigureBase:
        figure: FigureBase = self.flat[0].figure
        return figure


def draw_grid(
    ax: Any,
    views: Sequence[View],
    single: Callable[[Axes, View], object],
    pair: Callable[[Axes, View, View], style.Entries],
    remarks: Sequence[str],
) -> Any:
    """Each column on the diagonal and each pair below it; two columns on one Axes are one pair."""
    size = len(views)
    if isinstance(ax, Axes) and size == 2:
        entries = pair(ax, *views)
        views[0].apply(ax, "x")
        views[1].apply(ax, "y")
        style.legend(ax, entries)
        style.note(ax, remarks)
        return ax
    panels = _panels(ax, size)
    for row, column in np.ndindex(size, size):
        panel = panels[row, column]
        if column > row:
            panel.set_axis_off()
            continue
        if column == row:
            single(panel, views[row])
            panel.set(yticks=[], ylabel="" if row else panel.get_ylabel())
        else:
            entries = pair(panel, views[column], views[row])
            views[row].apply(panel, "y")
        views[column].apply(panel, "x")
        _keep_outer_labels(panel, row == size - 1, column == 0, size)
    corner = panels[0, -1]
    style.legend(corner, entries, loc="upper right", ncols=1)
    # A long legend may hang over the empty panels, and must not squeeze the others.
    corner.get_legend().set_in_layout(False)
    style.note(corner, remarks)
    return ax if isinstance(ax, Axes) else panels.view(Panels)


def _panels(ax: Any, size: int) -> Any:
    if ax is None:
        from matplotlib import pyplot

        side = min(2.5 + 1.7 * size, 16)
        figure = pyplot.figure(figsize=(side, 0.9 * side), layout="constrained")
        return np.asarray(figure.subplots(size, size, squeeze=False))
    if isinstance(ax, Axes):
        ax.set_axis_off()
        panels, side = np.empty((size, size), object), 0.95 / size
        for row, column in np.ndindex(size, size):
            panels[row, column] = ax.inset_axes((column / size, 1 - (row + 1) / size, side, side))
        return panels
    panels = np.asarray(ax, object)
    if panels.shape != (size, size) or not all(isinstance(own, Axes) for own in panels.flat):
        raise DataError(
            f"ax does not suit {size} columns; give one Axes, or {size} by {size} of them"
        )
    return panels


def _keep_outer_labels(ax: Axes, is_bottom: bool, is_left: bool, size: int) -> None:
    ax.tick_params(which="both", labelbottom=is_bottom, labelleft=is_left, labelsize="small")
    for axis, is_outer in [(ax.xaxis, is_bottom), (ax.yaxis, is_left)]:
        axis.label.set_text(style.text(axis.label.get_text(), 40 - 3 * min(size, 6)) * is_outer)
        axis.offsetText.set_visible(is_outer)

"""A model on two columns, as ellipses or contours."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._inputs.column import Floats
from . import style
from .model import Model
from .view import View

#: The shares of a group within its inner and its outer outline.
SHARES = (0.5, 0.95)
_WIDTHS = (0.8, 1.4)


class Surface(NamedTuple):
    """Densities along the axes, `(y, x, groups)`, and the area that each point stands for."""

    x: Floats
    y: Floats
    parts: Floats
    areas: Floats

    def levels(self, density: Floats, masses: Floats) -> Floats:
        """The heights above which lie these masses; NaN for one that the panel does not hold."""
        order = np.argsort(-density, axis=None)
        held = np.cumsum((density * self.areas).ravel()[order])
        return np.asarray(np.r_[density.ravel()[order], np.nan][np.searchsorted(held, masses)])


def surface(model: Model, across: View, up: View) -> Surface | None:
    """None if either column has nothing between its values for a contour to pass through."""
    x, y = _wide_grid(across), _wide_grid(up)
    if across.line.atoms is not None or up.line.atoms is not None or min(len(x), len(y)) < 2:
        return None
    parts = np.nan_to_num(model.parts([own.ravel() for own in np.meshgrid(x, y)]))
    parts = (
        parts.reshape(len(y), len(x), -1) * np.outer(up.stretch(y), across.stretch(x))[..., None]
    )
    return Surface(x, y, parts, np.outer(np.gradient(up.scaled(y)), np.gradient(across.scaled(x))))


def _wide_grid(view: View) -> Floats:
    """Points that reach past the frame, so that the mass within a contour is all counted."""
    beyond = view.line.landmarks(16)
    beyond = np.round(beyond) if view.line.is_discrete else beyond
    points = np.union1d(view.grid(64), beyond[beyond > view.floor])
    return points[:: -(-len(points) // 150)]


def draw_outlines(ax: Axes, model: Model, across: View, up: View) -> None:
    """Outline each group: by ellipses if it is one normal component, and otherwise by contours."""
    groups = np.concatenate([term.groups for term in model.terms])
    is_plain = all(len(term.mixtures) == 1 for term in model.terms) and not (
        across.is_log or up.is_log
    )
    is_normal = across.line.families | up.line.families == {"normal"}
    if is_plain and is_normal and len(groups) == len(model.labels):
        for _, [mixture], own in model.terms:
            for group, mean, covariance in zip(
                own, mixture.means, mixture.covariances, strict=True
            ):
                for share, width in zip(SHARES, _WIDTHS, strict=True):
                    ax.plot(*_ellipse(mean, covariance, share), lw=width, **style.stroke(group))
    elif (found := surface(model, across, up)) is not None:
        for group, weight in enumerate(model.shares):
            density = found.parts[..., group]
            levels = found.levels(density, weight * np.array(SHARES))
            for level, width in zip(levels, _WIDTHS, strict=True):
                if 0 < level < density.max():
                    look: dict[str, Any] = {"colors": style.colour(group), "linewidths": width}
                    ax.contour(found.x, found.y, density, [level], **look)


def draw_contours(ax: Axes, model: Model, across: View, up: View, **look: Any) -> None:
    """Contours of the whole density, which hold 10%, 30%, 50%, 70%, 90% and 99% of it."""
    if (found := surface(model, across, up)) is not None:
        density = found.parts.sum(axis=-1)
        levels = found.levels(density, np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.99]))
        if len(levels := np.unique(levels[levels > 0])):
            ax.contour(found.x, found.y, density, levels, linewidths=0.9, **look)


def _ellipse(mean: Floats, covariance: Floats, share: float) -> tuple[Floats, Floats]:
    angle, sds = np.linspace(0, 2 * np.pi, 121), np.sqrt(np.diag(covariance))
    lag = np.arccos(np.clip(covariance[0, 1] / sds[0] / sds[1], -1, 1))
    reach = sds * np.sqrt(-2 * np.log1p(-share))
    return mean[0] + reach[0] * np.cos(angle), mean[1] + reach[1] * np.cos(angle - lag)

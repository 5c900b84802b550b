"""The bars of a histogram."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._base.errors import DataError
from .._inputs.column import Floats
from .observed import Observed
from .view import View, spacing

_MOST_BARS = 120
_MOST_BINS = 400


class Bars(NamedTuple):
    """Heights are densities along the axis or, for a discrete column, shares of one value."""

    left: Floats
    width: Floats
    height: Floats


def histogram(view: View, bins: Any = None) -> Bars | None:
    """The bars that hold any data, if there are data."""
    line, observed = view.line, view.observed
    if observed is None:
        return None
    if bins is None and line.atoms is not None and observed.form == "data":
        width = np.full(len(observed.upper), 0.8 * spacing(line.atoms))
        return Bars(observed.upper - width / 2, width, np.diff(observed.cumulative))
    edges = _edges(view, observed, bins)
    if line.is_discrete and line.atoms is None:
        edges = np.unique(np.r_[np.ceil(edges[0]) - 1, np.floor(edges[1:])]) + 0.5
    shares = observed.between(edges)
    edges = np.maximum(edges, np.nextafter(view.floor, 1))
    left, width, filled = edges[:-1], np.diff(edges), shares > 1e-15
    height = shares / np.diff(view.scaled(edges))
    if line.is_discrete and (width == 1).all() and not view.is_log:
        left, width = left + 0.1, width * 0.8
    return Bars(left[filled], width[filled], height[filled])


def _edges(view: View, observed: Observed, bins: Any) -> Floats:
    if bins is not None:
        return _given(view, bins)
    if observed.form == "bins":
        ends, (low, high) = observed.ends(), view.frame
        ends = ends[max(np.searchsorted(ends, low) - 1, 0) : np.searchsorted(ends, high) + 1]
        ends = ends[ends > view.floor]
        if len(ends) > 1:
            return np.unique(np.r_[ends[:: -(-len(ends) // _MOST_BINS)], ends[-1]])
    low, high = view.scaled(view.low), view.scaled(view.high)
    width = np.clip(_width(view, observed), (high - low) / _MOST_BARS, (high - low) / 15)
    step = None if view.is_log else 1.0 if view.line.is_discrete else _rounding(view, observed)
    if step is not None and step > width / 20:
        # Bars that held unequal numbers of possible values would look like a comb.
        is_few = view.line.is_discrete and high - low <= _MOST_BARS / 2
        width = step if is_few else step * max(round(width / step), 1)
        start = observed.upper[
            np.searchsorted(observed.upper, low).clip(0, len(observed.upper) - 1)
        ]
        start = np.ceil(low) if view.line.is_discrete else start
        return np.asarray(
            start - step / 2 + width * np.arange((high - start + step / 2) // width + 2)
        )
    return _even(view, int(np.ceil((high - low) / width)))


def _even(view: View, count: int) -> Floats:
    edges = view.unscaled(np.linspace(view.scaled(view.low), view.scaled(view.high), count + 1))
    return np.array([view.low, *edges[1:-1], view.high])


def _given(view: View, bins: Any) -> Floats:
    if isinstance(bins, int | np.integer) and 1 <= bins <= 10_000:
        return _even(view, int(bins))
    try:
        edges = np.asarray(bins, float)
        if edges.ndim == 1 and len(edges) > 1 and np.isfinite(edges).all() and spacing(edges) > 0:
            return edges
    except (TypeError, ValueError):
        pass
    raise DataError(f"bins is {bins!r:.60}; give a number from 1 to 10,000, or ascending edges")


def _width(view: View, observed: Observed) -> float:
    """Like Scott's rule, from the spread within the peaks and not that between them."""
    deciles = observed.seen_quantile(np.linspace(0.05, 0.95, 10)).clip(view.low, view.high)
    spread = 3 * np.median(np.diff(view.scaled(deciles)))
    count = observed.size * (observed.cumulative[-2] if observed.horizon < np.inf else 1)
    return float(2 * spread / max(count, 1) ** (1 / 3))


def _rounding(view: View, observed: Observed) -> float | None:
    """The step to which the values were rounded, if they were."""
    if view.line.is_angle or view.line.truncation or not 2 < len(observed.upper) < 10_000:
        return None
    steps = np.diff(observed.upper[np.isfinite(observed.upper)])
    multiples = steps / steps.min()
    is_lattice = np.abs(multiples - np.round(multiples)).max() < 1e-3
    return float(steps.min()) if is_lattice else None

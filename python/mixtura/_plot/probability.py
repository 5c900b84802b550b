"""Probability paper, on which one population of the family is a straight line."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from .. import _core
from .._base.errors import DataError
from .._base.run import Run
from .._inputs.column import Floats
from . import style
from .band import Band
from .density import draw_limits
from .model import Line
from .observed import Observed
from .view import Limits, View

_MOST_POINTS = 1000
_EDGE = 1e-12
_STANDARD = _core.Mixture.from_dict(
    {"components": [{"weight": 1, "marginals": [{"family": "normal", "mean": 0, "sd": 1}]}]}
)


class Paper(NamedTuple):
    is_log: bool
    height: Callable[[Floats], Floats]
    share: Callable[[Floats], Floats]


def _normal(function: str, values: Floats) -> Floats:
    flat = np.ascontiguousarray(np.ravel(values), float)
    return _STANDARD.along(function, flat, Run(None, False)).reshape(np.shape(values))


def _inside(share: Floats) -> Floats:
    return np.clip(share, _EDGE, 1 - _EDGE)


_NORMAL = Paper(False, lambda p: _normal("ppf", _inside(p)), lambda z: _normal("cdf", z))
_PAPERS = {
    "weibull": Paper(
        True, lambda p: np.log(-np.log1p(-_inside(p))), lambda z: -np.expm1(-np.exp(z.clip(max=9)))
    ),
    "lognormal": _NORMAL._replace(is_log=True),
    "normal": _NORMAL,
}


def plot_probability(
    limits: Band,
    line: Line,
    observed: Observed | None,
    ax: Any,
    *,
    paper: str | None = None,
    band: bool | None = None,
    level: float = 0.95,
    xlim: Limits = None,
) -> Axes:
    name = _usual_paper(line) if paper is None else str(paper).lower()
    if name not in _PAPERS:
        raise DataError(f"paper is {paper!r:.60}; choose from {', '.join(map(repr, _PAPERS))}")
    sheet, panel, entries = _PAPERS[name], style.axes(ax), style.Entries()
    view = View.of(line, observed, sheet.is_log, xlim)
    x = np.unique(np.r_[view.grid(), view.frame])
    shown = line.cdf(np.array([view.low, view.high]))
    if observed is not None:
        values, shares = observed.positions(_MOST_POINTS)
        kept = values > view.floor
        [dots] = panel.plot(values[kept], shares[kept], "o", color=style.BLUE, markersize=3.5)
        entries.append((dots, "data" if observed.form == "bins" else observed.form))
        if kept.any():
            shown = np.r_[shares[kept], shown[1:] if xlim or observed.horizon < np.inf else []]
    entries.append((panel.plot(x, line.cdf(x), color=style.ink(), lw=1.2)[0], "mixture"))
    entries += limits.draw(panel, view, band, level, lambda survival: 1 - survival)
    panel.set_yscale("function", functions=(sheet.height, sheet.share))
    bottom, top = sheet.height(np.array([shown.min(), shown.max()]))
    margin = max(0.12 * (top - bottom), 0.3)
    _rule(panel, sheet, bottom - margin, top + margin)
    view.apply(panel)
    panel.set_ylabel(f"share at or below, on {name.replace('weibull', 'Weibull')} paper")
    panel.grid(alpha=0.3)
    style.note(panel, view.remarks())
    style.legend(panel, entries + draw_limits(panel, view), loc="upper left")
    return panel


def _usual_paper(line: Line) -> str:
    if line.families <= {"weibull", "exponential"}:
        return "weibull"
    is_positive = line.families <= {"weibull", "exponential", "lognormal", "gamma"}
    return "lognormal" if is_positive else "normal"


def _rule(ax: Axes, sheet: Paper, bottom: float, top: float) -> None:
    """Round percentages between two heights, the roundest first, as far as there is room."""
    small = np.outer([1, 5, 2], 10.0 ** -np.arange(1, 10)).ravel()
    shares = np.r_[0.5, np.column_stack([small, 1 - small]).ravel(), 0.3, 0.7]
    ticks: dict[float, float] = {}
    for share, height in zip(shares, sheet.height(shares), strict=True):
        if bottom <= height <= top and all(
            abs(height - other) > 0.05 * (top - bottom) for other in ticks.values()
        ):
            ticks[share] = height
    ax.set_yticks(sorted(ticks), [f"{100 * share:.9g}%" for share in sorted(ticks)])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylim(*_inside(sheet.share(np.array([bottom, top]))))

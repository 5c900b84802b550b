"""What a value on one column implies: its failure rate, and the component that it belongs to."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from . import style
from .density import draw_limits
from .model import Line, posterior
from .observed import Observed
from .view import Limits, View

_MOST_LABELS = 12


def plot_hazard(
    line: Line,
    observed: Observed | None,
    ax: Any,
    *,
    components: bool = True,
    log: bool | None = None,
    xlim: Limits = None,
) -> Axes:
    view = View.of(line, observed, log, xlim)
    x = view.grid()
    rate, shares = line.mixture.hazard(x), posterior(line.mixture, [x])[1]
    kept = np.isfinite(rate) & np.isfinite(shares[:, 0])
    x, rate, shares = x[kept], rate[kept], shares[kept]
    panel, look = style.axes(ax), _look(line, len(x))
    entries: style.Entries = [
        (panel.plot(x, rate, color=style.ink(), zorder=3, **look)[0], "mixture")
    ]
    if components and len(line.labels) > 1:
        for group, label in enumerate(line.labels):
            own = rate * shares[:, line.terms[0].groups == group].sum(axis=1)
            entries.append((panel.plot(x, own, lw=1.2, **style.stroke(group), **look)[0], label))
    view.apply(panel)
    seen = x <= (observed.horizon if observed and xlim is None else np.inf)
    x, rate = x[seen], rate[seen]
    if view.is_log and rate.any():
        panel.set(yscale="log", ylim=(max(rate.min(), rate.max() * 1e-6) / 3, rate.max() * 2))
    else:
        # Early failures may have a rate without bound at 0, which would flatten the rest.
        is_peak = np.r_[False, np.diff(rate) > 0][: len(rate)]
        later = rate[(x >= view.low + 0.01 * (view.high - view.low)) | is_peak]
        panel.set_ylim(0, 1.08 * min(rate.max(initial=0), 1.5 * later.max(initial=0)) or 1)
    entries += draw_limits(panel, view)
    panel.set_ylabel("hazard")
    style.legend(panel, entries)
    return panel


def plot_posterior(
    line: Line, observed: Observed | None, ax: Any, *, log: bool | None = None, xlim: Limits = None
) -> Axes:
    view = View.of(line, observed, log, xlim)
    low, high = view.frame
    cutoffs = np.empty(0) if line.levels is not None else line.mixture.cutoffs()
    cutoffs = cutoffs[(low <= cutoffs) & (cutoffs <= high)]
    x = view.grid() if line.is_discrete else np.union1d(view.grid(), cutoffs)
    shares = posterior(line.mixture, [x])[1]
    panel, entries, base = style.axes(ax), style.Entries(), np.zeros(len(x))
    for group, label in enumerate(line.labels):
        own = shares[:, line.terms[0].groups == group].sum(axis=1)
        if line.levels is None:
            [curve] = panel.plot(x, own, **style.stroke(group) | _look(line, len(x)))
            entries.append((curve, label))
        else:
            own = np.nan_to_num(own)
            entries.append((panel.bar(x, own, bottom=base, color=style.colour(group))[0], label))
            base = base + own
    marks = [panel.axvline(at, color=style.GREY, linestyle="--", linewidth=1) for at in cutoffs]
    if len(cutoffs) <= _MOST_LABELS:
        for at in cutoffs:
            panel.annotate(
                _spelled(at, high - low),
                (at, 1),
                (0, 3),
                xycoords=panel.get_xaxis_transform(),
                textcoords="offset points",
                ha="center",
                va="bottom",
                fontsize="small",
                rotation=90 if len(cutoffs) > 2 else 0,
            )
    view.apply(panel)
    panel.set(ylim=(-0.02, 1.02), ylabel="probability of the component")
    style.legend(panel, entries + [(mark, "cut-off") for mark in marks[:1]])
    return panel


def _look(line: Line, points: int) -> dict[str, Any]:
    return {"marker": "o", "markersize": 3.5} if line.is_discrete and points <= 80 else {}


def _spelled(value: float, span: float) -> str:
    """Four digits, and more if the axis is narrow beside its values."""
    extra = int(np.log10(max(abs(value) / span, 1)))
    return f"{float(f'{value:.{4 + extra}g}'):.12g}"

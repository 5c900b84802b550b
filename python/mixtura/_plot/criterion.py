"""The scores of the models that were tried."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from . import style

if TYPE_CHECKING:
    from .._results.fit import Fit


def plot_criterion(fit: Fit, ax: Any, *, criterion: str | None = None) -> Axes:
    """Against k: the fit's own criterion, "loglik", or any other of the best fit at each k."""
    table, own = fit._candidates, fit._summary["criterion"]
    name = own if criterion is None else str(criterion)
    varied = [table[column] for column in ("family", "covariance") if column in table]
    series = [", ".join(filter(None, row)) for row in zip(*varied, strict=True)]
    sizes, is_highest = table["k"], own.lower() == "pc"
    if name.lower() == own.lower():
        name, values, chosen = own, table["score"], fit.score
    elif name.lower() == "loglik":
        name, values, chosen, is_highest = "log-likelihood", table["loglik"], fit.loglik, True
    else:
        chosen, sizes, series = fit.criterion(name), sorted(set(sizes)), []
        name, values = name.upper(), [fit.at(k, progress=False).criterion(name) for k in sizes]
    panel, entries = style.axes(ax), style.Entries()
    for index, label in enumerate(dict.fromkeys(series or [""])):
        rows = [row for row in range(len(sizes)) if not series or series[row] == label]
        x, y = best_of_each([sizes[r] for r in rows], [values[r] for r in rows], is_highest)
        look: dict[str, Any] = style.stroke(index) | {
            "marker": style.marker(index),
            "markersize": 4.5,
        }
        [curve] = panel.plot(x, y, **look)
        entries += [(curve, label)] if label else []
    entries += mark_choice(panel, fit.k, chosen, f"chosen: k = {fit.k}")
    style.whole_ticks(panel)
    style.name_axes(panel, "components", name)
    style.legend(panel, entries, **style.BESIDE if len(entries) > 6 else {})
    return panel


def best_of_each(
    keys: Sequence[int], values: Sequence[float], is_highest: bool
) -> tuple[list[int], list[float]]:
    """The distinct keys in ascending order, and the best value of each."""
    best: dict[int, float] = {}
    for key, value in sorted(zip(keys, values, strict=True)):
        best[key] = (max if is_highest else min)(value, best.get(key, value))
    return list(best), list(best.values())


def mark_choice(ax: Axes, x: float, y: float, label: str) -> style.Entries:
    """Ring the point that won."""
    [ring] = ax.plot([x], [y], "o", markersize=12, fillstyle="none", color=style.ink())
    return [(ring, label)]

"""The bootstrap, the likelihood ratio test and the estimators of the order."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from .._base.errors import DataError
from . import style
from .bars import histogram
from .criterion import mark_choice
from .density import draw_density
from .fits import data_of
from .kinds import Kinds, draw, take_columns
from .model import Model
from .observed import observe
from .view import Limits, View

if TYPE_CHECKING:
    from .._results.infer.bootstrap import Bootstrap
    from .._results.infer.lrt import LikelihoodRatioTest
    from .._results.infer.order import Order

_STATISTICS = {
    "lrt": "likelihood ratio statistic",
    "hankel": "Hankel criterion",
    "hankel_test": "Hankel determinant",
    "l2": "fall in squared L2 distance",
    "hellinger": "fall in squared Hellinger distance",
}


def plot_bootstrap(result: Bootstrap, ax: Any = None, **options: Any) -> Any:
    """What `Bootstrap.plot` draws."""
    columns = result.fit.mixture.columns
    names = take_columns(columns, options) or columns[:1]
    if len(names) > 1:
        raise DataError("a band is drawn along one column; name only one")
    kinds: Kinds = {"band": partial(_plot_band, result, names[0])}
    if result.k_values is not None:
        kinds["k"] = partial(_plot_sizes, result)
    return draw(kinds, options.pop("kind", None), ax, options)


def plot_lrt(result: LikelihoodRatioTest, ax: Any = None, **options: Any) -> Any:
    """What `LikelihoodRatioTest.plot` draws."""
    return draw({"null": partial(_plot_null, result)}, options.pop("kind", None), ax, options)


def plot_order(result: Order, ax: Any = None, **options: Any) -> Any:
    """What `Order.plot` draws."""
    return draw({"steps": partial(_plot_steps, result)}, options.pop("kind", None), ax, options)


def _plot_band(
    result: Bootstrap,
    name: str,
    ax: Any,
    *,
    level: float = 0.95,
    bins: Any = None,
    log: bool | None = None,
    xlim: Limits = None,
) -> Axes:
    # The band is the whole population's, so truncated data's bars shrink to their share of it.
    data, line = data_of(result.fit), Model.of(result.fit.mixture).line(name)
    view = View.of(line, observe(data, line), log, xlim)
    bars = histogram(view, bins)
    if bars and data and data.truncation:
        seen = Model.of(result.fit.mixture, data.truncation).line(name).seen
        bars = bars._replace(height=bars.height * seen)
    x = view.grid(200)
    band = result.band(x if line.levels is None else line.levels, level, column=name)
    lower, upper = (band[side].to_numpy() * view.stretch(x) for side in ("lower", "upper"))
    panel, kept = style.axes(ax), np.isfinite(upper)
    x, lower, upper = x[kept], lower[kept], upper[kept]
    entries = draw_density(panel, view, bars, components=False)
    top = panel.get_ylim()[1]
    if line.is_discrete and len(x) <= 80:
        shade: Any = panel.vlines(x, lower, upper, color=style.BLUE, linewidth=2.5)
    else:
        shade = panel.fill_between(x, lower, upper, color=style.BLUE, alpha=0.3, linewidth=0)
    panel.set_ylim(0, np.clip(1.05 * upper.max(initial=0), top, 1.6 * top))
    style.legend_above(panel, [*entries, (shade, f"{100 * level:g}% pointwise band")])
    style.note(panel, view.remarks())
    return panel


def _plot_sizes(result: Bootstrap, ax: Any) -> Axes:
    sizes, counts = np.unique(np.asarray(result.k_values), return_counts=True)
    panel = style.axes(ax)
    panel.bar(sizes, counts / counts.sum(), color=style.BLUE)
    style.whole_ticks(panel)
    style.name_axes(panel, "components", "share of the replicates")
    return panel


def _plot_null(result: LikelihoodRatioTest, ax: Any, *, bins: Any = None) -> Axes:
    null, (fewer, more) = np.asarray(result.null), result.k
    count = int(np.clip(np.sqrt(len(null)), 5, 50))
    heights, edges = np.histogram(null, count if bins is None else bins)
    panel = style.axes(ax)
    bars = panel.bar(edges[:-1], heights, np.diff(edges), align="edge", **style.BARS)
    [mark] = panel.plot([result.statistic] * 2, [0, heights.max()], color=style.RED, linewidth=2)
    style.name_axes(panel, f"likelihood ratio statistic, k = {fewer} against {more}", "replicates")
    observed = f"observed: {result.statistic:.4g}, p = {result.pvalue:.3g}"
    style.legend_above(panel, [(bars[0], f"simulated with k = {fewer}"), (mark, observed)])
    return panel


def _plot_steps(result: Order, ax: Any) -> Axes:
    steps, panel = result.steps, style.axes(ax)
    k, statistic = steps["k"].to_numpy(), steps["statistic"].to_numpy()
    entries: style.Entries = [(panel.plot(k, statistic, "o-", color=style.BLUE)[0], "statistic")]
    limits = {side: steps[side].to_numpy() for side in ("upper", "lower") if side in steps.columns}
    for side, values in limits.items():
        look = "v--" if side == "upper" else "^--"
        [curve] = panel.plot(k, values, look, color=style.ORANGE, linewidth=1)
        entries.append((curve, f"{side} limit of acceptance"))
    for at in np.flatnonzero(k == result.k):
        entries += mark_choice(panel, result.k, statistic[at], f"chosen: k = {result.k}")
    _scale_to_show(panel, np.array([statistic, *limits.values()]))
    style.whole_ticks(panel)
    style.name_axes(panel, "components", _STATISTICS.get(result.method, "statistic"))
    style.legend(panel, entries)
    return panel


def _scale_to_show(ax: Axes, values: np.ndarray[Any, Any]) -> None:
    """One step often dwarfs the others. `values` has a column for each, and all must be legible."""
    sizes = np.nan_to_num(np.abs(values), posinf=0).max(axis=0)
    sizes = sizes[sizes > 0]
    if not len(sizes) or sizes.max() < 100 * sizes.min():
        return
    if np.nanmin(values) > sizes.min() / 100:
        ax.set_yscale("log")
    else:
        least, most = np.floor(np.log10([sizes.min(), sizes.max()]))
        ax.set_yscale("symlog", linthresh=10**least, linscale=max(1, (most - least) / 5))
        ax.locator_params(axis="y", numticks=7)
    ax.autoscale_view()

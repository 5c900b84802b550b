"""What each component is like in every column."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .. import _core
from .._inputs.column import Floats
from . import style
from .model import Model

if TYPE_CHECKING:
    from .._models.mixture import Mixture

_MOST_LINES = 70


class Profile(NamedTuple):
    column: str
    #: None for a mean.
    level: str | None
    values: Floats
    overall: float


def _profiles(mixture: Mixture, names: list[str] | None) -> list[Profile]:
    """Of a column with two levels, the second says it all."""
    rows, _ = _core.cluster.profiles(mixture._core, list(range(mixture.k)))
    found = [Profile(column, level, np.array(own), whole) for column, level, own, whole in rows]
    columns = {name: list(own) for name, own in groupby(found, lambda row: row.column)}
    chosen = [columns[name] for name in names or mixture.columns]
    return [row for own in chosen for row in own[len(own) == 2 and own[0].level is not None :]]


def size_of_profiles(mixture: Mixture, names: list[str] | None = None) -> tuple[float, float]:
    """The inches that leave room for every line."""
    return 7.5, max(3.5, 1 + 0.2 * min(len(_profiles(mixture, names)), _MOST_LINES))


def plot_profiles(mixture: Mixture, names: list[str] | None, ax: Any) -> Axes:
    found, panel = _profiles(mixture, names), style.axes(ax, size=size_of_profiles(mixture, names))
    rows, are_shares = found[:_MOST_LINES], all(row.level is not None for row in found)
    values = np.array([row.values for row in rows]) if are_shares else _standardised(mixture, rows)
    starts = [i for i in range(1, len(rows)) if rows[i].column != rows[i - 1].column]
    # Where columns have several lines, a component's dots are joined within each column alone.
    breaks = starts if len(starts) + 1 < len(rows) else []
    y, entries = np.insert(np.arange(float(len(rows))), breaks, np.nan), style.Entries()
    for group, label in enumerate(Model.of(mixture).labels):
        look: dict[str, Any] = style.stroke(group) | {"marker": style.marker(group), "lw": 1}
        x = np.insert(values[:, group], breaks, np.nan)
        entries.append((panel.plot(x, y, markersize=4.5, **look)[0], label))
    for start in breaks:
        panel.axhline(start - 0.5, color=style.GREY, linewidth=0.4)
    panel.set_yticks(range(len(rows)), [_name(row) for row in rows], size="small", **style.PLAIN)
    panel.set_ylim(len(rows) - 0.5, -0.5)
    panel.grid(axis="x", alpha=0.3)
    if are_shares:
        panel.set(xlim=(-0.03, 1.03), xlabel="probability")
    else:
        panel.axvline(0, color=style.GREY, linewidth=0.8)
        panel.set_xlabel("difference from the whole, in its standard deviations")
    if len(rows) < len(found):
        style.note(panel, [f"{len(rows)} of {len(found)} lines; choose with columns="])
    style.legend(panel, entries, **style.BESIDE)
    return panel


def _name(row: Profile) -> str:
    column = style.text(row.column, 28)
    return column if row.level is None else f"{column}: {style.text(row.level, 22)}"


def _standardised(mixture: Mixture, rows: list[Profile]) -> Floats:
    sds = np.array(_core.tidy([mixture._core])["sd"], float).reshape(mixture.k, mixture.d)
    weights = mixture.weights / mixture.weights.sum()

    def scale(row: Profile) -> float:
        if row.level is not None:
            return float(np.sqrt(row.overall * (1 - row.overall)))
        # Tails too heavy for a variance leave only the spread of the means.
        within = np.nan_to_num(sds[:, mixture.columns.index(row.column)], posinf=0)
        return float(np.sqrt(weights @ (within**2 + (row.values - row.overall) ** 2)))

    return np.array([(row.values - row.overall) / (scale(row) or 1) for row in rows])

"""Axes, colours, and text that is never read as a formula."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from .._base.display import _printable
from .._base.errors import DataError

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
)
_SAFE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, "#8C8420")
# No more are safe for every reader, so beyond them dashes and markers differ too.
_COLOURS = (
    *_SAFE,
    *("#332288", "#882255", "#88CC44", "#AA44DD", "#7A4B22", "#00CCCC", "#EE3377"),
    *("#115522", "#DDCC33", "#9999EE", "#FF9988", "#556677", "#AA0000"),
)
_MARKERS = "os^Dv<>ph"
_DASHES = ("-", "--", ":", "-.")
GREY = "#888888"

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
BARS: dict[str, Any] = {"facecolor": "#88888855", "edgecolor": GREY, "linewidth": 0.3}
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "ncols": 1}

_LONGEST_TEXT = 60
_MOST_ENTRIES = 16

Entries = list[tuple[Artist, str]]


def ink() -> Any:
    """The colour of text, which shows on the user's background, light or dark."""
    return rcParams["text.color"]


def colour(group: int) -> str:
    return _COLOURS[group % len(_COLOURS)]


def is_crowded(groups: int) -> bool:
    """Whether there are too many groups to tell apart by colour alone."""
    return groups > len(_SAFE)


def marker(group: int) -> str:
    return _MARKERS[group % len(_MARKERS)]


def whole() -> dict[str, Any]:
    """The line of the whole mixture."""
    return {"color": ink(), "linewidth": 1.6}


def stroke(group: int) -> dict[str, Any]:
    """A group's line, whose dashes change after each run of as many as there are safe colours."""
    return {"color": colour(group), "linestyle": _DASHES[group // len(_SAFE) % len(_DASHES)]}


def axes(ax: Any, polar: bool = False, size: tuple[float, float] | None = None) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained").add_subplot(polar=polar)
    if not isinstance(ax, Axes):
        raise DataError(f"ax is a {type(ax).__name__}; give one matplotlib Axes, or None")
    return ax


def text(value: object, longest: int = _LONGEST_TEXT) -> str:
    """Users' text on one line, cut short if it would crowd out the plot."""
    shown = _printable(str(value))
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def name_axes(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(text(x), **PLAIN)
    ax.set_ylabel(text(y), **PLAIN)


def whole_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(
        MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )


def note(ax: Axes, remarks: Sequence[str]) -> None:
    """Say above the plot what it leaves out."""
    if remarks:
        ax.set_title("; ".join(remarks), loc="right", fontsize="x-small", color=GREY, **PLAIN)


def legend(ax: Axes, entries: Entries, **placing: Any) -> Legend:
    """A legend of these entries, and of whatever the user has labelled on the same axes."""
    own = {id(artist) for artist, _ in entries}
    earlier = zip(*ax.get_legend_handles_labels(), strict=True)
    theirs = [(artist, label) for artist, label in earlier if id(artist) not in own]
    shown = [(artist, text(label, 40)) for artist, label in entries[:_MOST_ENTRIES]]
    if len(entries) > _MOST_ENTRIES:
        shown.append((ax.plot([], [], " ")[0], f"and {len(entries) - _MOST_ENTRIES} more"))
    look: dict[str, Any] = {"fontsize": "small", "framealpha": 0.85, "ncols": 1 + (len(shown) > 9)}
    # matplotlib drops a label that starts with an underscore, so ours go in afterwards.
    box = ax.legend(
        [artist for artist, _ in shown + theirs],
        [" "] * len(shown) + [label for _, label in theirs],
        **look | placing,
    )
    for place, (_, label) in zip(box.get_texts(), shown, strict=False):
        place.set(text=label, **PLAIN)
    return box


def legend_above(ax: Axes, entries: Entries) -> None:
    """A legend at the top, where the curves and bars are lowest, with room made to clear them."""
    # Asking for the limits brings the transforms up to date.
    (bottom, top), _ = ax.get_ylim(), ax.get_xlim()
    box, to_axes = legend(ax, entries, loc="upper right", frameon=False), ax.transAxes.inverted()
    width, height = np.add(box.get_window_extent().transformed(to_axes).size, 0.04)
    bars = [
        bar.get_bbox().corners()
        for bar in ax.patches
        if isinstance(bar, Rectangle) and bar.get_data_transform() == ax.transData
    ]
    curves = [np.asarray(c.get_xydata()) for c in ax.lines if c.get_transform() == ax.transData]
    x, y = (ax.transData + to_axes).transform(np.concatenate(bars + curves)).T
    places = {"upper right": 1 - width, "upper left": 0.0, "upper center": (1 - width) / 2}
    below = {name: y[(at <= x) & (x <= at + width)].max(initial=0) for name, at in places.items()}
    place = min(places, key=lambda name: max(below[name], 1 - height))
    box.set_loc(cast("Any", place))
    growth = np.clip(min(below[place], 1) / max(1 - height, 0.1), 1, 1.6)
    ax.set_ylim(bottom, bottom + (top - bottom) * growth)

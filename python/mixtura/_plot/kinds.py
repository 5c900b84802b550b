"""Choosing what to draw."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._base.errors import DataError
from .._inputs.column import Selection, find_columns

#: Functions of the axes, by kind, with their options as keyword-only arguments.
Kinds = dict[str, Callable[..., Any]]


def draw(kinds: Kinds, kind: Any, ax: Any, options: Mapping[str, Any], hint: str = "") -> Any:
    """Draw one of the kinds; the first by default."""
    if isinstance(kind, Axes):
        raise DataError("the first argument is the kind of plot; give the axes as ax=")
    name = next(iter(kinds)) if kind is None else str(kind).lower()
    if name not in kinds:
        choices = ", ".join(map(repr, kinds))
        raise DataError(f"there is no {kind!r:.60} plot of this; choose from {choices}{hint}")
    options = dict(options)
    has_legend = options.pop("legend", True)
    parameters = signature(kinds[name]).parameters.values()
    known = [p.name for p in parameters if p.kind is Parameter.KEYWORD_ONLY] + ["legend"]
    if unknown := [option for option in options if option not in known]:
        raise TypeError(
            f"the {name!r} plot has no option {unknown[0]!r}; it has {', '.join(known)}"
        )
    drawn = kinds[name](ax, **options)
    if not has_legend:
        for panel in np.ravel(drawn):
            for own in (panel, *panel.child_axes):
                if (box := own.get_legend()) is not None:
                    box.remove()
    return drawn


def take_columns(names: list[str], options: dict[str, Any]) -> list[str] | None:
    """Remove the choice of columns from the options, and return their names."""
    chosen: Selection | None = options.pop("columns", options.pop("column", None))
    if chosen is None:
        return None
    if not (positions := list(dict.fromkeys(find_columns(names, chosen, "the model has")))):
        raise DataError("columns is empty; name at least one")
    return [names[position] for position in positions]

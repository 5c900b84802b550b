"""A bounded number of rows that stand for all."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._inputs.column import Floats, Integers
from .._inputs.data import Data
from .._inputs.observations import Binned


def counted_rows(data: Data) -> np.ndarray[Any, np.dtype[np.bool_]]:
    """Which rows of a table the fit took into account."""
    assert data.table is not None
    kept = np.ones(data.table.rows, bool) if data.weights is None else data.weights > 0
    if data.missing == "drop":
        for values in data.table.columns:
            kept &= ~np.isnan(values)
    return kept


def sample(weights: Floats, most: int) -> tuple[Integers, Floats]:
    """At most so many rows, drawn in proportion to weight, and the weights they stand for."""
    if np.count_nonzero(weights) <= most:
        rows = np.flatnonzero(weights)
        return rows, weights[rows]
    totals = np.cumsum(weights)
    # One draw from each equal slice, at random so that no period in the rows can alias.
    targets = (np.arange(most) + np.random.default_rng(0).random(most)) * (totals[-1] / most)
    found = np.minimum(np.searchsorted(totals, targets, "right"), len(totals) - 1)
    rows, times = np.unique(found, return_counts=True)
    return rows, times * (totals[-1] / most)


def row_weights(data: Data) -> Floats:
    """The weight of each row of a table, or of each bin."""
    counts = data.source.count if isinstance(data.source, Binned) else counted_rows(data) * 1.0
    return counts if data.weights is None else counts * data.weights


def cells(data: Data, rows: Integers) -> dict[str, Floats]:
    """These rows of a table, or the centres of these bins, by column. An open bin's is NaN."""
    if isinstance(data.source, Binned):
        with np.errstate(invalid="ignore"):
            centres = (data.source.lower[rows] + data.source.upper[rows]).reshape(len(rows), -1) / 2
        columns = list(np.where(np.isfinite(centres), centres, np.nan).T)
    else:
        assert data.table is not None
        columns = [values[rows] for values in data.table.columns]
    return dict(zip(data.names, columns, strict=True))

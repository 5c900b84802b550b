"""The edges and counts of a boost-histogram or hist object."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.display import counted
from .._base.errors import DataError, warn
from .column import Floats


def histogram_grid(
    histogram: Any, overflow: bool | None
) -> tuple[list[Floats], Floats, list[str] | None]:
    """Each axis's edges, the counts, and the axes' names if all have one."""
    if getattr(histogram, "kind", None) != "COUNT":
        raise DataError("this is not a histogram of counts from boost-histogram or hist")
    counts, edges = _frequencies(histogram), []
    for index, axis in enumerate(histogram.axes):
        traits = axis.traits
        if not traits.ordered:
            raise DataError(f"axis {index} holds categories; project the histogram on the rest")
        # The bin of an integer starts at it, but stands for the values that round to it.
        inner = axis.edges - 0.5 * traits.discrete
        own = np.r_[[-np.inf] * traits.underflow, inner, [np.inf] * traits.overflow]
        along = np.moveaxis(counts, index, 0).reshape(len(own) - 1, -1).sum(axis=1)
        first = int(traits.underflow and not along[0])
        last = len(along) - int(traits.overflow and not _keeps_overflow(axis, along, overflow))
        counts = counts.take(range(first, last), axis=index)
        edges.append(own[first : last + 1])
    names = [getattr(axis, "name", None) for axis in histogram.axes]
    return edges, counts, [str(name) for name in names] if all(names) else None


def _frequencies(histogram: Any) -> Floats:
    """The counts. Sums of weights are scaled to Kish's effective number of observations."""
    counts: Floats = np.asarray(histogram.values(flow=True), np.float64)
    squares = histogram.variances(flow=True)
    if squares is None:
        warn(
            "the histogram was weighted or scaled, and its sums are taken as counts; "
            "if they are not, fill it with the storage Weight"
        )
    elif np.sum(squares) > 0 and not np.allclose(squares, counts, rtol=1e-9, atol=0):
        counts = counts * counts.sum() / np.sum(squares)
        warn(f"the histogram's weights are worth {counts.sum():,.0f} observations, and count so")
    return counts


def _keeps_overflow(axis: Any, counts: Floats, wanted: bool | None) -> bool:
    """Whether the last of an axis's counts is of large values, and not of NaN."""
    if not counts[-1] or wanted is False:
        return False
    entries = counted(counts[-1], "value")
    if axis.traits.circular or np.isinf(axis.edges[-1]):
        warn(f"left out {entries} in the overflow bin, which on this axis can hold only NaN")
        return False
    # A tail that is cut off seldom holds more than the last fifth of the bins before it.
    if wanted is None and counts[-1] > counts[-2 - len(counts) // 5 : -1].sum():
        warn(
            f"took {entries} in the overflow bin as large, but NaN lands there too; say which "
            "with Binned.from_histogram(overflow=True) for large values, or False for NaN"
        )
    return True

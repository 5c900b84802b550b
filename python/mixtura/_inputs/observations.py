"""Observations that are not points: histograms and censored values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import _core
from .._base.arguments import Seed, seed_number
from .._base.display import Grid, Report, counted
from .._base.errors import DataError, warn
from .column import Floats, Selection, as_column, as_list, as_numbers, row_error
from .histogram import histogram_grid
from .source import as_table, default_names

if TYPE_CHECKING:
    import polars as pl

    from .._core import Intervals as CoreIntervals

# The library's own limit, which `bin` must apply before NumPy allocates the grid.
_MOST_BINS = 10_000_000


class Intervals(Report):
    """Values known only to lie between two ends. The arrays are read-only copies."""

    lower: Floats
    upper: Floats
    columns: list[str]
    _core: CoreIntervals

    def __len__(self) -> int:
        return len(self.lower)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_core"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._check()

    def _check(self) -> None:
        """Hand the arrays to the library, which refuses what it cannot use."""
        raise NotImplementedError


class Binned(Intervals):
    """Counts of values in the bins `(lower, upper]`, which may leave gaps or have infinite ends.

    Counts need not be whole. A fit's `loglik` is the sum of count × log P(bin). In several
    columns, `lower` and `upper` have a row for each bin.
    """

    count: Floats
    #: Each column's edges, if the bins were given as a grid.
    edges: list[Floats] | None = None
    _last_closed = True

    def __init__(self, lower: Any, upper: Any, count: Any, *, column: str = "x") -> None:
        self.lower, self.upper = _kept(lower, "lower"), _kept(upper, "upper")
        self.count = _kept(count, "count")
        self.columns = [column]
        self._check()

    @classmethod
    def from_edges(
        cls, edges: Any, counts: Any, *, columns: str | Sequence[str] | None = None
    ) -> Self:
        """The edges and counts that `np.histogram` or `np.histogramdd` returns, in either order.

        As in NumPy, a bin holds its lower edge, which matters only to families of counts.
        """
        if not _describes(edges, counts) and _describes(counts, edges):
            edges, counts = counts, edges
        return cls._grid(_per_column(edges), counts, columns, last_closed=True)

    @classmethod
    def from_upper_edges(cls, upper: Any, count: Any, *, column: str = "x") -> Self:
        """Bins that each start where the one before ends. The first is open below."""
        edges = as_numbers(upper, "upper")
        return cls(np.r_[-np.inf, edges[:-1]], edges, count, column=column)

    @classmethod
    def from_histogram(cls, histogram: Any, *, overflow: bool | None = None) -> Self:
        """A boost-histogram or hist object. Its underflow and overflow become open-ended bins.

        Such a histogram also puts NaN in its overflow. `overflow=False` leaves that bin out, and
        True keeps it. By default it is kept, with a warning if it is oddly full.
        """
        edges, counts, names = histogram_grid(histogram, overflow)
        return cls._grid(edges, counts, names, last_closed=False)

    @classmethod
    def _grid(
        cls, edges: list[Any], counts: Any, columns: str | Sequence[str] | None, last_closed: bool
    ) -> Self:
        self = object.__new__(cls)
        self.edges = [_kept(own, "edges") for own in edges]
        shape = tuple(len(own) - 1 for own in self.edges)
        if np.shape(counts) != shape:
            raise DataError(
                f"the counts have the shape {np.shape(counts)} and the edges make {shape}; "
                "each column needs one more edge than it has bins; or use from_upper_edges"
            )
        self.count = _kept(np.ravel(counts), "count")
        self.columns = default_names(len(shape)) if columns is None else as_list(columns)
        self._last_closed = last_closed
        self._check()
        self.lower = _corners([own[:-1] for own in self.edges])
        self.upper = _corners([own[1:] for own in self.edges])
        return self

    @property
    def n(self) -> float:
        """The total count."""
        return float(self.count.sum())

    def table(self) -> pl.DataFrame:
        """A row for each bin, with its ends and its count."""
        import polars as pl

        return pl.DataFrame(self._named_arrays())

    def sample(self, seed: Seed = 0) -> Floats:
        """As many points as were counted, spread evenly at random in their bins, in random order.

        An open-ended bin is taken to be as wide as the median bin.
        """
        if len(fractional := np.flatnonzero(self.count % 1)):
            row = fractional[0]
            raise row_error(row, f"the count is {self.count[row]}; round the counts to sample")
        lower, upper = (ends.reshape(len(self), -1) for ends in (self.lower, self.upper))
        width = upper - lower
        for own in width.T:
            if not np.isfinite(own).any():
                raise DataError("no bin has two finite ends; give finite ends to sample")
            own[np.isinf(own)] = np.median(own[np.isfinite(own)])
        top = np.where(np.isfinite(upper), upper, lower + width)
        random = np.random.default_rng(seed_number(seed))
        bins = random.permutation(np.repeat(np.arange(len(self)), self.count.astype(np.int64)))
        points: Floats = top[bins] - width[bins] * random.random((len(bins), top.shape[1]))
        return points[:, 0] if self.lower.ndim == 1 else points

    def _check(self) -> None:
        if self.edges is None:
            self._core = _core.Intervals.binned(self.lower, self.upper, self.count)
        else:
            self._core = _core.Intervals.histogram(self.edges, self.count, self._last_closed)

    def _named_arrays(self) -> dict[str, Floats]:
        if self.lower.ndim == 1:
            return {"lower": self.lower, "upper": self.upper, "count": self.count}
        ends = {
            f"{name}_{side}": getattr(self, side)[:, index]
            for index, name in enumerate(self.columns)
            for side in ("lower", "upper")
        }
        return ends | {"count": self.count}

    def _sections(self) -> list[str | Grid]:
        arrays = self._named_arrays()
        return [
            f"Binned: {counted(self.n, 'value')} in {counted(len(self), 'bin')}",
            Grid(list(arrays), list(zip(*arrays.values(), strict=True))),
        ]


class Censored(Intervals):
    """Values known to lie in `(lower, upper]`.

    Equal ends are an exact value. An infinite end is left or right censoring.
    """

    def __init__(self, lower: Any, upper: Any, *, column: str = "x") -> None:
        self.lower, self.upper = _kept(lower, "lower"), _kept(upper, "upper")
        self.columns = [column]
        self._check()

    @classmethod
    def right(cls, time: Any, censored: Any, *, column: str | None = None) -> Self:
        """Times of failure or, where `censored` is true, times at which a unit still worked."""
        values, is_open = _flagged(time, censored)
        return cls(values, np.where(is_open, np.inf, values), column=column or _name(time))

    @classmethod
    def left(cls, value: Any, censored: Any, *, column: str | None = None) -> Self:
        """Measurements or, where `censored` is true, detection limits that they fell below."""
        values, is_open = _flagged(value, censored)
        return cls(np.where(is_open, -np.inf, values), values, column=column or _name(value))

    def _check(self) -> None:
        self._core = _core.Intervals.censored(self.lower, self.upper)

    def _sections(self) -> list[str | Grid]:
        kinds = {
            "exact": self.lower == self.upper,
            "right-censored": np.isinf(self.upper),
            "left-censored": np.isinf(self.lower) & np.isfinite(self.upper),
            "in an interval": np.isfinite(self.upper - self.lower) & (self.lower < self.upper),
        }
        shares = [f"{rows.sum():,} {kind}" for kind, rows in kinds.items() if rows.any()]
        return [f"Censored: {counted(len(self), 'value')} ({', '.join(shares)})"]


def bin(
    data: Any, bins: Any = 50, *, columns: Selection | None = None, weights: Any = None
) -> Binned:
    """A histogram of the data.

    `bins` is a number, the edges or, for one column, the name of one of `np.histogram`'s rules.
    Several columns may each have their own.
    """
    table = as_table(data, columns)
    with table.naming_lines():
        rows = np.column_stack([table.column(i).numbers(n) for i, n in enumerate(table.names)])
    present = ~np.isnan(rows).any(axis=1)
    if not present.all():
        warn(f"skipped {counted((~present).sum(), 'row')} with a missing cell")
    rows = rows[present]
    _check_grid(bins, rows.shape[1])
    try:
        weights = None if weights is None else as_numbers(weights, "weights")[present]
        if rows.shape[1] == 1:
            counts, along = np.histogram(rows[:, 0], bins, weights=weights)
            edges = [along]
        else:
            counts, each = np.histogramdd(rows, bins, weights=weights)
            edges = list(each)
    except (IndexError, TypeError, ValueError) as cause:
        raise DataError(f"the data cannot be binned: {cause}") from cause
    outside = ((rows < [own[0] for own in edges]) | (rows > [own[-1] for own in edges])).any(axis=1)
    if outside.any():
        warn(f"left out {counted(outside.sum(), 'row')} beyond the edges; -inf and inf are allowed")
    return Binned._grid(edges, counts, table.names, last_closed=True)


def _check_grid(bins: Any, d: int) -> None:
    def count(own: Any) -> int:
        if isinstance(own, int | np.integer):
            return int(own)
        return len(own) - 1 if isinstance(own, list | tuple | range) else max(np.size(own) - 1, 1)

    each = bins if d > 1 and np.iterable(bins) else [bins] * d
    if (total := math.prod(map(count, each))) > _MOST_BINS:
        raise DataError(
            f"there would be {total:,} bins, and the limit is {_MOST_BINS:,}; use wider bins"
        )


def _kept(values: Any, name: str) -> Floats:
    array = as_numbers(values, name).copy()
    array.flags.writeable = False
    return array


def _name(series: Any) -> str:
    return str(getattr(series, "name", None) or "x")


def _flagged(values: Any, censored: Any) -> tuple[Floats, np.ndarray[Any, Any]]:
    values = as_numbers(values, _name(values))
    remedy = "give True or 1 where a value is censored, and False or 0 where it is exact"
    flags = as_column(censored, "censored").numbers("censored", remedy)
    if len(flags) != len(values):
        raise DataError(f"there are {len(flags)} flags for {len(values)} values; give one for each")
    if len(odd := np.flatnonzero((flags != 0) & (flags != 1))):
        raise row_error(odd[0], f"censored is {flags[odd[0]]}; {remedy}")
    return values, flags == 1


def _per_column(edges: Any) -> list[Any]:
    items = as_list(edges)
    return items if items and np.ndim(items[0]) else [items]


def _describes(edges: Any, counts: Any) -> bool:
    try:
        return bool(np.shape(counts) == tuple(len(own) - 1 for own in _per_column(edges)))
    except ValueError:
        return False


def _corners(ends: list[Floats]) -> Floats:
    if len(ends) == 1:
        return ends[0]
    corners = np.stack(np.meshgrid(*ends, indexing="ij"), axis=-1).reshape(-1, len(ends))
    corners.flags.writeable = False
    return corners

"""The columns whose values put rows into groups."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._base.errors import DataError
from .column import is_span

if TYPE_CHECKING:
    import polars as pl

#: A column's name, the name and the settings of its type, and its values.
PlainKey: TypeAlias = tuple[str, str, dict[str, Any], list[Any]]

_TYPE_SETTINGS = ("time_unit", "time_zone", "precision", "scale")


def number_groups(keys: pl.DataFrame) -> tuple[pl.DataFrame, np.ndarray[Any, Any]]:
    """The distinct keys in order, and the position of each row's among them."""
    import polars as pl

    if keys.is_empty():
        raise DataError("the data are empty; give at least one group of rows")
    if odd := [name for name, kind in keys.schema.items() if kind.is_nested() or kind.is_object()]:
        raise DataError(f"column {odd[0]!r} cannot make groups; convert it to numbers or text")
    # Names of our own, since polars reads some as patterns.
    own = pl.DataFrame({f"key{index}": series for index, series in enumerate(keys)})
    if any(kind.is_float() for kind in own.dtypes):
        own = own.fill_nan(None)
    # A group's rows mostly stand together, so only the first of each run is looked up.
    starts = np.r_[0, np.flatnonzero(reduce(np.logical_or, map(_changes, own))) + 1]
    distinct, numbers = _rank(own[starts])
    distinct.columns = keys.columns
    return distinct, np.repeat(numbers, np.diff(starts, append=len(own)))


def as_key(key: Any) -> Any:
    """A group's key as it is kept: pandas' intervals and periods are text."""
    if isinstance(key, tuple):
        return tuple(map(as_key, key))
    return str(key) if is_span(key) else key


def plain_keys(keys: pl.DataFrame) -> list[PlainKey]:
    """The keys in Python's own types, since one release of polars may not open another's pickle."""
    import polars as pl

    def plain(series: pl.Series) -> PlainKey:
        kind = series.dtype
        settings = {name: getattr(kind, name) for name in _TYPE_SETTINGS if hasattr(kind, name)}
        if isinstance(kind, pl.Enum):
            settings = {"categories": kind.categories.to_list()}
        # Python's times would lose nanoseconds.
        values = series.to_physical() if kind.is_temporal() else series
        return series.name, kind.base_type().__name__, settings, values.to_list()

    return [plain(series) for series in keys]


def restored_keys(keys: list[PlainKey]) -> pl.DataFrame:
    """The frame that `plain_keys` was given."""
    import polars as pl

    def restored(name: str, kind: str, settings: dict[str, Any], values: list[Any]) -> pl.Series:
        dtype = getattr(pl, kind)(**settings)
        return pl.Series(name, values, pl.Int64 if dtype.is_temporal() else dtype).cast(dtype)

    return pl.DataFrame([restored(*key) for key in keys])


def _rank(keys: pl.DataFrame) -> tuple[pl.DataFrame, np.ndarray[Any, Any]]:
    """The same for keys of which no two neighbours are equal."""
    first = keys.to_series()
    is_numbered = keys.width == 1 and first.dtype.is_integer() and not first.has_nulls()
    if is_numbered and first.is_sorted():
        return keys, np.arange(len(keys), dtype=np.uint32)
    distinct = keys.unique().sort(keys.columns, nulls_last=True)
    found = keys.join(
        distinct.with_row_index(), keys.columns, "left", nulls_equal=True, maintain_order="left"
    )
    return distinct, found["index"].to_numpy().astype(np.uint32)


def _changes(key: pl.Series) -> np.ndarray[Any, Any]:
    """For each row but the first, whether its key differs from the one before."""
    import polars as pl

    # NumPy compares these in place, several times as fast.
    if key.dtype in (pl.Int64, pl.Int32, pl.UInt32) and not key.has_nulls():
        values = key.to_numpy()
        return np.asarray(values[1:] != values[:-1])
    return key[1:].ne_missing(key[:-1]).to_numpy()

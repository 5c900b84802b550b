"""Whatever users pass as a table: arrays, lists, series, data frames and files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import DataError
from . import read as _read
from .column import (
    Column,
    Selection,
    as_array,
    as_column,
    as_float64,
    contiguous,
    find_columns,
    is_instance,
)
from .table import Table

if TYPE_CHECKING:
    import polars as pl


class Source:
    """A table whose columns are converted only once they are chosen."""

    names: list[str]
    #: Whether the names are the user's own, and so may be matched with a model's.
    named: bool = True

    def table(
        self, indices: Sequence[int], numeric: Sequence[int] = (), text: Sequence[int] = ()
    ) -> Table:
        """These columns, of which `numeric` should hold numbers and `text` levels."""
        raise NotImplementedError

    def keys(self, indices: Sequence[int]) -> pl.DataFrame:
        """These columns with their own types, to group rows by."""
        raise NotImplementedError

    def default(self, without: Sequence[int] = (), text: bool = False) -> list[int]:
        """The columns to use when none are named; `text` says that text would be welcome."""
        return [index for index in range(len(self.names)) if index not in without]

    def find(self, columns: Selection) -> list[int]:
        """The positions of columns given by name or by position."""
        return find_columns(self.names, columns, "the data have")


def default_names(d: int) -> list[str]:
    """The names of columns that have none of their own."""
    return ["x"] if d == 1 else [f"x{index}" for index in range(d)]


def as_table(data: Any, columns: Selection | None = None) -> Table:
    """The chosen columns of any kind of table."""
    source = as_source(data)
    return source.table(source.default() if columns is None else source.find(columns))


def as_source(data: Any) -> Source:
    """Any kind of table, not yet converted."""
    if isinstance(data, Source):
        return data
    if isinstance(data, str | os.PathLike):
        return as_source(_read.read(data)) if _read.is_columnar(data) else _File(data)
    if is_instance(data, "polars", "LazyFrame"):
        data = data.collect()
    if is_instance(data, "polars", "DataFrame"):
        return _Series(data.columns, data.get_columns())
    if is_instance(data, "pandas", "DataFrame"):
        return _Series(data.columns, [series for _, series in data.items()])
    if is_instance(data, "polars", "Series") or is_instance(data, "pandas", "Series"):
        return _Series(["x" if data.name in (None, "") else data.name], [data], named=False)
    if is_instance(data, "pyarrow", "Table", "RecordBatch"):
        import polars as pl

        return as_source(pl.DataFrame(data))
    if isinstance(data, Mapping):
        return _Series(data, list(data.values()))
    return _from_array(as_array(data), data)


def _from_array(array: np.ndarray[Any, Any], data: object) -> Source:
    if array.dtype.names:
        return _Series(array.dtype.names, [array[name] for name in array.dtype.names])
    if array.ndim == 0:
        raise DataError(
            f"the data are a single {type(data).__name__}; "
            "give an array, a list, a series, a data frame or a path"
        )
    if array.ndim > 2:
        raise DataError(f"the data have the shape {array.shape}; reshape them to (rows, columns)")
    return _Array(array if array.ndim == 2 else array[:, None])


class _Series(Source):
    def __init__(self, names: Iterable[object], series: Sequence[Any], named: bool = True) -> None:
        self.names = [str(name) for name in names]
        self.named = named
        self._series = series

    def table(
        self, indices: Sequence[int], numeric: Sequence[int] = (), text: Sequence[int] = ()
    ) -> Table:
        columns = [as_column(self._series[index], self.names[index]) for index in indices]
        return Table([self.names[index] for index in indices], columns)

    def keys(self, indices: Sequence[int]) -> pl.DataFrame:
        import polars as pl

        return pl.DataFrame({self.names[i]: _as_polars(self._series[i]) for i in indices})


def _as_polars(series: Any) -> pl.Series:
    import polars as pl

    if isinstance(dtype := getattr(series, "dtype", None), np.dtype) and not dtype.isnative:
        series = series.astype(dtype.newbyteorder("="))
    if is_instance(series, "pandas", "Series", "Index", "Categorical"):
        # By way of the distinct values, which needs no pyarrow and keeps every kind of null.
        codes, distinct = series.factorize()
        return pl.Series([*distinct.tolist(), None], strict=False).gather(codes)
    if isinstance(series, np.ndarray):
        # Only newer releases of polars read masks, and none looks inside an array of objects.
        if series.dtype == object:
            series = [None if _is_nan(cell) else cell for cell in series.tolist()]
        elif is_instance(series, "numpy.ma", "MaskedArray"):
            present = pl.Series(~np.ma.getmaskarray(series))
            return pl.select(pl.when(present).then(pl.Series(np.asarray(series)))).to_series()
    return pl.Series(series, strict=False)


def _is_nan(cell: object) -> bool:
    return isinstance(cell, float) and cell != cell


class _Array(_Series):
    def __init__(self, array: np.ndarray[Any, Any]) -> None:
        super().__init__(default_names(array.shape[1]), list(array.T), named=False)
        self._array = array

    def table(
        self, indices: Sequence[int], numeric: Sequence[int] = (), text: Sequence[int] = ()
    ) -> Table:
        array = self._array
        is_whole = list(indices) == self.default()
        if not is_whole or array.dtype.kind not in "biuf" or array.flags.f_contiguous:
            return super().table(indices)
        matrix = contiguous(as_float64(array))
        return Table(self.names, [Column(values) for values in matrix.T], matrix)


class _File(Source):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path, self._reader = path, _read.open_reader(path)
        self.names = self._reader.names

    def find(self, columns: Selection) -> list[int]:
        return _read.find_in_file(self._reader, columns)

    def default(self, without: Sequence[int] = (), text: bool = False) -> list[int]:
        return super().default(without) if text else self._reader.numeric_columns(list(without))

    def table(
        self, indices: Sequence[int], numeric: Sequence[int] = (), text: Sequence[int] = ()
    ) -> Table:
        columns, line = _read.read_columns(self._reader, indices, numeric, text)
        return Table([self.names[index] for index in indices], columns, line=line)

    def keys(self, indices: Sequence[int]) -> pl.DataFrame:
        import polars as pl

        def exact(series: pl.Series) -> pl.Series:
            is_whole = (
                series.dtype.is_float() and ((series % 1 == 0) & (series.abs() < 2**53)).all()
            )
            return series.cast(pl.Int64) if is_whole else series

        return pl.DataFrame(map(exact, _read.read(self._path, [self.names[i] for i in indices])))

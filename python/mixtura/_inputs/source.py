"""Whatever users pass as a table: arrays, lists, series, data frames and files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.errors import DataError, warn
from . import columnar
from . import read as _read
from .column import (
    Column,
    Selection,
    as_array,
    as_column,
    as_float64,
    contiguous,
    declared_order,
    find_columns,
    is_instance,
    is_span,
    listed,
)
from .frames import (
    Kind,
    check_margins,
    in_memory,
    is_frame,
    is_unnamed_index,
    kind_of,
    stored_index,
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

    def kinds(self) -> list[Kind]:
        """What each column holds."""
        raise NotImplementedError

    def order(self, index: int) -> list[str] | None:
        """The order that a column declares for its levels, if any."""
        return None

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


class NamedColumn(NamedTuple):
    """One column of a table. Only numbers, booleans and text have `values`; text has levels."""

    name: str
    kind: Kind
    values: Column | None


def every_column(data: Any, indices: Sequence[int] | None = None) -> list[NamedColumn]:
    """These columns of any kind of table, or all, each with what it holds."""
    source = as_source(data)
    kinds = source.kinds()
    indices = range(len(kinds)) if indices is None else indices
    usable = [index for index in indices if kinds[index] in ("number", "boolean", "text")]
    table = source.table(usable) if usable else None
    found = {index: table.column(at) for at, index in enumerate(usable) if table}
    columns = []
    for index in indices:
        name, kind, values = source.names[index], kinds[index], found.get(index)
        if values and values.levels:
            is_date = all(re.match(_DATE, str(level)) for level in values.levels)
            kind, values = ("date", None) if is_date else ("text", values)
        elif values and kind == "text" and values.levels is None:
            values = values.categories()
        columns.append(NamedColumn(name, kind, values))
    return columns


_DATE = r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})($|[ T]\d)"


def is_histogram(data: object) -> bool:
    """Whether this is a histogram of boost-histogram, hist or the like."""
    return all(hasattr(type(data), name) for name in ("axes", "kind", "variances"))


def as_source(data: Any) -> Source:
    """Any kind of table, not yet converted."""
    if isinstance(data, Source):
        return data
    if isinstance(data, np.ndarray):
        return _from_array(as_array(data), data)
    if isinstance(data, str | os.PathLike):
        return _Columnar(data) if columnar.files_of(data) else _File(data)
    if is_histogram(data):
        raise DataError("the data are a histogram, and this needs rows; Binned.sample makes some")
    index, data = stored_index(data), in_memory(data)
    if is_frame(data):
        check_margins(data)
        columns = [own for _, own in data.items()] if hasattr(data, "iloc") else data.get_columns()
        return _Series(data.columns, columns, index=index)
    if is_instance(data, "polars", "Series") or is_instance(data, "pandas", "Series"):
        return _Series(["x" if data.name in (None, "") else data.name], [data], named=False)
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
    def __init__(
        self,
        names: Iterable[object],
        series: Sequence[Any],
        named: bool = True,
        index: Sequence[str] = (),
    ) -> None:
        self.names = [str(name) for name in names]
        self.named = named
        self._series = series
        self._index = [
            at for at, own in enumerate(self.names) if own in index or is_unnamed_index(own)
        ]

    def kinds(self) -> list[Kind]:
        return [
            "index" if at in self._index else kind_of(own) for at, own in enumerate(self._series)
        ]

    def order(self, index: int) -> list[str] | None:
        return declared_order(self._series[index])

    def default(self, without: Sequence[int] = (), text: bool = False) -> list[int]:
        return self._leaving_out(super().default(without), self._index, "as part of the index")

    def _leaving_out(self, chosen: list[int], unwanted: Sequence[int], reason: str) -> list[int]:
        if names := [self.names[index] for index in chosen if index in unwanted]:
            noun = "column" if len(names) == 1 else "columns"
            warn(f"left out the {noun} {listed(names)}, {reason}; use columns= to choose")
        return [index for index in chosen if index not in unwanted]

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
        values = distinct.tolist()
        order = declared_order(series)
        if values and all(map(is_span, values)):
            order, values = order or list(map(str, sorted(values))), list(map(str, values))
        is_ordered = order is not None and all(isinstance(value, str) for value in values)
        dtype = pl.Enum(order or ()) if is_ordered else None
        return pl.Series(values=[*values, None], dtype=dtype, strict=False).gather(codes)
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


class _Columnar(_Series):
    """Parquet or Arrow data, of which only the chosen columns are read."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        import polars as pl

        self._path, (self._frame, index) = path, columnar.scan(path)
        empty = pl.DataFrame(schema=self._frame.collect_schema())
        super().__init__(empty.columns, empty.get_columns(), index=index)

    def default(self, without: Sequence[int] = (), text: bool = False) -> list[int]:
        wanted = ("number", "boolean", "text") if text else ("number", "boolean")
        others = [index for index, kind in enumerate(self.kinds()) if kind not in wanted]
        chosen = super().default(without)
        # With nothing else to fit, the error about the first column says what to do.
        if set(chosen) <= set(others):
            return chosen
        return self._leaving_out(chosen, others, "for holding no numbers")

    def table(
        self, indices: Sequence[int], numeric: Sequence[int] = (), text: Sequence[int] = ()
    ) -> Table:
        frame, names = self.keys(sorted(set(indices))), [self.names[index] for index in indices]
        return Table(names, [as_column(frame[name], name) for name in names])

    def keys(self, indices: Sequence[int]) -> pl.DataFrame:
        import polars as pl

        with columnar.reading(self._path):
            return self._frame.select(pl.nth(indices)).collect()


class _File(Source):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path, self._reader = path, _read.open_reader(path)
        self.names = self._reader.names

    def kinds(self) -> list[Kind]:
        return self._reader.kinds()

    def find(self, columns: Selection) -> list[int]:
        return _read.find_in_file(self._reader, columns)

    def default(self, without: Sequence[int] = (), text: bool = False) -> list[int]:
        return self._reader.default_columns(list(without), text)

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

        # A label such as "10 mg" stays as it is written.
        reader = _read.open_reader(self._path)
        frame = _read.read_frame(reader, indices, [i for i in indices if reader.has_unit(i)])
        return pl.DataFrame(map(exact, frame))

"""Reading files."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from .. import _core
from .._base.arguments import whole_number
from .._base.errors import DataError, warn
from . import columnar
from .column import Column, Selection, as_list, find_columns

if TYPE_CHECKING:
    import polars as pl

Path: TypeAlias = str | os.PathLike[str]


def read(
    path: Path,
    columns: Selection | None = None,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    sheet: str | int | None = None,
    na: str | float | Iterable[str | float] = (),
    keep_summaries: bool = False,
) -> pl.DataFrame:
    """A text file or a workbook as the command line reads it, or Parquet or Arrow data.

    The layout is worked out from the file. What is assumed or left out gives a warning, and what
    is ambiguous an error that names the argument that settles it.

    Args:
        columns: the names or positions of the columns to keep.
        delimiter: one character, "tab", "space", "none" (one column) or "list" (one column, with
            any number of values on a line).
        decimal: "." or ",".
        thousands: ",", ".", "'", "space" or "none".
        encoding: such as "utf-8" or "windows-1250".
        header: whether a row of names comes before the data.
        skip_rows: the number of lines above the table.
        sheet: a workbook's sheet, by name or by position from 1.
        na: more spellings of a missing value, such as -999.
        keep_summaries: read rows that look like totals or means of the others as data.
    """
    options = {
        "delimiter": delimiter,
        "decimal": decimal,
        "thousands": thousands,
        "encoding": encoding,
        "header": header,
        "skip_rows": None if skip_rows is None else whole_number(skip_rows, "skip_rows"),
        "sheet": None if sheet is None else str(sheet),
        "na": [str(word) for word in as_list(na)],
    }
    if columnar.files_of(path):
        if given := [name for name, value in options.items() if value not in (None, [])]:
            raise DataError(f"{given[0]} means nothing for a Parquet or Arrow file; leave it out")
        return _read_columnar(path, columns)
    reader = open_reader(path, **options, keep_summaries=bool(keep_summaries))
    return read_frame(reader, None if columns is None else find_in_file(reader, columns))


def read_frame(
    reader: _core.Reader, chosen: Sequence[int] | None, text: Sequence[int] = ()
) -> pl.DataFrame:
    """The chosen columns of a file, or all, each as what it holds unless it is in `text`."""
    import polars as pl

    found, _ = reader.read(None if chosen is None else list(chosen), [], list(text))
    warn(*reader.notices())
    names = reader.names if chosen is None else [reader.names[index] for index in chosen]
    frame = {}
    for name, (values, levels, is_flag) in zip(names, found, strict=True):
        series = pl.Series(values, nan_to_null=True)
        if levels is not None:
            series = pl.Series(levels, dtype=pl.String).gather(series.cast(pl.UInt32))
        frame[name] = series.cast(pl.Boolean) if is_flag else series
    return pl.DataFrame(frame)


def open_reader(path: Path, **options: object) -> _core.Reader:
    """The reader of a text file or a workbook; the options are those of `read`."""
    names = ("delimiter", "decimal", "thousands", "encoding", "header", "skip_rows", "sheet")
    defaults: dict[str, object] = {**dict.fromkeys(names), "na": [], "keep_summaries": False}
    return _core.Reader(os.path.expanduser(path), defaults | options)


def find_in_file(reader: _core.Reader, columns: Selection) -> list[int]:
    """The positions of a file's columns, whose names need not be typed exactly."""
    return find_columns(reader.names, columns, "the file has", reader.find)


def read_columns(
    reader: _core.Reader, indices: Sequence[int], numeric: Sequence[int], text: Sequence[int]
) -> tuple[list[Column], Callable[[int], int]]:
    """These columns of a file, and a function from a row to its line."""
    found, lines = reader.read(list(indices), list(numeric), list(text))
    warn(*reader.notices())
    columns = [Column(values, levels) for values, levels, _ in found]
    # Sorted like any other text, so that the order of the rows does not matter.
    columns = [c if c.levels is None else c.recoded(sorted(c.levels), "") for c in columns]
    return columns, lines.of


def _read_columnar(path: Path, columns: Selection | None) -> pl.DataFrame:
    import polars as pl

    frame = columnar.scan(path).frame
    with columnar.reading(path):
        if columns is not None:
            names = frame.collect_schema().names()
            frame = frame.select(pl.nth(find_columns(names, columns, "the file has")))
        return frame.collect()

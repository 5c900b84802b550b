"""Data frames of any library, on their way in and out.

pandas frames are used as they are, since pandas needs pyarrow to export them. Every other frame
comes through the Arrow stream interface, by way of polars.
"""

from __future__ import annotations

import json
import re
import sys
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from .._base.errors import warn
from .column import from_arrow, is_instance

if TYPE_CHECKING:
    pass

#: What a column holds. An "index" names or numbers the rows.
Kind: TypeAlias = Literal["number", "text", "boolean", "date", "index", "other"]


def native(data: Any) -> Any:
    """What a narwhals frame or series wraps; any other data as they are."""
    return data.to_native() if _is_wrapped(data) else data


def like(original: Any, result: Any) -> Any:
    """A native result, wrapped by narwhals if the original was."""
    if not _is_wrapped(original) or isinstance(result, np.ndarray):
        return result
    import narwhals

    return narwhals.from_native(result, allow_series=True)


def _is_wrapped(data: object) -> bool:
    return type(data).__module__.startswith("narwhals.") and hasattr(data, "to_native")


def is_dask(data: object) -> bool:
    """Whether these are a Dask array, DataFrame or Series, without importing Dask."""
    dask = sys.modules.get("dask")
    return dask is not None and dask.is_dask_collection(data) and hasattr(data, "_meta")


def in_memory(data: Any) -> Any:
    """A frame or a series of any library as one of pandas or polars; other data as they are."""
    data = native(data)
    if is_dask(data):
        return data.compute()
    if is_instance(data, "polars", "LazyFrame"):
        return data.collect()
    if not hasattr(type(data), "__arrow_c_stream__") or _is_at_home(data):
        return data
    import polars as pl

    if is_arrow(data):
        pairs = zip(data.schema.names, data.columns, strict=True)
        return pl.DataFrame([from_arrow(array).alias(name) for name, array in pairs])
    if is_instance(data, "pyarrow", "ChunkedArray"):
        return from_arrow(data)
    series = pl.Series(data)
    return series.struct.unnest() if series.dtype == pl.Struct else series


def is_frame(data: object) -> bool:
    """Whether what `in_memory` returned is a data frame."""
    return any(is_instance(data, package, "DataFrame") for package in ("polars", "pandas"))


def _is_at_home(data: object) -> bool:
    return is_frame(data) or any(is_instance(data, own, "Series") for own in ("polars", "pandas"))


def is_arrow(data: object) -> bool:
    """Whether this is a table of pyarrow."""
    return is_instance(data, "pyarrow", "Table", "RecordBatch")


def check_margins(frame: Any) -> None:
    """Warns of the row that `margins=True` or `loc["Total"]` adds. A frame is never changed."""
    labels: Any = frame.index if is_instance(frame, "pandas", "DataFrame") else ()
    if len(labels) > 2 and labels.dtype.kind == "O":
        last = labels[-1][0] if isinstance(labels[-1], tuple) else labels[-1]
        if isinstance(last, str) and last in ("All", "Total") and labels.is_unique:
            warn(f"the last row is labelled {last!r}; drop it if it summarises the others")


def stored_index(data: Any) -> list[str]:
    """The columns in which an Arrow table holds the index of the pandas frame that it came from."""
    data = native(data)
    is_described = is_arrow(data) or is_instance(data, "pyarrow", "RecordBatchReader")
    metadata = (data.schema.metadata if is_described else None) or {}
    return index_columns(metadata.get(b"pandas", b"").decode(errors="replace"))


def index_columns(description: str) -> list[str]:
    """The index columns that pandas' description of a frame names. Other text may follow it."""
    try:
        names = json.JSONDecoder().raw_decode(description)[0]["index_columns"]
        return [name for name in names if isinstance(name, str)]
    except (ValueError, KeyError, TypeError):
        return []


def is_unnamed_index(name: str) -> bool:
    """Whether pandas made up this name when it stored an index."""
    return re.fullmatch(r"__index_level_\d+__", name) is not None


def kind_of(series: Any) -> Kind:
    """What a series, an array or a list holds, judging by its type."""
    if is_instance(series, "polars", "Series"):
        import polars as pl

        dtype = series.dtype
        if dtype.is_numeric() or dtype in (pl.Duration, pl.Null):
            return "number"
        if dtype in (pl.String, pl.Categorical, pl.Enum):
            return "text"
        return "boolean" if dtype == pl.Boolean else "date" if dtype.is_temporal() else "other"
    letter = getattr(getattr(series, "dtype", None), "kind", "O")
    if letter != "O":
        return _BY_LETTER.get(letter, "other")
    if str(getattr(series, "dtype", "")) == "category":
        return "text"
    cells = [cell for cell in series if not _is_null(cell)]
    if any(
        isinstance(cell, str | bytes) or is_instance(cell, "pandas", "Interval") for cell in cells
    ):
        return "text"
    if cells and all(isinstance(cell, bool | np.bool_) for cell in cells):
        return "boolean"
    if all(hasattr(cell, "__float__") or hasattr(cell, "total_seconds") for cell in cells):
        return "number"
    return "date" if all(hasattr(cell, "strftime") for cell in cells) else "other"


_BY_LETTER: dict[str, Kind] = {
    **dict.fromkeys("iufm", "number"),
    **dict.fromkeys("SUT", "text"),
    "b": "boolean",
    "M": "date",
}


def _is_null(cell: Any) -> bool:
    is_nan = isinstance(cell, float) and cell != cell
    return cell is None or is_nan or type(cell).__name__ in ("NAType", "NaTType")


def take_rows(original: Any, frame: Any, chosen: np.ndarray[Any, Any]) -> Any:
    """The marked rows of `frame`, which is `in_memory(original)`, in the original's library."""
    if is_arrow(native(original)):
        frame = native(original)
    return like(original, frame.iloc[chosen] if hasattr(frame, "iloc") else frame.filter(chosen))

"""Gives a data frame back with its gaps filled, in the form in which it came."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .column import is_instance, level_name
from .frames import is_arrow, like, native

if TYPE_CHECKING:
    import polars as pl


def with_filled(original: Any, frame: Any, filled: Mapping[str, np.ndarray[Any, Any]]) -> Any:
    """A copy of `original` with new values in some columns. `frame` is `in_memory(original)`.

    A column keeps its type if that can hold the values: integers cannot hold an expectation.
    """
    import polars as pl

    if is_instance(frame, "pandas", "DataFrame"):
        result = frame.copy()
        for label in frame.columns:
            if str(label) in filled:
                result[label] = _filled_pandas(frame[label], filled[str(label)])
        return like(original, result)
    columns = {name: _filled_polars(frame[name], values) for name, values in filled.items()}
    result = native(original)
    if not is_arrow(result):
        return like(original, frame.with_columns(columns.values()))
    for name, series in columns.items():
        position = result.schema.get_field_index(name)
        array = series.to_arrow(compat_level=pl.CompatLevel.oldest())
        if series.dtype == frame[name].dtype:
            array = array.cast(result.schema.field(position).type)
        result = result.set_column(
            position, result.schema.field(position).with_type(array.type), array
        )
    return like(original, result)


def _filled_polars(given: pl.Series, values: np.ndarray[Any, Any]) -> pl.Series:
    import polars as pl

    if given.dtype == pl.Duration:
        new = pl.Series(given.name, _durations(values)).cast(given.dtype)
        return given.zip_with(given.is_not_null(), new)
    new = pl.Series(given.name, values.tolist() if values.dtype == object else values, strict=False)
    if given.dtype.is_float() and new.dtype.is_numeric():
        return new.cast(given.dtype)
    try:
        kept = new.cast(given.dtype)
        is_whole = given.dtype != pl.Null and kept.cast(new.dtype).equals(new)
    except pl.exceptions.PolarsError:
        return new
    return kept if is_whole else new


def _filled_pandas(given: Any, values: np.ndarray[Any, Any]) -> Any:
    import pandas as pd

    new = pd.Series(_durations(values) if given.dtype.kind == "m" else values, index=given.index)
    if given.dtype == "category":
        named = {level_name(level): level for level in given.cat.categories}
        found = [named.get(level_name(value)) for value in values]
        return new if None in found else pd.Categorical(found, dtype=given.dtype)
    try:
        kept = new.astype(given.dtype)
    except (TypeError, ValueError):
        return new
    if given.dtype.kind == "m":
        return given.where(given.notna(), kept.array)
    return kept if given.dtype.kind == "f" or kept.astype(new.dtype).equals(new) else new


def _durations(seconds: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    return np.asarray(np.round(seconds * 1e6).astype("m8[us]"))

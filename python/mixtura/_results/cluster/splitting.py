"""Training and test rows."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import _core
from ..._base.arguments import Seed, real_number, seed_number
from ..._base.errors import DataError
from ..._inputs.column import as_array
from ..._inputs.frames import in_memory, take_rows
from ..._inputs.keys import number_groups
from ..._inputs.labels import encode
from ..._inputs.read import read
from ..._inputs.source import as_source


def split(frame: Any, by: Any, train: float = 0.6, *, seed: Seed = 0) -> tuple[Any, Any]:
    """Split a table at random into training and test rows, within each class.

    `by` is a column, a list of columns' names, or each row's label. Each class gives the share
    `train` of its rows, rounded, and one of two or more rows has some in both parts. The parts keep
    the order of the rows and the kind of the table; a file's are polars DataFrames.
    """
    original = read(frame) if isinstance(frame, str | os.PathLike) else frame
    frame = in_memory(original)
    source = as_source(frame)
    is_names = isinstance(by, list | tuple) and by and all(name in source.names for name in by)
    if is_names or isinstance(by, str | int | np.integer):
        codes = number_groups(source.keys(source.find(by)))[1]
    else:
        codes = encode(by).codes
    drawn = _core.cluster.split(codes, real_number(train, "train"), seed_number(seed))
    return _take(original, frame, drawn), _take(original, frame, ~drawn)


def _take(original: Any, table: Any, chosen: np.ndarray[Any, Any]) -> Any:
    if isinstance(table, Mapping):
        return {name: _take(column, column, chosen) for name, column in table.items()}
    if len(table) != len(chosen):
        raise DataError(f"there are {len(chosen)} labels for {len(table)} rows; give one for each")
    if hasattr(table, "filter"):
        return take_rows(original, table, chosen)
    return as_array(table)[chosen]

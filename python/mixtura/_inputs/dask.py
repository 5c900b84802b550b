"""Dask arrays and data frames: each partition is read where it lies, and only summaries travel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple

import numpy as np

from .._base.errors import DataError
from .batches import Fold, State, Stream, Wanted, shifted
from .source import Source, as_source

# How many results one task joins. The tree is fixed, so the order of sums does not depend on
# which worker is first.
_FAN_IN = 8


def is_array(collection: Any) -> bool:
    """Whether a Dask collection is an array."""
    return hasattr(collection, "chunks") and not hasattr(collection, "divisions")


def in_whole_rows(array: Any) -> Any:
    """A Dask array in blocks that each hold every column."""
    if array.ndim not in (1, 2) or np.isnan(array.shape[1:]).any():
        raise DataError(f"the data have the shape {array.shape}; reshape them to (rows, columns)")
    return array.rechunk({1: -1}) if array.numblocks[1:] > (1,) else array


class DaskStream(Stream):
    """A Dask collection, computed by whichever scheduler or client is current."""

    def __init__(self, collection: Any) -> None:
        self._collection = in_whole_rows(collection) if is_array(collection) else collection

    def header(self) -> Source:
        data = self._collection
        return as_source(
            np.empty((0, *data.shape[1:]), data.dtype) if is_array(data) else data._meta
        )

    def fold(self, wanted: Wanted, fold: Fold[State], tick: Callable[[], None]) -> State:
        from uuid import uuid4

        from dask.delayed import delayed

        data = self._collection
        if data.ndim == 2 and not is_array(data):
            data, wanted = data[list(data.columns[wanted.needed])], wanted.among_needed()
        partitions = data.to_delayed()
        read, join = delayed(partial(_read_partition, wanted, fold)), delayed(partial(_join, fold))
        parts = [
            read(partition, dask_key_name=f"mixtura-read-{uuid4().hex}")
            for partition in (partitions.ravel() if is_array(data) else partitions)
        ]
        while len(parts) > 1:
            groups = (parts[first : first + _FAN_IN] for first in range(0, len(parts), _FAN_IN))
            parts = [join(*group, dask_key_name=f"mixtura-join-{uuid4().hex}") for group in groups]
        total: _Part[State] = parts[0].compute()
        if isinstance(total.outcome, DataError):
            raise total.outcome
        tick()
        return total.outcome


class _Part(NamedTuple, Generic[State]):
    """Consecutive partitions. An error travels as a value, to learn how many rows precede it."""

    rows: int
    outcome: State | DataError


def _read_partition(wanted: Wanted, fold: Fold[State], partition: Any) -> _Part[State]:
    try:
        if len(partition) == 0:
            return _Part(0, fold.start())
        return _Part(len(partition), fold.add(fold.start(), as_source(partition).table(*wanted)))
    except DataError as error:
        return _Part(len(partition), error.with_traceback(None))


def _join(fold: Fold[State], *parts: _Part[State]) -> _Part[State]:
    # From a fresh state, since Dask hands the same parts to a task that it runs again.
    passed, state = 0, fold.start()
    for rows, outcome in parts:
        if isinstance(outcome, DataError):
            return _Part(passed + rows, shifted(outcome, passed))
        passed, state = passed + rows, fold.join(state, outcome)
    return _Part(passed, state)

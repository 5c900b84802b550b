"""Tables that are read a batch at a time: LazyFrames and large files."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

from .._base.errors import DataError, warn
from . import columnar
from . import read as _read
from .column import Column, row_error
from .source import Source, _File, as_source
from .table import Table

if TYPE_CHECKING:
    import polars as pl

State = TypeVar("State")

# Counts of values. A batch is also the most that a LazyFrame may hold to be fitted in memory.
_BATCH = 1 << 20
_LARGE_COLUMNAR = 1 << 24


class Wanted(NamedTuple):
    """The arguments of `Source.table`."""

    indices: Sequence[int]
    numeric: Sequence[int] = ()
    text: Sequence[int] = ()

    @property
    def needed(self) -> list[int]:
        """Each column that must be read, once."""
        return sorted(set(self.indices))

    def among_needed(self) -> Wanted:
        """The same columns in a table that holds only those needed."""
        return Wanted(*([self.needed.index(index) for index in part] for part in self))


class Fold(Protocol[State]):
    """What one pass computes."""

    def start(self) -> State:
        """The state of no rows."""

    def add(self, state: State, batch: Table) -> State:
        """With one more batch. It may change `state`."""

    def join(self, first: State, second: State) -> State:
        """The state of both. It may change `first`."""


class Stream:
    """A table that can be read any number of times, and need not fit in memory."""

    def header(self) -> Source:
        """What knows the columns."""
        raise NotImplementedError

    def whole(self, wanted: Wanted) -> Table | None:
        """All the rows, if they are few enough to be fitted in memory."""
        return None

    def fold(self, wanted: Wanted, fold: Fold[State], tick: Callable[[], None]) -> State:
        """One pass, which calls `tick` as it advances."""
        state, passed = fold.start(), 0
        for batch in self._batches(wanted):
            with batch.naming_lines() if batch.line else counting_from(passed):
                state = fold.add(state, batch)
            passed += batch.rows
            tick()
        return state

    def _batches(self, wanted: Wanted) -> Iterator[Table]:
        raise NotImplementedError


def shifted(error: DataError, rows: int) -> DataError:
    """The same error in data that have so many more rows before it."""
    row = vars(error).get("_row")
    return error if row is None else row_error(row + rows, str(error).split(": ", 1)[1])


@contextmanager
def counting_from(first_row: int) -> Iterator[None]:
    """Within this, an error about a row counts from here."""
    try:
        yield
    except DataError as error:
        raise shifted(error, first_row) from None


class LazyStream(Stream):
    """A polars LazyFrame."""

    _most_in_memory = _BATCH

    def __init__(self, frame: pl.LazyFrame) -> None:
        self._frame = frame

    def header(self) -> Source:
        import polars as pl

        with self._reading():
            return as_source(pl.DataFrame(schema=self._frame.collect_schema()))

    def whole(self, wanted: Wanted) -> Table | None:
        import polars as pl

        frame, most = self._select(wanted), self._most_in_memory // len(wanted.needed)
        with self._reading():
            if frame.head(most + 1).select(pl.len()).collect(engine="streaming").item() > most:
                return None
            return as_source(frame.collect()).table(*wanted.among_needed())

    def _batches(self, wanted: Wanted) -> Iterator[Table]:
        size, passed = max(_BATCH // len(wanted.needed), 1 << 12), 0
        with self._reading():
            for frame in self._select(wanted).collect_batches(chunk_size=size):
                with counting_from(passed):
                    batch = as_source(frame).table(*wanted.among_needed())
                passed += batch.rows
                yield batch

    def _select(self, wanted: Wanted) -> pl.LazyFrame:
        import polars as pl

        return self._frame.select(pl.nth(wanted.needed))

    def _reading(self) -> AbstractContextManager[None]:
        return nullcontext()


class ColumnarStream(LazyStream):
    """A Parquet or Arrow file."""

    _most_in_memory = _LARGE_COLUMNAR

    def __init__(self, path: str) -> None:
        self._path = path
        super().__init__(columnar.scan(path).frame)

    def header(self) -> Source:
        return as_source(self._path)

    def _reading(self) -> AbstractContextManager[None]:
        return columnar.reading(self._path)


class TextStream(Stream):
    """A text file, read as the command line reads it."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._noticed: set[str] = set()

    def header(self) -> Source:
        return _TextHeader(self._path, self.notice)

    def _batches(self, wanted: Wanted) -> Iterator[Table]:
        reader = _read.open_reader(self._path)
        names = [reader.names[index] for index in wanted.indices]
        while batch := reader.read_batch(*map(list, wanted)):
            columns = [Column(values, levels) for values, levels, _ in batch[0]]
            yield Table(names, columns, line=batch[1].of)
        self.notice(reader.notices())

    def notice(self, notices: Sequence[str]) -> None:
        """Warns of what the reader assumed or left out, once for all passes."""
        warn(*(notice for notice in notices if notice not in self._noticed))
        self._noticed.update(notices)


class _TextHeader(_File):
    def __init__(self, path: str, notice: Callable[[Sequence[str]], None]) -> None:
        super().__init__(path)
        self._notice = notice

    def default(self, without: Sequence[int] = (), text: bool = False) -> list[int]:
        chosen = super().default(without, text)
        self._notice(self._reader.notices())
        return chosen


# In bytes. Compression hides a file's size, so the limits of those kinds are lower.
_LARGE_TEXT = 1 << 28
_LARGE_GZIP = 1 << 26
_SMALL_COLUMNAR = 1 << 16


def file_stream(path: str | os.PathLike[str]) -> Stream | None:
    """The stream of a file, unless it is surely small or can only be read whole."""
    # An absolute path is never taken for an address, and survives a change of directory.
    name = os.path.abspath(os.path.expanduser(path))
    if files := columnar.files_of(name):
        return ColumnarStream(name) if sum(map(os.path.getsize, files)) > _SMALL_COLUMNAR else None
    size = os.path.getsize(name) if os.path.isfile(name) else 0
    is_large = size > (_LARGE_GZIP if name.lower().endswith(".gz") else _LARGE_TEXT)
    return TextStream(name) if is_large else None

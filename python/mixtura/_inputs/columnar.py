"""Parquet and Arrow files, and folders of Parquet files, which polars reads."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

from .._base.errors import DataError
from .column import from_arrow
from .frames import index_columns, is_unnamed_index

if TYPE_CHECKING:
    import polars as pl

_PARQUET, _ARROW = b"PAR1", b"ARROW1\0"
# An Arrow file starts with its schema, which holds pandas' description of the frame.
_SCHEMA_BYTES = 1 << 22


class Scan(NamedTuple):
    """A plan to read a file, and those of its columns that only say which row is which."""

    frame: pl.LazyFrame
    labels: list[str]


def files_of(path: str | os.PathLike[str]) -> list[str]:
    """The columnar files at a path, known by their content. There are none if it is text."""
    # An absolute path is never taken for an address, and survives a change of directory.
    name = os.path.abspath(os.path.expanduser(path))
    if not os.path.isdir(name):
        return [name] if _starts_with(name, _PARQUET, _ARROW) else []
    files = []
    for folder, below, names in os.walk(name):
        below[:] = filter(_is_shown, below)
        files += [os.path.join(folder, own) for own in filter(_is_shown, names)]
    if others := [own for own in files if not _starts_with(own, _PARQUET)]:
        raise DataError(f"the folder holds {min(others)}, which is not Parquet; name one file")
    return sorted(files)


def _is_shown(name: str) -> bool:
    """Writers keep their own records in files such as _SUCCESS and .part-0.crc."""
    return not name.startswith((".", "_"))


def _starts_with(path: str, *marks: bytes) -> bool:
    # A pipe would lose the bytes that are read from it.
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(8)
    # Text that starts with PAR1 goes on with printable characters.
    return head.startswith(marks) and min(head) < 0x20 and head[4:5] not in b"\t\n\r"


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Within this, a failure of polars is an error about the file."""
    import polars as pl

    try:
        yield
    except (pl.exceptions.PolarsError, OSError) as cause:
        raise DataError(f"cannot read {os.fspath(path)}: {cause}") from cause


def scan(path: str | os.PathLike[str]) -> Scan:
    """The table at a path for which `files_of` finds files."""
    import polars as pl

    files, root = files_of(path), os.path.abspath(os.path.expanduser(path))
    is_parquet = _starts_with(files[0], _PARQUET)
    with reading(path):
        if is_parquet:
            # Folders such as year=2024 stand for a column.
            has_keys = "=" in os.path.dirname(os.path.relpath(files[0], root))
            frame = pl.scan_parquet(files, glob=False, hive_partitioning=has_keys)
            with open(files[0], "rb") as file:
                description = pl.read_parquet_metadata(file).get("pandas", "")
        else:
            frame, has_keys = pl.scan_ipc(files, glob=False, hive_partitioning=False), False
            with open(files[0], "rb") as file:
                head = file.read(_SCHEMA_BYTES)
            description = head[head.find(b'{"index_columns"') :].decode(errors="replace")
        names = frame.collect_schema().names()
        keys = [name for name in names if has_keys and f"{os.sep}{name}=" in files[0]]
        frame = frame.select(
            pl.nth([i for i, name in enumerate(names) if not is_unnamed_index(name)])
        )
        if len(files) == 1 and '"ordered": true' in description and find_spec("pyarrow"):
            frame = frame.cast(_ordered_types(files[0], is_parquet))  # type: ignore[arg-type]
    return Scan(frame, index_columns(description) + keys)


def _ordered_types(path: str, is_parquet: bool) -> dict[str, pl.DataType]:
    """The types of pandas' ordered categories, whose order polars does not read."""
    from pyarrow import dataset

    table = dataset.dataset(path, format="parquet" if is_parquet else "arrow")
    names = [field.name for field in table.schema if getattr(field.type, "ordered", False)]
    return {name: from_arrow(table.to_table([name])[0]).dtype for name in names}

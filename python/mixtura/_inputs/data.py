"""A user's data with the family of each column, ready for the extension."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.display import counted
from .._base.errors import DataError, warn
from .._core import MOST_CODES
from .column import Column, Floats, Selection, as_list, as_numbers, contiguous, listed, row_error
from .family import Family, as_family
from .observations import Binned, Censored, Intervals
from .source import Source, as_source, is_histogram
from .table import Table

_TEXT_REMEDY = (
    "convert it to numbers, leave it out with columns=, or give it the family 'categorical'; "
    "mixtura.cluster(table) takes a table as it is"
)


@dataclass(frozen=True)
class Data:
    """What a fit is made from. The extension takes it as an argument as it is."""

    #: Rows of numbers, or a Binned or a Censored.
    source: Table | Intervals
    names: list[str]
    #: One for each column; None where the family is to be chosen.
    families: list[Family | None]
    weights: Floats | None = None
    truncation: tuple[float, float] | None = None
    missing: str = "use"

    @property
    def table(self) -> Table | None:
        """The rows, unless the data are intervals."""
        return self.source if isinstance(self.source, Table) else None

    @property
    def observations(self) -> object:
        """The numbers in the extension's form."""
        return self.source.cells if isinstance(self.source, Table) else self.source._core

    def take(self, rows: np.ndarray[Any, Any]) -> Data:
        """A copy of the chosen rows of a table."""
        assert self.table is not None
        pairs = zip(self.table.columns, self.table.levels, strict=True)
        table = Table(self.names, [Column(values[rows], levels) for values, levels in pairs])
        weights = None if self.weights is None else self.weights[rows]
        return replace(self, source=table, weights=weights)

    def naming_lines(self) -> AbstractContextManager[None]:
        """Within this, an error about a row of a file names the file's line."""
        return nullcontext() if self.table is None else self.table.naming_lines()


def prepare(
    data: Any,
    family: Any = "normal",
    *,
    columns: Selection | None = None,
    weights: Any = None,
    truncation: Any = None,
    missing: str = "use",
    without: Sequence[int] = (),
) -> Data:
    """The data as `fit` takes them. `without` has the positions of columns with another use."""
    if missing not in ("use", "drop", "raise"):
        raise DataError(f"missing is {missing!r:.60}; choose 'use', 'drop' or 'raise'")
    source: Table | Intervals
    data = Binned.from_histogram(data) if is_histogram(data) else data
    if isinstance(data, Intervals):
        if columns is not None or isinstance(weights, str):
            raise DataError(f"{type(data).__name__} data have no columns to choose by name")
        source, names = data, data.columns
        families = _each_column(family, names)
    else:
        source, families, weights = _points(
            as_source(data), family, columns, weights, without, missing
        )
        names = source.names if isinstance(source, Table) else source.columns
    weights = None if weights is None else as_numbers(weights, "weights")
    return Data(source, names, families, weights, _limits(truncation), missing)


def _points(
    source: Source,
    family: Any,
    columns: Selection | None,
    weights: Any,
    without: Sequence[int],
    missing: str,
) -> tuple[Table | Intervals, list[Family | None], Any]:
    weighting = source.find(weights) if isinstance(weights, str) else []
    if isinstance(family, Mapping):
        family = {source.names[source.find([key])[0]]: own for key, own in family.items()}
        columns = list(family) if columns is None else columns
    if columns is None:
        wants_text = any(_is_categorical(_one(own)) for own in _listed(family))
        indices = source.default([*without, *weighting], wants_text)
    else:
        indices = source.find(columns)
    families = _each_column(family, [source.names[index] for index in indices])
    pairs = list(zip(indices, families, strict=True))
    text = [index for index, own in pairs if _is_categorical(own)]
    numeric = [index for index, own in pairs if own is not None and index not in text]
    table = source.table(indices + weighting, numeric + weighting, text)
    with table.naming_lines():
        if weighting:
            weights = contiguous(table.column(len(indices)).numbers(table.names[-1]))
        if len(indices) == 1 and not (text or without) and table.levels[0]:
            is_discrete = families[0] is not None and families[0]._core.is_discrete
            if ends := table.column(0).limits(is_discrete):
                return _censored(table.names[0], *ends, missing), families, weights
        encoded = [_encode(table.column(i), table.names[i], own) for i, own in enumerate(families)]
    return table.with_columns([pair[0] for pair in encoded]), [pair[1] for pair in encoded], weights


def _censored(name: str, lower: Floats, upper: Floats, missing: str) -> Censored:
    """A column with limits such as "<0.5" among its values. An empty cell is open at both ends."""
    limits, gaps = counted((lower < upper).sum(), "cell"), np.isnan(lower)
    if gaps.any() and missing == "raise":
        raise row_error(np.argmax(gaps), f"column {name!r} has no value; fill it in")
    warn(f"took {limits} with < or > in column {name!r} as censored values")
    if gaps.any():
        warn(f"skipped {counted(gaps.sum(), 'empty row')}")
    return Censored(np.where(gaps, -np.inf, lower), np.where(gaps, np.inf, upper), column=name)


def _listed(family: Any) -> list[Any]:
    return list(family) if isinstance(family, list | tuple | np.ndarray) else [family]


def _one(family: Any) -> Family | None:
    return None if isinstance(family, str) and family.lower() == "auto" else as_family(family)


def _is_categorical(family: Family | None) -> bool:
    return family is not None and family._is_categorical


def _each_column(family: Any, names: list[str]) -> list[Family | None]:
    if isinstance(family, Mapping):
        if absent := [name for name in names if name not in family]:
            raise DataError(f"no family is given for {listed(absent)}; add it to the dictionary")
        family = [family[name] for name in names]
    families = [_one(own) for own in _listed(family)]
    if len(families) not in (1, len(names)):
        raise DataError(
            f"there are {len(families)} families for the columns {listed(names)}; give one for "
            "each column, or use components= for a family per component"
        )
    return families if len(families) > 1 else families * len(names)


def _encode(
    column: Column, name: str, family: Family | None, unknown: str | None = None
) -> tuple[Column, Family | None]:
    """A column as its family reads it, and the family with the column's levels."""
    if not _is_categorical(family) and (family is not None or column.levels is None):
        return Column(column.numbers(name, _TEXT_REMEDY)), family
    if family is not None and family._levels is not None:
        return column.recoded(family._levels, name, unknown), family
    is_coded, column = column.levels is None, column.categories()
    if is_coded and len(column.levels or ()) > MOST_CODES:
        raise DataError(
            f"column {name!r} has over {MOST_CODES:,} different numbers, the limit for categories; "
            "give it another family, or give its levels"
        )
    if not column.levels:
        raise DataError(f"column {name!r} has no values; leave it out with columns=")
    try:
        return column, Family("categorical", levels=column.levels)
    except DataError as error:
        raise DataError(f"column {name!r}: {error}") from None


def _limits(truncation: Any) -> tuple[float, float] | None:
    if truncation is None:
        return None
    try:
        lower, upper = as_list(truncation)
        return float("-inf" if lower is None else lower), float("inf" if upper is None else upper)
    except (TypeError, ValueError):
        raise DataError(
            f"truncation is {truncation!r:.60}; give (lower, upper), with None for no limit"
        ) from None

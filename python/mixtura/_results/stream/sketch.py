"""A bounded summary of a stream."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.arguments import Seed
from ..._base.display import Grid, Report, counted
from ..._base.errors import DataError
from ..._base.run import Run
from ..._core import stream as core
from ..._inputs.column import Column, Selection, as_list
from ..._inputs.data import Data, _listed, _one, prepare
from ..._inputs.family import Family
from ..._inputs.observations import Intervals
from ..._inputs.source import Source, as_source
from ..._inputs.table import Table
from ..._models.request import Request


class Sketch(Report):
    """A summary of any number of rows that stays small, merges with others, and can be fitted.

    Give it batches in any order with `update`, and pass it to `mixtura.fit`. That fit cannot see
    the rows again, so its `loglik` is a bound or an estimate, and it says which.

    Args:
        family: as for `fit`. It sets the scale on which rows are summarised and what values are
            allowed; "auto" keeps every choice open. A categorical family needs its levels.
        columns: the names or positions of the columns to use.
        missing: for NaN and null cells, "use", "drop" or "raise".
        seed: for the sample that it keeps.
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        columns: Selection | None = None,
        missing: str = "use",
        seed: Seed = 0,
    ) -> None:
        if missing not in ("use", "drop", "raise"):
            raise DataError(f"missing is {missing!r:.60}; choose 'use', 'drop' or 'raise'")
        self._columns = None if columns is None else as_list(columns)
        if isinstance(family, Mapping):
            self._columns = list(family) if self._columns is None else self._columns
            if absent := [column for column in self._columns if column not in family]:
                raise DataError(f"no family is given for {absent[0]!r}; add it to the dictionary")
            family = [family[column] for column in self._columns]
        families = [_one(own) for own in _listed(family)]
        if not families:
            raise DataError("family is empty; give a family, or one for each column")
        if any(own and own._is_categorical and not own._levels for own in families):
            raise DataError(
                "a sketch must know a categorical column's levels from the start; "
                "give Family('categorical', levels=[...])"
            )
        nothing = Data(no_rows(["x"]), ["x"], families, missing=missing)
        self._core = core.Sketch(Request(seed=seed).options(nothing))

    @property
    def n(self) -> float:
        """The number of observations: the total weight of the rows that counted."""
        n = self._core.n
        return int(n) if n.is_integer() else n

    @property
    def columns(self) -> list[str]:
        """The names of the columns, which the first batch gives."""
        return self._core.names

    def update(self, batch: Any, weights: Any = None, *, threads: int | None = None) -> Sketch:
        """Add rows, given as to `fit`, and return this sketch. A refused batch changes nothing.

        `weights` are frequency weights, as an array or a column's name.
        """
        if isinstance(batch, Intervals | Sketch):
            remedy = "use merge" if isinstance(batch, Sketch) else "fit it as it is"
            raise DataError(f"update takes rows, and this is a {type(batch).__name__}; {remedy}")
        source, names = as_source(batch), self.columns
        columns = self._columns
        if source.named and names and set(names) <= set(source.names):
            columns = list(names)
        elif names and not source.named and all(isinstance(c, str) for c in columns or ()):
            columns = None
        # Where the family is to be chosen, the columns must hold numbers as for any other.
        family = self._family if self._core.families else "normal"
        data = prepare(source, family, columns=columns, weights=weights)
        if not source.named and len(names) == len(data.names):
            data = replace(data, names=names)
        with data.naming_lines():
            self._core.update(data, Run(threads, False))
        return self

    def merge(self, other: Sketch, *, threads: int | None = None) -> Sketch:
        """Add all that another sketch of the same columns has seen, and return this sketch."""
        if not isinstance(other, Sketch):
            raise DataError(f"merge takes a Sketch and not a {type(other).__name__}; use update")
        self._core.merge(other._core.copy(), Run(threads, False))
        return self

    def to_bytes(self) -> bytes:
        """The sketch in a versioned form that `from_bytes` reads, in this or any later release."""
        return self._core.to_bytes()

    @classmethod
    def from_bytes(cls, serial: bytes) -> Sketch:
        """The sketch that `to_bytes` wrote."""
        sketch = object.__new__(cls)
        sketch._core, sketch._columns = core.Sketch.from_bytes(bytes(serial)), None
        return sketch

    def __reduce__(self) -> tuple[object, ...]:
        return Sketch.from_bytes, (self.to_bytes(),), {"_columns": self._columns}

    @property
    def _family(self) -> list[Family] | str:
        return [Family._of(family) for family in self._core.families] or "auto"

    def _header(self) -> Source:
        return as_source({name: [] for name in self.columns})

    def _sections(self) -> list[str | Grid]:
        families = ", ".join(family.name for family in self._core.families) or "auto"
        columns = f" of {', '.join(self.columns)}" if self.columns else ""
        return [f"Sketch: {counted(self.n, 'observation')}{columns} ({families})"]


def no_rows(names: list[str]) -> Table:
    """An empty table."""
    return Table(names, [Column(np.empty(0)) for _ in names])

"""What each kind of pass computes from the batches."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..._base.errors import DataError
from ..._base.run import Run
from ..._core import MOST_CODES
from ..._core import stream as core
from ..._inputs.column import Level, contiguous, level_name
from ..._inputs.data import Data, _encode
from ..._inputs.family import Family
from ..._inputs.table import Table


@dataclass(frozen=True)
class Encoder:
    """Turns a batch, whose last column may be the weights, into data for the extension."""

    names: list[str]
    families: list[Family | None]
    threads: int | None

    def data(self, batch: Table) -> Data:
        """The batch with its categories in the families' codes."""
        d = len(self.names)
        # Where the family is to be chosen, the column must hold numbers as for any other.
        families = [family or Family("normal") for family in self.families]
        columns = [_encode(batch.column(i), self.names[i], families[i])[0] for i in range(d)]
        has_weights = len(batch.names) > d
        weights = contiguous(batch.column(d).numbers(batch.names[d])) if has_weights else None
        return Data(batch.with_columns(columns), self.names, self.families, weights)

    def run(self) -> Run:
        """How to run the work on one batch."""
        return Run(self.threads, False)

    def on(self, threads: int | None) -> Encoder:
        """The same on so many threads."""
        return replace(self, threads=threads)


@dataclass(frozen=True)
class Sketching:
    """The first pass."""

    encoder: Encoder
    empty: core.Sketch

    def start(self) -> core.Sketch:
        return self.empty.copy()

    def add(self, state: core.Sketch, batch: Table) -> core.Sketch:
        state.update(self.encoder.data(batch), self.encoder.run())
        return state

    def join(self, first: core.Sketch, second: core.Sketch) -> core.Sketch:
        first.merge(second, self.encoder.run())
        return first


@dataclass(frozen=True)
class Summing:
    """An exact pass."""

    encoder: Encoder
    query: core.Query

    def start(self) -> core.Sums:
        return core.Sums()

    def add(self, state: core.Sums, batch: Table) -> core.Sums:
        return state + self.query.sums(self.encoder.data(batch), self.encoder.run())

    def join(self, first: core.Sums, second: core.Sums) -> core.Sums:
        return first + second


#: For each column, its levels by the names that they are matched by.
Levels = list[dict[str, Level]]


@dataclass(frozen=True)
class Listing:
    """The pass that finds the levels of categorical columns, where they are not given."""

    names: list[str]

    def start(self) -> Levels:
        return [{} for _ in self.names]

    def add(self, state: Levels, batch: Table) -> Levels:
        found = (batch.column(i).categories().levels or () for i in range(len(self.names)))
        return self.join(state, [{level_name(level): level for level in own} for own in found])

    def join(self, first: Levels, second: Levels) -> Levels:
        joined = [a | b for a, b in zip(first, second, strict=True)]
        for name, levels in zip(self.names, joined, strict=True):
            if len(levels) > MOST_CODES:
                raise DataError(
                    f"column {name!r} has over {MOST_CODES:,} different values, too many for "
                    "categories; leave it out with columns=, or give it another family"
                )
        return joined

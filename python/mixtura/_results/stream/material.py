"""A sketch with the means to read its rows again."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..._base.run import Run
from ..._core import Fit as CoreFit
from ..._core import stream as core
from ..._inputs.batches import Stream, Wanted
from ..._models.request import Options
from .folds import Encoder, Summing


@dataclass(frozen=True)
class Passes:
    """How the extension reaches the rows."""

    answer: Callable[[core.Query], core.Sums] | None
    run: Run

    @property
    def threads(self) -> int | None:
        """The threads of the search."""
        return self.run.threads


@dataclass(frozen=True)
class Material:
    """A sketch with the options for it and, if its rows can be read again, their stream."""

    sketch: core.Sketch
    options: Options
    encoder: Encoder
    rows: tuple[Stream, Wanted] | None = None
    #: The passes that it took to make the sketch.
    passes: int = 0

    def fit(self, run: Run | None = None) -> tuple[CoreFit, int]:
        """The best fit, and the passes that it took."""
        with self._reading(run or Run()) as (passes, answered):
            return self.sketch.fit(self.options, passes), len(answered)

    def at(self, known: CoreFit, k: int, run: Run | None = None) -> tuple[CoreFit, int]:
        """The best fit with `k` components, and the passes that it took."""
        with self._reading(run or Run()) as (passes, answered):
            return self.sketch.at(known, k, passes), len(answered)

    def criterion(self, known: CoreFit, name: str, run: Run) -> float:
        """The value of any criterion."""
        with self._reading(run) as (passes, _):
            return self.sketch.criterion(known, name, passes)

    @contextmanager
    def _reading(self, run: Run) -> Iterator[tuple[Passes, list[core.Query]]]:
        answered: list[core.Query] = []
        if self.rows is None:
            yield Passes(None, run), answered
            return
        stream, wanted = self.rows
        with ticking(run) as tick:

            def answer(query: core.Query) -> core.Sums:
                answered.append(query)
                return stream.fold(wanted, Summing(self.encoder.on(run.threads), query), tick)

            yield Passes(answer, run), answered


@contextmanager
def ticking(run: Run) -> Iterator[Callable[[], None]]:
    """A function that reports one more batch, of a number that is not known."""
    done = 0

    def tick() -> None:
        nonlocal done
        done += 1
        if run.reporter is not None:
            run.reporter.update(done, 0)

    try:
        yield tick
    finally:
        if run.reporter is not None:
            run.reporter.close()

"""A fit that has a sketch in place of its rows."""

from __future__ import annotations

from functools import cached_property

from ..._base.arguments import whole_number
from ..._base.errors import warn
from ..._base.run import Progress, Run
from ..._core import Fit as CoreFit
from ..._inputs.column import Column
from ..._inputs.data import Data
from ..._inputs.table import Table
from ..fit import Fit
from .material import Material


class StreamFit(Fit):
    """A fit of data that were read in batches, or of a Sketch.

    Its `candidates` are as the summary rated them.
    """

    def __init__(
        self, core: CoreFit, material: Material, passes: int, parent: StreamFit | None = None
    ) -> None:
        super().__init__(core, None, self._fit_again)
        self._material, self._passes, self._parent = material, passes, parent

    @property
    def passes(self) -> int:
        """How many times the rows were read for this fit."""
        return self._passes

    @property
    def loglik_kind(self) -> str:
        """What `loglik` is: "exact" or, for a Sketch, perhaps a lower "bound" or an "estimate"."""
        return "exact" if self._material.rows else self._material.sketch.accuracy

    def criterion(self, name: str, *, threads: int | None = None) -> float:
        """The value of any criterion but D and SSE. Some, such as "icl", take a pass."""
        return self._material.criterion(self._core, str(name), Run(threads, False))

    def at(self, k: int, *, threads: int | None = None, progress: Progress = None) -> Fit:
        """The best fit with `k` components, by the same options and from the same summary."""
        if whole_number(k, "k", least=1) == self.k:
            return self
        core, passes = self._material.at(self._core, k, Run(threads, progress))
        warn(*(message for message in core.warnings if message not in self.warnings))
        return StreamFit(core, self._material, passes, self)

    @cached_property
    def _stand_in(self) -> Data:
        """Weighted rows that look like the data, for plots."""
        (columns, weights), options = self._material.sketch.stand_in(), self._material.options
        names, families = self._material.encoder.names, self._material.encoder.families
        levels = [family._levels if family else None for family in families]
        table = Table(names, [Column(*pair) for pair in zip(columns, levels, strict=True)])
        return Data(table, names, families, weights, options.truncation)

    def _fit_again(self) -> CoreFit:
        if self._parent is None:
            return self._material.fit()[0]
        return self._material.at(self._parent._core, self.k)[0]

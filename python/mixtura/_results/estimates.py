"""Intervals from the observed information, and the table that the bootstrap shares."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._base.arguments import real_number
from .._base.errors import warn
from .._base.run import Progress, Run
from .._core import Fit as CoreFit
from .._core import infer as _library
from .._inputs.data import Data

if TYPE_CHECKING:
    import polars as pl

COLUMNS = ("component", "column", "parameter", "estimate", "se", "cv", "lower", "upper")


def intervals(
    fit: CoreFit,
    data: Data,
    level: float = 0.95,
    *,
    threads: int | None = None,
    progress: Progress = None,
) -> pl.DataFrame:
    """`Fit.intervals`."""
    run = Run(threads, progress, "Intervals")
    rows, warnings = _library.intervals(fit, data, real_number(level, "level"), run)
    warn(*warnings)
    return estimates(rows)


def estimates(rows: list[tuple[Any, ...]]) -> pl.DataFrame:
    """The library's rows as a table."""
    import polars as pl

    types = [pl.Int64, pl.String, pl.String, *[pl.Float64] * 5]
    return pl.DataFrame(rows, schema=dict(zip(COLUMNS, types, strict=True)), orient="row")

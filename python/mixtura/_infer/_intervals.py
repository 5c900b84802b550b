"""Intervals from the observed information, and the table that the bootstrap shares."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._core import infer as _library
from .._errors import warn
from .._request import real_number
from .._result import Fit
from .._run import Progress, Run

if TYPE_CHECKING:
    import polars as pl

COLUMNS = ("component", "column", "parameter", "estimate", "se", "cv", "lower", "upper")


def intervals(
    fit: Fit, level: float = 0.95, *, threads: int | None = None, progress: Progress = None
) -> pl.DataFrame:
    """`Fit.intervals`."""
    data, run = fit._data, Run(threads, progress, "Intervals")
    rows, warnings = _library.intervals(fit._core, data, real_number(level, "level"), run)
    warn(*warnings)
    return estimates(rows)


def estimates(rows: list[tuple[Any, ...]]) -> pl.DataFrame:
    """The library's rows as a table."""
    import polars as pl

    types = [pl.Int64, pl.String, pl.String, *[pl.Float64] * 5]
    return pl.DataFrame(rows, schema=dict(zip(COLUMNS, types, strict=True)), orient="row")

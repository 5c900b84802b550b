"""What components, or groups of them, are like in each column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .. import _core

if TYPE_CHECKING:
    import polars as pl


def profile_frame(mixture: _core.Mixture, groups: Sequence[int], noun: str) -> pl.DataFrame:
    """A row per column or level, and a column per group. `groups` gives each component's."""
    import polars as pl

    names = [f"{noun}_{group}" for group in range(max(groups) + 1)]
    schema = {"column": str, "level": str} | dict.fromkeys([*names, "overall"], float)
    rows, _ = _core.cluster.profiles(mixture, list(groups))
    flat = [(column, level, *values, overall) for column, level, values, overall in rows]
    return pl.DataFrame(flat, schema=schema, orient="row")

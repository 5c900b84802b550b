"""The tables of a write-up, each with what it warns of."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from .._base.arguments import Seed, real_number, seed_number, whole_number
from .._base.errors import warn
from .._base.run import Run
from .._core import infer as _library
from .._inputs.column import as_array, as_numbers

if TYPE_CHECKING:
    import polars as pl

    from .fit import Fit

_SIZES = ("loglik", "aic", "bic", "sabic", "icl", "entropy", "smallest", "statistic", "pvalue")


class Table(NamedTuple):
    frame: pl.DataFrame
    warnings: list[str]

    def announced(self) -> pl.DataFrame:
        """The frame, once its warnings are issued."""
        warn(*self.warnings)
        return self.frame


def _frame(rows: list[Any], **schema: type) -> pl.DataFrame:
    import polars as pl

    return pl.DataFrame(rows, schema=schema, orient="row")


def _with_method(fit: Fit) -> Any:
    """The library's fit, which for REBMIX also knows how to fit again."""
    return getattr(fit, "_found", fit._core)


def compare(fit: Fit, replicates: int | None, seed: Seed, run: Run) -> Table:
    data, count = fit._data, None if replicates is None else whole_number(replicates, "replicates")
    rows, warnings = _library.compare(_with_method(fit), data, count, seed_number(seed), run)
    flat = [(k, n_params, *rest) for k, n_params, rest in rows]
    frame = _frame(flat, k=int, n_params=int, **dict.fromkeys(_SIZES, float))
    return Table(frame.drop("statistic", "pvalue") if count is None else frame, warnings)


def classification(fit: Fit, run: Run) -> Table:
    data, names = fit._data, [f"probability_{j}" for j in range(fit.k)]
    rows = _library.classification(fit._core, data, run)
    flat = [(label, n, *(shares or [None] * fit.k)) for label, n, shares in rows]
    return Table(_frame(flat, assigned=int, n=float, **dict.fromkeys(names, float)), [])


def goodness(fit: Fit, replicates: int, seed: Seed, run: Run) -> tuple[Table, Table]:
    """The tests, and the residual of each pair of columns."""
    data, count = fit._data, whole_number(replicates, "replicates")
    found = _library.goodness(_with_method(fit), data, count, seed_number(seed), run)
    tests = _frame(found["tests"], test=str, statistic=float, pvalue=float)
    pairs = _frame(found["pairs"], first=str, second=str, residual=float, pvalue=float)
    return Table(tests, found["warnings"]), Table(pairs, found["warnings"])


def profile(fit: Fit, given: Any, name: str, level: float, run: Run) -> Table:
    """The quantile at each "probability", or the survival at each "time"."""
    data, values = fit._data, as_numbers(as_array(given).ravel(), name).tolist()
    rows, warnings = _library.profile(
        fit._core, data, values, name == "time", real_number(level, "level"), run
    )
    schema = dict.fromkeys([name, "estimate", "lower", "upper"], float)
    return Table(_frame(rows, **schema), warnings)

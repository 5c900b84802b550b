"""Estimators of the number of components."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from ..._base.arguments import Seed, real_number, whole_number
from ..._base.display import Grid, Report, counted
from ..._base.errors import DataError, warn
from ..._base.run import Progress, Run
from ..._core import infer as _library
from ..._inputs.column import Floats, as_list
from ..._models.mixture import Mixture
from .arguments import prepared

if TYPE_CHECKING:
    import polars as pl

Rule: TypeAlias = Callable[[int, float], float]
Estimator: TypeAlias = Callable[[Floats, int], float]
Standard: TypeAlias = Callable[[int], float] | Sequence[float]

# Enough for the largest max_k that the library takes.
_MOST_MOMENTS = 400


@dataclass(frozen=True)
class Settings:
    """The options of `order`, with the right types. The extension takes them as they are."""

    method: str
    max_k: int
    replicates: int | None
    level: float | None
    scaled: bool | None
    penalty: Rule | None
    moments: str | Estimator | None
    standard: list[float] | None
    threshold: str | Rule | None
    bandwidth: str | None


class Order(Report):
    """An estimate of the number of components."""

    def __init__(self, found: _library.Estimated) -> None:
        """Made by `mixtura.order`."""
        self._k, self._method, self._warnings = found["k"], found["method"], found["warnings"]
        self._mixture = None if found["mixture"] is None else Mixture._of(found["mixture"])
        steps = found["steps"]
        names = steps[0] if steps else ("k", "statistic", "accepted")
        self._steps = {
            name: [step[name] for step in steps]
            for name in names
            if not steps or steps[0][name] is not None
        }
        if not any(self._steps.get("failed", ())):
            self._steps.pop("failed", None)

    @property
    def k(self) -> int:
        """The estimate."""
        return self._k

    @property
    def method(self) -> str:
        """The method that gave it."""
        return self._method

    @property
    def steps(self) -> pl.DataFrame:
        """A row per `k` considered: its `statistic`, and whether it was `accepted`.

        Where they apply there are also the `lower` and `upper` limits of acceptance, `pvalue`,
        `loglik`, the least squared `distance`, the plain `determinant`, its `penalty`, and the
        replicates that `failed`.
        """
        import polars as pl

        return pl.DataFrame(self._steps)

    @property
    def mixture(self) -> Mixture | None:
        """The mixture with `k` components that the method fitted; None for "hankel"."""
        return self._mixture

    @property
    def warnings(self) -> list[str]:
        """What the method warned of."""
        return list(self._warnings)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the steps, and return the matplotlib axes."""
        from ..._plot import plot_order

        return plot_order(self, ax, **options)

    def _sections(self) -> list[str | Grid]:
        return [
            f"Order by {self.method}: {counted(self.k, 'component')}",
            Grid(list(self._steps), list(zip(*self._steps.values(), strict=True))),
            *(f"Warning: {message}" for message in self._warnings),
        ]


def order(
    data: Any,
    family: Any = "normal",
    method: str = "lrt",
    *,
    max_k: int = 10,
    replicates: int | None = None,
    level: float | None = None,
    scaled: bool | None = None,
    penalty: Rule | None = None,
    moments: str | Estimator | tuple[str, Standard] | None = None,
    threshold: str | Rule | None = None,
    bandwidth: float | str | None = None,
    seed: Seed = 0,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Order:
    """Estimate the number of components by tests, determinants or distances.

    Args:
        data: as in `fit`. All methods but "lrt" need one column of exact values.
        family: as in `fit`, but not "auto".
        method: "lrt", "hankel", "hankel_test", "l2" (for counts) or "hellinger".
        max_k: the most components, up to 100.
        replicates: for each test or scaling. By default 1,000 for determinants, but 100 for the
            scaled test and for the other methods.
        level: of each test, 0.95 by default. A value such as 0.05 is taken as the test's size.
        scaled: whether determinants are scaled by their bootstrap spread.
        penalty: for "hankel", a function of j and n that is added to the j-th determinant. By
            default j ln(n) / sqrt(n), or j ln(n) if scaled.
        moments: how to estimate the mixing distribution's moments: "explicit", "translation",
            "scale", or a function of the observations and the moment's order. A pair such as
            `("scale", g)` also gives the raw moments of the distribution that is scaled or
            shifted, as a function of their order or a list from the first.
        threshold: for distances, "sbc" (the default), "aic" (Hellinger), "lic" (L2), "bootstrap",
            or a function of j and n.
        bandwidth: for the Hellinger distance of measurements, the standard deviation of the
            kernel, "silverman" (the default) or "adaptive".
        seed: the result depends on it, and not on the threads.
        threads: every core by default.
        progress: as in `fit`.
        **options: those of `fit` that `lrt` takes.

    Raises:
        DataError: the data, the method or an option cannot be used; the message gives the remedy.
        FitError: the data, or nearly all the replicates, could not be fitted.
    """
    max_k = whole_number(max_k, "max_k", least=1)
    if not (penalty is None or callable(penalty)):
        raise DataError(f"penalty is {penalty!r:.60}; give a function of j and n")
    standard = None
    if isinstance(moments, tuple | list):
        moments, standard = _with_standard(moments, min(4 * max_k, _MOST_MOMENTS))
    settings = Settings(
        method=str(method),
        max_k=max_k,
        replicates=None if replicates is None else whole_number(replicates, "replicates", least=2),
        level=None if level is None else real_number(level, "level"),
        scaled=None if scaled is None else bool(scaled),
        penalty=penalty,
        moments=moments if moments is None or callable(moments) else str(moments),
        standard=standard,
        threshold=threshold if threshold is None or callable(threshold) else str(threshold),
        bandwidth=None if bandwidth is None else str(bandwidth),
    )
    rows, settled = prepared("order", data, family, seed, options)
    with rows.naming_lines():
        result = Order(_library.order(rows, settled, settings, Run(threads, progress, "Order")))
    warn(*result.warnings)
    return result


def _with_standard(pair: Sequence[Any], count: int) -> tuple[str, list[float]]:
    if len(pair) != 2 or str(pair[0]).lower() not in ("translation", "scale"):
        raise DataError(
            "a pair for moments is 'translation' or 'scale', then the raw moments of the "
            "distribution that is shifted or scaled"
        )
    name, given = pair
    values = map(given, range(1, count + 1)) if callable(given) else as_list(given)
    return str(name), [real_number(value, "a moment") for value in values]

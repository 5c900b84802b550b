"""REBMIX as published."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

from .. import _core
from .._base.arguments import whole_number
from .._base.display import Grid
from .._base.errors import DataError, warn
from .._base.run import Progress, Run
from .._core import rebmix as _library
from .._inputs.column import Selection, as_list, listed
from .._inputs.data import Data, prepare
from .._inputs.family import Family
from .fit import Fit
from .report.call import call_of

if TYPE_CHECKING:
    import polars as pl

_T = TypeVar("_T")

# Enough of an endless range for the library to refuse it by name.
_MOST_CHOICES = 10_001


@dataclass(frozen=True)
class Settings:
    """The options of REBMIX, with the right types. The extension takes them as they are."""

    chosen_families: list[Family]
    preprocessing: str
    bins: str | list[int]
    origin: list[float | None]
    bounds: list[tuple[float, float] | None]
    max_k: int = 15
    criterion: str = "bic"
    restraints: str = "loose"
    acceleration: float = 0.1
    full_covariance: bool = False
    variant: str = "current"
    refine: bool = False

    @property
    def families(self) -> list[_core.Family]:
        """The families in the extension's form."""
        return [family._core for family in self.chosen_families]


class RebmixFit(Fit):
    """A fit by REBMIX. Its `loglik` is exact, and not a maximum unless the fit was refined."""

    def __init__(
        self,
        found: _library.RebmixFit,
        data: Data,
        settings: Settings,
        redo: Callable[[], _library.RebmixFit],
    ) -> None:
        """Made by `mixtura.rebmix`. `redo` makes `found` again, which a pickle does not hold."""
        super().__init__(found.fit, data)
        self._found, self._find_again, self._settings = found, redo, settings
        self._bins, self._score = found.bins, found.score
        self._candidates = found.candidates()

    @property
    def bins(self) -> int:
        """The winning number of bins, or of nearest neighbours."""
        return self._bins

    @property
    def score(self) -> float:
        """The criterion as REBMIX computed it or, in a refined fit, as EM did."""
        return self._score

    @property
    def candidates(self) -> pl.DataFrame:
        """A row per number of `bins` and `pass`: `k`, `loglik`, `n_params` and `score`.

        These are REBMIX's own figures, before any refinement.
        """
        return super().candidates

    def at(self, k: int, *, threads: int | None = None, progress: Progress = None) -> RebmixFit:
        """The best solution with `k` components, refined if this fit was."""
        if whole_number(k, "k", least=1) == self.k:
            return self
        found = self._found_at(k, Run(threads, progress))
        fit = RebmixFit(found, self._data, self._settings, partial(self._found_at, k))
        fit._call = self._call and f"{self._call}.at({k})"
        warn(*(message for message in fit.warnings if message not in self.warnings))
        return fit

    def empirical_density(self) -> pl.DataFrame:
        """The density that the winning solution was fitted to; see `mixtura.empirical_density`."""
        return self._density_of(self._data, replace(self._settings, bins=[self.bins]))

    def intervals(self, level: float = 0.95, **options: Any) -> pl.DataFrame:
        """Standard errors and confidence intervals of a refined fit."""
        if not self._settings.refine:
            raise DataError(
                "these intervals hold only at a maximum of the likelihood, which REBMIX stops "
                "short of; fit with refine=True, or use mixtura.bootstrap"
            )
        return super().intervals(level, **options)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_found"}

    @cached_property
    def _found(self) -> _library.RebmixFit:
        return self._find_again()

    @cached_property
    def _core(self) -> _core.Fit:
        return self._as_kept(self._found.fit)

    @staticmethod
    def _density_of(data: Data, settings: Settings) -> pl.DataFrame:
        return _density(data, settings, Run(None, False))

    def _found_at(self, k: int, run: Run | None = None) -> _library.RebmixFit:
        return self._found.at(k, self._data, run or Run())

    def _sections(self) -> list[str | Grid]:
        settings, sections = self._settings, super()._sections()
        unit = {"kde": "Parzen windows to the range", "knn": "nearest neighbours"}
        method = f"REBMIX with {self.bins} {unit.get(settings.preprocessing.lower(), 'bins')}"
        if settings.refine:
            method += ", refined by EM"
        else:
            method += f", where it scored {self._summary['criterion']} {self.score:.6g}"
        return [*sections[:3], method, *sections[3:]]


def rebmix(
    data: Any,
    family: Any = "normal",
    *,
    preprocessing: str = "histogram",
    bins: int | Sequence[int] | str | None = None,
    max_k: int = 15,
    criterion: str = "bic",
    restraints: str = "loose",
    acceleration: float = 0.1,
    origin: Any = None,
    bounds: Any = None,
    covariance: str | None = None,
    variant: str = "current",
    refine: bool = False,
    columns: Selection | None = None,
    weights: Any = None,
    threads: int | None = None,
    progress: Progress = None,
) -> RebmixFit:
    """Fit a mixture by REBMIX (Nagode 2015, 2018), which peels components off a density's modes.

    Args:
        data: an array or a list, `(n,)` or `(n, d)`; a Series or DataFrame; or a path.
        family: normal, lognormal, weibull, gamma, vonmises, gumbel, uniform, binomial, poisson or
            dirac; a list with one for each column; or a dictionary by column name.
        preprocessing: "histogram", "kde" (the Parzen window) or "knn" (nearest neighbours).
        bins: the number of bins on each continuous column, or of neighbours: a number; several
            to try; "sturges", "log10", "rootn" or "knuth"; or None, to search.
        max_k: the most components.
        criterion: what solutions are compared by, such as "bic" or "aic".
        restraints: "loose", or "rigid" to hold each rough component at the height of its mode.
        acceleration: above 0 and at most 1; higher takes fewer and coarser steps.
        origin: the centre of one of the histogram's bins: a number, one for each column, or a
            dictionary by column name.
        bounds: the `(lower, upper)` range that is divided into bins, given in the same ways.
        covariance: "full" for correlated normal columns. By default columns are independent
            within a component.
        variant: "current", or "2015" for the form that gives the paper's tables.
        refine: run EM from the solutions, to reach a maximum of the likelihood.
        columns: the names or positions of the columns to use.
        weights: frequency weights, as an array or a column's name.
        threads: every core by default. The result does not depend on it.
        progress: as in `mixtura.fit`.

    Raises:
        DataError: the data or an argument cannot be used; the message gives the remedy.
        FitError: no solution gives every row some density.
    """
    call = call_of("rebmix", locals(), rebmix)
    prepared = prepare(data, family, columns=columns, weights=weights)
    settings = replace(
        _preprocessing(prepared, preprocessing, bins, origin, bounds),
        max_k=whole_number(max_k, "max_k", least=1),
        criterion=str(criterion),
        restraints=str(restraints),
        acceleration=_converted(float, acceleration, "acceleration", "a number"),
        full_covariance=_is_full(covariance),
        variant=str(variant),
        refine=bool(refine),
    )
    found = _find(prepared, settings, Run(threads, progress, "REBMIX"))
    fit = RebmixFit(found, prepared, settings, partial(_find, prepared, settings))
    fit._call = call
    warn(*fit.warnings)
    return fit


def empirical_density(
    data: Any,
    preprocessing: str = "histogram",
    bins: int | str | None = None,
    *,
    family: Any = "normal",
    origin: Any = None,
    bounds: Any = None,
    columns: Selection | None = None,
    weights: Any = None,
    threads: int | None = None,
    progress: Progress = None,
) -> pl.DataFrame:
    """The density that REBMIX starts from: the data's columns, `count` and `density`.

    A row is an occupied bin's centre or, for "kde" and "knn", a distinct row of the data, in order
    of first appearance. Rows with a missing cell are left out. `bins=None` is Knuth's rule, or √n
    neighbours. `family` says which columns are counts or angles. The rest is as in `rebmix`.
    """
    prepared = prepare(data, family, columns=columns, weights=weights)
    settings = _preprocessing(prepared, preprocessing, bins, origin, bounds)
    return _density(prepared, settings, Run(threads, progress, "Counting"))


def _find(data: Data, settings: Settings, run: Run | None = None) -> _library.RebmixFit:
    with data.naming_lines():
        return _library.fit(data, settings, run or Run())


def _density(data: Data, settings: Settings, run: Run) -> pl.DataFrame:
    import polars as pl

    with data.naming_lines():
        found = _library.empirical_density(data, settings, run)
    table = dict(zip(data.names, found["points"], strict=True))
    for name, values in [("count", found["counts"]), ("density", found["densities"])]:
        while name in table:
            name += "_"
        table[name] = values
    return pl.DataFrame(table)


def _preprocessing(data: Data, name: str, bins: Any, origin: Any, bounds: Any) -> Settings:
    families = [family for family in data.families if family is not None]
    if len(families) < len(data.families):
        raise DataError("REBMIX does not choose families; name one, or use mixtura.fit")
    if bins is None or isinstance(bins, str):
        bins = "auto" if bins is None else bins
    else:
        choices = as_list(bins[:_MOST_CHOICES] if isinstance(bins, range) else bins)
        bins = [whole_number(choice, "bins", least=1) for choice in choices]
    origins = _each_column(origin, "origin", float, "a number", data.names)
    ranges = _each_column(bounds, "bounds", _pair, "(lower, upper)", data.names)
    return Settings(families, str(name), bins, origins, ranges)


def _is_full(covariance: str | None) -> bool:
    name = "diag" if covariance is None else str(covariance).lower()
    if name not in ("full", "vvv", "diag", "vvi"):
        raise DataError(
            f"covariance is {covariance!r:.60}; "
            "REBMIX has 'full' and 'diag', and mixtura.fit the rest"
        )
    return name in ("full", "vvv")


def _pair(value: Any) -> tuple[float, float]:
    lower, upper = as_list(value)
    return float(lower), float(upper)


def _converted(convert: Callable[[Any], _T], value: Any, name: str, form: str) -> _T:
    try:
        return convert(value)
    except (TypeError, ValueError):
        raise DataError(f"{name} is {value!r:.60}; give {form}") from None


def _each_column(
    given: Any, name: str, convert: Callable[[Any], _T], form: str, names: list[str]
) -> list[_T | None]:
    """An option that is one value for all columns, a list of them, or a dictionary by name."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        if unknown := [key for key in given if key not in names]:
            raise DataError(
                f"{name} names the column {unknown[0]!r}; choose from {listed(names, 30)}"
            )
        given = [given.get(column) for column in names]
    else:
        try:
            return [convert(given)] * len(names)
        except (TypeError, ValueError):
            pass

    def each(values: Any) -> list[_T | None]:
        return [None if value is None else convert(value) for value in as_list(values)]

    return _converted(each, given, name, f"{form}, or that for each column")

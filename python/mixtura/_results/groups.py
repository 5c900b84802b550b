"""A fit for each group of rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base.display import Grid, Report, counted
from .._base.errors import DataError, warn
from .._inputs.column import Selection
from .._inputs.data import Data
from .._inputs.keys import as_key, number_groups, plain_keys, restored_keys
from .._inputs.source import as_source
from .._models.request import Options, Request
from .._models.tidy import flattened, tidy_frame
from .fit import Fit, fit_core

if TYPE_CHECKING:
    import polars as pl

_SUMMARY = ("k", "n", "n_params", "loglik", "aic", "bic", "converged")
_ERRORS_SHOWN = 5


def fit_groups(
    frame: Any,
    by: Selection,
    family: Any = "normal",
    k: int | Sequence[int] | None = None,
    **options: Any,
) -> GroupFits:
    """Fit each group of rows on its own, in parallel. One bad group does not stop the rest.

    `by` names the columns whose values make the groups; rows where one is null are a group like
    any other. The other columns are fitted, and the other arguments are those of `fit`.
    """
    if unknown := options.keys() - Request.__dataclass_fields__.keys():
        raise TypeError(f"fit_groups() got an unexpected keyword argument {min(unknown)!r}")
    request, source = Request(family, k, **options), as_source(frame)
    grouping = source.find(by)
    if not grouping or len(set(grouping)) < len(grouping):
        raise DataError(f"by is {by!r:.60}; name at least one column, and each once")
    data = request.prepare(source, without=grouping)
    keys, groups = number_groups(source.keys(grouping))
    settings = request.options(data)
    with data.naming_lines():
        outcomes = _core.fit_groups(
            data, groups, len(keys), settings, request.run("Fitting groups")
        )
    fits = GroupFits(keys, outcomes, groups, data, settings)
    for messages, trouble in ((fits.errors, "errors"), (fits.warnings, "warnings")):
        if messages:
            key, message = next(iter(messages.items()))
            share = f"{len(messages):,} of {counted(len(keys), 'group')}"
            warn(f"{share} gave {trouble}; see .{trouble}. The first is {key!r}: {message}")
    return fits


class GroupFits(Report, Mapping[Any, Fit]):
    """The Fit of each group, by its key: the value itself, or a tuple for several columns."""

    #: Why each group that is absent could not be fitted.
    errors: dict[Any, str]
    #: What the fits warned of, for the groups where they did.
    warnings: dict[Any, str]

    def __init__(
        self,
        keys: pl.DataFrame,
        outcomes: _core.GroupOutcomes,
        groups: np.ndarray[Any, Any],
        data: Data,
        options: Options,
    ) -> None:
        """Made by `mixtura.fit_groups`."""
        self._keys, self._groups, self._data, self._options = keys, groups, data, options
        self._outcomes = outcomes
        self.errors = {self._names[number]: message for number, message in outcomes.errors()}
        self.warnings = {self._names[number]: message for number, message in outcomes.warnings()}
        # A group's Fit, with its copy of the rows, is made when it is first asked for.
        self._fits: dict[Any, Fit] = {}

    def __getitem__(self, key: Any) -> Fit:
        key = as_key(key)
        if key in self.errors:
            raise KeyError(f"the group {key!r} has no fit: {self.errors[key]}")
        if key not in self._fits:
            number = self._numbers[key]
            data = self._data.take(self._members[number])
            refit = partial(fit_core, data, self._options)
            self._fits[key] = Fit(self._outcomes.fit(number), data, refit)
        return self._fits[key]

    def __contains__(self, key: object) -> bool:
        return as_key(key) in self._numbers

    def __iter__(self) -> Iterator[Any]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getstate__(self) -> dict[str, Any]:
        fits = dict(self)
        return vars(self) | {"_fits": fits, "_outcomes": None, "_keys": plain_keys(self._keys)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Early releases pickled the keys as a polars frame.
        if isinstance(state["_keys"], list):
            self._keys = restored_keys(state["_keys"])

    def table(self, *, flat: bool = False) -> pl.DataFrame:
        """The `by` columns, then a row per component and column of each group's mixture.

        With `flat`, each level of a category has a row too, and the table can be written as CSV.
        """
        fits = self._each_fit()
        frame = tidy_frame([f.mixture._core if isinstance(f, Fit) else f.mixture for f in fits])
        frame = flattened(frame) if flat else frame
        return self._with_keys(frame.drop("mixture"), frame["mixture"].to_list())

    def summary(self) -> pl.DataFrame:
        """The `by` columns, then each group's k, n, n_params, loglik, aic, bic and converged."""
        import polars as pl

        rows: list[Any] = [
            fit._summary if isinstance(fit, Fit) else fit.summary() for fit in self._each_fit()
        ]
        frame = pl.DataFrame({name: [row[name] for row in rows] for name in _SUMMARY})
        return self._with_keys(frame, list(range(len(rows))))

    def _each_fit(self) -> Iterator[_core.Fit | Fit]:
        for key, number in self._numbers.items():
            yield self._fits[key] if key in self._fits else self._outcomes.fit(number)

    @cached_property
    def _names(self) -> list[Any]:
        return self._keys.rows() if self._keys.width > 1 else self._keys.to_series().to_list()

    @cached_property
    def _numbers(self) -> dict[Any, int]:
        failed = {number for number, _ in self._outcomes.errors()}
        return {key: number for number, key in enumerate(self._names) if number not in failed}

    @cached_property
    def _members(self) -> list[np.ndarray[Any, Any]]:
        ends = np.cumsum(np.bincount(self._groups))
        return np.split(np.argsort(self._groups, kind="stable"), ends[:-1])

    def _with_keys(self, frame: pl.DataFrame, fits: list[int]) -> pl.DataFrame:
        """A column that has the name of a key gets `fit_` in front."""
        keys = self._keys[np.fromiter(self._numbers.values(), np.int64)[fits]]
        clashes = {name: f"fit_{name}" for name in frame.columns if name in keys.columns}
        return keys.hstack(frame.rename(clashes))

    def _sections(self) -> list[str | Grid]:
        title = f"Fits of {counted(len(self), 'group')} by {', '.join(self._keys.columns)}"
        lines: list[str | Grid] = [title, Grid.of(self.summary())]
        if self.errors:
            lines.append(f"{counted(len(self.errors), 'group')} could not be fitted:")
        shown = list(self.errors.items())[:_ERRORS_SHOWN]
        return lines + [f"  {key!r}: {message}" for key, message in shown]

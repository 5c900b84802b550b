"""Fits under scikit-learn's rules: exactly k components, whatever the data, in a start's order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._models.request import Request
from .._results.fit import Fit, fit_core
from ._common import Array
from ._parameters import Parameters, is_correlated

# Enough to tell which fitted component grew from which start, or that k rows differ.
_SAMPLE = 4096


def fit_gaussians(
    rows: Array, request: Request, ridge: float, start: Parameters | None
) -> tuple[Parameters, Fit | None]:
    """The parameters, with `ridge` added to every variance, and the fit unless no column varies."""
    kind, varies = str(request.covariance), rows.min(axis=0) < rows.max(axis=0)
    if ridge == 0 and not varies.all():
        raise ValueError(
            f"column {np.argmin(varies)} is constant; leave it out, or set reg_covar above 0"
        )
    k = _most_components(rows, request.k)
    start = start if k == request.k else None
    found = None
    if varies.any():
        # A floor on the constant columns would switch off the guard on the others.
        begin = start and start.on_columns(varies).model()[0]
        found = quiet_fit(
            rows if varies.all() else rows[:, varies], replace(request, k=k, start=begin)
        )
    fitted = _with_constants(found, rows[0], varies, kind)
    if found and kind == "spherical" and not varies.all():
        # Here the constant columns share the one variance, and so lower it.
        variances = fitted.widened(ridge).covariances.mean(axis=1)
        begin = Parameters.from_shaped(fitted.weights, fitted.means, variances, kind).model()[0]
        found = quiet_fit(rows, replace(request, k=k, start=begin, min_sd=ridge**0.5))
        fitted = Parameters.of(found.mixture, kind)
    fitted = _repeated(fitted.widened(ridge), request.k)
    return (fitted if start is None else _like(start, fitted, rows)), found


def quiet_fit(data: object, request: Request) -> Fit:
    """A fit that leaves its warnings to the caller."""
    prepared = request.prepare(data)
    return Fit(fit_core(prepared, request.options(prepared), request.run()), prepared)


def _most_components(rows: Array, k: int) -> int:
    is_plain = len(np.unique(rows[: max(_SAMPLE // 16, 2 * k)], axis=0)) >= k
    return k if is_plain else min(k, len(np.unique(rows, axis=0)))


def _with_constants(found: Fit | None, row: Array, varies: Array, kind: str) -> Parameters:
    """The fitted parameters, and each constant column with its value and no variance."""
    k, d = found.k if found else 1, len(row)
    means, covariances = (
        np.tile(row, (k, 1)),
        np.zeros((k, d, d) if is_correlated(kind) else (k, d)),
    )
    if found is None:
        return Parameters(np.ones(1), means, covariances)
    own = Parameters.of(found.mixture, kind)
    means[:, varies] = own.means
    cells = np.outer(varies, varies) if is_correlated(kind) else varies
    covariances[:, cells] = own.covariances.reshape(k, -1)
    return Parameters(own.weights, means, covariances)


def _repeated(fitted: Parameters, k: int) -> Parameters:
    """The same density from k components, where there are too few distinct rows to fit so many."""
    source = np.sort(np.arange(k) % len(fitted.weights))
    return fitted.take(source)._replace(weights=(fitted.weights / np.bincount(source))[source])


def _like(start: Parameters, fitted: Parameters, rows: Array) -> Parameters:
    """Each fitted component in the place of the starting one with which it shares most rows."""
    sample = rows[:: len(rows) // _SAMPLE + 1]
    shared = start.probabilities(sample).T @ fitted.probabilities(sample)
    return fitted.take(linear_sum_assignment(shared, maximize=True)[1])

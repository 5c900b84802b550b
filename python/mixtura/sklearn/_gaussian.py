"""A replacement for `sklearn.mixture.GaussianMixture`."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.metrics import pairwise_distances_argmin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base.errors import warn
from .._base.run import Run
from .._models.mixture import Mixture
from .._models.request import Request
from ._common import Array, criterion, pass_on, seed_for_fitting, seed_of
from ._gaussian_fit import fit_gaussians
from ._parameters import (
    Parameters,
    covariances_of,
    in_order,
    inverse_and_factor,
    is_correlated,
    shape_of,
)

_CHOICES: dict[str, tuple[str, ...]] = {
    "covariance_type": ("full", "tied", "diag", "spherical"),
    "init_params": ("kmeans", "k-means++", "random", "random_from_data"),
}
_LEAST = {
    "n_components": (Integral, 1),
    "tol": (Real, 0),
    "reg_covar": (Real, 0),
    "max_iter": (Integral, 0),
    "n_init": (Integral, 1),
    "verbose_interval": (Integral, 1),
}
_SEARCH_STEPS = 2000
_LEAST_TOL = 1e-9
# What decides the density, and the mixture last built from it. That is kept outside the estimator,
# whose attributes must not change when it predicts.
_STATE = (
    "covariance_type",
    "feature_names_in_",
    "weights_",
    "means_",
    "covariances_",
    "precisions_cholesky_",
)
_BUILT: WeakKeyDictionary[Any, tuple[list[Array], tuple[Mixture, Array]]] = WeakKeyDictionary()


class GaussianMixture(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """scikit-learn's GaussianMixture, fitted by mixtura's search.

    The arguments, attributes and methods are scikit-learn's. What differs:

    - `n_init`, `init_params` and `verbose_interval` have no effect, nor have `weights_init` and
      `precisions_init` without `means_init`: the search replaces random starts.
    - `tol` bounds the gain still to come in the total log-likelihood, which is far stricter than
      scikit-learn's last gain per row.
    - `max_iter` limits a run from `means_init` or a warm start. The search gets at least 2000.
    - `reg_covar` is added to the variances once, after the fit. Collapse is prevented by a guard
      that has no units.
    - `n_iter_` counts the steps of the last run of EM, not those of the search.
    - `mixture_` is the fitted model as a `mixtura.Mixture`.
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        tol: float = 1e-3,
        reg_covar: float = 1e-6,
        max_iter: int = 100,
        n_init: int = 1,
        init_params: str = "kmeans",
        weights_init: Any = None,
        means_init: Any = None,
        precisions_init: Any = None,
        random_state: Any = None,
        warm_start: bool = False,
        verbose: int = 0,
        verbose_interval: int = 10,
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.n_init = n_init
        self.init_params = init_params
        self.weights_init = weights_init
        self.means_init = means_init
        self.precisions_init = precisions_init
        self.random_state = random_state
        self.warm_start = warm_start
        self.verbose = verbose
        self.verbose_interval = verbose_interval

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the mixture to the rows of `X`. `y` is ignored."""
        check_arguments(self, _CHOICES)
        is_warm = self.warm_start and hasattr(self, "converged_")
        X = validate_data(
            self, X, dtype=[np.float64, np.float32], ensure_min_samples=2, reset=not is_warm
        )
        if len(X) < self.n_components:
            raise ValueError(
                f"n_components is {self.n_components}, but n_samples is {len(X)}; use fewer"
            )
        rows, kind = np.asarray(X, np.float64), self.covariance_type
        start = self._warm_start() if is_warm else self._given_start(rows)
        request = Request(
            k=self.n_components,
            covariance=kind,
            tol=max(self.tol, _LEAST_TOL),
            max_iter=self.max_iter if start else max(self.max_iter, _SEARCH_STEPS),
            seed=seed_for_fitting(self.random_state),
            progress=bool(self.verbose),
        )
        self._fitted, found = fit_gaussians(rows, request, self.reg_covar, start)
        self._kind = kind
        _BUILT.pop(self, None)
        covariances = self._fitted.shaped(kind)
        (
            self.weights_,
            self.means_,
            self.covariances_,
            self.precisions_,
            self.precisions_cholesky_,
        ) = (
            values.astype(X.dtype)
            for values in (*self._fitted[:2], covariances, *inverse_and_factor(covariances, kind))
        )
        self.converged_ = found.converged if found else True
        self.n_iter_ = min(found._core.steps, request.max_iter or 0) if found else 0
        self.lower_bound_ = float(self.mixture_.logpdf(rows).mean())
        self.lower_bounds_ = [self.lower_bound_]
        if (found.k if found else 1) < self.n_components:
            warn("there are fewer distinct rows than components, so some components are repeated")
        if found and request.max_iter:
            pass_on(found.warnings)
        return self

    def fit_predict(self, X: Any, y: Any = None) -> Array:
        """Fit the mixture, and return each row's most probable component."""
        return self.fit(X).predict(X)

    @property
    def mixture_(self) -> Mixture:
        """The fitted model, whose components are ordered by the first column's mean."""
        return self._model()[0]

    def predict(self, X: Any) -> Array:
        """The most probable component of each row."""
        mixture, order = self._model()
        return np.asarray(order[mixture.predict(self._rows(X))])

    def predict_proba(self, X: Any) -> Array:
        """Each row's probability of belonging to each component."""
        (mixture, order), rows = self._model(), self._rows(X)
        return in_order(mixture.predict_proba(rows), order).astype(self._dtype(rows), copy=False)

    def score_samples(self, X: Any) -> Array:
        """The logarithm of the density at each row."""
        mixture, rows = self.mixture_, self._rows(X)
        # The rows are already checked, and checking each column again would cost more than one row.
        found = mixture._core.logpdf(np.require(rows, np.float64, ["C", "A"]), Run(None, False))
        return np.asarray(found, self._dtype(rows))

    def score(self, X: Any, y: Any = None) -> float:
        """The mean log-likelihood of the rows."""
        return float(self.mixture_.logpdf(self._rows(X)).mean())

    def aic(self, X: Any) -> float:
        """Akaike's information criterion on these rows; lower is better."""
        return criterion("aic", self.mixture_.logpdf(self._rows(X)), self._n_parameters())

    def bic(self, X: Any) -> float:
        """The Bayesian information criterion on these rows; lower is better."""
        return criterion("bic", self.mixture_.logpdf(self._rows(X)), self._n_parameters())

    def sample(self, n_samples: int = 1) -> tuple[Array, Array]:
        """Random rows, grouped by component, and their components."""
        return self._parameters().sample(n_samples, seed_of(self.random_state))

    def _n_parameters(self) -> int:
        k, d = np.shape(self.means_)
        matrix = d * (d + 1) // 2
        spreads = {"full": k * matrix, "tied": matrix, "diag": k * d, "spherical": k}
        return int(spreads[self.covariance_type] + k * d + k - 1)

    def _rows(self, X: Any) -> Array:
        return np.asarray(validate_data(self, X, dtype=[np.float64, np.float32], reset=False))

    def _dtype(self, rows: Array) -> np.dtype[Any]:
        return np.result_type(rows, np.asarray(self.means_))

    def _model(self) -> tuple[Mixture, Array]:
        """The mixture and its order, built again only if an attribute has changed since."""
        state = [getattr(self, name, None) for name in _STATE]
        before, model = _BUILT.get(self, ([], None))
        pairs: Any = zip(before, state, strict=False)
        if model is None or not all(np.array_equal(*pair) for pair in pairs):
            names = getattr(self, "feature_names_in_", None)
            model = self._parameters().model(None if names is None else list(names))
            _BUILT[self] = [np.array(value) for value in state], model
        return model

    def _parameters(self) -> Parameters:
        """The attributes, which users may assign; at full precision while they are as fitted."""
        check_is_fitted(self, ["weights_", "means_"])
        check_is_fitted(self, ["covariances_", "precisions_cholesky_"], all_or_any=any)
        kind = self.covariance_type
        covariances = getattr(self, "covariances_", None)
        factor = getattr(self, "precisions_cholesky_", None)
        if hasattr(self, "_fitted"):
            fitted = self._fitted.shaped(self._kind)
            if _is_as_fitted(factor, inverse_and_factor(fitted, self._kind)[1]):
                shown, exact = (
                    (self.weights_, self.means_, covariances),
                    (*self._fitted[:2], fitted),
                )
                if all(map(_is_as_fitted, shown, exact)):
                    return self._fitted
                factor = factor if covariances is None else None
        # As in scikit-learn, a factor that was assigned decides the density.
        if factor is not None:
            covariances = covariances_of(np.asarray(factor, np.float64), kind)
        return Parameters.from_shaped(self.weights_, self.means_, covariances, kind)

    def _warm_start(self) -> Parameters:
        wanted = shape_of(self.covariance_type, self.n_components, self.n_features_in_)
        if len(self.weights_) != self.n_components or np.shape(self.covariances_) != wanted:
            raise ValueError(
                "n_components or covariance_type has changed since the fit; set warm_start=False"
            )
        return self._parameters()

    def _given_start(self, rows: Array) -> Parameters | None:
        k, d, kind = self.n_components, rows.shape[1], self.covariance_type
        weights, means = self._given("weights_init", (k,)), self._given("means_init", (k, d))
        precisions = self._given("precisions_init", shape_of(kind, k, d))
        if weights is not None and (weights.min() < 0 or abs(weights.sum() - 1) > 1e-6):
            raise ValueError(
                "weights_init are not shares; give numbers of 0 or more that add up to 1"
            )
        if precisions is not None and not _is_positive_definite(precisions, kind):
            raise ValueError("precisions_init must be symmetric and positive-definite")
        if means is None:
            return None
        weights = np.full(k, 1 / k) if weights is None else weights
        if precisions is not None:
            return Parameters.from_shaped(
                weights, means, inverse_and_factor(precisions, kind)[0], kind
            )
        # Every component starts as wide as the rows lie around their nearest mean.
        variances = np.mean((rows - means[pairwise_distances_argmin(rows, means)]) ** 2, axis=0)
        variances = np.where(variances > 0, variances, self.reg_covar or 1.0)
        spread = np.diag(variances) if is_correlated(kind) else variances
        return Parameters.from_shaped(
            weights, means, [spread.mean()] if kind == "spherical" else spread, kind
        )

    def _given(self, name: str, shape: tuple[int, ...]) -> Array | None:
        if getattr(self, name) is None:
            return None
        values = check_array(
            getattr(self, name), dtype=np.float64, ensure_2d=False, allow_nd=True, input_name=name
        )
        if values.shape != shape:
            raise ValueError(f"{name} has the shape {values.shape}; give the shape {shape}")
        return np.asarray(values)


def _is_as_fitted(shown: Any, exact: Array) -> bool:
    # A factor that is worked out again, on another machine, may differ in its last digits.
    own = np.asarray(shown)
    if own.shape != exact.shape or own.dtype.kind != "f":
        return False
    return bool(np.allclose(own, exact.astype(own.dtype), rtol=1e-12, atol=0))


def check_arguments(estimator: Any, choices_of: dict[str, tuple[str, ...]]) -> None:
    """Refuse an argument that is not among its choices, or is below its least value."""
    for name, choices in choices_of.items():
        if not isinstance(value := getattr(estimator, name), str) or value not in choices:
            raise ValueError(f"{name} is {value!r:.60}; choose one of {', '.join(choices)}")
    for name, (kind, least) in _LEAST.items():
        value = getattr(estimator, name)
        if not (isinstance(value, kind) and least <= float(value) < np.inf):
            noun = "whole number" if kind is Integral else "number"
            raise ValueError(f"{name} is {value!r:.60}; give a {noun} of {least} or more")


def _is_positive_definite(precisions: Array, kind: str) -> bool:
    if not is_correlated(kind):
        return bool(precisions.min() > 0)
    is_symmetric = np.allclose(precisions, precisions.swapaxes(-1, -2))
    return bool(is_symmetric and np.linalg.eigvalsh(precisions).min() > 0)

"""A replacement for `sklearn.mixture.BayesianGaussianMixture`."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.cluster import KMeans, kmeans_plusplus
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import _core
from .._base.run import Run
from .._models.mixture import Mixture
from ._common import Array, pass_on, seed_for_fitting, seed_of
from ._gaussian import _CHOICES, _is_positive_definite, check_arguments
from ._parameters import Parameters, inverse_and_factor, is_correlated

_OWN_CHOICES = _CHOICES | {
    "init_params": ("search", *_CHOICES["init_params"]),
    "weight_concentration_prior_type": ("dirichlet_process", "dirichlet_distribution"),
}


class BayesianGaussianMixture(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """scikit-learn's BayesianGaussianMixture, started by mixtura's search.

    The arguments, attributes and methods are scikit-learn's. What differs:

    - `init_params` is "search" by default. That tries the best model of each size up to
      `n_components` and keeps the highest bound, so `n_init` has no effect. The other choices
      are scikit-learn's starts.
    - Where columns are constant or collinear, `reg_covar` is added to the default
      `covariance_prior`.
    - `verbose` shows a progress bar, and `verbose_interval` has no effect.
    - `mixture_` is the fitted model as a `mixtura.Mixture`.
    """

    def __init__(
        self,
        *,
        n_components: int = 1,
        covariance_type: str = "full",
        tol: float = 1e-3,
        reg_covar: float = 1e-6,
        max_iter: int = 100,
        n_init: int = 1,
        init_params: str = "search",
        weight_concentration_prior_type: str = "dirichlet_process",
        weight_concentration_prior: float | None = None,
        mean_precision_prior: float | None = None,
        mean_prior: Any = None,
        degrees_of_freedom_prior: float | None = None,
        covariance_prior: Any = None,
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
        self.weight_concentration_prior_type = weight_concentration_prior_type
        self.weight_concentration_prior = weight_concentration_prior
        self.mean_precision_prior = mean_precision_prior
        self.mean_prior = mean_prior
        self.degrees_of_freedom_prior = degrees_of_freedom_prior
        self.covariance_prior = covariance_prior
        self.random_state = random_state
        self.warm_start = warm_start
        self.verbose = verbose
        self.verbose_interval = verbose_interval

    def fit(self, X: Any, y: Any = None) -> Self:
        """Approximate the posterior of the mixture for the rows of `X`. `y` is ignored."""
        check_arguments(self, _OWN_CHOICES)
        is_warm = self.warm_start and hasattr(self, "converged_")
        X = validate_data(
            self, X, dtype=[np.float64, np.float32], ensure_min_samples=2, reset=not is_warm
        )
        if len(X) < self.n_components:
            raise ValueError(
                f"n_components is {self.n_components}, but n_samples is {len(X)}; use fewer"
            )
        if is_warm and len(self.weights_) != self.n_components:
            raise ValueError("n_components has changed since the fit; set warm_start=False")
        rows = np.ascontiguousarray(X, np.float64)
        settings = self._settings(rows.shape[1]) | {"bound": self.lower_bound_ if is_warm else None}
        starts = [self._adjusted.probabilities(rows).ravel()] if is_warm else self._starts(X)
        runs = (
            _core.variational(rows, settings | {"shares": shares}, Run(progress=bool(self.verbose)))
            for shares in starts
        )
        found, self.converged_ = max(runs, key=lambda run: run[0]["bounds"][-1:].tolist())
        self._keep_prior(settings, found, X.dtype)
        self._keep_posterior(found, X.dtype)
        if self.max_iter and not self.converged_:
            pass_on(
                [f"the fit had not converged after {self.n_iter_} steps; raise max_iter or tol"]
            )
        return self

    def fit_predict(self, X: Any, y: Any = None) -> Array:
        """Fit the mixture, and return each row's most probable component."""
        return self.fit(X).predict(X)

    @property
    def mixture_(self) -> Mixture:
        """The model of `weights_`, `means_` and `covariances_`, ordered by the first mean."""
        check_is_fitted(self)
        return self._fitted.model()[0]

    def predict(self, X: Any) -> Array:
        """The most probable component of each row."""
        rows, (mixture, order) = self._rows(X), self._adjusted.model()
        return np.asarray(order[mixture.predict(rows)])

    def predict_proba(self, X: Any) -> Array:
        """Each row's probability of belonging to each component."""
        rows = self._rows(X)
        return self._adjusted.probabilities(rows).astype(np.result_type(rows, self.means_))

    def score_samples(self, X: Any) -> Array:
        """The variational lower bound on the logarithm of the density at each row."""
        rows = self._rows(X)
        found = self._adjusted.model()[0].logpdf(rows) + self._ln_adjustment
        return np.asarray(found, np.result_type(rows, self.means_))

    def score(self, X: Any, y: Any = None) -> float:
        """The mean of `score_samples`."""
        return float(self.score_samples(X).mean())

    def sample(self, n_samples: int = 1) -> tuple[Array, Array]:
        """Random rows, grouped by component, and their components."""
        check_is_fitted(self)
        return self._fitted.sample(n_samples, seed_of(self.random_state))

    def _rows(self, X: Any) -> Array:
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, dtype=[np.float64, np.float32], reset=False))

    def _settings(self, d: int) -> dict[str, Any]:
        kind = self.covariance_type
        mean, matrix = (
            self._array("mean_prior", (d,)),
            self._array("covariance_prior", _shape(kind, d)),
        )
        if matrix is not None:
            if not _is_positive_definite(matrix, kind):
                raise ValueError("covariance_prior must be symmetric and positive-definite")
            matrix = matrix[np.tril_indices(d)] if is_correlated(kind) else np.resize(matrix, d)
        return {
            "k": self.n_components,
            "covariance": kind,
            "is_process": self.weight_concentration_prior_type == "dirichlet_process",
            "concentration": self._number("weight_concentration_prior", 1 / self.n_components, 0),
            "mean_precision": self._number("mean_precision_prior", 1.0, 0),
            "mean": [] if mean is None else mean.tolist(),
            "freedom": self._number("degrees_of_freedom_prior", d, d - 1),
            "matrix": [] if matrix is None else matrix.tolist(),
            "ridge": self.reg_covar,
            "tol": self.tol,
            "max_iter": self.max_iter,
            "seed": seed_for_fitting(self.random_state) if self.init_params == "search" else 0,
        }

    def _number(self, name: str, default: float, above: float) -> Any:
        if (value := getattr(self, name)) is None:
            return default
        if not (isinstance(value, Real) and above < float(value) < np.inf):
            raise ValueError(f"{name} is {value!r:.60}; give a number above {above}")
        return value

    def _array(self, name: str, shape: tuple[int, ...]) -> Array | None:
        if (value := getattr(self, name)) is None:
            return None
        if np.shape(value) != shape:
            raise ValueError(f"{name} has the shape {np.shape(value)}; give the shape {shape}")
        values = check_array(np.atleast_1d(value), dtype=float, ensure_2d=False, input_name=name)
        return np.asarray(values)

    def _starts(self, X: Array) -> Iterator[Array | None]:
        """Each start's responsibilities, drawn from the random state as scikit-learn draws them."""
        if self.init_params == "search":
            yield None
            return
        state, n, k = check_random_state(self.random_state), len(X), self.n_components
        for _ in range(self.n_init):
            shares = np.zeros((n, k))
            if self.init_params == "kmeans":
                shares[np.arange(n), KMeans(k, n_init=1, random_state=state).fit(X).labels_] = 1
            elif self.init_params == "k-means++":
                shares[kmeans_plusplus(X, k, random_state=state)[1], np.arange(k)] = 1
            elif self.init_params == "random_from_data":
                shares[state.choice(n, k, replace=False), np.arange(k)] = 1
            else:
                shares = state.uniform(size=(n, k))
                shares /= shares.sum(axis=1, keepdims=True)
            yield shares.ravel()

    def _keep_prior(self, settings: dict[str, Any], found: dict[str, Array], dtype: Any) -> None:
        kind, d = self.covariance_type, self.n_features_in_
        matrix = _unpacked(found["prior_matrix"], kind, d)[0].astype(dtype)
        self.weight_concentration_prior_ = settings["concentration"]
        self.mean_precision_prior_ = settings["mean_precision"]
        self.degrees_of_freedom_prior_ = settings["freedom"]
        self.mean_prior_ = found["prior_mean"].astype(dtype)
        self.covariance_prior_ = matrix[0] if kind == "spherical" else matrix

    def _keep_posterior(self, found: dict[str, Array], dtype: Any) -> None:
        kind, d = self.covariance_type, self.n_features_in_
        means, matrices = found["means"].reshape(-1, d), _unpacked(found["matrices"], kind, d)
        self._fitted = Parameters(found["weights"], means, matrices)
        self._adjusted = self._fitted._replace(weights=found["adjusted_weights"])
        self._ln_adjustment = float(found["ln_adjustment"][0])
        covariances = self._fitted.shaped(kind)
        self.weights_, self.means_ = found["weights"].astype(dtype), means.astype(dtype)
        self.covariances_ = covariances.astype(dtype)
        self.precisions_, self.precisions_cholesky_ = (
            values.astype(dtype) for values in inverse_and_factor(covariances, kind)
        )
        first, second = found["concentrations"].astype(dtype), found["remainders"].astype(dtype)
        self.weight_concentration_ = (first, second) if len(second) else first
        self.mean_precision_ = found["mean_precisions"].astype(dtype)
        self.degrees_of_freedom_ = found["freedoms"].astype(dtype)[0 if kind == "tied" else ...]
        self.lower_bounds_: list[float] = found["bounds"].tolist()
        self.lower_bound_: float = self.lower_bounds_[-1] if self.lower_bounds_ else -np.inf
        self.n_iter_ = len(self.lower_bounds_)


def _shape(kind: str, d: int) -> tuple[int, ...]:
    """The shape of scikit-learn's `covariance_prior`."""
    return {"diag": (d,), "spherical": ()}.get(kind, (d, d))


def _unpacked(values: Array, kind: str, d: int) -> Array:
    """Matrices `(k, d, d)` from their lower triangles, or diagonals `(k, d)`."""
    if not is_correlated(kind):
        return values.reshape(-1, d)
    rows, columns = np.tril_indices(d)
    matrices = np.empty((len(values) // len(rows), d, d))
    matrices[:, rows, columns] = matrices[:, columns, rows] = values.reshape(len(matrices), -1)
    return matrices

"""Mixtures of any family, as a density estimator and as a classifier."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, DensityMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._inputs.column import as_numbers
from .._inputs.data import _is_categorical, _listed, _one
from .._inputs.source import Source, as_source
from .._results.cluster.classifier import classify
from .._results.fitting import fit
from ._common import Array, criterion, seed_for_fitting, seed_of


class _Estimator(BaseEstimator):  # type: ignore[misc]
    """The arguments of `mixtura.fit`, and scikit-learn's checks of the data."""

    def __init__(
        self,
        family: Any = "normal",
        k: Any = None,
        *,
        covariance: str | None = None,
        criterion: str = "bic",
        min_sd: Any = None,
        random_state: Any = None,
        threads: int | None = None,
    ) -> None:
        self.family = family
        self.k = k
        self.covariance = covariance
        self.criterion = criterion
        self.min_sd = min_sd
        self.random_state = random_state
        self.threads = threads

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _options(self, sample_weight: Any) -> dict[str, Any]:
        weights = None if sample_weight is None else as_numbers(sample_weight, "sample_weight")
        if weights is not None and not weights.any():
            raise ValueError("every sample_weight is zero; give some rows a weight above 0")
        return {
            "family": self.family,
            "k": self.k,
            "weights": weights,
            "covariance": self.covariance,
            "criterion": self.criterion,
            "min_sd": self.min_sd,
            "seed": seed_for_fitting(self.random_state),
            "threads": self.threads,
            "progress": False,
        }

    def _source(self, X: Any, reset: bool = False) -> Source:
        """The checked data, under the names that their columns had in `fit`."""
        if not reset:
            check_is_fitted(self)
        is_chosen = isinstance(self.family, Mapping)
        if is_chosen or any(_is_categorical(_one(own)) for own in _listed(self.family)):
            # Text is welcome here, and mixtura checks the columns that it uses.
            validate_data(self, X, reset=reset, skip_check_array=True)
        else:
            X = validate_data(
                self,
                X,
                reset=reset,
                dtype=np.float64,
                ensure_all_finite="allow-nan",
                ensure_min_samples=1 + reset,
            )
        source = as_source(X)
        if hasattr(self, "feature_names_in_"):
            source.names, source.named = list(self.feature_names_in_), True
        return source


class MixtureModel(DensityMixin, _Estimator):  # type: ignore[misc]
    """`mixtura.fit` as a density estimator: any family, and k chosen by the criterion.

    The arguments are those of `mixtura.fit`, with `random_state` for its seed. NaN cells are
    missing. After `fit` it has `mixture_`, `n_components_`, `weights_`, `means_`, `loglik_`,
    `n_params_` and `converged_`.
    """

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the mixture. `sample_weight` holds frequency weights, and `y` is ignored."""
        found = fit(self._source(X, reset=True), **self._options(sample_weight))
        self.mixture_, self.n_components_ = found.mixture, found.k
        self.weights_, self.means_ = found.mixture.weights, found.mixture.means
        self.loglik_, self.n_params_, self.converged_ = (
            found.loglik,
            found.n_params,
            found.converged,
        )
        return self

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Array:
        """Fit the mixture, and return each row's most probable component."""
        return self.fit(X, sample_weight=sample_weight).predict(X)

    def predict(self, X: Any) -> Array:
        """The most probable component of each row."""
        source = self._source(X)
        return np.asarray(self.mixture_.predict(source, threads=self.threads))

    def predict_proba(self, X: Any) -> Array:
        """Each row's probability of belonging to each component."""
        source = self._source(X)
        return np.asarray(self.mixture_.predict_proba(source, threads=self.threads))

    def score_samples(self, X: Any) -> Array:
        """The logarithm of the density at each row."""
        source = self._source(X)
        return np.asarray(self.mixture_.logpdf(source, threads=self.threads))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log-likelihood of the rows."""
        return float(np.average(self.score_samples(X), weights=sample_weight))

    def aic(self, X: Any) -> float:
        """Akaike's information criterion on these rows; lower is better."""
        return criterion("aic", self.score_samples(X), self.n_params_)

    def bic(self, X: Any) -> float:
        """The Bayesian information criterion on these rows; lower is better."""
        return criterion("bic", self.score_samples(X), self.n_params_)

    def sample(self, n_samples: int = 1) -> tuple[Any, Array]:
        """Random rows, `(n_samples, d)`, and their components."""
        check_is_fitted(self)
        rows, components = self.mixture_.sample(n_samples, seed_of(self.random_state), labels=True)
        return (rows[:, None] if self.mixture_.d == 1 else rows), components


class MixtureClassifier(ClassifierMixin, _Estimator):  # type: ignore[misc]
    """`mixtura.classify` as a classifier: a mixture for each class.

    The arguments are those of `mixtura.classify`, with `random_state` for its seed. NaN cells are
    missing. After `fit` it has `classes_`, `class_prior_` and `classifier_`.
    """

    def __init__(
        self,
        family: Any = "normal",
        k: Any = None,
        *,
        covariance: str | None = None,
        criterion: str = "bic",
        chunks: Any = None,
        select: bool = False,
        min_sd: Any = None,
        random_state: Any = None,
        threads: int | None = None,
    ) -> None:
        super().__init__(
            family,
            k,
            covariance=covariance,
            criterion=criterion,
            min_sd=min_sd,
            random_state=random_state,
            threads=threads,
        )
        self.chunks = chunks
        self.select = select

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit a mixture to each class. `sample_weight` holds frequency weights."""
        y = validate_data(self, y=y)
        source = self._source(X, reset=True)
        check_classification_targets(y)
        self.classifier_ = classify(
            source, y, chunks=self.chunks, select=self.select, **self._options(sample_weight)
        )
        self.classes_, self.class_prior_ = np.unique(y), self.classifier_.priors
        return self

    def predict(self, X: Any) -> Array:
        """The most probable class of each row."""
        source = self._source(X)
        return np.asarray(
            self.classes_[self.classifier_._codes(self.classifier_._table(source), self.threads)]
        )

    def predict_proba(self, X: Any) -> Array:
        """Each row's probability of belonging to each of `classes_`."""
        source = self._source(X)
        return np.asarray(self.classifier_.predict_proba(source, threads=self.threads))

    def predict_log_proba(self, X: Any) -> Array:
        """The logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.predict_proba(X)))

"""Normal components in the caller's order, and scikit-learn's four shapes of covariance."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from .._models.mixture import Mixture
from ._common import Array


class Parameters(NamedTuple):
    """Weights `(k,)`, means `(k, d)` and covariances `(k, d, d)` or, if diagonal, `(k, d)`."""

    weights: Array
    means: Array
    covariances: Array

    @classmethod
    def of(cls, mixture: Mixture, kind: str) -> Parameters:
        """The parameters of a fitted mixture."""
        if is_correlated(kind):
            return cls(mixture.weights, mixture.means, mixture.covariances)
        # Matrices would take k d² numbers, and diagonal models are chosen for thousands of columns.
        parts = mixture.to_dict()["components"]
        sds = np.array([[marginal["sd"] for marginal in part["marginals"]] for part in parts])
        return cls(mixture.weights, mixture.means, sds**2)

    @classmethod
    def from_shaped(cls, weights: Any, means: Any, covariances: Any, kind: str) -> Parameters:
        """The parameters for covariances in the shape that scikit-learn gives this kind."""
        weights, means, given = (np.asarray(a, np.float64) for a in (weights, means, covariances))
        shape = (*means.shape, means.shape[1]) if is_correlated(kind) else means.shape
        given = np.broadcast_to(given[:, None] if kind == "spherical" else given, shape)
        return cls(weights, means, (given + given.swapaxes(1, 2)) / 2 if given.ndim == 3 else given)

    def shaped(self, kind: str) -> Array:
        """The covariances in scikit-learn's shape."""
        if kind == "tied":
            return np.asarray(self.covariances[0])
        return self.covariances[:, 0] if kind == "spherical" else self.covariances

    def take(self, components: Any) -> Parameters:
        """These components, in this order."""
        return Parameters(*(values[components] for values in self))

    def on_columns(self, columns: Array) -> Parameters:
        """The parameters of the columns that are marked true."""
        kept = self.covariances[:, columns]
        return Parameters(
            self.weights, self.means[:, columns], kept[..., columns] if kept.ndim == 3 else kept
        )

    def widened(self, variances: Any) -> Parameters:
        """With variances added to the diagonal: one for each column, or one for all."""
        added = np.broadcast_to(variances, self.means.shape[1])
        return self._replace(
            covariances=self.covariances + (np.diag(added) if self.covariances.ndim == 3 else added)
        )

    def model(self, names: list[str] | None = None) -> tuple[Mixture, Array]:
        """The mixture, and the position here of each of its components, which it sorts."""
        # Adding 0 turns -0.0 into 0.0, so that both sides sort alike.
        order = np.argsort(self.means[:, 0], kind="stable")
        weights, means, covariances = (values + 0.0 for values in self.take(order))
        if covariances.ndim == 3:
            return Mixture.gaussian(weights, means, covariances, names), order
        parts = [
            {
                "weight": weight,
                "marginals": [
                    {"family": "normal", "mean": mean, "sd": sd}
                    for mean, sd in zip(*columns, strict=True)
                ],
            }
            for weight, *columns in zip(
                weights.tolist(), means.tolist(), np.sqrt(covariances).tolist(), strict=True
            )
        ]
        return Mixture.from_dict({"components": parts, "columns": names}), order

    def probabilities(self, rows: Array) -> Array:
        """Each component's probability for each row."""
        mixture, order = self.model()
        return in_order(mixture.predict_proba(rows), order)

    def sample(self, n_samples: int, seed: int) -> tuple[Array, Array]:
        """Random rows, grouped by component, and their components."""
        if n_samples < 1:
            raise ValueError(f"n_samples is {n_samples}; give 1 or more")
        mixture, order = self.model()
        rows, components = mixture.sample(n_samples, seed, labels=True)
        labels = order[components]
        grouped = np.argsort(labels, kind="stable")
        return rows.reshape(n_samples, -1)[grouped], labels[grouped]


def in_order(shares: Array, order: Array) -> Array:
    """A mixture's probabilities, with the columns in the caller's order."""
    return shares if (np.diff(order) > 0).all() else shares[:, np.argsort(order)]


def is_correlated(kind: str) -> bool:
    """Whether this kind of covariance is a matrix."""
    return kind in ("full", "tied")


def shape_of(kind: str, k: int, d: int) -> tuple[int, ...]:
    """The shape of scikit-learn's covariances and precisions."""
    return {"full": (k, d, d), "tied": (d, d), "diag": (k, d), "spherical": (k,)}[kind]


def inverse_and_factor(values: Array, kind: str) -> tuple[Array, Array]:
    """The inverse of covariances or precisions, and the upper triangular U whose U Uᵀ it is."""
    if not is_correlated(kind):
        return 1 / values, values**-0.5
    identity = np.eye(values.shape[-1])
    lowers = np.linalg.cholesky(values).reshape(-1, *identity.shape)
    uppers = [solve_triangular(lower, identity, lower=True).T for lower in lowers]
    factor = np.reshape(uppers, values.shape)
    return factor @ factor.swapaxes(-1, -2), factor


def covariances_of(factor: Array, kind: str) -> Array:
    """The covariances whose precisions are U Uᵀ, for scikit-learn's `precisions_cholesky_` U."""
    if not is_correlated(kind):
        return factor**-2.0
    inverse = np.linalg.inv(factor)
    return np.asarray(inverse.swapaxes(-1, -2) @ inverse)

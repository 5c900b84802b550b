"""A prior of the user's own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arguments import real_number
from .._base.errors import DataError
from .._inputs.column import as_array, as_numbers


@dataclass(frozen=True, init=False)
class Prior:
    """What is believed of the components before the data. `Prior()` is `prior="auto"`.

    Args:
        strength: how many rows the common covariance is worth to each component, beyond the d - 1
            that d correlated columns need. None learns it.
        covariance: the common covariance of the normal and lognormal columns, the latter on the
            log scale: a variance for each, or their matrix. None learns it.
        smoothing: the rows that each level of a category is given in each component, on average.
            Other families get a tenth as many rows, spread like their whole column.
    """

    strength: float | None
    covariance: tuple[float, ...] | None
    smoothing: float

    def __init__(
        self, strength: float | None = None, covariance: Any = None, smoothing: float = 1.0
    ) -> None:
        if covariance is not None:
            matrix = as_array(covariance)
            covariance = tuple(as_numbers(matrix.ravel(), "covariance").tolist())
            if matrix.ndim > 1 and not _is_symmetric(np.reshape(covariance, matrix.shape)):
                raise DataError("the prior's covariance is not a symmetric matrix; check it")
        vars(self).update(
            strength=None if strength is None else real_number(strength, "strength"),
            covariance=covariance,
            smoothing=real_number(smoothing, "smoothing"),
        )


def _is_symmetric(matrix: np.ndarray[Any, Any]) -> bool:
    return matrix.shape == (len(matrix),) * 2 and np.allclose(matrix, matrix.T, atol=0)


def as_prior(prior: Any) -> Prior | None:
    """The `prior` argument of a fit."""
    if prior is None or isinstance(prior, Prior):
        return prior
    if isinstance(prior, str) and prior.lower() == "auto":
        return Prior()
    raise DataError(f"prior is {prior!r:.60}; give None, 'auto' or a mixtura.Prior")

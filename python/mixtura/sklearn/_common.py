"""What the estimators share."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._base.arguments import seed_number
from .._base.errors import warn

Array: TypeAlias = np.ndarray[Any, Any]


def seed_of(random_state: Any) -> int:
    """A seed for any kind of random state. None draws from NumPy's global one."""
    if isinstance(random_state, np.random.Generator):
        return seed_number(random_state)
    generator = check_random_state(random_state)
    if isinstance(random_state, Integral):
        return int(random_state)
    return int(generator.randint(2**31 - 1))


def seed_for_fitting(random_state: Any) -> int:
    """The search needs no luck, so without a random state a fit is simply repeatable."""
    return 0 if random_state is None else seed_of(random_state)


def pass_on(messages: list[str]) -> None:
    """Issue a fit's warnings, that of a run cut short as scikit-learn's own kind."""
    for message in messages:
        if "not converged" in message:
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        else:
            warn(message)


def criterion(name: str, log_densities: Array, n_params: int) -> float:
    """AIC or BIC on rows that need not be the fitted ones."""
    price = np.log(len(log_densities)) if name == "bic" else 2
    return float(price * n_params - 2 * log_densities.sum())

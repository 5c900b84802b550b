"""The saved format, written from the arguments of Mixture's constructors."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.errors import DataError
from .._inputs.column import Floats
from .._inputs.family import Family


def one_column_model(family: Family, weights: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    """A model from each parameter's value per component, or one value for all."""
    shared = {"family": family.name, **family.settings}
    if "levels" in parameters:
        shared["levels"] = parameters.pop("levels")
    if "probabilities" in parameters:
        rows = np.atleast_2d(_numbers(parameters["probabilities"], "probabilities"))
        parameters["probabilities"] = rows
    given = {name: np.atleast_1d(value).tolist() for name, value in parameters.items()}
    given["weight"] = [1.0] if weights is None else np.atleast_1d(weights).tolist()
    k = max(map(len, given.values()))
    for name, values in given.items():
        if len(values) not in (1, k):
            raise DataError(f"{name} has {len(values)} values for {k} components; give 1 or {k}")
    components = []
    for index in range(k):
        own = {name: values[index % len(values)] for name, values in given.items()}
        weight = own.pop("weight")
        if set(own) == {"mean", "sd"} != set(family.parameters):
            mean, sd = _numbers([own["mean"], own["sd"]], "mean and sd")
            values = family._core.parameters_from_mean_and_sd(mean, sd)
            own = dict(zip(family.parameters, values, strict=True))
        components.append({"weight": weight, "marginals": [shared | own]})
    return {"components": components}


def gaussian_model(weights: Any, means: Any, covariances: Any) -> dict[str, Any]:
    """A model of correlated normal components. One covariance matrix may serve for all."""
    weights = np.atleast_1d(_numbers(weights, "weights"))
    means, covariances = _numbers(means, "means"), _numbers(covariances, "covariances")
    k = len(weights)
    if weights.ndim != 1 or means.ndim != 2 or len(means) != k:
        raise DataError(
            f"the weights have the shape {weights.shape} and the means {means.shape}; "
            "give (k,) and (k, d)"
        )
    d = means.shape[1]
    if covariances.shape not in ((k, d, d), (d, d)):
        raise DataError(f"the covariances have the shape {covariances.shape}; give {(k, d, d)}")
    parts = zip(weights, means, np.broadcast_to(covariances, (k, d, d)), strict=True)
    return {"components": [{"weight": w, "mean": m, "covariance": c} for w, m, c in parts]}


def _numbers(values: Any, name: str) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as cause:
        raise DataError(f"the {name} must be numbers, in rows of equal length") from cause

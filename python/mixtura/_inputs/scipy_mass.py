"""What the density of a SciPy distribution adds up to."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

# Double-exponential quadrature (Takahasi and Mori 1974) suits heavy tails and infinite peaks alike.
_STEP = 0.04
_REACH = 3.0
_COUNTS_EACH_WAY = 5000


def total_mass(distribution: Any, arguments: Mapping[str, float]) -> float | None:
    """The integral or the sum over the support, or None if part of it may have been missed."""
    shapes = {name: value for name, value in arguments.items() if name not in ("loc", "scale")}
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        lower, upper = map(float, distribution.support(**shapes))
        centre, width = _bulk(distribution, shapes, lower, upper)
        if hasattr(distribution, "logpmf"):
            counts = round(centre) + np.arange(-_COUNTS_EACH_WAY, _COUNTS_EACH_WAY)
            terms = distribution.pmf(counts, **shapes)
            total, doubt = terms.sum(), terms[[0, -1]].sum() / terms.max() * len(terms)
        else:
            x, weights = np.hstack([_nodes(centre, width, end) for end in (lower, upper)])
            terms = np.nan_to_num(distribution.pdf(x, **shapes) * weights, posinf=0)
            total = terms.sum()
            # Half of the nodes give another estimate, and the outermost should add nothing.
            inside = terms[(x > lower) & (x < upper)]
            doubt = abs(2 * terms[::2].sum() - total) + 100 * (inside[:1].sum() + inside[-1:].sum())
    return float(total) if total > 100 or doubt < 0.01 else None


def _bulk(
    distribution: Any, shapes: Mapping[str, float], lower: float, upper: float
) -> tuple[float, float]:
    """Roughly where the mass lies. A density that is wrong may have no quantiles."""
    try:
        first, second = distribution.ppf([0.1, 0.4], **shapes)
    except (ValueError, RuntimeError):
        first = second = math.nan
    if lower <= second <= upper:
        return float(second), float(second - first) or 1.0
    if math.isfinite(upper - lower):
        return (lower + upper) / 2, 1.0
    return min(max(0.0, lower + 1), upper - 1), 1.0


def _nodes(centre: float, width: float, end: float) -> np.ndarray[Any, Any]:
    """Points and weights between the centre and an end of the support, in ascending order."""
    t = np.arange(-_REACH, _REACH, _STEP)
    growth, rate = np.exp(np.pi * np.sinh(t)), np.pi * np.cosh(t) * _STEP
    if math.isinf(end):
        x, weights = centre + math.copysign(width, end) * growth, width * growth * rate
    else:
        x = end + (centre - end) / (1 + growth)
        weights = abs(centre - end) * growth / (1 + growth) ** 2 * rate
    return np.array([x, weights])[:, :: 1 if end > centre else -1]

"""SciPy's distributions as families."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.errors import DataError
from .column import Floats
from .scipy_mass import total_mass

# A saved model holds no code, so a user's own class is known only once it has been passed in.
_own_distributions: dict[str, Any] = {}

_MASS_TOLERANCE = 0.02


class Shape(NamedTuple):
    """A parameter that is neither a location nor a scale."""

    name: str
    lower: float
    upper: float
    typical: float


def accepts(candidate: object) -> bool:
    """Whether this is a SciPy distribution, frozen or not."""
    stats = sys.modules.get("scipy.stats")
    distribution = getattr(candidate, "dist", candidate)
    return stats is not None and isinstance(distribution, stats.rv_continuous | stats.rv_discrete)


def family(candidate: Any) -> _core.Family:
    """The family of a distribution. What a frozen one was given stays fixed."""
    from scipy import stats

    distribution, fixed = getattr(candidate, "dist", candidate), {}
    if distribution is not candidate:
        names = [*_shape_names(distribution), "loc", "scale"]
        fixed = dict(zip(names, candidate.args, strict=False)) | candidate.kwds
    name = f"scipy.{distribution.name}"
    if type(getattr(stats, distribution.name, None)) is not type(distribution):
        name = f"custom.{type(distribution).__name__}"
        _own_distributions[name] = distribution
    return _core.scipy_family(Adapter(name, distribution, fixed).checked())


def check_named(name: str, settings: Mapping[str, Any]) -> None:
    """Refuses a name whose density does not add up to 1. Saved models are spared this."""
    if name.startswith("scipy."):
        distribution = getattr(sys.modules["scipy.stats"], name.removeprefix("scipy."))
        Adapter(name, distribution, _held_values(settings)).checked()


def resolve(name: str, entries: Mapping[str, Any]) -> _core.Family | None:
    """The family with this saved name, or None if the name is not one of this module's."""
    if name.startswith("scipy."):
        try:
            from scipy import stats
        except ImportError:
            raise DataError(f"the family {name!r} needs SciPy; install scipy") from None
        distribution = getattr(stats, name.removeprefix("scipy."), None)
        if not accepts(distribution):
            raise DataError(f"there is no family {name!r:.60}; name a distribution of scipy.stats")
    elif name.startswith("custom."):
        distribution = _own_distributions.get(name)
        if distribution is None:
            raise DataError(
                f"the family {name!r} is a user's own; use it in a fit or a Mixture first"
            )
    else:
        return None
    found = _core.scipy_family(Adapter(name, distribution, _held_values(entries)))
    if unknown := entries.keys() - {"family", "fixed", *found.parameters, *found.settings}:
        raise DataError(f"the {name} family has no parameter {min(unknown)!r}; remove it")
    return found


def _held_values(entries: Mapping[str, Any]) -> Mapping[str, Any]:
    """What is not fitted: all of a family's settings, or what a saved member lists as fixed."""
    fixed = entries.get("fixed")
    if fixed is None:
        return {} if "family" in entries else entries
    if isinstance(fixed, Mapping):
        return fixed
    return {name: entries.get(name) for name in str(fixed).split()}


class Adapter:
    """A distribution in the form that the core calls: shapes, then any location and scale."""

    def __init__(self, name: str, distribution: Any, fixed: Mapping[str, Any]) -> None:
        self.name, self._distribution = name, distribution
        self.is_discrete = hasattr(distribution, "logpmf")
        shape_names = _shape_names(distribution)
        allowed = [*shape_names, "loc"] + ([] if self.is_discrete else ["scale"])
        for key, value in fixed.items():
            if key not in allowed or not isinstance(value, Real) or not math.isfinite(value):
                raise DataError(
                    f"the {name} family cannot hold {key!r} at {value!r:.40}; "
                    f"give one finite number for any of {', '.join(allowed)}"
                )
        self._fixed = {key: float(fixed[key]) for key in allowed if key in fixed}
        self.settings = {**self._fixed, "fixed": " ".join(self._fixed)} if fixed else {}
        self.shapes, self.support = self._explore([n for n in shape_names if n not in fixed])

        # The likelihood has no maximum, or no slope, in what moves an end of the support.
        ends = [end for end in self.support if math.isfinite(end)]
        origin = self._fixed.get("loc", 0.0)
        self.has_location = not (ends or self.is_discrete or "loc" in fixed)
        self.has_scale = not (self.is_discrete or "scale" in fixed) and set(ends) <= {origin}
        if self.has_scale and origin != 0:
            self.shapes.append(Shape("scale", 0, math.inf, 1))
            self.has_scale = False
        if getattr(distribution, "is_complete", False):
            self.has_location = self.has_scale = False
        self._free = [shape.name for shape in self.shapes]
        self._free += ["loc"] * self.has_location + ["scale"] * self.has_scale

    def checked(self) -> Adapter:
        """This adapter, unless the density of a typical member does not add up to 1."""
        arguments = {shape.name: shape.typical for shape in self.shapes} | self._fixed
        try:
            total = total_mass(self._distribution, arguments)
        except Exception:
            # Code that fails here may serve another purpose, and raises again where it is needed.
            return self
        # Where one of SciPy's own falls short, the quadrature has missed a sharp peak.
        least = 0 if self.name.startswith("scipy.") else 1 - _MASS_TOLERANCE
        if total is not None and not least <= total <= 1 + _MASS_TOLERANCE:
            amount = f"{total:.3g}" if total < 100 else "far more than 1"
            is_angle = self.name == "scipy.vonmises"
            remedy = (
                "use the family 'vonmises'"
                if is_angle
                else "divide it by that, or correct the support"
            )
            raise DataError(
                f"the {self.name} density adds up to {amount} over its support, "
                f"so its likelihood would mean nothing; {remedy}"
            )
        return self

    def _explore(self, names: list[str]) -> tuple[list[Shape], tuple[float, float]]:
        """Valid shapes to begin from, and the limits that hold the support at any shapes."""
        ranges = [self._range(name) for name in names]
        trials = list(product(*(_trial_values(*limits) for limits in ranges)))
        arguments = dict(zip(names, np.transpose(trials), strict=False))
        with np.errstate(all="ignore"):
            ends = self._distribution.support(**arguments, **self._fixed)
        lower, upper = (np.broadcast_to(end, len(trials)).astype(float) for end in ends)
        valid = np.flatnonzero(~np.isnan(lower))
        if not valid.size:
            raise DataError(
                f"found no valid parameters for the {self.name} family; check those that are "
                "held, or hold its shapes by freezing it"
            )
        typical = trials[valid[0]]
        shapes = [Shape(n, *r, t) for n, r, t in zip(names, ranges, typical, strict=True)]
        lower, upper = lower[valid], upper[valid]
        # An end that moves with the shapes goes to 0, if it keeps its sign, or without limit.
        least = lower[0] if len(set(lower)) == 1 else 0 if lower.min() >= 0 else -math.inf
        greatest = upper[0] if len(set(upper)) == 1 else math.inf
        return shapes, (float(least), float(greatest))

    def _range(self, name: str) -> tuple[float, float]:
        # SciPy has no public way to ask, and a user's own class need not say.
        for info in getattr(self._distribution, "_shape_info", list)():
            if info.name == name:
                if info.integrality and self._distribution.name != "nbinom":
                    raise DataError(
                        f"the {self.name} parameter {name} is a whole number, which cannot be "
                        f"fitted; give Family({self.name!r}, {name}=...)"
                    )
                return float(info.domain[0]), float(info.domain[1])
        values = np.array([-0.5, 0.5, 2.0])
        others = dict.fromkeys(_shape_names(self._distribution), 0.5) | self._fixed
        lower = self._distribution.support(**others | {name: values})[0]
        negative, fraction, large = ~np.isnan(np.broadcast_to(lower, 3))
        return -math.inf if negative else 0.0, 1.0 if fraction and not large else math.inf

    def evaluate(self, function: str, members: Floats, values: Floats) -> Floats:
        """The function at each value for each member, as one flat array."""
        columns = members.reshape(-1, len(self._free)).T
        # SciPy is quicker with plain numbers than with arrays that it must broadcast.
        given = columns[:, 0] if columns.shape[1] == 1 else columns[:, :, None]
        name = "logpmf" if self.is_discrete and function == "logpdf" else function
        with np.errstate(all="ignore"):
            found = getattr(self._distribution, name)(values, **self._arguments(given))
        return np.ascontiguousarray(found, float).ravel()

    def mean_and_sd(self, member: Floats) -> tuple[float, float]:
        """The mean and standard deviation, NaN where they do not exist."""
        arguments = self._arguments(member)
        # A variance would overflow long before the scale does.
        loc, scale = arguments.pop("loc", 0.0), arguments.pop("scale", 1.0)
        with np.errstate(all="ignore"):
            mean, variance = self._distribution.stats(**arguments, moments="mv")
            if math.isinf(mean) and self.support == (-math.inf, math.inf):
                mean = math.nan
            return float(loc + scale * mean), float(scale * np.sqrt(variance))

    def _arguments(self, values: Floats) -> dict[str, Any]:
        return dict(zip(self._free, values, strict=True)) | self._fixed


def _shape_names(distribution: Any) -> list[str]:
    return (distribution.shapes or "").replace(",", " ").split()


def _trial_values(lower: float, upper: float) -> list[float]:
    """A few values within a range, the most ordinary first."""
    if math.isfinite(lower) and math.isfinite(upper):
        return [lower + share * (upper - lower) for share in (0.5, 0.25, 0.75)]
    if math.isfinite(lower):
        return [lower + 2, lower + 0.5, lower + 5]
    if math.isfinite(upper):
        return [upper - 2, upper - 0.5, upper - 5]
    return [0.125, -0.5, 2]

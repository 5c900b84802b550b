"""SciPy's newer distribution classes, such as `stats.Normal`, in the form of its older ones."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

# The older distribution, and its names for the parameters.
_EQUIVALENTS = {
    "Normal": ("norm", {"mu": "loc", "sigma": "scale"}),
    "StandardNormal": ("norm", {}),
    "Logistic": ("logistic", {}),
}
_METHODS = {"cdf": "cdf", "sf": "ccdf", "logcdf": "logcdf", "logsf": "logccdf", "ppf": "icdf"}


def is_new_style(candidate: object) -> bool:
    """Whether this is one of the newer classes, or an instance of one."""
    return hasattr(candidate, "_parameterizations") and hasattr(candidate, "iccdf")


def as_old_style(candidate: Any) -> Any:
    """The same distribution, frozen at the parameters that an instance was given."""
    from scipy import stats

    is_class = isinstance(candidate, type)
    kind = candidate if is_class else type(candidate)
    given = {} if is_class else {k: v[()] for k, v in candidate._original_parameters.items()}
    if kind.__module__.startswith("scipy.") and kind.__name__ in _EQUIVALENTS:
        name, renamed = _EQUIVALENTS[kind.__name__]
        old, given = getattr(stats, name), {renamed[key]: value for key, value in given.items()}
    else:
        # `make_distribution` borrows the methods of the older distribution that it was given.
        borrowed = (getattr(method, "__self__", None) for method in vars(kind).values())
        old = next((own for own in borrowed if hasattr(own, "freeze")), None)
    if old is None:
        return _wrapped(candidate)
    return old(**given) if given else old


def _wrapped(candidate: Any) -> Any:
    """A class keeps its own parameters and gains none. An instance gains a location and a scale."""
    from scipy import stats

    is_class = isinstance(candidate, type)
    kind = candidate if is_class else type(candidate)
    forms = candidate._parameterizations if is_class else []
    names = list(forms[0].parameters) if forms else []
    is_discrete = any(base.__name__ == "DiscreteDistribution" for base in kind.__mro__)

    def member(shapes: tuple[Any, ...]) -> Any:
        return candidate(**dict(zip(names, shapes, strict=True))) if is_class else candidate

    def method(name: str) -> Any:
        return lambda self, x, *shapes: getattr(member(shapes), name)(x)

    density = "pmf" if is_discrete else "pdf"
    renamed = _METHODS | {density: density, f"log{density}": f"log{density}"}
    methods = {f"_{old}": method(new) for old, new in renamed.items()}
    methods["_get_support"] = lambda self, *shapes: member(shapes).support()
    methods["_argcheck"] = lambda self, *shapes: ~np.isnan(member(shapes).support()[0])
    base = stats.rv_discrete if is_discrete else stats.rv_continuous
    # SciPy reserves these two names.
    shapes = ", ".join(f"{name}_" if name in ("loc", "scale") else name for name in names)
    label = kind.__name__ if is_class else re.sub(r"np\.float64|\s", "", str(candidate))
    wrapper = type(label, (base,), methods | {"is_complete": bool(names)})
    return wrapper(name=kind.__name__, shapes=shapes or None)

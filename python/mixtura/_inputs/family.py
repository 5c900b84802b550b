"""Families of component distributions."""

from __future__ import annotations

import sys
from numbers import Integral
from typing import Any

from .. import _core
from .._base.errors import DataError
from . import scipy as _scipy
from .column import Level
from .scipy_classes import as_old_style, is_new_style

# SciPy's distributions that need more than slopes: angles wrap, and the others' support is fitted.
_BUILT_IN = {"vonmises": "vonmises", "Uniform": "uniform", "Binomial": "binomial"}


class Family:
    """A family of distributions, with any settings that are given and not fitted.

    `Family("binomial", trials=10)`, `Family("gumbel", side="min")` and
    `Family("categorical", levels=["low", "high"])` are examples. Elsewhere a name is enough.
    """

    __slots__ = ("_core",)

    def __init__(self, name: str, **settings: Any) -> None:
        self._core = _core.Family(name, settings)
        _scipy.check_named(name, settings)

    @classmethod
    def _of(cls, core: _core.Family) -> Family:
        family = object.__new__(cls)
        family._core = core
        return family

    @property
    def name(self) -> str:
        """The name used in saved models."""
        return self._core.name

    @property
    def settings(self) -> dict[str, Any]:
        """What is given and not fitted."""
        return self._core.settings

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of what is fitted."""
        return ("probabilities",) if self._is_categorical else tuple(self._core.parameters)

    @property
    def _is_categorical(self) -> bool:
        return self.name == "categorical"

    @property
    def _levels(self) -> list[Level] | None:
        return self.settings.get("levels") or None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self._core == other._core

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (self.name, self.settings)

    def __repr__(self) -> str:
        settings = "".join(f", {name}={value!r}" for name, value in self.settings.items())
        return f"Family({self.name!r}{settings})"


def _restore(name: str, settings: dict[str, Any]) -> Family:
    return Family._of(_core.Family(name, settings))


def as_family(family: Any) -> Family:
    """A name, a Family or a SciPy distribution as a Family."""
    if isinstance(family, Family):
        return family
    if isinstance(family, str):
        return Family(family)
    if isinstance(family, Integral | range):
        raise DataError(
            f"{family!r:.60} is not a family; for a number of components, write k={family!r:.60}"
        )
    if stats := sys.modules.get("scipy.stats"):
        for theirs, ours in _BUILT_IN.items():
            if hasattr(stats, theirs) and family is getattr(stats, theirs):
                return Family(ours)
    family = as_old_style(family) if is_new_style(family) else family
    if _scipy.accepts(family):
        return Family._of(_scipy.family(family))
    raise DataError(
        f"{family!r:.60} is not a family; give a name such as 'weibull', a Family "
        "or a SciPy distribution"
    )

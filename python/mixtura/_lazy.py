"""Which data are plans and not values, and how a mixture's methods keep them so."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from ._column import is_instance

Method = TypeVar("Method", bound=Callable[..., Any])


def is_dask(data: object) -> bool:
    """Whether these are a Dask array, DataFrame or Series, without importing Dask."""
    dask = sys.modules.get("dask")
    return dask is not None and dask.is_dask_collection(data) and hasattr(data, "_meta")


def lazy_on_lazy_data(method: Method) -> Method:
    """Makes a Mixture's method return a plan when it is given a LazyFrame or a Dask collection."""

    @wraps(method)
    def dispatch(self: Any, data: Any, *, threads: int | None = None) -> Any:
        if not (is_instance(data, "polars", "LazyFrame") or is_dask(data)):
            return method(self, data, threads=threads)
        from ._stream._predict import lazily

        return lazily(self, method.__name__, data, threads)

    return cast(Method, dispatch)

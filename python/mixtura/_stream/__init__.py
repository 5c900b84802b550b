"""Data that do not fit in memory."""

from typing import Any

__all__: list[str] = []


def accepts(data: object) -> bool:
    """Whether `data` is fitted in batches and not loaded whole."""
    return False


def fit(data: object, request: Any) -> Any:
    """Fit data that `accepts` took."""
    raise NotImplementedError

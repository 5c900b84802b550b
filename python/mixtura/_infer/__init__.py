"""Uncertainty, and the number of components."""

__all__: list[str] = []

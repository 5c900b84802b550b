"""Clusters and classes."""

__all__: list[str] = []

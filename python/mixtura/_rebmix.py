"""REBMIX as published."""

__all__: list[str] = []

"""Uncertainty, and the number of components."""

"""Clusters and classes."""

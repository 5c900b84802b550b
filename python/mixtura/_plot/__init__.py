"""Plots. The results' `plot` methods import this package, and with it matplotlib, on first use."""

from .fits import plot_fit, plot_mixture
from .groups import plot_classifier, plot_clusters
from .inference import plot_bootstrap, plot_lrt, plot_order
from .pictures import pictures

__all__ = [
    "pictures",
    "plot_bootstrap",
    "plot_classifier",
    "plot_clusters",
    "plot_fit",
    "plot_lrt",
    "plot_mixture",
    "plot_order",
]

"""Clusters and classes."""

from .classifier import Classifier, classify
from .clustering import Clustering, cluster
from .evaluation import Evaluation
from .splitting import split

__all__ = ["Classifier", "Clustering", "Evaluation", "classify", "cluster", "split"]

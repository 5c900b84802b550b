"""Uncertainty, and the number of components."""

from ._bootstrap import Bootstrap, bootstrap
from ._intervals import intervals as intervals
from ._lrt import LikelihoodRatioTest, lrt
from ._order import Order, order

__all__ = ["Bootstrap", "LikelihoodRatioTest", "Order", "bootstrap", "lrt", "order"]

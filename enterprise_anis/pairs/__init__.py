"""Pair correlations: their values, their covariance, and draws of them.

This stage knows NumPy arrays and nothing of enterprise.
"""

from .frequencies import PerFrequency
from .pairs import Pairs
from .products import Products
from .weighting import MultipleCorrelations, OptimalStatistic

__all__ = ["MultipleCorrelations", "OptimalStatistic", "Pairs", "PerFrequency", "Products"]

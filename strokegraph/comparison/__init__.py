"""Comparing recognisers on equal terms."""

from strokegraph.comparison.results import Comparison, Difference, Result
from strokegraph.comparison.study import compare

__all__ = ["Comparison", "Difference", "Result", "compare"]

"""Comparing recognisers on equal terms."""

from strokegraph.comparison.measures import Difference, Result
from strokegraph.comparison.results import Comparison
from strokegraph.comparison.study import compare

__all__ = ["Comparison", "Difference", "Result", "compare"]

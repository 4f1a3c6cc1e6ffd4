"""Comparing recognisers on equal terms."""

from strokegraph.comparison.measures import Difference, Result
from strokegraph.comparison.results import Comparison
from strokegraph.comparison.study import compare
from strokegraph.comparison.verdict import Paired, Verdict, compare_structures

__all__ = [
    "Comparison",
    "Difference",
    "Paired",
    "Result",
    "Verdict",
    "compare",
    "compare_structures",
]

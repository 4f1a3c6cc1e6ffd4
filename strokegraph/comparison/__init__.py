"""Comparing recognisers on equal terms, and auditing data sets."""

from strokegraph.comparison.auditing import Audit, audit
from strokegraph.comparison.experiment import Experiment, load_experiment
from strokegraph.comparison.measures import Difference, Result
from strokegraph.comparison.reports.tables import Table
from strokegraph.comparison.results import Comparison, load_comparison
from strokegraph.comparison.study import compare
from strokegraph.comparison.verdict import Paired, Verdict, compare_structures

__all__ = [
    "Audit",
    "Comparison",
    "Difference",
    "Experiment",
    "Paired",
    "Result",
    "Table",
    "Verdict",
    "audit",
    "compare",
    "compare_structures",
    "load_comparison",
    "load_experiment",
]

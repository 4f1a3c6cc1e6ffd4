"""General dynamic Bayesian networks over named variables."""

from strokegraph.aliases import with_submodules

__getattr__ = with_submodules(__name__)

"""Stroke graphs, linear-Gaussian CPDs, and the recognisers built on them."""

from typing import TYPE_CHECKING

from strokegraph.lazy import lazy_exports

if TYPE_CHECKING:
    from strokegraph.graphmodels.cpd import LinearGaussian, Prior
    from strokegraph.graphmodels.dbn import StrokeDBN
    from strokegraph.graphmodels.em import Convergence
    from strokegraph.graphmodels.explanation import Explanation, NodeFit
    from strokegraph.graphmodels.hmm import GaussianHMM
    from strokegraph.graphmodels.structure import StrokeGraph, load_graph

__all__ = [
    "Convergence",
    "Explanation",
    "GaussianHMM",
    "LinearGaussian",
    "NodeFit",
    "Prior",
    "StrokeDBN",
    "StrokeGraph",
    "load_graph",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "cpd": ["LinearGaussian", "Prior"],
        "dbn": ["StrokeDBN"],
        "em": ["Convergence"],
        "explanation": ["Explanation", "NodeFit"],
        "hmm": ["GaussianHMM"],
        "structure": ["StrokeGraph", "load_graph"],
    },
)

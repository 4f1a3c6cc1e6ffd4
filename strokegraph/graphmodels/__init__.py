"""Stroke graphs, linear-Gaussian CPDs, general dynamic networks, and recognisers built on them."""

from typing import TYPE_CHECKING

from strokegraph.lazy import lazy_exports

if TYPE_CHECKING:
    from strokegraph.graphmodels.character import Character, Shape
    from strokegraph.graphmodels.cpd import LinearGaussian, Prior
    from strokegraph.graphmodels.dbn import StrokeDBN
    from strokegraph.graphmodels.discovery import Size, choose_size, learn_graph
    from strokegraph.graphmodels.em import Convergence
    from strokegraph.graphmodels.explanation import Explanation, NodeFit
    from strokegraph.graphmodels.hmm import GaussianHMM
    from strokegraph.graphmodels.structure import StrokeGraph, load_graph
    from strokegraph.graphmodels.temporal.inference import Belief
    from strokegraph.graphmodels.temporal.network import DynamicNetwork
    from strokegraph.graphmodels.temporal.template import Discrete, Gaussian

__all__ = [
    "Belief",
    "Character",
    "Convergence",
    "Discrete",
    "DynamicNetwork",
    "Explanation",
    "Gaussian",
    "GaussianHMM",
    "LinearGaussian",
    "NodeFit",
    "Prior",
    "Shape",
    "Size",
    "StrokeDBN",
    "StrokeGraph",
    "choose_size",
    "learn_graph",
    "load_graph",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "character": ["Character", "Shape"],
        "cpd": ["LinearGaussian", "Prior"],
        "dbn": ["StrokeDBN"],
        "discovery": ["Size", "choose_size", "learn_graph"],
        "em": ["Convergence"],
        "explanation": ["Explanation", "NodeFit"],
        "hmm": ["GaussianHMM"],
        "structure": ["StrokeGraph", "load_graph"],
        "temporal.inference": ["Belief"],
        "temporal.network": ["DynamicNetwork"],
        "temporal.template": ["Discrete", "Gaussian"],
    },
)

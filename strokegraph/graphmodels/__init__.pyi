from .convergence import Convergence
from .distributions.gaussian import LinearGaussian, Prior
from .stroke.character import Character, Shape
from .stroke.cuts import CutPosterior
from .stroke.dbn import StrokeDBN
from .stroke.discovery import Size, choose_size, learn_graph
from .stroke.explanation import Explanation, NodeFit
from .stroke.structure import StrokeGraph, load_graph
from .temporal.hmm import GaussianHMM
from .temporal.network import DynamicNetwork
from .temporal.posterior import Belief
from .temporal.template import Discrete, Gaussian

__all__ = [
    "Belief",
    "Character",
    "Convergence",
    "CutPosterior",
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

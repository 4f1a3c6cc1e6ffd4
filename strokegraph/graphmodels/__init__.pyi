from .convergence import Convergence
from .distributions.gaussian import LinearGaussian, Prior
from .parts.explanation import PartFit, PartsExplanation
from .parts.files import load_parts, save_parts
from .parts.graph import PartGraph, Relation
from .parts.learning.tuning import learn_prior
from .parts.model import PartsModel
from .parts.prior import PartsPrior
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
    "PartFit",
    "PartGraph",
    "PartsExplanation",
    "PartsModel",
    "PartsPrior",
    "Prior",
    "Relation",
    "Shape",
    "Size",
    "StrokeDBN",
    "StrokeGraph",
    "choose_size",
    "learn_graph",
    "learn_prior",
    "load_graph",
    "load_parts",
    "save_parts",
]

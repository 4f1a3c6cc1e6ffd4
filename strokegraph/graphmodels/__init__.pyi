from .convergence import Convergence
from .distributions.cpd import CPD, CPDFamily, Observations
from .distributions.exponential import Bernoulli, ExponentialFamily, Natural, Normal, VonMises
from .distributions.gaussian import LinearGaussian, Prior
from .distributions.regressions import RegressionMixture, Regressions, StudentT
from .parts.explanation import PartFit, PartsExplanation
from .parts.files import load_parts, save_parts
from .parts.graph import PartGraph, Relation
from .parts.learning.tuning import learn_prior
from .parts.model import PartsModel
from .parts.prior import PartsPrior
from .stroke.attributes import Attribute
from .stroke.constraints import Fix, Tie
from .stroke.dbn import StrokeDBN
from .stroke.discovery import Size, choose_size, learn_graph
from .stroke.queries.character import Character
from .stroke.queries.cuts import CutPosterior
from .stroke.queries.explanation import Explanation, NodeFit
from .stroke.queries.shape import Shape
from .stroke.sites import Sites
from .stroke.structure import StrokeGraph, load_graph
from .temporal.hmm import GaussianHMM
from .temporal.network import DynamicNetwork
from .temporal.posterior import Belief
from .temporal.template import Discrete, Gaussian

__all__ = [
    "CPD",
    "Attribute",
    "Belief",
    "Bernoulli",
    "CPDFamily",
    "Character",
    "Convergence",
    "CutPosterior",
    "Discrete",
    "DynamicNetwork",
    "Explanation",
    "ExponentialFamily",
    "Fix",
    "Gaussian",
    "GaussianHMM",
    "LinearGaussian",
    "Natural",
    "NodeFit",
    "Normal",
    "Observations",
    "PartFit",
    "PartGraph",
    "PartsExplanation",
    "PartsModel",
    "PartsPrior",
    "Prior",
    "RegressionMixture",
    "Regressions",
    "Relation",
    "Shape",
    "Sites",
    "Size",
    "StrokeDBN",
    "StrokeGraph",
    "StudentT",
    "Tie",
    "VonMises",
    "choose_size",
    "learn_graph",
    "learn_prior",
    "load_graph",
    "load_parts",
    "save_parts",
]

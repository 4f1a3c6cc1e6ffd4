from .convergence import Convergence
from .distributions.batches import BatchedFamily, CPDBatch
from .distributions.cpd import CPD, CPDFamily, Observations
from .distributions.exponential import Bernoulli, ExponentialFamily, Natural, Normal, VonMises
from .distributions.gaussian import LinearGaussian, Prior
from .distributions.grouped import Grouped
from .distributions.poisson import Poisson
from .distributions.regressions import RegressionMixture, Regressions, StudentT
from .line.explanation import LineExplanation
from .line.model import LineModel
from .line.shapes import CharacterModel
from .parts.explanation import PartFit, PartsExplanation
from .parts.files import load_parts, save_parts
from .parts.graph import PartGraph, Relation
from .parts.learning.tuning import learn_prior
from .parts.model import PartsModel
from .parts.prior import PartsPrior
from .stroke.allographs import Allographs
from .stroke.dbn import StrokeDBN
from .stroke.discovery import Size, choose_size, learn_graph
from .stroke.model import StrokeModel
from .stroke.observation.attributes import Attribute
from .stroke.observation.sites import Sites
from .stroke.queries.character import Character
from .stroke.queries.cuts import CutPosterior
from .stroke.queries.explanation import Explanation, NodeFit
from .stroke.queries.shape import Shape
from .stroke.search.grid import Search
from .stroke.structure.constraints import Fix, Tie
from .stroke.structure.files import load_graph, save_graphs
from .stroke.structure.graph import StrokeGraph
from .temporal.discovery import learn_network
from .temporal.evidence import SoftEvidence
from .temporal.hmm import GaussianHMM
from .temporal.methods import ParticleFilter, SwitchingKalman
from .temporal.network import DynamicNetwork
from .temporal.online import OnlineFilter
from .temporal.results import Belief, Pairwise, Trajectory
from .temporal.template import Discrete, Gaussian, Observed

__all__ = [
    "CPD",
    "Allographs",
    "Attribute",
    "BatchedFamily",
    "Belief",
    "Bernoulli",
    "CPDBatch",
    "CPDFamily",
    "Character",
    "CharacterModel",
    "Convergence",
    "CutPosterior",
    "Discrete",
    "DynamicNetwork",
    "Explanation",
    "ExponentialFamily",
    "Fix",
    "Gaussian",
    "GaussianHMM",
    "Grouped",
    "LineExplanation",
    "LineModel",
    "LinearGaussian",
    "Natural",
    "NodeFit",
    "Normal",
    "Observations",
    "Observed",
    "OnlineFilter",
    "Pairwise",
    "PartFit",
    "PartGraph",
    "ParticleFilter",
    "PartsExplanation",
    "PartsModel",
    "PartsPrior",
    "Poisson",
    "Prior",
    "RegressionMixture",
    "Regressions",
    "Relation",
    "Search",
    "Shape",
    "Sites",
    "Size",
    "SoftEvidence",
    "StrokeDBN",
    "StrokeGraph",
    "StrokeModel",
    "StudentT",
    "SwitchingKalman",
    "Tie",
    "Trajectory",
    "VonMises",
    "choose_size",
    "learn_graph",
    "learn_network",
    "learn_prior",
    "load_graph",
    "load_parts",
    "save_graphs",
    "save_parts",
]

"""The breakdown of an ink's score under a stroke model into a term for each variable."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp

from strokegraph.core.types import Label
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import boxes
from strokegraph.data.ink.traces import Ink, InkLike
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.search.grid import Search, segments_of
from strokegraph.graphmodels.stroke.search.matcher import Added, Matcher
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.parent_sets import parent_set
from strokegraph.inference.segmentations import max_forward
from strokegraph.recognizer.base import models_in


class NodeFit(NamedTuple):
    """The fit of one node to the ink, in the ink's own coordinates.

    Attributes:
        name: The name of the node.
        point: The point of the ink at which the segmentation places the node.
        mean, covariance: The node's distribution given its parents. If its CPD is not Gaussian,
            they come from a Gaussian approximation.
        log_density: The node's term of the score, ``log p(point | parents)``.
        surprise: The Mahalanobis distance from `mean` to `point`, in standard deviations.
    """

    name: str
    point: Float[np.ndarray, "2"]
    mean: Float[np.ndarray, "2"]
    covariance: Float[np.ndarray, "2 2"]
    log_density: float
    surprise: float


@dataclass(frozen=True)
class Explanation:
    """An ink's best segmentation under one class. ``print`` it for a table.

    Attributes:
        ink: The ink.
        label, probability: The class, and its probability.
        graph, allograph: The class's graph, and which of its allographs fits best.
        cuts: Where the strokes meet, ends included, as fractions of the pen's path.
        nodes: The fit of each node.
        terms: The other terms of the score: the allograph's prior, each attribute, and where
            they apply, what ``"other cuts"`` and ``"other allographs"`` add, and the correction
            for ``"graph size"``.
        path: The resampled ink, as rows of ``(x, y, lifted)``.
        lattice: The search's least cost of each cut at each position.
        searched: False if prediction's shortlist held no allograph of the class, so that its
            probability comes from the shortlist's linear score and not from this score.
        neural: In a `NeuralDBN`, the network's potential on each node, by name, and on
            ``"stroke 1"`` and the others. A node's score is its `log_density` plus this.
    """

    ink: Ink
    label: Label
    probability: float
    graph: StrokeGraph
    allograph: int
    cuts: Float[np.ndarray, " cuts"]
    nodes: list[NodeFit]
    terms: dict[str, float]
    path: Float[np.ndarray, "rows 3"]
    lattice: Float[np.ndarray, "cuts positions"]
    searched: bool = True
    neural: dict[str, float] = field(default_factory=dict)

    @property
    def score(self) -> float:
        """The ink's total log score under the class, which is the sum of all the listed terms.

        For a `StrokeDBN`, it equals the model's ``log_likelihood`` of that class.
        """
        others = *self.terms.values(), *self.neural.values()
        return sum(node.log_density for node in self.nodes) + sum(others)

    def __repr__(self) -> str:
        neural = {name: f"{value:10.2f}" for name, value in self.neural.items()}
        lines = [
            f"{self.label!r}: probability {self.probability:.3f}, allograph {self.allograph}, "
            f"score {self.score:.2f}",
            "cuts at " + ", ".join(f"{cut:.0%}" for cut in self.cuts),
            f"{'':16}{'log density':>12}{'surprise':>10}" + f"{'neural':>10}" * bool(neural),
            *(
                f"{n.name:16}{n.log_density:12.2f}{n.surprise:10.2f}{neural.get(n.name, '')}"
                for n in self.nodes
            ),
            *(f"{name:38}{text}" for name, text in neural.items() if name not in self.graph.nodes),
            *(f"{name:16}{value:12.2f}" for name, value in self.terms.items()),
        ]
        if not self.searched:
            lines.insert(1, "the shortlist never searched this class; its probability is a guess")
        return "\n".join(lines)


@runtime_checkable
class Explainer(Protocol):
    """A stroke model, or a hybrid that searches one's graph."""

    def explain(self, ink: InkLike, label: Label = None) -> Explanation: ...


def explainer_of(model: object, inner: Explainer) -> Explainer:
    """Return the outermost model within `model` that has `explain` and contains `inner`.

    `model` is a fitted model that is `inner` or holds it at some depth, as a hybrid or an ensemble
    does. The result is `inner` itself if no model around it can explain an ink.
    """
    around = (each for each in models_in(model) if any(m is inner for m in models_in(each)))
    return next(each for each in around if isinstance(each, Explainer))


def explain(
    ink: Ink,
    paths: Paths,
    model: StrokeModel,
    search: Search,
    number: int,
    label: Label,
    probability: float,
) -> Explanation:
    """Return the best segmentation of `ink` under one class, with every term of its score.

    Args:
        paths: The same ink, normalised and resampled.
        model: The fitted stroke model.
        search: The limits on which mixture components and segmentations are considered.
        number: The index of the class.
        label, probability: The class's label and posterior probability, to copy into the result.
    """
    at = model.graph_of_class(number)
    matcher = model.matchers[at]
    (component,), cuts, (best,) = matcher.best(paths, np.array([number]), search)
    found = explain_match(ink, paths, matcher, component, cuts, search, label, probability)
    own, terms = np.flatnonzero(matcher.allographs.classes == number), dict(found.terms)
    densities = matcher.match(paths, np.zeros_like(own), own, search, search.summed).scores
    density = densities[own == component][0]
    scores = model.scales[at] * densities + model.shifts[at]
    if search.summed:
        terms["other cuts"] = float(density - best)
    if len(model.graphs) > 1:
        terms["graph size"] = float(scores[own == component][0] - density)
    if len(own) > 1:
        terms["other allographs"] = float(logsumexp(scores) - scores[own == component][0])
    searched = number in model.classes[model.shortlisted(paths, search.shortlist)[0]]
    return replace(found, terms=terms, searched=searched)


def explain_match(
    ink: Ink,
    paths: Paths,
    matcher: Matcher,
    component: int,
    cuts: Int[np.ndarray, "1 cuts"],
    search: Search,
    label: Label,
    probability: float,
    added: Added | None = None,
) -> Explanation:
    """Return the terms of the score of `ink` under one allograph and one segmentation.

    Args:
        paths: The same ink, normalised and resampled.
        component: The index of the allograph (mixture component) among those that `matcher` scores.
        cuts: The indices of the positions at which the strokes meet, both ends included.
        search: The limits on the segmentations in the result's `lattice` of Viterbi costs.
        label, probability: The class's label and posterior probability, to copy into the result.
        added: A function that gives extra log potentials, or None for none. They affect only the
            result's `lattice`.
    """
    allographs, graph = matcher.allographs, matcher.allographs.graph
    segmented = SegmentedInks.of(paths, graph, cuts, allographs.observed)
    (centre,), (radius,) = boxes(InkBatch.of([ink]))
    size = 2 * radius

    nodes = []
    for name in graph.nodes:
        columns = parent_set(graph, name)
        parents, point = segmented.points[:, columns.parents], segmented.points[:, columns.own]
        (density,) = allographs.node_log_density(name, component, point, parents).tolist()
        gaussian = allographs.gaussians[name][component]
        mean = gaussian.mean(parents[0])
        place = centre + size * point[0], centre + size * mean, size**2 * gaussian.covariance
        distance = float(np.linalg.norm(gaussian.whitener @ (point[0] - mean)))
        nodes.append(NodeFit(name, *place, density, distance))
    terms = {"allograph": float(np.log(allographs.mixture_weights[component]))}
    for name, (natural, normalizer) in allographs.naturals.items():
        product = (natural[component] * segmented.attributes[name][0]).sum()
        terms[name] = float(product - normalizer[component].sum())
    (potentials,) = matcher.potentials(paths, np.array([0]), np.array([component]), search, added)
    table = segments_of(search, graph.strokes, int(paths.lengths[0])).dense(potentials)
    return Explanation(
        ink=ink,
        label=label,
        probability=probability,
        graph=graph,
        allograph=int((allographs.classes[:component] == allographs.classes[component]).sum()),
        cuts=cuts[0] / paths.lengths[0],
        nodes=nodes,
        terms=terms,
        path=paths.on_page(0, ink),
        lattice=-max_forward(table).scores,
    )

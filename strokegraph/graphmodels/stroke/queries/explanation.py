"""The breakdown of an ink's score under a stroke model into a term for each variable."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp, softmax

from strokegraph.core.errors import listed
from strokegraph.core.types import Label
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.traces import Ink, InkLike
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.marks import trace_slots
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.poses import DIRECTION, ROTATION, START, HiddenPose
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.observation.views import Views
from strokegraph.graphmodels.stroke.search.grid import Search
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
        nodes: The fit of each node. A dot node is left out if the ink lacks its dots.
        terms: The other terms of the score: the allograph's prior, each attribute, and where
            they apply, the prior of the ``"pose"``, the score of the ``"marks"`` that are taken for
            dots, the penalty for unexpected ``"pen lifts"``, what ``"other cuts"``, ``"other
            allographs"`` and ``"other views"`` add, and the correction for ``"graph size"``.
        path: The resampled ink, as rows of ``(x, y, lifted)``.
        lattice: The search's least cost of each cut at each position.
        searched: False if prediction's shortlist held no allograph of the class, so that its
            probability comes from the shortlist's linear score and not from this score.
        neural: In a `NeuralDBN`, the network's potential on each node, by name, and on
            ``"stroke 1"`` and the others. A node's score is its `log_density` plus this.
        pose: For each hidden variable of the ink's pose, the posterior probability of each value. A
            ``"rotation"`` is the ink's clockwise angle in degrees, a ``"start"`` is the fraction of
            the closed trace that was written before the model's first point, and a ``"direction"``
            is ``"forward"`` or ``"backward"``.
        dots: For each dot node that has any, the indices of the ink's traces that are its dots.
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
    pose: dict[str, dict[float | str, float]] = field(default_factory=dict)
    dots: dict[str, list[int]] = field(default_factory=dict)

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
            *(f"{name}: {_likeliest(values)}" for name, values in self.pose.items()),
            *(f"{node} is trace {listed(traces)}" for node, traces in self.dots.items()),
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
        paths: All the views of the same ink, normalised and resampled.
        model: The fitted stroke model.
        search: The limits on which mixture components and segmentations are considered.
        number: The index of the class.
        label, probability: The class's label and posterior probability, to copy into the result.
    """
    at = model.graph_of_class(number)
    matcher, classes = model.matchers[at], np.array([number])
    views, components = matcher.own_pairs(paths, classes)
    (view,), (component,), cuts, (best,) = matcher.best_of(paths, views, components, search)
    own = paths.take(np.array([view]))
    found = explain_match(ink, own, matcher, component, cuts, search, label, probability)
    found = replace(found, graph=model.class_graphs[number])

    densities = matcher.match(paths, views, components, search, search.summed).scores
    scores, terms = model.scales[at] * densities + model.shifts[at], found.terms
    (chosen,) = np.flatnonzero((views == view) & (components == component))
    if paths.hidden is not None:
        table, (pose, marks) = paths.hidden.views, (e[view, number] for e in paths.hidden[1:])
        terms |= {"pose": float(pose)} if number in model.pose.hidden else {}
        terms |= {"marks": float(marks)} if model.viewer.dot_nodes else {}
        posterior = _pose(model.pose, number, table.take(views), softmax(scores))
        found = replace(
            found, pose=posterior, dots=_dots(ink, table.take(np.array([view])), found.graph)
        )
    if search.summed:
        terms["other cuts"] = float(densities[chosen] - best)
    if (model.scales[at], model.shifts[at]) != (1, 0):
        terms["graph size"] = float(scores[chosen] - densities[chosen])
    if len(in_view := scores[views == view]) > 1:
        terms["other allographs"] = float(logsumexp(in_view) - scores[chosen])
    if len(in_view) < len(scores):
        terms["other views"] = float(logsumexp(scores) - logsumexp(in_view))
    ranking = model.shortlisted(paths, search.shortlist)
    return replace(found, searched=ranking is None or number in model.classes[ranking.top])


def _pose(
    pose: HiddenPose, number: int, views: Views, probabilities: Float[np.ndarray, " views"]
) -> dict[str, dict[float | str, float]]:
    """Return the marginal posterior of each pose variable that is hidden in the class `number`.

    `probabilities` is the posterior over some `views` of one ink, in which a view may be repeated.
    """
    variables = {
        ROTATION: (views.angles, (360 * np.arange(pose.angles) / pose.angles).tolist()),
        START: (views.starts, (np.arange(pose.starts) / pose.starts).tolist()),
        DIRECTION: (views.backward.astype(int), ["forward", "backward"]),
    }
    return {
        name: dict(zip(values, np.bincount(own, probabilities, len(values)).tolist(), strict=True))
        for name, (own, values) in variables.items()
        if name in pose.hidden.get(number, ()) and own.min() >= 0
    }


def _dots(ink: Ink, view: Views, graph: StrokeGraph) -> dict[str, list[int]]:
    """Return the indices of the traces that one `view` of an `ink` gives to each dot node."""
    slots = trace_slots(InkBatch.of([ink]), view.inks, view.slots) if graph.dots else np.empty(0)
    found = {n: np.flatnonzero(slots == k).tolist() for k, n in enumerate(graph.dot_nodes, 1)}
    return {node: traces for node, traces in found.items() if traces}


def _likeliest(posterior: dict[float | str, float]) -> str:
    """Return, as text, the three likeliest values that have a probability of 0.005 or more."""
    best = sorted(posterior.items(), key=lambda item: -item[1])[:3]
    pairs = ((v if isinstance(v, str) else f"{v:.4g}", p) for v, p in best if p >= 0.005)
    return ", ".join(f"{value} with probability {p:.2f}" for value, p in pairs)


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
    matrix, offset = paths.frame(0)

    nodes = []
    for name in graph.nodes:
        columns = parent_set(graph, name)
        parents, point = segmented.points[:, columns.parents], segmented.points[:, columns.own]
        if np.isnan(point).any():
            continue
        (density,) = allographs.node_log_density(name, component, point, parents).tolist()
        gaussian = allographs.gaussians[name][component]
        mean = gaussian.mean(parents[0])
        place = (
            matrix @ point[0] + offset,
            matrix @ mean + offset,
            matrix @ gaussian.covariance @ matrix.T,
        )
        distance = float(np.linalg.norm(gaussian.whitener @ (point[0] - mean)))
        nodes.append(NodeFit(name, *place, density, distance))
    terms = {"allograph": float(np.log(allographs.mixture_weights[component]))}
    for name, (natural, normalizer) in allographs.naturals.items():
        product = (natural[component] * segmented.attributes[name][0]).sum()
        terms[name] = float(product - normalizer[component].sum())
    if graph.pens:
        terms["pen lifts"] = float(matcher.penalties(paths, search)[0]) + 0.0
    (potentials,) = matcher.potentials(paths, np.array([0]), np.array([component]), search, added)
    table = matcher.segments(search, int(paths.lengths[0])).dense(potentials)
    return Explanation(
        ink=ink,
        label=label,
        probability=probability,
        graph=graph,
        allograph=int((allographs.classes[:component] == allographs.classes[component]).sum()),
        cuts=cuts[0] / paths.lengths[0],
        nodes=nodes,
        terms=terms,
        path=paths.on_page(0),
        lattice=-max_forward(table).scores,
    )

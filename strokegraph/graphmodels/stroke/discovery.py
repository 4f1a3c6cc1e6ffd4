"""Learning a stroke model's structure from ink."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import cast

import numpy as np
from jaxtyping import Bool
from sklearn.base import clone

from strokegraph.core.errors import InputError, check_choice, check_count
from strokegraph.core.progress import track
from strokegraph.core.threads import one_native_thread
from strokegraph.core.types import Labels, Seed
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.splits import held_out
from strokegraph.graphmodels.distributions.gaussian import Moments, Prior
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.graphmodels.stroke.learning import edges
from strokegraph.graphmodels.stroke.learning.initialization import Cuts, as_cuts, given_cuts
from strokegraph.graphmodels.stroke.learning.stages import Training
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.settings import default_graph
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.nodes import Edge
from strokegraph.recognizer.training_set import TrainingSet

_HOLDOUT = 0.25


@dataclass(frozen=True)
class Size:
    """A model size that `choose_size` tried, with its log loss and accuracy on held-out writers."""

    strokes: int
    allographs: int
    log_loss: float
    accuracy: float


def learn_graph(
    inks: Inks,
    labels: Labels,
    writers: Labels | None = None,
    *,
    model: StrokeDBN | None = None,
    criterion: str = "bic",
    required: Iterable[Edge] = (),
    forbidden: Iterable[Edge] = (),
    max_parents: int = 4,
    cuts: Cuts | None = None,
) -> StrokeGraph:
    """Return a graph in which the parents of every node are learned from labelled inks.

    `model` is fitted by EM, which segments the inks. Then each node in turn adds, drops or swaps a
    parent for as long as that improves the criterion, summed over all allographs (mixture
    components). A parent must come earlier: by stroke, and within one, end point, then midpoint,
    then quarter points.

    The edges are scored under a weaker prior than `fit` uses. It has the model's `ridge` and
    `floor`, but it shrinks the regression weights toward zero, and has no `covariance_prior`.

    Args:
        model: The model that supplies the nodes, the number of allographs and the other settings.
        criterion: ``"bic"``, or ``"held-out"`` likelihood on a quarter of the writers, to whom
            nothing is fitted.
        required, forbidden: The ``(parent, child)`` pairs of node names that the graph must and
            must not have as edges.
        max_parents: The most parents of a node. A node with more `required` parents keeps just
            those.
        cuts: For each ink, the indices of the points at which its strokes meet, or None if they are
            unknown. Given ones are kept as they are.
    """
    check_choice("criterion", criterion, ["bic", "held-out"])
    check_count("max_parents", max_parents, least=0)
    model = clone(model or StrokeDBN()).set_params(refinement=0, augmentation=None)
    if not isinstance(model.graph, StrokeGraph | None):
        raise InputError("learn_graph learns one graph; for one per class, call it class by class")
    batch = InkBatch.of(inks)
    data = TrainingSet.of(batch, labels, writers, cuts=as_cuts(cuts, len(batch)))
    start = model.graph or default_graph()
    if start != start.flat or start.dots:
        raise InputError("learn_graph needs a graph without shapes, parts or dots")
    fixed = start.with_edges(required)
    banned = {cast(Edge, tuple(edge)) for edge in forbidden}
    for node in (node for edge in banned for node in edge):
        start.place(node)
    if both := banned & set(fixed.edges):
        raise InputError("the edge {} -> {} is both required and forbidden".format(*min(both)))

    model.check_settings()
    training = model.training(data.classes)
    if training.maximizer.families(start) or training.maximizer.constraints:
        raise InputError("learn_graph needs Gaussian CPDs with no constraints")
    held = _held_out(data, model.random_state) & (criterion == "held-out")
    if criterion == "held-out" and not held.any():
        raise InputError("the criterion held-out needs more samples, or writers, of some class")
    train, test = _segmented(training, start, data, held, model.random_state)
    prior = Prior(model.ridge, model.floor, strength=1e-6)
    if criterion == "bic":
        score = edges.bic(start, train, prior)
    else:
        score = edges.held_out_likelihood(start, train, test, prior)
    return edges.choose_edges(score, fixed, banned, max_parents)


def choose_size(
    inks: Inks,
    labels: Labels,
    writers: Labels | None = None,
    *,
    model: StrokeDBN | None = None,
    strokes: Sequence[int] = (4, 8, 12),
    allographs: Sequence[int] = (1, 4, 16),
    depth: int = 1,
    order: int | None = 3,
) -> list[Size]:
    """Compare stroke models of several sizes on held-out writers, and return them best first.

    Graphs of different sizes are densities over different things, so their likelihoods do not
    compare. They are ranked by the log loss of the labels of a held-out quarter of the writers.
    Each result holds a size with its log loss and accuracy.

    Args:
        inks, labels, writers: The samples, with the class and the writer of each.
        model: The model whose other settings are used; by default, ``StrokeDBN(refinement=0)``.
        strokes, allographs: The numbers of strokes, and of mixture components for each class, to
            try in every combination.
        depth, order: How many times each stroke is halved, and how many earlier end points each end
            point depends on (None means all), as in `StrokeGraph.recursive`.
    """
    model = model or StrokeDBN(refinement=0)
    data = TrainingSet.of(InkBatch.of(inks), labels, writers)
    model.check_settings()
    held = _held_out(data, model.random_state)
    if len(data.classes) < 2 or not held.any():
        raise InputError("choosing a size needs two classes or more, and samples to hold out")
    train, test, trials = data.take(np.flatnonzero(~held)), data.take(np.flatnonzero(held)), []
    for count, components in track(list(product(strokes, allographs)), "sizes"):
        trial = clone(model).set_params(
            graph=StrokeGraph.recursive(count, depth, order), allographs=components
        )
        trial.fit(train.inputs, train.labels, train.groups)
        log_p, truth = trial.predict_log_proba(test.inputs), test.targets
        loss = -log_p[np.arange(len(test)), truth].mean()
        accuracy = (log_p.argmax(axis=1) == truth).mean()
        trials.append(Size(count, components, float(loss), float(accuracy)))
    return sorted(trials, key=lambda trial: trial.log_loss)


@one_native_thread()
def _segmented(
    training: Training,
    graph: StrokeGraph,
    data: TrainingSet[InkBatch],
    held: Bool[np.ndarray, " inks"],
    seed: Seed,
) -> tuple[Moments, Moments]:
    """Run EM on the inks of `data` that are not `held` out, and then segment all the inks.

    Every class has the same `graph`, and `training` holds the settings of EM. An allograph is a
    mixture component, which models one way of writing a class.

    Returns:
        Each allograph's joint moments of all the node coordinates, first over the training inks
        and then over the held-out inks.
    """
    rest, graphs = data.subset(np.flatnonzero(~held)), [graph] * len(data.classes)
    fitted, _ = training.generative(rest, np.random.default_rng(seed))
    paths, (matcher,) = (
        fitted.best_paths(data.inputs, data.targets, training.search),
        fitted.matchers,
    )
    _, assignments, cuts, _ = matcher.best(paths, data.targets, training.search)
    for row, fractions in given_cuts(data, [graph.strokes] * len(graphs)).items():
        cuts[row] = np.rint(fractions * paths.lengths[row])
    points, count = SegmentedInks.of(paths, graph, cuts).points, len(matcher.allographs)
    return (
        edges.joint_moments(points[~held], assignments[~held], count),
        edges.joint_moments(points[held], assignments[held], count),
    )


def _held_out(data: TrainingSet[InkBatch], seed: int | None) -> Bool[np.ndarray, " inks"]:
    return held_out(data.groups, _HOLDOUT, np.random.default_rng(seed), data.targets)

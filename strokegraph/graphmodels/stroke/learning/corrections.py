"""Correcting the log densities of graphs of different sizes, so that they can be compared.

Each node adds a term to a log density, so a graph's log density becomes the score ``scale * density
+ shift``. Graphs over the same nodes have the same scale and shift, whatever their edges.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.calibration import fit_weights
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.model import StrokeModel, size_of
from strokegraph.graphmodels.stroke.queries.generation import sample_inks
from strokegraph.graphmodels.stroke.search.grid import Search

_SAMPLES = 100


def normalized(
    model: StrokeModel,
    inks: InkBatch,
    targets: Int[np.ndarray, " inks"],
    sample_weight: Float[np.ndarray, " inks"],
    search: Search,
    log_priors: Float[np.ndarray, " classes"],
) -> StrokeModel:
    """Return the `model` with a scale and a shift fitted for each size of graph.

    At the start, each scale is inversely proportional to the number of nodes, and the shift gives
    the size's own inks a median score of 0. Both are then fitted by logistic regression to predict
    the classes `targets` of the `inks`, with the given `sample_weight` and the classes'
    `log_priors`. Each ink is scored at the best segmentation that `search` allows.
    """
    sizes, firsts = model.sizes, np.unique(model.sizes, return_index=True)[1]
    plain = replace(model, scales=np.ones(len(sizes)), shifts=np.zeros(len(sizes)))
    densities = plain.scores_of(inks, replace(search, shortlist=None, summed=False))
    own_size = sizes[[model.graph_of_class(number) for number in range(densities.shape[1])]]
    own, count = densities[np.arange(len(targets)), targets], len(firsts)
    typical = np.array([np.median(own[own_size[targets] == each]) for each in range(count)])
    nodes = np.array([len(model.graphs[first].path_nodes) for first in firsts])
    members = (own_size == np.arange(count)[:, None])[:, None, :]
    per_node = (densities - typical[own_size]) / nodes[own_size]
    terms = np.concatenate([members * per_node, members * np.ones_like(per_node)])
    start, least = np.repeat([3.0, 0.0], count), np.repeat([0.1, -np.inf], count)
    weights = fit_weights(
        terms, targets, start, base=log_priors, least=least, sample_weight=sample_weight
    )
    slopes, biases = weights[:count] / nodes, weights[count:]
    scales = slopes / slopes.mean()
    shifts = biases / slopes.mean() - scales * typical
    return replace(model, scales=scales[sizes], shifts=shifts[sizes])


def like(
    old: StrokeModel, new: StrokeModel, search: Search, rng: np.random.Generator
) -> StrokeModel:
    """Return the model `new`, which has one graph, with scores that compare with those of `old`.

    It gets the correction of a graph of its size in `old`, if there is one. Otherwise its scale is
    inversely proportional to its number of nodes, and its shift gives the inks that it generates
    the same median score as `old` gives to those that it generates itself.
    """
    (graph,), sizes = new.graphs, list(map(size_of, old.graphs))
    if size_of(graph) in sizes:
        own = [sizes.index(size_of(graph))]
        return replace(new, scales=old.scales[own], shifts=old.shifts[own])

    def typical(model: StrokeModel) -> float:
        inks = [ink for each in model.by_graph for ink in sample_inks(each, _SAMPLES, 1.0, rng)]
        return float(np.median(model.scores_of(InkBatch.of(inks), search).max(axis=1)))

    per_node = np.mean(old.scales * [len(each.path_nodes) for each in old.graphs])
    new = replace(new, scales=np.array([per_node / len(graph.path_nodes)]))
    return replace(new, shifts=np.array([typical(old) - typical(new)]))

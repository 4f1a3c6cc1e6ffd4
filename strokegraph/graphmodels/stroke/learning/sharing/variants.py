"""Deciding which allograph of a shape each allograph of a class uses.

A shape is a mixture, like a class, and its components are called *variants* here. All the classes
whose whole path is one shape form a *family*. They are clustered together, and each gets every
variant. Any other class is clustered by itself, and each of its parts takes the nearest variant.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.distributions.grouped import summed_by_component
from strokegraph.graphmodels.stroke.learning.sharing.pooling import centred
from strokegraph.graphmodels.stroke.learning.sharing.tally import Tally, by_shape, is_alone
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.paths import outlines_under
from strokegraph.graphmodels.stroke.structure import parent_sets
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.symmetry import IDENTITY, Symmetry

UNKNOWN = -1


class Family(NamedTuple):
    """The shape that is a class's whole path, its index among the class's shapes, and its symmetry.

    The shape is None if there is no such shape.
    """

    shape: str | None = None
    at: int = 0
    symmetry: Symmetry = IDENTITY


Key = tuple[str, int]
"""The name of a shape, and the number of one of its variants."""


def family_of(graph: StrokeGraph) -> Family:
    """Return the innermost shape that is the whole path of a `graph`."""
    alone = [(at, use) for at, use in enumerate(graph.shapes) if is_alone(use, graph)]
    return Family(alone[-1][1].shape, alone[-1][0], alone[-1][1].symmetry) if alone else Family()


def allograph_keys(
    classes: Int[np.ndarray, " allographs"],
    variants: Sequence[tuple[int, ...]],
    graphs: Sequence[StrokeGraph],
) -> list[Key | None]:
    """Return the shape and the variant that are each allograph's whole path, or None if none are.

    `classes` and `variants` are those of the allographs, and `graphs` has the graph of each class.
    """
    families = {number: family_of(graphs[number]) for number in set(classes.tolist())}
    pairs = zip(map(families.__getitem__, classes.tolist()), variants, strict=True)
    return [(shape, own[at]) if shape and own else None for (shape, at, _), own in pairs]


def known_outlines(model: StrokeModel | None) -> dict[Key, Float[np.ndarray, " outline"]]:
    """Return the mean outline of each variant that is the whole path of an allograph of `model`."""
    if model is None:
        return {}
    variants = [own for each in model.by_graph for own in each.all_variants]
    keys = allograph_keys(model.classes, variants, model.class_graphs)
    return {
        key: outlines_under(mean, family_of(model.class_graphs[number]).symmetry.inverse)
        for key, number, mean in zip(keys, model.classes, model.shortlist.means, strict=True)
        if key is not None
    }


def pooled_outlines(
    means: Float[np.ndarray, "allographs outline"],
    counts: Int[np.ndarray, " allographs"],
    keys: Sequence[Key | None],
    symmetries: Sequence[Symmetry],
    known: dict[Key, Float[np.ndarray, " outline"]],
) -> Float[np.ndarray, "allographs outline"]:
    """Return the allographs' mean outlines, pooled among those whose whole path is one variant.

    Args:
        means, counts: The mean outline of each allograph's own inks, and their number.
        keys, symmetries: The variant that is each allograph's whole path, and its symmetry there.
        known: The outlines of any variants that an older model has already learned.
    """
    members, means = defaultdict(list), means.copy()
    for row, key in enumerate(keys):
        members[key].append(row)
    for key, rows in members.items():
        if key is not None:
            own = [outlines_under(means[row], symmetries[row].inverse) for row in rows]
            mean = known.get(key, np.average(own, axis=0, weights=counts[rows] + 1e-9))
            means[rows] = [outlines_under(mean, symmetries[row]) for row in rows]
    return means


def with_variants(
    tallies: Sequence[Tally], graphs: Sequence[StrokeGraph], seed: int
) -> list[list[tuple[int, ...]]]:
    """Return the variants of the allographs in each of the `tallies`, with none left `UNKNOWN`.

    A part takes the variant that is nearest to its mean nodes, once position and size are removed.
    If no variant of its shape is known, they are found by k-means with this `seed`, and are as many
    as any one class that uses the shape has allographs. `graphs` holds the graph of each class.
    """
    variants = [[list(own) for own in each.variants] for each in tallies]
    points = list(map(_mean_points, tallies))
    for occurrences in by_shape(tallies, graphs):
        cells, own, weights, chosen = [], [], [], []
        for each in occurrences:
            nodes = [each.graph.index(each.use.nodes[node]) for node in each.use.graph.path_nodes]
            cells.append(np.ix_(each.rows, np.array(nodes)))
            own.append(points[each.tally][cells[-1]] @ each.use.symmetry.matrix)
            weights.append(tallies[each.tally].statistics.counts[each.rows] + 1e-9)
            chosen += [variants[each.tally][row][each.at] for row in each.rows]
        centroids, spreads = centred(shapes := np.concatenate(own))
        vectors = ((shapes - centroids) / spreads).reshape(len(shapes), -1)
        most = max(map(len, weights))
        found, means = _nearest(vectors, np.concatenate(weights), np.array(chosen), most, seed)
        # The shapes inside this one then see only its variant, and so choose alike in all its uses.
        shapes, first = centroids + spreads * means.reshape(shapes.shape), 0
        for each, own_cells in zip(occurrences, cells, strict=True):
            rows = slice(first, first := first + len(each.rows))
            points[each.tally][own_cells] = shapes[rows] @ each.use.symmetry.matrix.T
            for row, variant in zip(each.rows, found[rows].tolist(), strict=True):
                variants[each.tally][row][each.at] = variant
    return [list(map(tuple, each)) for each in variants]


def _nearest(
    vectors: Float[np.ndarray, "items size"],
    weights: Float[np.ndarray, " items"],
    chosen: Int[np.ndarray, " items"],
    most: int,
    seed: int,
) -> tuple[Int[np.ndarray, " items"], Float[np.ndarray, "items size"]]:
    """Return the variant of each of the weighted `vectors`, and that variant's mean vector.

    `chosen` holds the variants that are already known. If there are none, k-means finds at `most`
    so many, with the given `seed`.
    """
    from sklearn.cluster import KMeans

    if (chosen == UNKNOWN).all():
        count = min(most, len(np.unique(vectors.round(4), axis=0)))
        chosen = KMeans(count, n_init=3, random_state=seed).fit(vectors, None, weights).labels_
    known = np.flatnonzero(chosen != UNKNOWN)
    names, groups = np.unique(chosen[known], return_inverse=True)
    sums = summed_by_component(vectors[known], groups, len(names), weights[known])
    means = sums / np.bincount(groups, weights[known])[:, None]
    nearest = ((vectors[:, None] - means) ** 2).sum(axis=2).argmin(axis=1)
    nearest[known] = groups
    return names[nearest].astype(int), means[nearest]


def _mean_points(tally: Tally) -> Float[np.ndarray, "allographs nodes 2"]:
    points = np.empty((len(tally.classes), len(tally.graph.nodes), 2))
    for stack, moments in zip(
        parent_sets.stacks(tally.graph), tally.statistics.moments, strict=True
    ):
        points[:, stack.members[:, -1]] = moments.mean[..., -2:]
    return points

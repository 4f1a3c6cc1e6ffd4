"""Pooling the statistics of shapes, so that an ordinary M step gives all their uses equal CPDs.

A use of a shape places the shape's own coordinates z in its character at ``x = R (s z + t)``. The
symmetry R is part of the graph. The size s and the shift t belong to the allograph, and are chosen
so that the use's mean nodes have the centroid and the spread of the shape's. The moments of every
use are mapped to the shape's coordinates, averaged there, and mapped back.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.distributions.gaussian import Moments, Prior
from strokegraph.graphmodels.distributions.grouped import summed_by_component
from strokegraph.graphmodels.stroke.learning.sharing.tally import Occurrence, Tally, by_shape
from strokegraph.graphmodels.stroke.observation.attributes import Attribute, Duration, statistic_map
from strokegraph.graphmodels.stroke.observation.segmented import Statistics
from strokegraph.graphmodels.stroke.structure import parent_sets
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.symmetry import IDENTITY

_USUAL_SPREAD, _LEAST_SPREAD = 0.4, 0.02
"""The spread of a shape that no class uses alone, and the least that any use is taken to have."""


@dataclass(frozen=True)
class _Table:
    """The moments of each node with its parents, in each allograph on one graph.

    A node's coordinates are its parents' and then its own, padded to the width of the largest set.
    The last two are always padding.

    Attributes:
        counts: The weight of the allograph's own inks.
        totals: The weight of all the inks from which the node learns.
        sizes: The size s of the shape that the node belongs to, or 0 if it belongs to none.
        points: The mean position of the node.
    """

    counts: Float[np.ndarray, "allographs nodes"]
    totals: Float[np.ndarray, "allographs nodes"]
    sizes: Float[np.ndarray, "allographs nodes"]
    points: Float[np.ndarray, "allographs nodes 2"]
    means: Float[np.ndarray, "allographs nodes joint"]
    covariances: Float[np.ndarray, "allographs nodes joint joint"]

    @classmethod
    def of(cls, tally: Tally) -> "_Table":
        stacks = parent_sets.stacks(tally.graph)
        shape, width = (len(tally.classes), len(tally.graph.nodes)), _width(tally.graph)
        tails = (), (), (), (2,), (width,), (width, width)
        table = cls(*(np.zeros(shape + tail) for tail in tails))
        for stack, moments in zip(stacks, tally.statistics.moments, strict=True):
            nodes, size = stack.members[:, -1], stack.columns.shape[1]
            table.counts[:, nodes] = table.totals[:, nodes] = moments.count
            table.points[:, nodes], table.means[:, nodes, :size] = (
                moments.mean[..., -2:],
                moments.mean,
            )
            counts = moments.count.clip(1e-12)[..., None, None]
            table.covariances[:, nodes, :size, :size] = moments.scatter / counts
        return table

    def moments(self, graph: StrokeGraph, prior: Prior) -> list[Moments]:
        """Return the moments grouped as in `parent_sets.stacks`, for an M step with `prior`."""
        found = []
        for stack in parent_sets.stacks(graph):
            nodes, size = stack.members[:, -1], stack.columns.shape[1]
            totals, sizes = self.totals[:, nodes], self.sizes[:, nodes, None]
            means = self.points.reshape(len(totals), -1)[:, stack.columns]
            scatter = totals[..., None, None] * self.covariances[:, nodes, :size, :size]
            # The prior holds in the shape's coordinates, so its scatter is scaled like the data's.
            scatter += ((sizes**2 - 1) * (sizes > 0))[..., None] * prior.scatter(stack.prior_mean)
            found.append(
                Moments(totals, np.where(sizes, means, self.means[:, nodes, :size]), scatter)
            )
        return found


class _Layout(NamedTuple):
    """Where the nodes of a shape lie in the `_Table` of a class that uses it.

    Attributes:
        nodes: The index in the class's graph of each of the shape's nodes.
        columns: The columns of each node's own coordinates, and then of its parents in the shape.
        linked: The indices into `nodes` of those that the class gives further parents.
    """

    nodes: Int[np.ndarray, " nodes"]
    columns: Int[np.ndarray, "nodes joint"]
    linked: list[int]


def pooled(
    tallies: Sequence[Tally],
    graphs: Sequence[StrokeGraph],
    observed: Sequence[Attribute],
    prior: Prior,
) -> list[Tally]:
    """Return the `tallies`, in which every use of a shape has the statistics of all its uses.

    Args:
        graphs: The graph of each class.
        observed: The attributes, which are pooled at a shape's nodes and strokes too.
        prior: The prior with which the M step will fit the result.
    """
    tables = {at: _Table.of(each) for at, each in enumerate(tallies) if any(each.variants)}
    means = [(each.statistics * (1 / each.statistics.counts)).sums for each in tallies]
    for occurrences in by_shape(tallies, graphs):
        variants = [each.variants(tallies) for each in occurrences]
        _pool_nodes(occurrences, variants, tables, prior.ridge)
        weights = [tables[each.tally].counts[each.rows, 0] for each in occurrences]
        for attribute in (each for each in observed if each.place != "ink"):
            own = [each[attribute.name] for each in means]
            _pool_attribute(attribute, occurrences, variants, weights, own)
    found = list(tallies)
    for at, table in tables.items():
        counts = tallies[at].statistics.counts
        sums = {name: each * counts[:, None, None] for name, each in means[at].items()}
        statistics = Statistics(counts, table.moments(tallies[at].graph, prior), sums)
        found[at] = tallies[at]._replace(statistics=statistics)
    return found


def pooled_change(
    old: Sequence[Tally],
    new: Sequence[Tally],
    graphs: Sequence[StrokeGraph],
    observed: Sequence[Attribute],
    prior: Prior,
) -> list[Tally]:
    """Return the `new` tallies, with their change from the `old` ones pooled over shapes.

    `old` holds the statistics that a fitted model expects. Pooling would alter those too, because
    a tie or a parent from outside a shape makes its uses differ. Repeated updates would compound
    that alteration, so it is taken out: if `new` equals `old`, so does the result. The other
    arguments are those of `pooled`.
    """
    before, found = (pooled(each, graphs, observed, prior) for each in (old, new))
    for at, after in enumerate(found):
        if any(after.variants):
            moments = (each.statistics.moments for each in (old[at], before[at], after))
            moved = replace(after.statistics, moments=list(map(_transported, *moments)))
            found[at] = after._replace(statistics=moved)
    return found


def _transported(own: Moments, before: Moments, after: Moments) -> Moments:
    """Return the moments `own` under the affine map that takes the moments `before` to `after`.

    The map is triangular, with the parents first. Uses that have one CPD therefore still have one
    afterward, however the distributions of their parents differ.
    """
    jitter = 1e-12 * np.eye(own.mean.shape[-1])
    old, new = (np.linalg.cholesky(each.covariance + jitter) for each in (before, after))
    matrix = new @ np.linalg.inv(old)
    mean = after.mean + (matrix @ (own.mean - before.mean)[..., None])[..., 0]
    return Moments(np.ones_like(own.count), mean, matrix @ own.covariance @ matrix.mT) * after.count


def centred(
    points: Float[np.ndarray, "*uses nodes 2"],
) -> tuple[Float[np.ndarray, "*uses 1 2"], Float[np.ndarray, "*uses 1 1"]]:
    """Return the centroid of each set of `points`, and their root mean square distance from it."""
    centroids = points.mean(axis=-2, keepdims=True)
    spreads = np.sqrt(2 * ((points - centroids) ** 2).mean(axis=(-2, -1), keepdims=True))
    return centroids, spreads.clip(_LEAST_SPREAD)


def _pool_nodes(
    occurrences: list[Occurrence],
    variants: list[np.ndarray],
    tables: dict[int, _Table],
    ridge: float,
) -> None:
    """Give the nodes of one shape their pooled moments in the `tables`, in all its `occurrences`.

    `variants` holds the shape's allograph in each row of each occurrence. `ridge` is the penalty on
    the weights of any parents from outside the shape.
    """
    layouts = [_layout(each.graph, each.at) for each in occurrences]
    parts = [
        _read(tables[o.tally], o, layout) for o, layout in zip(occurrences, layouts, strict=True)
    ]
    counts, means, covariances = map(np.concatenate, zip(*parts, strict=True))
    variant, lengths = np.concatenate(variants), list(map(len, variants))
    alone = np.repeat([each.is_alone for each in occurrences], lengths)

    path = len(occurrences[0].use.graph.path_nodes)
    centroids, spreads = centred(means[:, :path, :2])
    weights = (counts[:, 0] * alone)[:, None, None] + 1e-9
    usual = [
        np.where(alone[:, None, None], own, v)
        for own, v in ((centroids, 0), (spreads, _USUAL_SPREAD))
    ]
    own_centroids, own_spreads = (_averaged(each, weights, variant) for each in usual)
    sizes = np.where(alone[:, None, None], 1, spreads / own_spreads)
    shifts = np.where(alone[:, None, None], 0, centroids - sizes * own_centroids)
    shifts = np.tile(shifts, means.shape[2] // 2)

    means, covariances = (means - shifts) / sizes, covariances / sizes[..., None] ** 2
    mean = _averaged(means, counts[..., None], variant)
    gaps = (means - mean)[..., None]
    covariance = _averaged(covariances + gaps * gaps.mT, counts[..., None, None], variant)
    totals = summed_by_component(counts, variant, variant.max() + 1, np.ones(len(variant)))[variant]
    results = totals, sizes[:, 0], sizes * mean + shifts, sizes[..., None] ** 2 * covariance
    by_use = zip(*(np.split(each, np.cumsum(lengths)[:-1]) for each in results), strict=True)
    for each, layout, own in zip(occurrences, layouts, by_use, strict=True):
        _write(tables[each.tally], each, layout, ridge, *own)


def _read(
    table: _Table, occurrence: Occurrence, layout: _Layout
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the counts, means and covariances of one use of a shape, without its symmetry."""
    cells, columns = np.ix_(occurrence.rows, layout.nodes), layout.columns
    turn = np.kron(np.eye(columns.shape[1] // 2), occurrence.use.symmetry.matrix)
    rows, nodes = (each[..., None] for each in cells)
    covariances = table.covariances[rows[..., None], nodes[..., None], *_block(columns)]
    return (
        table.counts[cells],
        table.means[rows, nodes, columns] @ turn,
        turn.T @ covariances @ turn,
    )


def _write(
    table: _Table,
    occurrence: Occurrence,
    layout: _Layout,
    ridge: float,
    totals: Float[np.ndarray, "rows nodes"],
    sizes: Float[np.ndarray, "rows 1"],
    means: Float[np.ndarray, "rows nodes joint"],
    covariances: Float[np.ndarray, "rows nodes joint joint"],
) -> None:
    """Store the pooled moments of a shape's nodes in the `table` of one use, under its symmetry.

    A parent from outside the shape keeps its regression on the node and the shape's parents, which
    the class has learned from its own inks with the penalty `ridge`.
    """
    cells, columns = np.ix_(occurrence.rows, layout.nodes), layout.columns
    turn = np.kron(np.eye(columns.shape[1] // 2), occurrence.use.symmetry.matrix)
    means, covariances = means @ turn.T, turn @ covariances @ turn.T
    linked, identity = {}, np.eye(table.means.shape[2])
    for k in layout.linked:
        at, kept = (occurrence.rows, layout.nodes[k]), columns[k] < len(identity) - 2
        own, inside = table.covariances[at], columns[k, kept]
        penalty = (ridge / table.counts[at].clip(1e-9) + 1e-12)[:, None, None] * np.eye(len(inside))
        slopes = np.linalg.solve(own[:, *_block(inside)] + penalty, own[:, inside]).mT
        slopes[:, inside] = np.eye(len(inside))
        rest, shared = identity - slopes @ identity[inside], covariances[:, k][:, kept][..., kept]
        linked[layout.nodes[k]] = slopes @ shared @ slopes.mT + rest @ own @ rest.mT

    rows, nodes = (each[..., None] for each in cells)
    table.totals[cells], table.sizes[cells], table.points[cells] = totals, sizes, means[..., :2]
    table.means[rows, nodes, columns] = means
    table.covariances[rows[..., None], nodes[..., None], *_block(columns)] = covariances
    for node, covariance in linked.items():
        table.covariances[occurrence.rows, node] = covariance


def _pool_attribute(
    attribute: Attribute,
    occurrences: list[Occurrence],
    variants: list[np.ndarray],
    weights: list[np.ndarray],
    means: list[Float[np.ndarray, "_ _ _"]],
) -> None:
    """Pool an attribute's mean statistic over the `occurrences` of one shape, in place in `means`.

    `means` has an item for each tally. `variants` and `weights` hold the shape's allograph and the
    weight of the inks in each row of each occurrence. A user's attribute is pooled only where the
    shape is used alone and as it is, because it may change in any way when the shape is moved.
    """
    parts, places = [], []
    for each, variant, weight in zip(occurrences, variants, weights, strict=True):
        use, own = each.use, means[each.tally]
        matrix = statistic_map(attribute, use.symmetry)
        if matrix is None and not (each.is_alone and use.symmetry == IDENTITY):
            continue
        nodes = _layout(each.graph, each.at).nodes[: len(use.graph.path_nodes)]
        cells = np.ix_(each.rows, nodes if attribute.place == "node" else np.array(use.strokes))
        matrix, factors = np.eye(own.shape[2]) if matrix is None else matrix, np.ones((1, 1, 1))
        if isinstance(attribute, Duration):  # in a shape, it is a fraction of the shape's own path
            factors = own[cells][..., :1].sum(axis=1, keepdims=True) ** [1, 2]
        parts.append((own[cells] / factors @ matrix, weight[:, None, None] + 1e-9, variant))
        places.append((own, cells, matrix, factors))
    if parts:
        averages = _averaged(*map(np.concatenate, zip(*parts, strict=True)))
        by_use = np.split(averages, np.cumsum([len(each[0]) for each in parts])[:-1])
        for (own, cells, matrix, factors), average in zip(places, by_use, strict=True):
            own[cells] = average @ matrix.T * factors


def _averaged(values: np.ndarray, weights: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return, for each row of `values`, the weighted mean of all the rows in its group."""
    shape = groups, groups.max() + 1, np.ones(len(groups))
    sums, totals = (summed_by_component(each, *shape) for each in (values * weights, weights))
    return (sums / totals.clip(1e-300))[groups]


def _block(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices that select the rows and the same `columns` of square matrices."""
    return columns[..., :, None], columns[..., None, :]


def _width(graph: StrokeGraph) -> int:
    return 2 + max(stack.columns.shape[1] for stack in parent_sets.stacks(graph))


@lru_cache(maxsize=4096)
def _layout(graph: StrokeGraph, at: int) -> _Layout:
    use, padding = graph.shapes[at], _width(graph) // 2 - 1
    slots, linked = np.full((len(use.nodes), _width(use.graph) // 2 - 1), padding), []
    for k, node in enumerate(use.graph.nodes):
        family = [*graph.parents(use.nodes[node]), use.nodes[node]]
        own = [family.index(use.nodes[each]) for each in (node, *use.graph.parents(node))]
        slots[k, : len(own)] = own
        linked += [k] * (len(own) < len(family))
    nodes = np.array([graph.index(use.nodes[node]) for node in use.graph.nodes])
    return _Layout(nodes, (2 * slots[..., None] + [0, 1]).reshape(len(nodes), -1), linked)

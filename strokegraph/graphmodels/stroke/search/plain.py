"""The search in plain NumPy: one allograph against many equally long inks.

It needs only each CPD's ``log_density``, so it runs any family. The kernel is tested against it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.attributes import statistic
from strokegraph.graphmodels.stroke.observation.paths import Paths, node_steps
from strokegraph.graphmodels.stroke.observation.sites import Sites, stroke_sites, whole_inks
from strokegraph.graphmodels.stroke.search.grid import Segments
from strokegraph.graphmodels.stroke.search.lifts import obedience


class Searched(NamedTuple):
    """The log density, the best cuts and each segment's log potential, for each searched ink."""

    scores: Float[np.ndarray, " pairs"]
    cuts: Int[np.ndarray, "pairs _"]
    potentials: Float[np.ndarray, "pairs _"]


def search(
    allographs: Allographs,
    component: int,
    paths: Paths,
    segments: Segments,
    summed: bool = False,
    added: Float[np.ndarray, "inks segments"] | None = None,
) -> Searched:
    """Return the scores, best cuts and segment potentials of inks under one allograph.

    An allograph is a mixture component, the cuts are the strokes' boundaries, and a segment is one
    placement of a stroke. The inks `paths` must be equally long.

    A stroke may have parents before its own first point, and so depend on earlier cuts. As in the
    compiled search, those are taken from the best path to the stroke's start.

    Args:
        component: The index of the allograph.
        segments: The placements of each stroke to consider.
        summed: Whether the score sums over all segmentations, instead of taking the best.
        added: An extra log potential for each ink and segment, or None to add nothing.
    """
    graph, count, width = allographs.graph, len(paths), int(paths.lengths[0]) + 1
    potentials = attribute_potentials(allographs, component, paths, segments)
    potentials += 0 if added is None else added
    if graph.pens:
        (values, rows), penalties = obedience(graph.pens, paths, segments)
        potentials[values[rows] < 0] = -np.inf
        potentials[:, segments.of(0)] += penalties[:, None]
    best = total = np.where(np.arange(width) == 0, np.zeros((count, 1)), -np.inf)
    history = np.zeros((count, width, 1), int)
    for stroke in range(graph.strokes):
        own = segments.of(stroke)
        starts, ends = segments.starts[own], segments.ends[own]
        cuts = np.dstack([history[:, starts], np.tile(ends, (count, 1))])
        nodes = [node for node in graph.nodes if graph.last_stroke(node) == stroke + 1]
        potentials[:, own] += node_potentials(allographs, component, paths, nodes, cuts)

        (origins, row), (targets, column) = (
            np.unique(each, return_inverse=True) for each in (starts, ends)
        )
        table = np.full((count, len(origins), len(targets)), -np.inf)
        table[:, row, column] = potentials[:, own]
        scores, before = best[:, origins, None] + table, total[:, origins, None]
        best, total = np.full((2, count, width), -np.inf)
        best[:, targets] = scores.max(axis=1)
        if summed:
            total[:, targets] = np.logaddexp.reduce(before + table, axis=1)
        back = np.zeros((count, width), int)
        back[:, targets] = origins[scores.argmax(axis=1)]
        earlier = np.take_along_axis(history, back[..., None], axis=1)
        history = np.dstack([earlier, np.tile(np.arange(width), (count, 1))])
    return Searched((total if summed else best)[:, -1], history[:, -1], potentials)


def node_potentials(
    allographs: Allographs,
    component: int,
    paths: Paths,
    nodes: Iterable[str],
    cuts: Int[np.ndarray, "_ segments cuts"],
) -> Float[np.ndarray, "inks segments"]:
    """Return the summed log density of some `nodes` of one stroke, for each of its placements.

    A stroke's placement is the pair of positions on the ink at which it starts and ends. The inks
    `paths` are scored under the mixture component numbered `component` in `allographs`. For each
    placement of the stroke, `cuts` gives the positions of all the stroke boundaries up to its end.
    The first axis of `cuts` runs over the inks, or has length 1 if they all share the same
    boundaries.
    """
    graph, (strokes, steps) = allographs.graph, node_steps(allographs.graph, paths.fine)
    total = np.zeros((len(paths), cuts.shape[1]))
    for node in nodes:
        members = [graph.index(each) for each in (*graph.parents(node), node)]
        own = [member for member in members if member < len(strokes)]
        starts, ends = cuts[..., strokes[own]], cuts[..., strokes[own] + 1]
        rows = starts * paths.fine + steps[own] * (ends - starts)
        points = Sites(paths, rows.reshape(len(rows), -1)).rows[..., :2].astype(float)
        points = points.reshape(total.size, 2 * len(own))
        if node in graph.dot_nodes:
            dots = paths.dot_points(len(graph.dots))[:, members[-1] - len(strokes)]
            points = np.hstack([points, np.repeat(dots, total.shape[1], axis=0)])
        present = ~np.isnan(points[:, -1])
        child, parents = points[present, -2:], points[present, :-2]
        total.ravel()[present] += allographs.node_log_density(node, component, child, parents)
    return total


def attribute_potentials(
    allographs: Allographs, component: int, paths: Paths, segments: Segments
) -> Float[np.ndarray, "inks segments"]:
    """Return the log density of the attributes, for each ink and each placement of a stroke.

    A stroke's placement is the pair of positions on the ink at which it starts and ends. Attributes
    are the observed variables other than the nodes' positions. The inks `paths` are scored at the
    placements `segments`, under the mixture component numbered `component` in `allographs`. The log
    mixture weight and the attributes of the whole ink are added to the first stroke.
    """
    strokes, starts, ends = segments
    total = np.zeros((len(paths), len(strokes)))
    total[:, segments.of(0)] = np.log(allographs.mixture_weights[component])
    for attribute in allographs.observed:
        if attribute.place == "node":
            node_strokes, steps = node_steps(allographs.graph, paths.fine)
            own, places = np.nonzero(strokes[:, None] == node_strokes)
            rows = starts[own] * paths.fine + steps[places] * (ends - starts)[own]
            sites = Sites(paths, rows[None])
        elif attribute.place == "stroke":
            own, places = np.arange(len(strokes)), strokes
            sites = stroke_sites(paths, starts[None], ends[None])
        else:
            own, places, sites = np.flatnonzero(strokes == 0), strokes[:1], whole_inks(paths)
        parameters, normalizers = (
            each[component, places] for each in allographs.naturals[attribute.name]
        )
        terms = np.vecdot(statistic(attribute, sites), parameters) - normalizers
        used, firsts = np.unique(own, return_index=True)
        total[:, used] += (
            np.add.reduceat(terms, firsts, axis=1) if attribute.place == "node" else terms
        )
    return total

"""New ink drawn from a stroke model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.errors import InputError
from strokegraph.data.ink.channels import RESERVED
from strokegraph.data.ink.dots import LARGEST_DOT, LAYOUT, laid_out
from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.distributions.cpd import CPD
from strokegraph.graphmodels.distributions.exponential import Normal
from strokegraph.graphmodels.distributions.grouped import by_component
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.attributes import (
    Dots,
    Duration,
    Heading,
    InkSize,
    Pen,
    Traces,
    is_size,
)
from strokegraph.graphmodels.stroke.observation.paths import node_steps
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.nodes import DRAWN, LIFTED
from strokegraph.graphmodels.stroke.structure.parent_sets import parent_set

_DOT_SPREAD = 0.04
_GROUP_SIZE = 0.16, 0.12
"""The width and the height of the group of dots that is drawn for a dot node."""
_SHOWN = Pen, Heading, Duration, Traces, Dots


def sample_inks(
    allographs: Allographs, count: int, spread: float, rng: np.random.Generator, dots: bool = True
) -> list[Ink]:
    """Return `count` inks drawn from the mixture of `allographs`, in normalised coordinates.

    The allographs are the mixture components, and the coordinates are those of a box of side 1
    around the origin. If the model observes an ink's size, the box has that size instead. `spread`
    multiplies the noise of every node, so 0 gives the mean shapes. If `dots` is false, the graph's
    dot nodes are not drawn.
    """
    graph, (points, components) = allographs.graph, sample_points(allographs, count, spread, rng)
    points[:, len(graph.path_nodes) :] *= 1 if dots else np.nan
    channels = _channels(allographs, components, rng)
    inks = [
        join_nodes(
            graph,
            points[k],
            lifted_nodes(allographs, component),
            {name: values[k] for name, values in channels.items()},
        )
        for k, component in enumerate(components)
    ]
    if not (graph.dots or graph.pens) and any(isinstance(e, Dots) for e in allographs.observed):
        means = allographs.attributes[Dots.name][components, 0]
        inks = [_with_dots(*each, spread, rng) for each in zip(inks, means, strict=True)]
    if not any(map(is_size, allographs.observed)):
        return inks
    sides = np.ptp(points[:, : len(graph.path_nodes)], axis=1).max(axis=1).clip(1e-9)
    factors = sample_sizes(allographs, components, spread, rng) / sides
    return [ink.moved_to(factor * ink.points) for ink, factor in zip(inks, factors, strict=True)]


def sample_sizes(
    allographs: Allographs,
    components: Int[np.ndarray, " inks"],
    spread: float,
    rng: np.random.Generator,
) -> Float[np.ndarray, " inks"]:
    """Draw the longer side of an ink of each of the `components`, from the attribute ``size``.

    `spread` multiplies the noise. A side is at least a tenth of its mean.
    """
    means = allographs.attributes[InkSize.name][components, 0]
    usual, drawn = means[:, :2].max(axis=1), Normal().sample(means, rng).max(axis=1)
    return np.maximum(usual + spread * (drawn - usual), usual / 10)


def sample_points(
    allographs: Allographs, count: int, spread: float, rng: np.random.Generator
) -> tuple[Float[np.ndarray, "inks nodes 2"], Int[np.ndarray, " inks"]]:
    """Draw all the nodes of `count` inks from the mixture of `allographs`, parents first.

    `spread` multiplies the noise of every node. The second result is the allograph of each ink.
    """
    graph, weights = allographs.graph, allographs.mixture_weights
    components = rng.choice(len(allographs), count, p=weights / weights.sum())
    points = spread * rng.normal(size=(count, 2 * len(graph.nodes)))  # at first, white noise
    for node in graph.parents_first:
        parents, own, _ = parent_set(graph, node)
        cpd, given = allographs.gaussians[node][components], points[:, parents]
        mean, noise = cpd.mean(given), np.matvec(np.linalg.cholesky(cpd.covariance), points[:, own])
        if node in allographs.non_gaussian_nodes:
            for component, rows in by_component(components):
                drawn = draw(allographs.cpds[node][component], given[rows], rng)
                noise[rows] = spread * (drawn - mean[rows])
        points[:, own] = mean + noise
    return points.reshape(count, len(graph.nodes), 2), components


def _with_dots(
    ink: Ink, means: Float[np.ndarray, "10"], spread: float, rng: np.random.Generator
) -> Ink:
    """Return the ink with an allograph's dots drawn in place of any traces as small as a dot.

    An allograph is a mixture component. `means` holds its means of five numbers (the count of dots,
    and the x, y, width and height of their box), and then of their squares. `spread` scales the
    noise. The ink is unchanged if the allograph usually has no dots.
    """
    body = [k for k, trace in enumerate(ink.strokes) if np.ptp(trace, axis=0).max() > LARGEST_DOT]
    # Inks with no dots dilute the means; the mean square of the count shows by how much.
    dotted = means[0] ** 2 / max(means[len(LAYOUT)], 1e-9)
    if dotted < 0.5 or not body:
        return ink
    dots = laid_out(means[: len(LAYOUT)] / dotted)
    dots += spread * (rng.normal(0, _DOT_SPREAD, 2) + rng.normal(0, _DOT_SPREAD / 3, dots.shape))

    def joined(traces: Sequence[Any], marks: Iterable[Any]) -> list[Any]:
        kept = [traces[k] for k in body]
        return [*marks, *kept] if body[0] else [*kept, *marks]

    channels = ink.channels_by_trace().items()
    values = {name: joined(each, [each[-1][-1:]] * len(dots)) for name, each in channels}
    return Ink(joined(ink.strokes, dots[:, None]), values)


def draw(
    cpd: CPD, parents: Float[np.ndarray, "samples parents"], rng: np.random.Generator
) -> Float[np.ndarray, "samples 2"]:
    """Return a point drawn from `cpd` for each row of `parents`, checked to be a finite (x, y)."""
    points = np.asarray(cpd.sample(parents, rng), float)
    if points.shape != (len(parents), 2) or not np.isfinite(points).all():
        raise InputError(
            f"{type(cpd).__name__}.sample must give a finite (x, y) for each row of parents; "
            f"for {len(parents)} rows it gives the shape {points.shape}"
        )
    return points


def lifted_nodes(allographs: Allographs, component: int) -> Bool[np.ndarray, " nodes"]:
    """Return a mask of the nodes at which the allograph `component` usually has the pen up.

    An allograph is a mixture component, and "usually" means with a probability above 0.6. The first
    and last nodes are never marked, and none is if the model does not observe the pen's state. What
    the graph says about the pen overrides this.
    """
    graph, means = allographs.graph, allographs.attributes.get("pen")
    lifted, nodes = np.zeros(len(graph.nodes), bool), len(graph.path_nodes)
    if means is not None and means.shape[1] == nodes:
        lifted[1 : nodes - 1] = (
            means[component, 1:-1, 0] > 0.6
        )  # an ink starts and ends on the page
    for stroke, pen in enumerate(graph.pens):
        first, last = graph.index(f"EP{stroke}"), graph.index(f"EP{stroke + 1}")
        if pen in (LIFTED, DRAWN):
            lifted[first + 1 : last], lifted[[first, last]] = pen == LIFTED, False
    return lifted


def join_nodes(
    graph: StrokeGraph,
    points: Float[np.ndarray, "nodes 2"],
    lifted: Bool[np.ndarray, " nodes"],
    channels: Mapping[str, np.ndarray] | None = None,
) -> Ink:
    """Return the ink through the `points` of all the nodes of a `graph`.

    The pen is up at the nodes that are `lifted`, and along the graph's lifts. A dot node becomes
    its number of taps after the path, unless its point is NaN. `channels` may map the name of a
    further measurement, such as ``"pressure"``, to a vector with its value at each node on the
    path.
    """
    down = np.flatnonzero(~lifted[: len(graph.path_nodes)])
    lands = np.isin(down[1:], [graph.index(f"EP{stroke}") for stroke in graph.lifts])
    traces = np.split(down, np.flatnonzero((np.diff(down) > 1) | lands) + 1)
    groups = zip(graph.dots, points[len(graph.path_nodes) :], strict=True)
    layouts = (np.array([dot.dots, *centre, *_GROUP_SIZE]) for dot, centre in groups)
    taps = [tap[None] for each in layouts if not np.isnan(each[1]) for tap in laid_out(each)]
    values = {
        name: [each[trace] for trace in traces] + [each[-1:]] * len(taps)
        for name, each in (channels or {}).items()
    }
    return Ink([points[trace] for trace in traces] + taps, values)


def _channels(
    allographs: Allographs, components: Int[np.ndarray, " inks"], rng: np.random.Generator
) -> dict[str, Float[np.ndarray, "inks nodes"]]:
    """Draw the attributes that an ink's shape does not show, and return their values at every node.

    Attributes are the observed variables other than positions, such as pressure. `components` gives
    each ink's allograph (mixture component). The keys are the attributes' names, and the elements
    of a vector are named ``name.1``, ``name.2`` and so on.
    """
    strokes, found = node_steps(allographs.graph, 1).strokes, {}
    places = {"node": np.arange(len(strokes)), "stroke": strokes, "ink": 0 * strokes}
    for each in allographs.observed:
        if each.name not in RESERVED and not isinstance(each, _SHOWN) and not is_size(each):
            values = each.distribution.sample(allographs.attributes[each.name][components], rng)
            for k, part in enumerate(np.moveaxis(np.atleast_3d(values), 2, 0), 1):
                name = each.name if np.atleast_3d(values).shape[2] == 1 else f"{each.name}.{k}"
                found[name] = part[:, places[each.place]].astype(float)
    return found

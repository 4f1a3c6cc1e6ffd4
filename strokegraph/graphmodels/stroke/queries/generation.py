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
from strokegraph.graphmodels.distributions.grouped import by_component
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.attributes import (
    Dots,
    Duration,
    Heading,
    Pen,
    Traces,
)
from strokegraph.graphmodels.stroke.observation.paths import node_steps
from strokegraph.graphmodels.stroke.structure.parent_sets import parent_set

_DOT_SPREAD = 0.04
_SHOWN = Pen, Heading, Duration, Traces, Dots


def sample_inks(
    allographs: Allographs, count: int, spread: float, rng: np.random.Generator
) -> list[Ink]:
    """Return `count` inks drawn from the mixture of `allographs`, in normalised coordinates.

    The allographs are the mixture components, and the coordinates are those of a box of side 1
    around the origin. `spread` multiplies the noise of every node, so 0 gives the mean shapes.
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
    channels = _channels(allographs, components, rng)
    inks = [
        join_nodes(
            points[k].reshape(-1, 2),
            lifted_nodes(allographs, component),
            {name: values[k] for name, values in channels.items()},
        )
        for k, component in enumerate(components)
    ]
    if not any(isinstance(each, Dots) for each in allographs.observed):
        return inks
    means = allographs.attributes[Dots.name][components, 0]
    return [_with_dots(*each, spread, rng) for each in zip(inks, means, strict=True)]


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
    and last nodes are never marked, and none is if the model does not observe the pen's state.
    """
    means, nodes = allographs.attributes.get("pen"), len(allographs.graph.nodes)
    if means is None or means.shape[1] != nodes:
        return np.zeros(nodes, bool)
    lifted = means[component, :, 0] > 0.6
    lifted[[0, -1]] = False  # ink starts and ends on the page, if only with a dot
    return lifted


def join_nodes(
    points: Float[np.ndarray, "nodes 2"],
    lifted: Bool[np.ndarray, " nodes"],
    channels: Mapping[str, np.ndarray] | None = None,
) -> Ink:
    """Return the ink through `points`, with a pen lift in place of those that are `lifted`.

    The lifted points are dropped, and the others form the pen-down traces. `channels` may map the
    name of a further measurement, such as ``"pressure"``, to a vector with its value at each of the
    `points`.
    """
    down = np.flatnonzero(~lifted)
    traces = np.split(down, np.flatnonzero(np.diff(down) > 1) + 1)
    values = {name: [each[trace] for trace in traces] for name, each in (channels or {}).items()}
    return Ink([points[trace] for trace in traces], values)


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
        if each.name not in RESERVED and not isinstance(each, _SHOWN):
            values = each.distribution.sample(allographs.attributes[each.name][components], rng)
            for k, part in enumerate(np.moveaxis(np.atleast_3d(values), 2, 0), 1):
                name = each.name if np.atleast_3d(values).shape[2] == 1 else f"{each.name}.{k}"
                found[name] = part[:, places[each.place]].astype(float)
    return found

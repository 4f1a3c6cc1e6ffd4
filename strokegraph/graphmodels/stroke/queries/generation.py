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
from strokegraph.graphmodels.distributions.grouped import by_owner
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.attributes import Dots, Duration, Heading, Pen, Traces
from strokegraph.graphmodels.stroke.families import family_of
from strokegraph.graphmodels.stroke.paths import node_steps

_DOT_SPREAD = 0.04
_SHOWN = Pen, Heading, Duration, Traces, Dots


def sample_inks(
    allographs: Allographs, count: int, spread: float, rng: np.random.Generator
) -> list[Ink]:
    """Choose allographs by their weights and draw every node of each, in a box of side 1."""
    graph = allographs.graph
    components = rng.choice(len(allographs), count, p=allographs.shares / allographs.shares.sum())
    points = spread * rng.normal(size=(count, 2 * len(graph.nodes)))  # noise, until it is placed
    for node in graph.parents_first:
        parents, own, _ = family_of(graph, node)
        cpd, given = allographs.cpds[node][components], points[:, parents]
        mean, noise = cpd.mean(given), np.matvec(np.linalg.cholesky(cpd.covariance), points[:, own])
        for component, rows in by_owner(components) if node in allographs.non_gaussian else ():
            noise[rows] = spread * (
                draw(allographs.cpd(node, component), given[rows], rng) - mean[rows]
            )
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
    return [_dotted(*each, spread, rng) for each in zip(inks, means, strict=True)]


def _dotted(
    ink: Ink, means: Float[np.ndarray, "10"], spread: float, rng: np.random.Generator
) -> Ink:
    """With the dots that an allograph's `means` give, in place of any nodes that fell on dots."""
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
    """A point from a CPD for each row of parents."""
    points = np.asarray(cpd.sample(parents, rng), float)
    if points.shape != (len(parents), 2) or not np.isfinite(points).all():
        raise InputError(
            f"{type(cpd).__name__}.sample must give a finite (x, y) for each row of parents; "
            f"for {len(parents)} rows it gives the shape {points.shape}"
        )
    return points


def lifted_nodes(allographs: Allographs, component: int) -> Bool[np.ndarray, " nodes"]:
    """Which nodes the pen usually passes in the air."""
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
    """The ink through `points`, broken where they are `lifted`."""
    down = np.flatnonzero(~lifted)
    traces = np.split(down, np.flatnonzero(np.diff(down) > 1) + 1)
    values = {name: [each[trace] for trace in traces] for name, each in (channels or {}).items()}
    return Ink([points[trace] for trace in traces], values)


def _channels(
    allographs: Allographs, components: Int[np.ndarray, " inks"], rng: np.random.Generator
) -> dict[str, Float[np.ndarray, "inks nodes"]]:
    """A draw of each attribute that the nodes' points do not show, as its value at every node."""
    strokes, found = node_steps(allographs.graph, 1).strokes, {}
    places = {"node": np.arange(len(strokes)), "stroke": strokes, "ink": 0 * strokes}
    for each in allographs.observed:
        if each.name not in RESERVED and not isinstance(each, _SHOWN):
            values = each.distribution.sample(allographs.attributes[each.name][components], rng)
            for k, part in enumerate(np.moveaxis(np.atleast_3d(values), 2, 0), 1):
                name = each.name if np.atleast_3d(values).shape[2] == 1 else f"{each.name}.{k}"
                found[name] = part[:, places[each.place]].astype(float)
    return found

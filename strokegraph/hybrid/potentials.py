"""The log potentials that a network adds to a stroke graph, evaluated at given segmentations.

The network gives each class a curve for each *place* of its graph: each node, and then each stroke.
A curve is known at a few frames along the ink, and is straight between them. A node takes its
curve's value where it falls, and a stroke the area under its curve, over that of an average stroke.
Both are linear in the frames, so a segmentation amounts to a weight on each frame of each curve.
"""

from functools import lru_cache
from typing import NamedTuple, TypeAlias, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Float32, Int

from strokegraph.graphmodels.stroke.observation.paths import node_steps
from strokegraph.graphmodels.stroke.search.grid import Search, segments_of
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

A = TypeVar("A", np.ndarray, Array)
Curves: TypeAlias = Float[np.ndarray, "inks frames places classes"]


def place_names(graph: StrokeGraph) -> list[str]:
    """Return the names of the graph's nodes, followed by ``"stroke 1"``, ``"stroke 2"``, ..."""
    return [*graph.path_nodes, *(f"stroke {number}" for number in range(1, graph.strokes + 1))]


def at_cuts(
    graphs: tuple[StrokeGraph, ...],
    curves: Float[Array, "inks frames places classes"],
    cuts: Float[Array, "inks classes cuts"],
) -> Float[Array, "inks places classes"]:
    """Return the network's log potential for each place (node or stroke) of each class.

    A node's potential is the value of its curve where the node lies, and a stroke's is proportional
    to the area under its curve along the stroke.

    Args:
        graphs: The graph of each class.
        curves: The network's output at evenly spaced frames along each ink.
        cuts: Where each class's strokes meet, ends included, as fractions of the path.
    """
    (count, frames, places, classes), width = curves.shape, cuts.shape[2]
    starts, ends = np.zeros((2, classes, width, places), np.float32)
    points, areas = np.zeros((2, places, classes), np.float32)
    for number, graph in enumerate(graphs):
        own = _places(graph)
        at = np.arange(len(own.strokes))
        starts[number, own.strokes, at] = 1 - own.along
        starts[number, own.strokes + 1, at] = own.along
        ends[number, own.strokes + 1, at] = 1
        points[at, number], areas[at, number] = own.points, own.areas
    a, b = (jnp.einsum("ick,ckp->ipc", cuts, each).reshape(count, -1) for each in (starts, ends))
    flat, factors = curves.reshape(count, frames, -1), (points.ravel(), areas.ravel())
    terms = [flat[:, k] * _weight(k, frames, a, b, *factors) for k in range(frames)]
    return sum(terms[1:], terms[0]).reshape(count, places, classes)


def at_equal_cuts(
    graphs: tuple[StrokeGraph, ...], curves: Curves
) -> Float[np.ndarray, "inks classes"]:
    """Return each class's total log potential if the ink is cut into equally long strokes.

    `graphs` holds the graph of each class, and `curves` is the network's log potential at evenly
    spaced frames along each ink, for each node and stroke of each class. The total is over the
    class's nodes and strokes.
    """
    return np.einsum("ifpc,fpc->ic", curves, _equal_weights(graphs, *curves.shape[1:3]))


def at_segments(
    graph: StrokeGraph,
    search: Search,
    length: int,
    curves: Float[np.ndarray, "items frames places"],
) -> Float32[np.ndarray, "items segments"]:
    """Return the network's log potential for each stroke placement that `search` allows.

    It is the stroke's own potential plus those of its nodes. Strokes may meet at the positions 0 to
    `length`. Each item of `curves` is the network's output at evenly spaced frames, for one ink and
    one class with this `graph`. The columns are sorted by stroke, then start, then end.
    """
    segments = segments_of(search, graph.strokes, length)
    table = np.empty((len(curves), len(segments.ends)), np.float32)
    for stroke, (inside, weights) in enumerate(
        _segment_weights(graph, search, length, curves.shape[1])
    ):
        given = curves.take(inside, axis=2).reshape(len(curves), -1)
        np.matmul(given, weights, out=table[:, segments.of(stroke)])
    return table


class _Places(NamedTuple):
    """How each place (node or stroke) of a graph reads its curve.

    Attributes:
        strokes, along: The place's stroke, from 0, and the fraction of it where the place starts.
        points, areas: The factors on the curve's value there, and on the area under the curve.
    """

    strokes: Int[np.ndarray, " places"]
    along: Float[np.ndarray, " places"]
    points: Float[np.ndarray, " places"]
    areas: Float[np.ndarray, " places"]


@lru_cache(maxsize=256)
def _places(graph: StrokeGraph) -> _Places:
    strokes = np.append(node_steps(graph, 1).strokes, np.arange(graph.strokes))
    along = np.append(
        [float(graph.place(node).along) for node in graph.path_nodes], np.zeros(graph.strokes)
    )
    is_node = 1.0 * (np.arange(len(strokes)) < len(graph.path_nodes))
    return _Places(strokes, along, is_node, graph.strokes * (1 - is_node))


@lru_cache(maxsize=16)
def _equal_weights(
    graphs: tuple[StrokeGraph, ...], frames: int, places: int
) -> Float32[np.ndarray, "frames places classes"]:
    weights = np.zeros((frames, places, len(graphs)), np.float32)
    for number, (graph, own) in enumerate(zip(graphs, map(_places, graphs), strict=True)):
        a, b = (own.strokes + own.along) / graph.strokes, (own.strokes + 1) / graph.strokes
        weights[:, : len(a), number] = [
            _weight(k, frames, a, b, own.points, own.areas) for k in range(frames)
        ]
    return weights


@lru_cache(maxsize=256)
def _segment_weights(
    graph: StrokeGraph, search: Search, length: int, frames: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the linear maps from a network's outputs to the potentials of stroke placements.

    A stroke's placement is the pair of positions on the ink at which it starts and ends. The
    network has an output at each of `frames` frames for each node and each stroke of `graph`. For
    each stroke, the result holds the indices of the outputs that belong to it, and a matrix with a
    row for each pair of a frame and one of those outputs, and a column for each placement that
    `search` allows. Strokes may meet at the positions 0 to `length`.
    """
    segments, own, blocks = segments_of(search, graph.strokes, length), _places(graph), []
    for stroke in range(graph.strokes):
        part, inside = segments.of(stroke), np.flatnonzero(own.strokes == stroke)
        a, b = segments.starts[part, None] / length, segments.ends[part, None] / length
        where = a + own.along[inside] * (b - a), b, own.points[inside], own.areas[inside]
        weights = np.vstack([_weight(frame, frames, *where).T for frame in range(frames)])
        blocks.append((inside, weights.astype(np.float32)))
    return blocks


def _weight(frame: int, frames: int, a: A, b: A, points: np.ndarray, areas: np.ndarray) -> A:
    """Return the coefficient of one `frame` in ``points * f(a) + areas * (∫ f from a to b)``.

    The curve ``f`` is linear between `frames` evenly spaced values on the interval from 0 to 1. `a`
    and `b` are positions in that interval, and `points` and `areas` are factors. All four broadcast
    together, to the shape of the result.
    """
    if frames == 1:
        return (b - a) * areas + points

    def integral(z: A) -> A:  # of the hat function, 1 - |z|
        z = z.clip(-1, 1)
        return z * (1 - abs(z) / 2)

    u, v = a * (frames - 1) - frame, b * (frames - 1) - frame
    return (1 - abs(u)).clip(0, 1) * points + (integral(v) - integral(u)) * (areas / (frames - 1))

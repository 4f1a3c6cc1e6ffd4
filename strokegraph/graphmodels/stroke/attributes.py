"""What a stroke model observes besides positions: pen state, heading, duration, trace count.

Each is an exponential family, and a model stores the mean of its statistic.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.distributions.exponential import Natural, bernoulli, normal, von_mises
from strokegraph.graphmodels.stroke.paths import COS, LIFTED, SIN, Paths, node_steps
from strokegraph.graphmodels.stroke.structure import StrokeGraph

TRACE_COUNTS = 4
"""Inks have 1, 2, 3, or 4 and more traces."""


class Attribute(NamedTuple):
    """One observed variable.

    Attributes:
        place: What has one: each ``"node"``, each ``"stroke"``, or the whole ``"ink"``.
        size: The length of its statistic.
        statistic: ``(paths, rows at the nodes, cuts) -> (inks, places, size)``.
        family: The distribution at each place, from the mean of the statistic there.
    """

    place: Literal["node", "stroke", "ink"]
    size: int
    statistic: Callable[[Paths, np.ndarray, np.ndarray], np.ndarray]
    family: Callable[[np.ndarray], Natural]

    def strokes(self, graph: StrokeGraph) -> Int[np.ndarray, " places"]:
        """The stroke, from 0, that each place counts toward; for the whole ink, the first."""
        if self.place == "node":
            return node_steps(graph, 1).strokes
        return np.arange(graph.strokes if self.place == "stroke" else 1)


def more_traces(paths: Paths) -> Float[np.ndarray, "inks 3"]:
    """Whether each ink has more than 1, than 2 and than 3 traces."""
    return (paths.traces[:, None] > np.arange(1, TRACE_COUNTS)).astype(float)


def _durations(
    paths: Paths, rows: Float[np.ndarray, "inks nodes 5"], cuts: Int[np.ndarray, "inks cuts"]
) -> Float[np.ndarray, "inks cuts-1 2"]:
    duration = np.diff(cuts) / paths.lengths[:, None]
    return np.stack([duration, duration**2], axis=-1)


ATTRIBUTES = {
    "pen": Attribute("node", 1, lambda _, rows, __: rows[..., LIFTED : LIFTED + 1], bernoulli),
    "heading": Attribute("node", 2, lambda _, rows, __: rows[..., COS : SIN + 1], von_mises),
    "duration": Attribute("stroke", 2, _durations, normal),
    "traces": Attribute(
        "ink", TRACE_COUNTS - 1, lambda paths, _, __: more_traces(paths)[:, None], bernoulli
    ),
}

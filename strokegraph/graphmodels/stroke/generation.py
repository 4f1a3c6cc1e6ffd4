"""New ink drawn from a stroke model."""

import numpy as np
from jaxtyping import Bool, Float

from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.families import columns


def sample_inks(
    allographs: Allographs, count: int, spread: float, rng: np.random.Generator
) -> list[Ink]:
    """Choose allographs by their weights and draw every node of each, in a box of side 1."""
    graph = allographs.graph
    components = rng.choice(len(allographs), count, p=allographs.shares / allographs.shares.sum())
    points = spread * rng.normal(size=(count, 2 * len(graph.nodes)))  # noise, until it is placed
    for node in graph.parents_first:
        cpd, own = allographs.cpds[node][components], columns(graph, [node])
        noise = np.matvec(np.linalg.cholesky(cpd.covariance), points[:, own])
        points[:, own] = cpd.mean(points[:, columns(graph, graph.parents(node))]) + noise
    return [
        join_nodes(each.reshape(-1, 2), lifted_nodes(allographs, component))
        for each, component in zip(points, components, strict=True)
    ]


def lifted_nodes(allographs: Allographs, component: int) -> Bool[np.ndarray, " nodes"]:
    """Which nodes the pen usually passes in the air."""
    if "pen" not in allographs.attributes:
        return np.zeros(len(allographs.graph.nodes), bool)
    lifted = allographs.attributes["pen"][component, :, 0] > 0.6
    lifted[[0, -1]] = False  # ink starts and ends on the page, if only with a dot
    return lifted


def join_nodes(points: Float[np.ndarray, "nodes 2"], lifted: Bool[np.ndarray, " nodes"]) -> Ink:
    """The ink through `points`, broken where they are `lifted`."""
    down = np.flatnonzero(~lifted)
    return Ink(np.split(points[down], np.flatnonzero(np.diff(down) > 1) + 1))

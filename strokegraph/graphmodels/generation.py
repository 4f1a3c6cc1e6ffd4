"""New ink drawn from a stroke model."""

import numpy as np

from strokegraph.data.ink import Ink
from strokegraph.graphmodels.allographs import Allographs
from strokegraph.graphmodels.families import columns


def sample_inks(bank: Allographs, count: int, spread: float, rng: np.random.Generator) -> list[Ink]:
    """Choose allographs by their shares and draw every node of each, in a box of side 1."""
    graph = bank.graph
    models = rng.choice(len(bank), count, p=bank.shares / bank.shares.sum())
    points = spread * rng.normal(size=(count, 2 * len(graph.nodes)))  # noise, until it is placed
    for node in graph.parents_first:
        cpd, own = bank.cpds[node][models], columns(graph, [node])
        noise = np.matvec(np.linalg.cholesky(cpd.covariance), points[:, own])
        points[:, own] = cpd.mean(points[:, columns(graph, graph.parents(node))]) + noise
    return [
        join_nodes(each.reshape(-1, 2), lifted_nodes(bank, model))
        for each, model in zip(points, models, strict=True)
    ]


def lifted_nodes(bank: Allographs, model: int) -> np.ndarray:
    """Which nodes the pen usually passes in the air."""
    if "pen" not in bank.attributes:
        return np.zeros(len(bank.graph.nodes), bool)
    lifted = bank.attributes["pen"][model, :, 0] > 0.6
    lifted[[0, -1]] = False  # ink starts and ends on the page, if only with a dot
    return lifted


def join_nodes(points: np.ndarray, lifted: np.ndarray) -> Ink:
    """The ink through `points`, broken where they are `lifted`."""
    down = np.flatnonzero(~lifted)
    return Ink(np.split(points[down], np.flatnonzero(np.diff(down) > 1) + 1))

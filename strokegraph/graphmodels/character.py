"""One allograph as a plain Gaussian network, to query, condition and export."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from strokegraph.data.ink import Ink, InkBatch
from strokegraph.data.preprocess import resampled
from strokegraph.errors import InputError
from strokegraph.graphmodels.allographs import Allographs, columns
from strokegraph.graphmodels.cpd import LinearGaussian
from strokegraph.graphmodels.generation import join_nodes, lifted_nodes
from strokegraph.graphmodels.structure import StrokeGraph


@dataclass(frozen=True)
class Shape:
    """A Gaussian over all the nodes of a character: x and y of each in turn.

    Attributes:
        graph: The nodes, in order.
        mean, covariance: Of the coordinates.
        lifted: Which nodes the pen usually passes in the air.
        given: The nodes that have been conditioned on.
    """

    graph: StrokeGraph
    mean: np.ndarray
    covariance: np.ndarray
    lifted: np.ndarray
    given: tuple[str, ...] = ()

    @property
    def ink(self) -> Ink:
        """The mean character."""
        return join_nodes(self.mean.reshape(-1, 2), self.lifted)

    def marginal(self, *nodes: str) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of some nodes."""
        own = columns(self.graph, nodes)
        return self.mean[own], self.covariance[own[:, None], own]

    def condition(self, evidence: Mapping[str, Any]) -> "Shape":
        """The distribution once some nodes' ``(x, y)`` are known."""
        own = columns(self.graph, evidence)
        values = np.array([np.ravel(point) for point in evidence.values()], float).ravel()
        if len(values) != len(own) or not np.isfinite(values).all():
            raise InputError("evidence must give each node a finite (x, y)")
        link = self.covariance[:, own] @ np.linalg.pinv(
            self.covariance[own[:, None], own], hermitian=True
        )
        mean = self.mean + link @ (values - self.mean[own])
        covariance = self.covariance - link @ self.covariance[own]
        mean[own], covariance[own], covariance[:, own] = values, 0, 0
        return Shape(self.graph, mean, covariance, self.lifted, (*self.given, *evidence))

    def sample(self, n: int = 1, seed: int | None = None) -> list[Ink]:
        """Draw `n` inks."""
        draws = np.random.default_rng(seed).multivariate_normal(self.mean, self.covariance, n)
        return [join_nodes(points.reshape(-1, 2), self.lifted) for points in draws]


class Character:
    """One way of writing one class, in the box of side 1 around the origin.

    Attributes:
        label: The class.
        graph: The structure.
        share: The probability of this allograph within its class.
        cpds: Each node's `LinearGaussian`, over its parents in the order of ``graph.parents``.
        joint: The Gaussian that they multiply out to.
    """

    def __init__(self, label: Any, bank: Allographs, model: int) -> None:
        self.label, self.graph, self.share = label, bank.graph, float(bank.shares[model])
        self.cpds: dict[str, LinearGaussian] = {node: cpd[model] for node, cpd in bank.cpds.items()}
        self.joint = Shape(
            self.graph, bank.joint[0][model], bank.joint[1][model], lifted_nodes(bank, model)
        )
        timed = "duration" in bank.attributes
        self._durations = (
            bank.attributes["duration"][model, :, 0] if timed else np.ones(self.graph.strokes)
        )

    def log_density(self, points: Any) -> np.ndarray:
        """The log density of node positions ``(..., nodes, 2)``, by the chain rule."""
        points = np.asarray(points, float)
        if points.shape[-2:] != (len(self.graph.nodes), 2):
            raise InputError(
                f"points must end in the shape ({len(self.graph.nodes)}, 2), not {points.shape}"
            )
        flat, graph = points.reshape(*points.shape[:-2], -1), self.graph
        families = (
            (cpd, columns(graph, [n]), columns(graph, graph.parents(n)))
            for n, cpd in self.cpds.items()
        )
        return np.sum(
            [cpd.log_density(flat[..., a], flat[..., b]) for cpd, a, b in families], axis=0
        )

    def complete(self, ink: Ink, strokes: int) -> tuple[Shape, float]:
        """The whole character, given `ink` as its first `strokes`; and the ink's log likelihood.

        Unfinished ink does not show where its box will be, so the shift and the scale that make
        it likeliest are found too. The result is in the ink's own coordinates.
        """
        ends = np.append(0, self._durations[:strokes].cumsum()) / self._durations[:strokes].sum()
        nodes = [node for node in self.graph.nodes if self.graph.place(node).stroke <= strokes]
        at = np.interp(
            [float(s - 1 + along) for s, along in map(self.graph.place, nodes)],
            range(strokes + 1),
            ends,
        )
        points = resampled(InkBatch.of([ink]), np.array([513]))[np.rint(512 * at).astype(int), :2]
        if not np.ptp(points, axis=0).any():
            raise InputError("a dot has no size, so there is nothing to scale a character to")

        mean, covariance = self.joint.marginal(*nodes)
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        shifts = whitener @ np.tile(np.eye(2), (len(nodes), 1))
        both = whitener @ np.column_stack([(points - points[0]).ravel(), mean])
        offsets = np.linalg.lstsq(shifts, both)[0]
        seen, wanted = (both - shifts @ offsets).T
        # Maximise -|scale * seen - wanted|² / 2 + freedom * log(scale); the log is the Jacobian.
        a, b, freedom = seen @ seen, seen @ wanted, 2 * len(nodes) - 2
        scale = (b + np.sqrt(b * b + 4 * a * freedom)) / (2 * a)
        score = freedom * np.log(scale) - ((scale * seen - wanted) ** 2).sum() / 2
        score -= (np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(shifts.T @ shifts)[1]) / 2
        origin = points[0] - (offsets[:, 1] - scale * offsets[:, 0]) / scale
        placed = self.joint.mean / scale + np.tile(origin, len(self.graph.nodes))
        whole = Shape(self.graph, placed, self.joint.covariance / scale**2, self.joint.lifted)
        return whole.condition(dict(zip(nodes, points, strict=True))), float(score)

    def to_pgmpy(self) -> Any:
        """A ``LinearGaussianBayesianNetwork`` of equal density, over ``EP0_x``, ``EP0_y``, ...

        pgmpy's nodes are single numbers, so each y also has its own x as a parent.
        """
        from pgmpy.factors.continuous import LinearGaussianCPD
        from pgmpy.models import LinearGaussianBayesianNetwork

        network, factors = LinearGaussianBayesianNetwork(), []
        for node, cpd in self.cpds.items():
            x, y = f"{node}_x", f"{node}_y"
            parents = [f"{parent}_{axis}" for parent in self.graph.parents(node) for axis in "xy"]
            rows, ((xx, xy), (_, yy)) = np.column_stack([cpd.bias, cpd.weights]), cpd.covariance
            network.add_edges_from(
                [(x, y), *((parent, child) for parent in parents for child in (x, y))]
            )
            factors.append(LinearGaussianCPD(x, rows[0], np.sqrt(xx), parents))
            slopes = np.append(rows[1] - xy / xx * rows[0], xy / xx)
            factors.append(LinearGaussianCPD(y, slopes, np.sqrt(yy - xy**2 / xx), [*parents, x]))
        network.add_cpds(*factors)
        return network

    def __repr__(self) -> str:
        return f"<Character {self.label!r}: {self.graph.strokes} strokes, share {self.share:.2f}>"

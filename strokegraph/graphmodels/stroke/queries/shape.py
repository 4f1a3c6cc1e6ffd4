"""A Gaussian over all the nodes of a character, to marginalise, condition and sample."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_count, generator
from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.stroke.families import columns
from strokegraph.graphmodels.stroke.queries.generation import join_nodes
from strokegraph.graphmodels.stroke.structure import StrokeGraph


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
    mean: Float[np.ndarray, " coordinates"]
    covariance: Float[np.ndarray, "coordinates coordinates"]
    lifted: Bool[np.ndarray, " nodes"]
    given: tuple[str, ...] = ()

    @property
    def ink(self) -> Ink:
        """The mean character."""
        return join_nodes(self.mean.reshape(-1, 2), self.lifted)

    def marginal(
        self, *nodes: str
    ) -> tuple[Float[np.ndarray, " coordinates"], Float[np.ndarray, "coordinates coordinates"]]:
        """The mean and covariance of some nodes."""
        own = columns(self.graph, nodes)
        return self.mean[own], self.covariance[own[:, None], own]

    def condition(self, evidence: Mapping[str, ArrayLike]) -> "Shape":
        """The distribution once some nodes' ``(x, y)`` are known."""
        own = columns(self.graph, evidence)
        values = np.array([np.ravel(point) for point in evidence.values()], float).ravel()
        if len(values) != len(own) or not np.isfinite(values).all():
            raise InputError("evidence must give each node a finite (x, y)")
        gain = self.covariance[:, own] @ np.linalg.pinv(
            self.covariance[own[:, None], own], hermitian=True
        )
        mean = self.mean + gain @ (values - self.mean[own])
        covariance = self.covariance - gain @ self.covariance[own]
        mean[own], covariance[own], covariance[:, own] = values, 0, 0
        return Shape(self.graph, mean, covariance, self.lifted, (*self.given, *evidence))

    def sample(self, n: int = 1, seed: int | None = None) -> list[Ink]:
        """Draw `n` inks."""
        check_count("n", n, least=0)
        draws = generator(seed).multivariate_normal(self.mean, self.covariance, n)
        return [join_nodes(points.reshape(-1, 2), self.lifted) for points in draws]

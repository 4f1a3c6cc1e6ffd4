"""A Gaussian over all the nodes of a character, to marginalise, condition and sample."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_count, generator
from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.stroke.queries.generation import join_nodes
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.parent_sets import columns


@dataclass(frozen=True)
class Shape:
    """A joint Gaussian over the x and y of all the nodes of a character.

    Attributes:
        graph: The graph, which gives the order of the nodes.
        mean, covariance: The moments of the coordinates, with the x and y of each node in turn.
        lifted: A mask of the nodes that the pen usually passes in the air.
        given: The nodes that have been conditioned on.
    """

    graph: StrokeGraph
    mean: Float[np.ndarray, " coordinates"]
    covariance: Float[np.ndarray, "coordinates coordinates"]
    lifted: Bool[np.ndarray, " nodes"]
    given: tuple[str, ...] = ()

    @property
    def ink(self) -> Ink:
        """The ink that passes through the mean position of each node."""
        return join_nodes(self.graph, self.mean.reshape(-1, 2), self.lifted)

    def marginal(
        self, *nodes: str
    ) -> tuple[Float[np.ndarray, " coordinates"], Float[np.ndarray, "coordinates coordinates"]]:
        """Return the joint mean and covariance of the x and y of the named nodes."""
        own = columns(self.graph, nodes)
        return self.mean[own], self.covariance[own[:, None], own]

    def condition(self, evidence: Mapping[str, ArrayLike]) -> "Shape":
        """Return the distribution given `evidence`, which maps node names to their ``(x, y)``."""
        own = columns(self.graph, evidence)
        values = np.array([np.ravel(point) for point in evidence.values()], float).ravel()
        if len(values) != len(own) or not np.isfinite(values).all():
            raise InputError("evidence must give each node a finite (x, y)")
        precision = np.linalg.pinv(self.covariance[own[:, None], own], hermitian=True)
        gain = self.covariance[:, own] @ precision
        mean = self.mean + gain @ (values - self.mean[own])
        covariance = self.covariance - gain @ self.covariance[own]
        mean[own], covariance[own], covariance[:, own] = values, 0, 0
        return Shape(self.graph, mean, covariance, self.lifted, (*self.given, *evidence))

    def sample(self, n: int = 1, seed: int | None = None) -> list[Ink]:
        """Draw `n` inks, each of which joins node positions sampled from this joint Gaussian.

        The same `seed` gives the same result, and None gives a new one at each call.
        """
        check_count("n", n, least=0)
        draws = generator(seed).multivariate_normal(self.mean, self.covariance, n)
        return [join_nodes(self.graph, points.reshape(-1, 2), self.lifted) for points in draws]

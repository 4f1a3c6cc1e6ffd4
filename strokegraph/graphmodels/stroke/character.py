"""One allograph as a plain Gaussian network, to query, condition and export."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_count, generator
from strokegraph.core.types import Label
from strokegraph.data.ink.traces import Ink, InkLike, as_ink
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Scalars
from strokegraph.graphmodels.stroke import completion
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.families import columns, joint_gaussian
from strokegraph.graphmodels.stroke.generation import join_nodes, lifted_nodes
from strokegraph.graphmodels.stroke.structure import StrokeGraph

if TYPE_CHECKING:
    from pgmpy.models import LinearGaussianBayesianNetwork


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


class Character:
    """One way of writing one class, in the box of side 1 around the origin.

    Its CPDs stack into ``x = W x + b + noise``, so that all the nodes are jointly

        Normal((I - W)⁻¹ b, (I - W)⁻¹ Σ (I - W)⁻ᵀ).

    Source: Murphy, "Dynamic Bayesian Networks: Representation, Inference and Learning" (2002).

    Args:
        bank, model: A fitted model's allographs, and the number of this one among them.

    Attributes:
        label: The class.
        graph: The structure.
        share: The mixture weight: the probability of this allograph within its class.
        cpds: Each node's `LinearGaussian`, over its parents in the order of ``graph.parents``.

    Example:
        >>> from strokegraph import load_model
        >>> seven = load_model("digits-dbn").character("7")
        >>> mean, covariance = seven.joint.condition({"EP0": (-0.4, -0.5)}).marginal("EP1")
        >>> bool(covariance.trace() < seven.joint.marginal("EP1")[1].trace())
        True
    """

    def __init__(self, label: Label, bank: Allographs, model: int) -> None:
        self.label, self.graph = label, bank.graph
        self.share = float(bank.shares[model])
        self.cpds: dict[str, LinearGaussian] = {node: cpd[model] for node, cpd in bank.cpds.items()}
        self._lifted = lifted_nodes(bank, model)
        timed = "duration" in bank.attributes
        self._durations = (
            bank.attributes["duration"][model, :, 0] if timed else np.ones(self.graph.strokes)
        )

    @cached_property
    def joint(self) -> Shape:
        """The Gaussian that the CPDs multiply out to. Its covariance is dense."""
        return Shape(self.graph, *joint_gaussian(self.graph, self.cpds), self._lifted)

    def log_density(self, points: ArrayLike) -> Scalars:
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

    def complete(self, ink: InkLike, strokes: int) -> tuple[Shape, float]:
        """The whole character, given `ink` as its first `strokes`; and the ink's log likelihood.

        Unfinished ink does not show where its box will be, so the result, which is in the ink's
        own coordinates, includes the uncertainty of the shift and the scale.
        """
        return complete([self], ink, strokes)

    def to_pgmpy(self) -> "LinearGaussianBayesianNetwork":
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


def complete(characters: Sequence[Character], ink: InkLike, strokes: int) -> tuple[Shape, float]:
    """`Character.complete`, if the ink may be any of several allographs on one graph."""
    graph, total = characters[0].graph, sum(each.share for each in characters)
    check_count("strokes", strokes, most=graph.strokes)
    hypotheses = [
        completion.Hypothesis(
            each.joint.mean, each.joint.covariance, each._durations, each.share / total
        )
        for each in characters
    ]
    found = completion.complete(graph, hypotheses, as_ink(ink), strokes)
    lifted = characters[found.best].joint.lifted
    return Shape(graph, found.mean, found.covariance, lifted, found.given), found.log_likelihood

"""The network of a neural DBN, and the loss that trains it through the segmentation.

The network outputs a *curve* of log potentials along the ink, for each class and each *place* (a
node or a stroke) of its graph. `hybrid.potentials` reads the curves at a segmentation's cuts.
"""

from dataclasses import dataclass
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jaxtyping import Bool, Float

from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.hybrid.potentials import at_cuts
from strokegraph.neural.batching import Minibatch
from strokegraph.neural.modules.layers import Dense, TimeDelay, dropout, parameter
from strokegraph.neural.modules.network import Key, Network, dropout_keys
from strokegraph.neural.modules.sequence import Architecture

_TRUST_RATE = 5.0
"""The factor by which the log of `CurveNetwork.trust` learns faster than an ordinary weight."""


class Encoder(eqx.Module):
    """Time-delay layers that encode each frame, from its own features and a summary of the ink."""

    delays: list[TimeDelay]
    summary: Dense
    local: Dense
    context: Dense
    rate: float = eqx.field(static=True)

    def __init__(
        self, design: Architecture, inputs: int, outputs: int, rng: np.random.Generator
    ) -> None:
        self.delays, self.rate, (hidden,) = [], design.dropout, design.hidden
        for size, window, delay in design.time_delay_layers:
            self.delays.append(TimeDelay(inputs, size, window, delay, True, rng))
            inputs = size
        self.summary = Dense(2 * inputs, hidden, rng)
        self.local = Dense(inputs, outputs, rng, gain=0.5)
        self.context = Dense(hidden, outputs, rng, gain=0.5)

    def __call__(
        self, x: Float[Array, "samples steps inputs"], mask: Bool[Array, "samples steps"], key: Key
    ) -> Float[Array, "samples frames outputs"]:
        keys = dropout_keys(key, 2)
        for delay in self.delays:
            x, mask = jax.nn.relu(delay(x, mask)), delay.output_mask(mask)
        x = dropout(x, self.rate, keys[0])
        whole = jax.nn.relu(self.summary(jnp.concatenate([x.mean(axis=1), x.max(axis=1)], axis=1)))
        return self.local(x) + self.context(dropout(whole, self.rate, keys[1]))[:, None]


class CurveNetwork(eqx.Module):
    """A network that outputs a log potential for each frame, class and place (node or stroke).

    A linear map follows the encoder. One part of the map is shared by all the places of a class, so
    that it can be learned from few samples.
    """

    encoder: Network
    own: Float[Array, "size curves"]
    shared: Float[Array, "size classes"]
    log_trust: Float[Array, ""]
    places: int = eqx.field(static=True)

    def __init__(
        self, encoder: Network, size: int, classes: int, places: int, rng: np.random.Generator
    ) -> None:
        self.encoder, self.places, self.log_trust = encoder, places, parameter(np.array(0.01))
        self.own = Dense(size, places * classes, rng, gain=0.3).weight
        self.shared = Dense(size, classes, rng, gain=0.3).weight

    def __call__(
        self, x: Float[Array, "samples steps inputs"], mask: Bool[Array, "samples steps"], key: Key
    ) -> Float[Array, "samples frames places classes"]:
        vectors = self.encoder(x, mask, key) / self.places
        weights = self.own + jnp.tile(self.shared, self.places)
        curves = vectors.reshape(-1, vectors.shape[2]) @ weights
        return curves.reshape(*vectors.shape[:2], self.places, -1)

    @property
    def trust(self) -> Float[Array, ""]:
        """The learned factor on the weight of the graphical model's score.

        It is at least 1, because a network that has memorised the training set would otherwise
        drive the factor to zero.
        """
        return jnp.exp(_TRUST_RATE * jnp.abs(self.log_trust))


@dataclass(frozen=True)
class SegmentedLoss:
    """The cross-entropy of the class posterior, where each class has its best segmentation.

    The gradient of a maximum is that of its best term. The search therefore finds the cuts
    beforehand, and the gradient flows through the network's potentials at those cuts.

    Attributes:
        graphs: The graph of each class.
        solo: The weight of an auxiliary loss, which uses the network's potentials alone.
    """

    graphs: tuple[StrokeGraph, ...]
    solo: float

    def targets(
        self,
        wanted: Float[np.ndarray, "inks classes"],
        trust: float,
        scores: Float[np.ndarray, "inks classes"],
        curves: Float[np.ndarray, "inks frames places classes"],
        cuts: Float[np.ndarray, "inks classes cuts"],
    ) -> Float[np.ndarray, "inks classes cuts+2"]:
        """Return the array that the loss reads as a minibatch's targets.

        The cuts are the strokes' boundaries. For each ink and class, the array holds the target
        probability, the graphical model's part of the score (less the ink's maximum, and divided by
        `trust`), and then the cuts.

        Args:
            wanted: The target probability of each class.
            trust: The factor on the graphical model's score that the search used.
            scores: The joint score of each class, which includes the network's potentials.
            curves: The network's log potentials at evenly spaced frames along each ink, for each
                node and stroke of each class.
            cuts: The best segmentation of each class, as fractions of the path.
        """
        graph = scores - np.asarray(potentials(self.graphs, curves, cuts)).sum(axis=1)
        graph = (graph - graph.max(axis=1, keepdims=True)) / trust
        return np.dstack([wanted, graph, cuts]).astype(curves.dtype)

    def __call__(self, network: Network, batch: Minibatch, key: Key) -> Float[Array, " samples"]:
        wanted, graph, cuts = batch.targets[..., 0], batch.targets[..., 1], batch.targets[..., 2:]
        neural = at_cuts(self.graphs, network(batch.inputs, batch.mask, key), cuts).sum(axis=1)
        graph *= cast(CurveNetwork, network).trust
        joint, alone = (optax.softmax_cross_entropy(s, wanted) for s in (graph + neural, neural))
        return (1 - self.solo) * joint + self.solo * alone


potentials = jax.jit(at_cuts, static_argnums=0)

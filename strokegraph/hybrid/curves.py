"""The network of a neural DBN, and the loss that trains it through the segmentation."""

from dataclasses import dataclass

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jaxtyping import Bool, Float

from strokegraph.graphmodels.stroke.structure import StrokeGraph
from strokegraph.hybrid.potentials import at_cuts
from strokegraph.neural.batching import Minibatch
from strokegraph.neural.modules.layers import Dense, TimeDelay, dropout
from strokegraph.neural.modules.network import Key, Network, dropout_keys
from strokegraph.neural.modules.sequence import Architecture


class Encoder(eqx.Module):
    """Time-delay layers, and then a vector for each frame from it and from the whole ink."""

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
        self.local, self.context = (
            Dense(inputs, outputs, rng, 0.5),
            Dense(hidden, outputs, rng, 0.5),
        )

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
    """An encoder, and a linear map from each frame's vector to every class's curves there.

    The map has a part that all of a class's places share, which few samples suffice to learn.
    """

    encoder: Network
    own: Float[Array, "size curves"]
    shared: Float[Array, "size classes"]
    places: int = eqx.field(static=True)

    def __init__(
        self, encoder: Network, size: int, classes: int, places: int, rng: np.random.Generator
    ) -> None:
        self.encoder, self.places = encoder, places
        self.own = Dense(size, places * classes, rng, gain=0.3).weight
        self.shared = Dense(size, classes, rng, gain=0.3).weight

    def __call__(
        self, x: Float[Array, "samples steps inputs"], mask: Bool[Array, "samples steps"], key: Key
    ) -> Float[Array, "samples frames places classes"]:
        vectors = self.encoder(x, mask, key) / self.places
        curves = vectors.reshape(-1, vectors.shape[2]) @ (
            self.own + jnp.tile(self.shared, self.places)
        )
        return curves.reshape(*vectors.shape[:2], self.places, -1)


@dataclass(frozen=True)
class SegmentedLoss:
    """The cross-entropy of the class posterior, where each class has its best segmentation.

    The gradient of a maximum is that of its best term. So the kernel finds the cuts beforehand,
    and the gradient flows through the curves as those cuts read them.

    Attributes:
        graphs: Of each class.
        solo: The fraction of the loss that is on the potentials alone.
    """

    graphs: tuple[StrokeGraph, ...]
    solo: float

    def targets(
        self,
        wanted: Float[np.ndarray, "inks classes"],
        scores: Float[np.ndarray, "inks classes"],
        curves: Float[np.ndarray, "inks frames places classes"],
        cuts: Float[np.ndarray, "inks classes cuts"],
    ) -> Float[np.ndarray, "inks classes cuts+2"]:
        """For each class: its wanted probability, the graph's share of its score, and its cuts."""
        graph = scores - np.asarray(potentials(self.graphs, curves, cuts)).sum(axis=1)
        graph -= graph.max(axis=1, keepdims=True)
        return np.dstack([wanted, graph, cuts]).astype(curves.dtype)

    def __call__(self, network: Network, batch: Minibatch, key: Key) -> Float[Array, " samples"]:
        wanted, graph, cuts = batch.targets[..., 0], batch.targets[..., 1], batch.targets[..., 2:]
        neural = at_cuts(self.graphs, network(batch.inputs, batch.mask, key), cuts).sum(axis=1)
        joint, alone = (optax.softmax_cross_entropy(s, wanted) for s in (graph + neural, neural))
        return (1 - self.solo) * joint + self.solo * alone


potentials = jax.jit(at_cuts, static_argnums=0)

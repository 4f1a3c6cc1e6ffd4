"""What training minimises. A loss maps ``(network, batch, key)`` to one value a sample."""

from collections.abc import Callable
from typing import TypeAlias, cast

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jaxtyping import Float

from strokegraph.neural.batching import Minibatch
from strokegraph.neural.modules.network import Key, Network
from strokegraph.neural.modules.sequence import SequenceNetwork

Loss: TypeAlias = Callable[[Network, Minibatch, Key], Array]


def cross_entropy(network: Network, batch: Minibatch, key: Key) -> Float[Array, " samples"]:
    """``-Σ target · log softmax(output)``, for targets that sum to 1."""
    outputs = network(batch.inputs, batch.mask, key)
    return -(batch.targets * jax.nn.log_softmax(outputs)).sum(axis=-1)


def squared_error(network: Network, batch: Minibatch, key: Key) -> Float[Array, " samples"]:
    """The mean of ``(output - target)²`` over the outputs."""
    return ((network(batch.inputs, batch.mask, key) - batch.targets) ** 2).mean(axis=-1)


def frame_cross_entropy(network: Network, batch: Minibatch, key: Key) -> Float[Array, " samples"]:
    """The mean cross-entropy of the frames. Targets number an output a frame, and are -1 beyond."""
    log_p = jax.nn.log_softmax(network(batch.inputs, batch.mask, key))
    states = batch.targets[:, : log_p.shape[1]]
    log_p, real = log_p[:, : states.shape[1]], states >= 0
    chosen = jnp.take_along_axis(log_p, states.clip(0)[..., None], axis=2)[..., 0]
    return -((0.97 * chosen + 0.03 * log_p.mean(axis=2)) * real).sum(axis=1) / real.sum(axis=1)


def ctc(network: Network, batch: Minibatch, key: Key) -> Float[Array, " samples"]:
    """Minus the log probability of a spelling. Targets number the letters from 1, and are 0 beyond.

    optax gives about 1e5 where a spelling cannot fit its frames. Such samples are reported and
    left out before training; one that a distortion has just made too short counts as 0.
    """
    real, letters = cast(SequenceNetwork, network).output_mask(batch.mask), batch.targets
    losses = optax.ctc_loss(
        network(batch.inputs, batch.mask, key), 1.0 - real, letters, 1.0 * (letters == 0)
    )
    doubled = (letters[:, 1:] == letters[:, :-1]) & (letters[:, 1:] > 0)
    fits = (letters > 0).sum(axis=1) + doubled.sum(axis=1) <= real.sum(axis=1)
    return jnp.where(fits, jnp.maximum(losses, 0), 0)  # rounding can take it just below zero


def _softmax_rows(outputs: Float[Array, " classes"]) -> Float[Array, " classes"]:
    log_p = jax.nn.log_softmax(outputs)
    return jax.lax.stop_gradient(jnp.exp(log_p / 2)) * log_p


LOSSES = {"cross-entropy": cross_entropy, "squared": squared_error}

CURVATURE_ROWS: dict[Loss, Callable[[Array], Array]] = {
    cross_entropy: _softmax_rows,
    squared_error: lambda outputs: outputs * (2 / outputs.shape[-1]) ** 0.5,
}
"""Functions of the outputs whose Jacobian J makes JᵀJ the loss's Gauss-Newton matrix."""

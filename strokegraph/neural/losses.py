"""What training minimises. A loss maps ``(network, batch, key)`` to one value a sample."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from strokegraph.neural.batching import Batch

Loss = Callable[[Any, Batch, Array | None], Array]


def cross_entropy(network: Any, batch: Batch, key: Array | None) -> Array:
    """``-Σ target · log softmax(output)``, for targets that sum to 1."""
    outputs = network(batch.inputs, batch.mask, key)
    return -(batch.targets * jax.nn.log_softmax(outputs)).sum(axis=-1)


def squared_error(network: Any, batch: Batch, key: Array | None) -> Array:
    """The mean of ``(output - target)²`` over the outputs."""
    return ((network(batch.inputs, batch.mask, key) - batch.targets) ** 2).mean(axis=-1)


def _softmax_rows(outputs: Array) -> Array:
    log_p = jax.nn.log_softmax(outputs)
    return jax.lax.stop_gradient(jnp.exp(log_p / 2)) * log_p


LOSSES = {"cross-entropy": cross_entropy, "squared": squared_error}

CURVATURE_ROWS: dict[Loss, Callable[[Array], Array]] = {
    cross_entropy: _softmax_rows,
    squared_error: lambda outputs: outputs * (2 / outputs.shape[-1]) ** 0.5,
}
"""Functions of the outputs whose Jacobian J makes JᵀJ the loss's Gauss-Newton matrix."""

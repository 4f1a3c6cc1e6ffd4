"""Layers over batches of sequences.

A mask marks the real steps. No layer lets what lies past it reach a real step's output.
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float
from numpy.random import Generator

from strokegraph.neural.modules.network import Key, check_process

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "relu": jax.nn.relu,
    "gelu": jax.nn.gelu,
    "sigmoid": jax.nn.sigmoid,
    "tanh": jnp.tanh,
}


def parameter(values: Float[np.ndarray, "*shape"]) -> Float[Array, "*shape"]:
    """A trainable array. Weights are drawn by NumPy, as JAX would take seconds to compile that."""
    check_process()
    return jax.device_put(values)


class Dense(eqx.Module):
    """``x @ weight + bias`` on the last axis. `gain` is the variance it starts with, per input."""

    weight: Float[Array, "inputs outputs"]
    bias: Float[Array, " outputs"]

    def __init__(self, inputs: int, outputs: int, rng: Generator, gain: float = 2.0) -> None:
        limit = (3 * gain / inputs) ** 0.5
        self.weight = parameter(rng.uniform(-limit, limit, (inputs, outputs)))
        self.bias = parameter(np.zeros(outputs))

    def __call__(self, x: Float[Array, "*batch inputs"]) -> Float[Array, "*batch outputs"]:
        # One flat matrix product is much quicker on a CPU than a batched one.
        flat = x.reshape(-1, x.shape[-1]) @ self.weight + self.bias
        return flat.reshape(*x.shape[:-1], -1)


class TimeDelay(eqx.Module):
    """One set of weights over a `window` of steps, moved along by `delay` steps at a time.

    With `pad`, windows are centred and may overhang the ends. Without, they lie wholly inside,
    except that a sequence shorter than the window gets one.
    """

    dense: Dense
    window: int = eqx.field(static=True)
    delay: int = eqx.field(static=True)
    pad: bool = eqx.field(static=True)

    def __init__(
        self, inputs: int, outputs: int, window: int, delay: int, pad: bool, rng: Generator
    ) -> None:
        self.dense = Dense(window * inputs, outputs, rng)
        self.window, self.delay, self.pad = window, delay, pad

    def __call__(
        self, x: Float[Array, "samples steps inputs"], mask: Bool[Array, "samples steps"]
    ) -> Float[Array, "samples windows outputs"]:
        before = (self.window - 1) // 2 if self.pad else 0
        count = self.output_mask(mask).shape[1]
        return self.dense(windows(x * mask[..., None], self.window, self.delay, before, count))

    def output_mask(self, mask: Bool[Array, "samples steps"]) -> Bool[Array, "samples windows"]:
        """Which outputs are real."""
        if self.pad:
            return mask[:, :: self.delay]
        return jnp.concatenate([mask[:, :1], mask[:, self.window :]], axis=1)[:, :: self.delay]


def windows(
    x: Float[Array, "*batch steps features"], window: int, delay: int, before: int, count: int
) -> Float[Array, "*batch windows flat"]:
    """`count` windows along the last axis but one, each flattened; zeros lie past the ends."""
    if window == delay == 1:
        return x
    span = (count - 1) * delay + 1
    after = max(span + window - 1 - before - x.shape[-2], 0)
    x = jnp.pad(x, [(0, 0)] * (x.ndim - 2) + [(before, after), (0, 0)])
    shifts = [jax.lax.slice_in_dim(x, k, k + span, delay, axis=-2) for k in range(window)]
    return jnp.concatenate(shifts, axis=-1)


def dropout(
    x: Float[Array, "*batch features"], rate: float, key: Key
) -> Float[Array, "*batch features"]:
    """Zero a fraction of the features while training, the same ones at every step."""
    if key is None or not rate:
        return x
    shape = (len(x), *[1] * (x.ndim - 2), x.shape[-1])
    return x * (jax.random.bernoulli(key, 1 - rate, shape) / (1 - rate))

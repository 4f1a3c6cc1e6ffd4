"""Feed-forward layers for batches of padded sequences.

A mask is True at the steps of a sequence and False in its padding. No layer lets the padding affect
its output at the other steps.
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
    """Return `values` as a JAX array that can be trained.

    Initial weights are drawn with NumPy, because JAX would take seconds to compile the sampling.
    """
    check_process()
    return jax.device_put(values)


class Dense(eqx.Module):
    """A fully connected layer, which computes ``x @ weight + bias`` along the last axis.

    The initial weights are uniform with variance ``gain / inputs``, and the initial bias is 0.
    """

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
    """A time-delay layer, which is a one-dimensional convolution over the steps of a sequence.

    Attributes:
        dense: The weights that are applied to every window.
        window: The width of the kernel, in steps.
        delay: The stride, in steps.
        pad: If True, windows are centred on the steps and the sequence is padded with zeros. If
            False, windows lie wholly inside the sequence, except that a sequence shorter than the
            kernel still gets one window.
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
        """Return which output steps are not padding, given the same `mask` for the input."""
        if self.pad:
            return mask[:, :: self.delay]
        return jnp.concatenate([mask[:, :1], mask[:, self.window :]], axis=1)[:, :: self.delay]


def windows(
    x: Float[Array, "*batch steps features"], window: int, delay: int, before: int, count: int
) -> Float[Array, "*batch windows flat"]:
    """Return `count` sliding windows over the steps of `x`, each flattened into one vector.

    Args:
        x: The sequences, which are taken to be zero beyond both ends.
        window: The number of steps in a window.
        delay: The stride between windows.
        before: The number of steps by which the first window starts before the sequence.
    """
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
    """Return `x` with each feature zeroed with probability `rate`, and the rest scaled up.

    The scale is ``1 / (1 - rate)``. A sample loses the same features at every step. If the random
    `key` is None, as it is outside training, `x` is returned unchanged.
    """
    if key is None or not rate:
        return x
    shape = (len(x), *[1] * (x.ndim - 2), x.shape[-1])
    return x * (jax.random.bernoulli(key, 1 - rate, shape) / (1 - rate))

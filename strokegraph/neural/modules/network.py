"""The interface of a network, and functions that run one and save and restore its weights."""

import math
import os
from collections.abc import Callable
from functools import cache
from typing import Protocol, TypeAlias

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, PRNGKeyArray

from strokegraph.core.errors import InputError
from strokegraph.neural.batching import Sequences

_BATCH_SIZES = 1, 16, 128
_MISMATCH = "the saved weights do not fit the network that the settings describe"

Key: TypeAlias = PRNGKeyArray | None
"""A random key for dropout, or None outside training."""


class Network(Protocol):
    """An Equinox module that maps padded sequences to scores for each sample or each step.

    It is called with the sequences `x`, a `mask` that is False in their padding, and a random `key`
    for dropout, which is None outside training.
    """

    def __call__(
        self,
        x: Float[Array, "samples steps *features"],
        mask: Bool[Array, "samples steps"],
        key: Key,
        /,
    ) -> Float[Array, " samples *outputs"]: ...


@cache
def _first_process() -> int:
    """Return the id of the process that first called this function. A fork inherits the value."""
    return os.getpid()


def check_process() -> None:
    """Raise an `InputError` in a fork of a process that has used JAX, where JAX would hang."""
    if _first_process() != os.getpid():
        raise InputError(
            "a network cannot run in a process that was forked after its parent used one; "
            "start workers with multiprocessing.get_context('spawn'), or load the model in them"
        )


def check_builder(network: object) -> None:
    """Raise an `InputError` unless `network` is a class or a function that can build a network.

    Any callable passes, except an Equinox module that has already been built.
    """
    if isinstance(network, eqx.Module) or not callable(network):
        given = f"an instance of {type(network).__name__}" if callable(network) else repr(network)
        raise InputError(f"network must be an Equinox module class, not {given}")


def outputs(network: Network, inputs: Sequences) -> Float[np.ndarray, " samples *outputs"]:
    """Return the outputs of `network` for all the sequences in `inputs`, without dropout.

    If the network scores each step, the result has the shape (samples, steps, outputs), and the
    entries past the end of a sequence are meaningless. NaN or infinity raises an `InputError`.
    """
    check_process()
    size = next((size for size in _BATCH_SIZES if size >= len(inputs)), _BATCH_SIZES[-1])
    parts = [
        (rows, _apply(network, batch.inputs, batch.mask)) for rows, batch in inputs.batches(size)
    ]
    result = np.zeros((len(inputs), *parts[0][1].shape[1:]), np.float32)  # the longest come first
    for rows, part in parts:
        result[rows, : part.shape[1]] = np.asarray(part)[: len(rows)]
    if not np.isfinite(result).all():
        raise InputError("the network returns NaN or infinity for some inputs; check its layers")
    return result


def weights_of(network: Network) -> list[np.ndarray]:
    """Return the arrays of `network`, in the order in which a model file stores them.

    They are its weights and biases, each in its own shape, as the leaves of its JAX tree.
    """
    return [np.asarray(leaf) for leaf in jax.tree.leaves(eqx.filter(network, eqx.is_array))]


def rebuilt(build: Callable[[np.random.Generator], Network], weights: list[np.ndarray]) -> Network:
    """Return the network that `build` makes, with its arrays replaced by the saved `weights`.

    `build` takes a random generator, and `weights` lists the network's arrays in the order of its
    JAX tree, as `weights_of` returns them. Raises an `InputError` if the shapes do not match.
    """
    check_process()
    blank, rest = eqx.partition(build(_ZeroGenerator(weights)), eqx.is_array)
    leaves, tree = jax.tree.flatten(blank)
    if [leaf.shape for leaf in leaves] != [leaf.shape for leaf in weights]:
        raise InputError(_MISMATCH)
    return eqx.combine(jax.tree.unflatten(tree, map(jax.device_put, weights)), rest)


class _ZeroGenerator(np.random.Generator):
    """A stand-in random generator that returns zeros, for a network whose weights will be loaded.

    It raises an `InputError` once it is asked for four times as many numbers as were `saved`. The
    settings in a damaged file could otherwise describe a network that exhausts the memory.
    """

    def __init__(self, saved: list[np.ndarray]) -> None:
        super().__init__(np.random.PCG64(0))
        self._left = 4 * sum(each.size for each in saved)  # some weights are drawn more than once

    def uniform(self, low: float, high: float, size: tuple[int, ...]) -> np.ndarray:  # type: ignore[override]
        self._left -= math.prod(size)
        if self._left < 0:
            raise InputError(_MISMATCH)
        return np.zeros(size)

    normal = uniform  # type: ignore[assignment]


def dropout_keys(key: Key, count: int) -> list[Key]:
    """Split `key` into one key for each of `count` layers. If `key` is None, so is each result."""
    return [None] * count if key is None else list(jax.random.split(key, count))


@eqx.filter_jit
def _apply(
    network: Network, inputs: Float[Array, "samples steps *_"], mask: Bool[Array, "samples steps"]
) -> Array:
    return network(inputs, mask, None)

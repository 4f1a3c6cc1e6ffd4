"""What a network is, running one, and taking its weights out and putting them back."""

import os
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
MISMATCH = "the saved weights do not fit the network that the settings describe"

Key: TypeAlias = PRNGKeyArray | None
"""Randomness for dropout; None outside training."""


class Network(Protocol):
    """An Equinox module over padded sequences: scores for each sample, or for each step."""

    def __call__(
        self,
        x: Float[Array, "samples steps *features"],
        mask: Bool[Array, "samples steps"],
        key: Key,
        /,
    ) -> Float[Array, " samples *outputs"]: ...


@cache
def _first_process() -> int:
    return os.getpid()


def check_process() -> None:
    """Refuse to run JAX in a fork of a process that has run it, where JAX would hang."""
    if _first_process() != os.getpid():
        raise InputError(
            "a network cannot run in a process that was forked after its parent used one; "
            "start workers with multiprocessing.get_context('spawn'), or load the model in them"
        )


def check_builder(network: object) -> None:
    """Refuse a setting that cannot build a user's network, such as one that is built already."""
    if isinstance(network, eqx.Module) or not callable(network):
        given = f"an instance of {type(network).__name__}" if callable(network) else repr(network)
        raise InputError(f"network must be an Equinox module class, not {given}")


def outputs(network: Network, inputs: Sequences) -> Float[np.ndarray, " samples *outputs"]:
    """A network's outputs for every sequence. Outputs for each step are padded with zeros."""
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
    """A network's arrays, in the order that a model file keeps them."""
    return [np.asarray(leaf) for leaf in jax.tree.leaves(eqx.filter(network, eqx.is_array))]


def with_weights(network: Network, weights: list[np.ndarray]) -> Network:
    """The same network with the arrays that `weights_of` gave."""
    blank, rest = eqx.partition(network, eqx.is_array)
    leaves, tree = jax.tree.flatten(blank)
    if [leaf.shape for leaf in leaves] != [leaf.shape for leaf in weights]:
        raise InputError(MISMATCH)
    return eqx.combine(jax.tree.unflatten(tree, map(jax.device_put, weights)), rest)


def dropout_keys(key: Key, count: int) -> list[Key]:
    """A key for each of so many layers."""
    return [None] * count if key is None else list(jax.random.split(key, count))


@eqx.filter_jit
def _apply(
    network: Network, inputs: Float[Array, "samples steps *_"], mask: Bool[Array, "samples steps"]
) -> Array:
    return network(inputs, mask, None)

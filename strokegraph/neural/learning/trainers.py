"""Minibatch and full-batch training, as iterators over epochs.

Each iterator yields the network and its training loss after every epoch.
"""

import inspect
import math
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache, partial
from itertools import islice
from typing import NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.tree_util import PyTreeDef
from jaxtyping import Float, Shaped

from strokegraph.core.errors import InputError
from strokegraph.neural.batching import Minibatch, Sequences
from strokegraph.neural.learning import minimizers
from strokegraph.neural.learning.losses import CURVATURE_ROWS, Loss
from strokegraph.neural.modules.network import Key, Network

WHOLE_SET = ("rprop", "scg", "lm")
LM_MOST_WEIGHTS = 8000
_WHOLE_SET_BATCH = 512
_JACOBIAN_NUMBERS = 2**23
_WARM_UP = 0.05

Trainer: TypeAlias = str | optax.GradientTransformation
Epochs: TypeAlias = Iterator[tuple[Network, float]]


class Examples(NamedTuple):
    """A data set for a network: inputs, a row of targets for each, and sample weights.

    The weights should average about 1. None weights all samples equally.
    """

    inputs: Sequences
    targets: Shaped[np.ndarray, " samples *targets"]
    weights: Float[np.ndarray, " samples"] | None = None

    def batches(self, size: int, rng: np.random.Generator | None = None) -> Iterator[Minibatch]:
        """Iterate over padded minibatches of `size` samples, shuffled if `rng` is given."""
        return (batch for _, batch in self.inputs.batches(size, self.targets, rng, self.weights))


Draw: TypeAlias = Callable[[Network], Examples]
"""A function that takes the current network and returns the examples for the next epoch."""


def always(examples: Examples) -> Draw:
    """Return a `Draw` function that gives the same `examples` in every epoch."""
    return lambda _: examples


def mean_loss(network: Network, loss: Loss, batch: Minibatch, key: Key = None) -> Float[Array, ""]:
    """Return the mean `loss` of `network` over the rows of `batch`, each times its sample weight.

    Padding rows have weight 0 but count in the mean, so a partly filled batch contributes less.
    `key` is the random key for dropout, or None for no dropout.
    """
    return (loss(network, batch, key) * batch.weights).mean()


def minibatch_epochs(
    network: Network,
    loss: Loss,
    draw: Draw,
    optimizer: optax.GradientTransformation,
    rate: Callable[[float], float],
    batch_size: int,
    rng: np.random.Generator,
    weight_decay: float | None = None,
) -> Epochs:
    """Train `network` on minibatches, and yield it with its mean loss after every epoch.

    Args:
        draw: A function from the current network to the examples of the next epoch.
        rate: A function from the number of epochs done, which may be fractional, to the factor that
            multiplies the updates of `optimizer`.
        batch_size: The most samples in a minibatch.
        rng: The source of randomness for shuffling and dropout.
        weight_decay: The coefficient of weight decay, if `optimizer` is from `named_optimizer`.
    """
    weights, rest = eqx.partition(network, eqx.is_inexact_array)
    state = jax.jit(optimizer.init)(weights)
    if weight_decay is not None:
        state.hyperparams["weight_decay"] = np.float32(weight_decay)
    # The compiled step takes flat lists, because flattening a module costs more than a step does.
    leaves, tree = jax.tree.flatten((weights, state))
    rest_leaves, rest_tree = jax.tree.flatten(rest)
    step = _compiled_step(loss, optimizer, tree, rest_tree, tuple(rest_leaves))
    for epoch in range(2**31):
        examples = draw(network)
        inputs = examples.inputs
        size = min(batch_size, 2 ** math.ceil(math.log2(len(inputs))))
        count, values = math.ceil(len(inputs) / size), []
        for number, batch in enumerate(examples.batches(size, rng)):
            factor = np.float32(rate(epoch + (number + 0.5) / count))
            leaves, value = step(leaves, batch, factor, rng.integers(2**32, dtype=np.uint32))
            values.append(value)
        total = float(np.sum(jax.device_get(values))) * size / len(inputs)
        network = eqx.combine(jax.tree.unflatten(tree, leaves)[0], rest)
        yield network, total


def whole_set_epochs(
    network: Network, loss: Loss, draw: Draw, name: str, step: float, period: int
) -> Epochs:
    """Train `network` by a full-batch method, and yield it with its loss after every step.

    The loss and its derivatives are summed batch by batch, so their memory does not grow with the
    number of samples. Dropout is not applied.

    Args:
        draw: A function from the current network to the training examples.
        name: ``"rprop"``, ``"scg"`` (scaled conjugate gradient) or ``"lm"`` (Levenberg-Marquardt).
        step: The initial step size of Rprop. The other methods ignore it.
        period: The number of steps after which the minimiser restarts on newly drawn examples.
    """
    examples = draw(network)
    weights, rest = eqx.partition(network, eqx.is_inexact_array)
    flat, unravel = ravel_pytree(weights)

    def rebuilt(point: Array | np.ndarray) -> Network:
        return eqx.combine(unravel(jnp.asarray(point, flat.dtype)), rest)

    @jax.jit
    @jax.value_and_grad
    def part(point: Array, batch: Minibatch) -> Array:
        return mean_loss(rebuilt(point), loss, batch) * len(batch.weights) / len(examples.inputs)

    def function(
        point: Float[np.ndarray, " weights"],
    ) -> tuple[float, Float[np.ndarray, " weights"]]:
        value, gradient = 0.0, np.zeros(len(point))
        for batch in examples.batches(min(_WHOLE_SET_BATCH, len(examples.inputs))):
            more, slope = part(point.astype(flat.dtype), batch)
            value, gradient = value + float(more), gradient + np.asarray(slope)
        return value, gradient

    minimize: Callable[[np.ndarray], minimizers.Steps]
    if name == "lm":
        _check_fits_lm(len(flat), loss)
        size = int(np.clip(_JACOBIAN_NUMBERS // len(flat) // examples.targets.shape[1], 1, 256))
        add = jax.jit(partial(_add_curvature, rebuilt, CURVATURE_ROWS[loss]), donate_argnums=0)

        def curvature(point: Float[np.ndarray, " weights"]) -> Float[np.ndarray, "weights weights"]:
            total = jnp.zeros((len(flat), len(flat)), flat.dtype)
            for batch in examples.batches(size):
                total = add(total, point.astype(flat.dtype), batch).block_until_ready()
            return np.asarray(total) / len(examples.inputs)

        minimize = partial(minimizers.levenberg_marquardt, function, curvature)
    elif name == "scg":
        minimize = partial(minimizers.scaled_conjugate_gradient, function)
    else:
        minimize = partial(minimizers.rprop, function, step=step)
    start = np.asarray(flat, float)
    while True:
        for point, value in islice(minimize(start), period):
            yield rebuilt(point), value
        start, examples = point, draw(rebuilt(point))


@lru_cache(maxsize=32)
def named_optimizer(name: str) -> optax.GradientTransformation:
    """Return the optax optimiser called `name`, with a learning rate of 1.

    `name` is ``"gd"``, ``"muon"`` or that of an optax function, such as ``"adamw"``. All but
    ``"gd"``, which is plain gradient descent, clip the gradient to a norm of 5. The coefficient of
    any weight decay is part of the optimiser's state, and the result is cached. One compiled
    training step therefore serves every coefficient.
    """

    def build(weight_decay: float) -> optax.GradientTransformation:
        if name == "gd":
            return optax.chain(optax.add_decayed_weights(weight_decay), optax.sgd(1.0))
        if name == "muon":
            inner = optax.contrib.muon(
                1.0, ns_steps=4, weight_decay=weight_decay, consistent_rms=0.2, beta=0.9
            )
        else:
            decay = {"weight_decay": weight_decay} if decays(name) else {}
            inner = getattr(optax, name)(1.0, **decay)
        return optax.chain(optax.clip_by_global_norm(5.0), inner)

    return optax.inject_hyperparams(build)(weight_decay=0.0)


def decays(name: str) -> bool:
    """Return whether the optimiser called `name` has weight decay.

    `name` is ``"gd"``, ``"muon"``, ``"rprop"``, ``"scg"``, ``"lm"`` or that of an optax optimiser,
    such as ``"adamw"``. Any other raises an `InputError`.
    """
    if name in ("gd", "muon", *WHOLE_SET):
        return name not in WHOLE_SET
    build = getattr(optax, name, None)
    settings = inspect.signature(build).parameters if inspect.isfunction(build) else {}
    if "learning_rate" not in settings or name in ("lbfgs", "polyak_sgd"):
        raise InputError(
            f"trainer must be gd, rprop, scg, lm, muon, or the name of an optax optimiser "
            f"such as adamw, not {name!r}"
        )
    return "weight_decay" in settings


def schedule(name: str, peak: float, epochs: int) -> Callable[[float], float]:
    """Return a function from the number of epochs done to the learning rate.

    If `name` is ``"constant"``, the rate is always `peak`. If it is ``"linear"``, the rate rises
    from 0 to `peak` over the first 5% of the `epochs`, and then falls linearly to 0.
    """
    if name == "constant":
        return lambda done: peak
    return lambda done: peak * min(done / epochs / _WARM_UP, (1 - done / epochs) / (1 - _WARM_UP))


@lru_cache(maxsize=32)
def _compiled_step(
    loss: Loss,
    optimizer: optax.GradientTransformation,
    tree: PyTreeDef,
    rest_tree: PyTreeDef,
    rest_leaves: tuple[Hashable, ...],
) -> Callable[..., tuple[list[Array], Array]]:
    """Return a compiled function that takes one step of `optimizer` on a minibatch's `loss`.

    The function maps ``(leaves, batch, learning rate, dropout seed)`` to the new leaves and the
    loss. The leaves are the weights and the optimiser's state, flattened by the structure `tree`.
    `rest_tree` and `rest_leaves` are the flattened parts of the network that are not trained.
    """
    rest = jax.tree.unflatten(rest_tree, rest_leaves)
    optimizer = optax.with_extra_args_support(optimizer)

    @jax.jit
    def step(
        leaves: list[Array], batch: Minibatch, factor: Array, seed: Array
    ) -> tuple[list, Array]:
        weights, state = jax.tree.unflatten(tree, leaves)

        def of(weights: Network) -> Array:
            # This generator is random enough for dropout, and compiles faster than the default.
            key = jax.random.key(seed, impl="unsafe_rbg")
            return mean_loss(eqx.combine(weights, rest), loss, batch, key)

        value, gradient = jax.value_and_grad(of)(weights)
        updates, state = optimizer.update(
            gradient, state, weights, value=value, grad=gradient, value_fn=of
        )
        weights = jax.tree.map(lambda weight, update: weight + factor * update, weights, updates)
        return jax.tree.leaves((weights, state)), value

    return step


def _add_curvature(
    rebuilt: Callable[[Array], Network],
    rows: Callable[[Array], Array],
    total: Float[Array, "weights weights"],
    point: Float[Array, " weights"],
    batch: Minibatch,
) -> Float[Array, "weights weights"]:
    """Return `total` plus the Gauss-Newton matrix ``JᵀJ`` of `batch` at the weights `point`.

    `rebuilt` makes a network from a vector of weights. J is the Jacobian, with respect to the
    weights, of ``rows(outputs)``. The function `rows` transforms a sample's outputs so that ``JᵀJ``
    includes the Hessian of the loss with respect to them. Each sample's term is multiplied by its
    sample weight in `batch`.
    """

    def of_one(point: Array, inputs: Array, mask: Array) -> Array:
        return rows(rebuilt(point)(inputs[None], mask[None], None)[0])

    jacobians = jax.vmap(jax.jacrev(of_one), (None, 0, 0))(point, batch.inputs, batch.mask)
    flat = (jacobians * jnp.sqrt(batch.weights)[:, None, None]).reshape(-1, len(point))
    return total + flat.T @ flat


def _check_fits_lm(weights: int, loss: Loss) -> None:
    """Raise an `InputError` if Levenberg-Marquardt cannot train a network with this `loss`.

    The loss must be a classifier's cross-entropy or squared error, and `weights`, the network's
    number of parameters, must be at most `LM_MOST_WEIGHTS`.
    """
    if loss not in CURVATURE_ROWS:
        raise InputError("Levenberg-Marquardt needs a loss on class scores; use another trainer")
    if weights > LM_MOST_WEIGHTS:
        raise InputError(
            f"Levenberg-Marquardt factors a weights × weights matrix, which for {weights:,} "
            f"weights takes {8 * weights**2 / 1e9:.1f} GB; use at most {LM_MOST_WEIGHTS:,} "
            "weights, or the trainer scg or rprop"
        )

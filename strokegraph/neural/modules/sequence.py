"""The sequence network behind the TDNN, the LSTM and the ConvLSTM."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from strokegraph.core.errors import InputError, check_choice, check_count, check_flag, check_number
from strokegraph.neural.modules.layers import ACTIVATIONS, Dense, TimeDelay, dropout
from strokegraph.neural.modules.network import Key, dropout_keys
from strokegraph.neural.modules.recurrent import Recurrent


@dataclass(frozen=True)
class Architecture:
    """The layers of a sequence network, any of which may be absent.

    In order, they are time-delay layers (one-dimensional convolutions), LSTM layers, pooling over
    time, and a multilayer perceptron (MLP).

    Attributes:
        features: The number of output channels of each time-delay layer.
        window, delay: The kernel width and the stride of each time-delay layer. A single number
            applies to all the layers.
        padding: ``"same"`` centres the windows on the steps, and ``"valid"`` keeps them inside the
            sequence.
        memory: The hidden size of each LSTM layer.
        frame, kernel: The number of steps that an LSTM layer reads at once, and the width of its
            gates' convolution along them. Both are 1 in an ordinary LSTM, and larger in a ConvLSTM.
        pooling: ``"flatten"``, ``"mean"``, ``"max"`` or ``"mean-max"``. With None, the network
            scores every step.
        hidden: The size of each hidden layer of the MLP.
        dropout: The fraction of features that are dropped before each MLP layer, and before each
            LSTM layer that does not read the network's input directly.
    """

    features: Sequence[int] = ()
    window: int | Sequence[int] = 3
    delay: int | Sequence[int] = 1
    padding: str = "same"
    memory: Sequence[int] = ()
    bidirectional: bool = True
    frame: int = 1
    kernel: int = 1
    pooling: str | None = "mean-max"
    hidden: Sequence[int] = ()
    activation: str = "relu"
    dropout: float = 0.0

    def __post_init__(self) -> None:
        for name in ("features", "memory", "hidden"):
            object.__setattr__(self, name, sizes(name, getattr(self, name)))
        for name in ("window", "delay"):
            object.__setattr__(self, name, sizes(name, getattr(self, name), len(self.features)))
        check_choice("padding", self.padding, ["same", "valid"])
        check_choice("pooling", self.pooling, ["flatten", "mean", "max", "mean-max", None])
        check_choice("activation", self.activation, ACTIVATIONS)
        check_flag("bidirectional", self.bidirectional)
        check_count("frame", self.frame)
        check_count("kernel", self.kernel)
        check_number("dropout", self.dropout, below=1)

    @classmethod
    def dense(cls, hidden: Sequence[int], activation: str, dropout: float) -> "Architecture":
        """Return the architecture of a multilayer perceptron over a single step.

        `hidden` gives the size of each hidden layer, and `activation` is ``"relu"``, ``"gelu"``,
        ``"sigmoid"`` or ``"tanh"``. `dropout` is the fraction of features that are dropped in
        training.
        """
        return cls(pooling="flatten", hidden=hidden, activation=activation, dropout=dropout)

    @property
    def time_delay_layers(self) -> list[tuple[int, int, int]]:
        """The output channels, the kernel width and the stride of each time-delay layer."""
        count = len(self.features)
        windows, delays = sizes("window", self.window, count), sizes("delay", self.delay, count)
        return list(zip(self.features, windows, delays, strict=True))


class SequenceNetwork(eqx.Module):
    """A network with the layers that an `Architecture` describes.

    Args:
        design: The architecture.
        inputs: The number of features at each step of the input.
        steps: The length of the input sequences, or None if it varies.
        outputs: The number of scores to compute, such as one for each class.
        rng: The source of the initial weights.
    """

    delays: list[TimeDelay]
    memories: list[Recurrent]  # the LSTM layers
    dense: list[Dense]
    design: Architecture = eqx.field(static=True)

    def __init__(
        self,
        design: Architecture,
        inputs: int,
        steps: int | None,
        outputs: int,
        rng: np.random.Generator,
    ) -> None:
        self.design, self.delays, self.memories, self.dense = design, [], [], []
        for size, window, delay in design.time_delay_layers:
            self.delays.append(
                TimeDelay(inputs, size, window, delay, design.padding == "same", rng)
            )
            inputs = size
        for size in design.memory:
            self.memories.append(
                Recurrent(inputs, size, design.bidirectional, rng, design.frame, design.kernel)
            )
            inputs = size * (1 + design.bidirectional)
        if design.pooling == "flatten":
            if steps is None:
                raise InputError("pooling='flatten' needs a fixed number of points, not a spacing")
            inputs *= jax.eval_shape(lambda: self.output_mask(jnp.ones((1, steps), bool))).shape[1]
        inputs *= 2 if design.pooling == "mean-max" else 1
        for size in design.hidden:
            self.dense.append(Dense(inputs, size, rng))
            inputs = size
        self.dense.append(Dense(inputs, outputs, rng, gain=0.3))

    def __call__(
        self,
        x: Float[Array, "samples steps inputs"],
        mask: Bool[Array, "samples steps"],
        key: Key = None,
    ) -> Float[Array, "samples *frames outputs"]:
        """Return the scores of each sample, or of each output step if there is no pooling.

        `mask` is False in the padding of `x`. `key` is the random key for dropout, or None for no
        dropout.
        """
        activate, rate = ACTIVATIONS[self.design.activation], self.design.dropout
        count = len(self.memories) + len(self.dense)
        keys = iter(dropout_keys(key, count))
        for delay in self.delays:
            x, mask = activate(delay(x, mask)), delay.output_mask(mask)
        for depth, lstm in enumerate(self.memories):
            x = lstm(dropout(x, rate if depth or self.delays else 0, next(keys)), mask)
        x = _pool(x, mask[..., None], self.design.pooling)
        for layer in self.dense[:-1]:
            x = activate(layer(dropout(x, rate, next(keys))))
        return self.dense[-1](dropout(x, rate, next(keys)))

    def output_mask(self, mask: Bool[Array, "samples steps"]) -> Bool[Array, "samples frames"]:
        """Return which output steps are not padding, given the same `mask` for the input."""
        for delay in self.delays:
            mask = delay.output_mask(mask)
        return mask


def sizes(name: str, value: int | Sequence[int], count: int | None = None) -> tuple[int, ...]:
    """Return the setting `value` as a tuple with one positive integer for each layer.

    A single number is repeated `count` times, or once if `count` is None. A list must have `count`
    entries if that is given. `name` is the setting's name, for error messages.
    """
    values = (
        tuple(value)
        if isinstance(value, list | tuple)
        else (cast(int, value),) * (1 if count is None else count)
    )
    for each in values:
        check_count(name, each)
    if count is not None and len(values) != count:
        raise InputError(f"{name} needs one number, or one for each of {count} layers: {value!r}")
    return values


def _pool(
    x: Float[Array, "samples steps features"],
    mask: Bool[Array, "samples steps 1"],
    pooling: str | None,
) -> Float[Array, " samples *pooled"]:
    """Return `x` pooled over the steps where `mask` is True, or unchanged if `pooling` is None.

    ``"mean"`` and ``"max"`` reduce the steps, ``"mean-max"`` concatenates those two results, and
    ``"flatten"`` concatenates all the steps, with zeros for the padding.
    """
    if pooling is None:
        return x
    if pooling == "flatten":
        return (x * mask).reshape(len(x), -1)
    pools = {
        "mean": lambda: (x * mask).sum(axis=1) / mask.sum(axis=1),
        "max": lambda: jnp.where(mask, x, -jnp.inf).max(axis=1),
    }
    return jnp.concatenate([pools[name]() for name in pooling.split("-")], axis=-1)

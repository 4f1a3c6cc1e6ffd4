"""The sequence network behind the TDNN, the LSTM and the ConvLSTM."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, cast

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
    """Time-delay layers, then recurrent ones, pooling over time, and an MLP; any may be absent.

    Attributes:
        features, window, delay: Of each time-delay layer; one number serves them all.
        padding: ``"same"`` centres windows on the steps; ``"valid"`` keeps them inside.
        memory: The hidden size of each LSTM layer.
        frame, kernel: The steps that a recurrent layer reads at once, and its gates' width.
        pooling: ``"flatten"``, ``"mean"``, ``"max"`` or ``"mean-max"``; None scores every step.
        hidden: The size of each layer of the MLP.
        dropout: The fraction of features dropped before each recurrent and each MLP layer.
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

    @property
    def time_delay_layers(self) -> list[tuple[int, int, int]]:
        """The features, the window and the delay of each."""
        count = len(self.features)
        windows, delays = sizes("window", self.window, count), sizes("delay", self.delay, count)
        return list(zip(self.features, windows, delays, strict=True))


class SequenceNetwork(eqx.Module):
    """An `Architecture` with weights. `steps` is the input's length, if that is fixed."""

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
        """Scores for each sample, or with no pooling for each step."""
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
        """Which steps of the output are real."""
        for delay in self.delays:
            mask = delay.output_mask(mask)
        return mask


def sizes(name: str, value: int | Sequence[int], count: int | None = None) -> tuple[int, ...]:
    """A number for each layer; a lone number stands for `count` layers, or for one."""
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
    if pooling is None:
        return x
    if pooling == "flatten":
        return (x * mask).reshape(len(x), -1)
    pools = {
        "mean": lambda: (x * mask).sum(axis=1) / mask.sum(axis=1),
        "max": lambda: jnp.where(mask, x, -jnp.inf).max(axis=1),
    }
    return jnp.concatenate([pools[name]() for name in pooling.split("-")], axis=-1)


def architecture_of(model: object, **fixed: Any) -> Architecture:
    """The architecture that a model's settings of the same names describe."""
    names = [field.name for field in fields(Architecture) if hasattr(model, field.name)]
    return Architecture(**{name: getattr(model, name) for name in names} | fixed)

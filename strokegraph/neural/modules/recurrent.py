"""Long short-term memory (LSTM) layers, both ordinary and convolutional."""

from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from strokegraph.neural.modules.layers import Dense, parameter, windows


class LSTMDirection(eqx.Module):
    """One direction of an LSTM layer, with gates in the order input, forget, cell, output.

    The layer reads a block of `frame` steps at a time, and keeps a state of `size` units for each
    position in the block. The gates are convolutions of width `window` along the block, over both
    the input and the hidden state, as in the ConvLSTM of Shi et al. If `frame` and `window` are 1,
    this is the ordinary LSTM. With `reverse`, the layer reads the blocks from last to first.
    """

    inward: Dense  # from the input to the gates
    recurrent: Float[Array, "hidden gates"]
    frame: int = eqx.field(static=True)
    window: int = eqx.field(static=True)
    reverse: bool = eqx.field(static=True)

    def __init__(
        self,
        inputs: int,
        size: int,
        frame: int,
        window: int,
        reverse: bool,
        rng: np.random.Generator,
    ) -> None:
        inward = Dense(window * inputs, 4 * size, rng, gain=1)
        forget_bias = parameter(np.repeat([0.0, 1.0, 0.0, 0.0], size))
        self.inward = eqx.tree_at(lambda layer: layer.bias, inward, forget_bias)
        self.recurrent = Dense(window * size, 4 * size, rng, gain=0.5).weight
        self.frame, self.window, self.reverse = frame, window, reverse

    def __call__(
        self,
        x: Float[Array, "frames samples frame inputs"],
        mask: Float[Array, "frames samples frame 1"],
    ) -> Float[Array, "frames samples frame size"]:
        gates = self.inward(_centred_windows(x, self.window))
        return _run(self.window, self.reverse, self.recurrent, gates, mask)


class Recurrent(eqx.Module):
    """An LSTM layer of `size` units. If it is bidirectional, its two outputs are concatenated.

    A `frame` above 1 makes it a ConvLSTM, which reads that many steps at a time and whose gates are
    convolutions of width `window` along those steps.
    """

    directions: list[LSTMDirection]

    def __init__(
        self,
        inputs: int,
        size: int,
        bidirectional: bool,
        rng: np.random.Generator,
        frame: int = 1,
        window: int = 1,
    ) -> None:
        ways = [False, True] if bidirectional else [False]
        self.directions = [
            LSTMDirection(inputs, size, frame, window, reverse, rng) for reverse in ways
        ]

    def __call__(
        self, x: Float[Array, "samples steps inputs"], mask: Bool[Array, "samples steps"]
    ) -> Float[Array, "samples steps outputs"]:
        (samples, steps, _), frame = x.shape, self.directions[0].frame

        def framed(values: Array) -> Array:
            values = jnp.pad(values, [(0, 0), (0, -steps % frame), (0, 0)])
            return values.reshape(samples, -1, frame, values.shape[-1]).swapaxes(0, 1)

        real = mask[..., None].astype(x.dtype)
        x, real = framed(x * real), framed(real)
        out = jnp.concatenate([direction(x, real) for direction in self.directions], axis=-1)
        return out.swapaxes(0, 1).reshape(samples, -1, out.shape[-1])[:, :steps]


def _centred_windows(
    x: Float[Array, "*batch frame features"], window: int
) -> Float[Array, "*batch frame flat"]:
    """Return the `window` feature vectors around each position of `x`, concatenated.

    Positions run along the second last axis of `x`, which is padded at both ends so that their
    number does not change.
    """
    return windows(x, window, 1, (window - 1) // 2, x.shape[-2])


def _feedback(
    window: int, hidden: Float[Array, "*batch size"], weight: Float[Array, "flat gates"]
) -> Float[Array, "*batch gates"]:
    """Return the recurrent input to the gates: the `hidden` state convolved with `weight`.

    The kernel is `window` positions wide, and `weight` has the shape (window × size, 4 × size). In
    an ordinary LSTM the window is 1, so this is a matrix product.
    """
    flat = _centred_windows(hidden, window).reshape(-1, len(weight))
    return (flat @ weight).reshape(*hidden.shape[:-1], -1)


def _sigmoid(x: Array) -> Array:
    return 0.5 * jnp.tanh(0.5 * x) + 0.5  # on a CPU, tanh is quicker than exp


def _cell(
    gates: Float[Array, "*batch gates"],
    cell: Float[Array, "*batch size"],
    real: Float[Array, "*batch 1"],
) -> tuple[Float[Array, "*batch size"], Float[Array, "*batch size"]]:
    """Return the new hidden state and cell state, given the pre-activations of the `gates`.

    `real` is 0 in the padding and 1 elsewhere. Padding resets both states to zero, so that the
    reverse direction starts from zero at the last step of each sequence.
    """
    input_gate, forget_gate, cell_gate, output_gate = jnp.split(gates, 4, axis=-1)
    cell = (_sigmoid(forget_gate) * cell + _sigmoid(input_gate) * jnp.tanh(cell_gate)) * real
    return _sigmoid(output_gate) * jnp.tanh(cell), cell


@partial(jax.custom_vjp, nondiff_argnums=(0, 1))
def _run(window: int, reverse: bool, weight: Array, gates: Array, real: Array) -> Array:
    """Run the LSTM recurrence, and return the hidden states, (frames, samples, frame, size).

    A frame is a block of steps that is read at once, so `frame` is 1 in an ordinary LSTM.

    Args:
        window: The width of the gates' convolution.
        reverse: Whether to run from the last frame to the first.
        weight: The recurrent weights, (window × size, 4 × size).
        gates: The input's contribution to the gates, (frames, samples, frame, 4 × size).
        real: 0 in the padding and 1 elsewhere, (frames, samples, frame, 1).
    """
    return _forward(window, reverse, weight, gates, real)[0]


def _forward(
    window: int, reverse: bool, weight: Array, gates: Array, real: Array
) -> tuple[Array, tuple[Array, ...]]:
    """Run the LSTM recurrence, and return the hidden states and the values that `_backward` needs.

    A frame is a block of steps that is read at once, so `frame` is 1 in an ordinary LSTM. The
    hidden states have the shape (frames, samples, frame, size).

    Args:
        window: The width of the gates' convolution.
        reverse: Whether to run from the last frame to the first.
        weight: The recurrent weights, (window × size, 4 × size).
        gates: The input's contribution to the gates, (frames, samples, frame, 4 × size).
        real: 0 in the padding and 1 elsewhere, (frames, samples, frame, 1).
    """

    def step(state: tuple[Array, Array], now: tuple[Array, Array]) -> tuple[tuple, tuple]:
        total = now[0] + _feedback(window, state[0], weight)
        hidden, cell = _cell(total, state[1], now[1])
        return (hidden, cell), (hidden, total, state[1])

    blank = jnp.zeros((*gates.shape[1:-1], gates.shape[-1] // 4), gates.dtype)
    _, (hidden, totals, cells) = jax.lax.scan(step, (blank, blank), (gates, real), reverse=reverse)
    return hidden, (weight, hidden, totals, cells, real)


def _backward(window: int, reverse: bool, saved: tuple[Array, ...], given: Array) -> tuple:
    """Backpropagate `given`, the gradient with respect to an LSTM's hidden states, through time.

    Return the gradients of the recurrent weights, of the input's contribution to the gates, and of
    the padding mask, which is zero. `saved` is the second result of `_forward`. `window` is the
    width of the gates' convolution, and `reverse` says that the LSTM ran from the last frame.

    The gradient of the recurrent weights is computed by one large matrix product at the end.
    Automatic differentiation would add a small product at every step, and save every intermediate
    value.
    """
    weight, hidden, totals, cells, real = saved
    blank = jnp.zeros_like(hidden[0])
    to_hidden = jax.linear_transpose(lambda h: _feedback(window, h, weight), blank)

    def step(later: tuple[Array, Array], now: tuple[Array, ...]) -> tuple[tuple, Array]:
        own, total, cell, mask = now
        _, pullback = jax.vjp(partial(_cell, real=mask), total, cell)
        d_total, d_cell = pullback((own + later[0], later[1]))
        return (to_hidden(d_total)[0], d_cell), d_total

    _, d_gates = jax.lax.scan(
        step, (blank, blank), (given, totals, cells, real), reverse=not reverse
    )
    earlier, later = (hidden[1:], d_gates[:-1]) if reverse else (hidden[:-1], d_gates[1:])
    d_weight = _centred_windows(earlier, window).reshape(-1, len(weight)).T @ later.reshape(
        -1, weight.shape[1]
    )
    return d_weight, d_gates, jnp.zeros_like(real)


_run.defvjp(_forward, _backward)

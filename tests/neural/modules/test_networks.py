import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose

from strokegraph.neural.batching import Sequences
from strokegraph.neural.modules.layers import TimeDelay
from strokegraph.neural.modules.network import outputs
from strokegraph.neural.modules.recurrent import Recurrent
from strokegraph.neural.modules.sequence import Architecture, SequenceNetwork

RNG = np.random.default_rng(0)
DESIGNS = {
    "tdnn": Architecture((4, 5), (5, 2), (1, 2), hidden=(6,), activation="tanh"),
    "valid": Architecture((4, 4), 5, (2, 1), "valid", pooling="mean", activation="sigmoid"),
    "lstm": Architecture(memory=(4, 3)),
    "convlstm": Architecture(memory=(3, 3), frame=4, kernel=3),
}


def noise(*shape):
    return jnp.asarray(np.random.default_rng(0).normal(size=shape), np.float32)


def tensor(array):
    return torch.tensor(np.asarray(array))


@pytest.mark.parametrize("name", DESIGNS)
def test_gradients_equal_finite_differences(name):
    with jax.enable_x64():
        flat, unravel = ravel_pytree(SequenceNetwork(DESIGNS[name], 3, None, 2, RNG))
        x, mask = noise(2, 14, 3).astype(float), jnp.arange(14) < np.array([[14], [9]])
        loss = jax.jit(lambda flat: jnp.sin(unravel(flat)(x, mask)).sum())
        numeric = [
            (loss(flat + step) - loss(flat - step)) / 2e-6 for step in 1e-6 * np.eye(len(flat))
        ]
        assert_allclose(jax.grad(loss)(flat), numeric, atol=1e-7)


def test_lstm_equals_pytorchs():
    layers = [Recurrent(3, 5, True, RNG), Recurrent(10, 5, True, RNG)]
    peer, weights = torch.nn.LSTM(3, 5, 2, batch_first=True, bidirectional=True), {}
    for depth, layer in enumerate(layers):
        for one, suffix in zip(layer.directions, [f"l{depth}", f"l{depth}_reverse"], strict=True):
            weights[f"weight_ih_{suffix}"] = tensor(one.inward.weight.T)
            weights[f"weight_hh_{suffix}"] = tensor(one.recurrent.T)
            weights[f"bias_ih_{suffix}"] = tensor(one.inward.bias)
            weights[f"bias_hh_{suffix}"] = torch.zeros(20)
    peer.load_state_dict(weights)
    x, mask = noise(2, 9, 3), jnp.arange(9) < np.array([[9], [4]])
    ours = layers[1](layers[0](x, mask), mask)
    assert_allclose(ours[0], peer(tensor(x[0]))[0].detach(), atol=1e-5)
    assert_allclose(ours[1, :4], peer(tensor(x[1, :4]))[0].detach(), atol=1e-5)


def test_convlstm_equals_its_equations_in_pytorch():
    layer, x = Recurrent(3, 5, False, RNG, frame=4, window=3), noise(1, 12, 3)
    one = layer.directions[0]

    def convolve(values, weight):
        kernel = tensor(weight).reshape(3, -1, 20).permute(2, 1, 0)
        return torch.nn.functional.conv1d(values.T, kernel, padding=1).T

    hidden, cell, expected = torch.zeros(4, 5), 0, []
    for frame in tensor(x[0]).split(4):
        gates = convolve(frame, one.inward.weight) + convolve(hidden, one.recurrent)
        i, f, g, o = (gates + tensor(one.inward.bias)).split(5, dim=1)
        cell = f.sigmoid() * cell + i.sigmoid() * g.tanh()
        hidden = o.sigmoid() * cell.tanh()
        expected.append(hidden)
    assert_allclose(layer(x, jnp.ones((1, 12), bool))[0], torch.cat(expected), atol=1e-5)


@pytest.mark.parametrize("pad", [True, False])
def test_time_delay_is_a_strided_convolution(pad):
    layer, x = TimeDelay(3, 4, 5, 2, pad, RNG), noise(2, 17, 3)
    kernel = tensor(layer.dense.weight).reshape(5, 3, 4).permute(2, 1, 0)
    expected = torch.nn.functional.conv1d(tensor(x).mT, kernel, stride=2, padding=2 * pad).mT
    assert_allclose(layer(x, jnp.ones((2, 17), bool)), expected, atol=1e-5)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_sample_scores_the_same_alone_and_padded(name):
    network = SequenceNetwork(DESIGNS[name], 3, None, 2, RNG)
    x, lengths = noise(3, 24, 3), np.array([24, 13, 2])  # 2 is less than any receptive field
    together = eqx.filter_jit(network)(x, np.arange(24) < lengths[:, None])
    for row in (1, 2):
        alone = eqx.filter_jit(network)(
            x[row : row + 1, : lengths[row]], np.ones((1, lengths[row]), bool)
        )
        assert np.isfinite(alone).all()
        assert_allclose(alone[0], together[row], atol=1e-5)


def test_a_hundred_lengths_compile_a_handful_of_times():
    traced = []

    class Total(eqx.Module):
        def __call__(self, x, mask, key):
            traced.append(x.shape)
            return x.sum(axis=1)

    for length in range(1, 101):
        assert (
            outputs(Total(), Sequences(np.ones((length, 1), np.float32), np.array([length])))
            == length
        )
    assert len(traced) <= 6

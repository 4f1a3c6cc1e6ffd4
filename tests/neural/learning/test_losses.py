"""Losses against enumeration."""

import equinox as eqx
import numpy as np
from numpy.testing import assert_allclose

from strokegraph.neural.batching import Minibatch
from strokegraph.neural.learning.losses import ctc
from tests.text.ctc_by_hand import enumerate_ctc, frames


class Identity(eqx.Module):
    def __call__(self, x, mask, key):
        return x

    def output_mask(self, mask):
        return mask


def test_the_loss_equals_enumeration_and_ignores_what_cannot_fit():
    scores = np.stack([frames(0), frames(1), frames(2), 100 * np.eye(3)[[1, 0, 0, 0, 0]]])
    mask = np.arange(5) < np.array([[5], [3], [2], [5]])
    targets = np.array([[1, 2, 1], [2, 2, 0], [1, 1, 0], [1, 0, 0]])
    expected = [-enumerate_ctc(scores[0])[0, 1, 0], -enumerate_ctc(scores[1, :3])[1, 1], 0, 0]
    losses = eqx.filter_jit(ctc)(Identity(), Minibatch(scores, mask, targets, None), None)
    assert_allclose(losses, expected, atol=1e-4)
    assert (losses >= 0).all()

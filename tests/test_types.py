"""The shapes in the annotations are checked while the tests run."""

import numpy as np
import pytest
from jaxtyping import TypeCheckError

from strokegraph.data.ink.batch import InkBatch
from strokegraph.inference import chains, segmentations


@pytest.mark.parametrize(
    "call",
    [
        lambda: segmentations.viterbi(np.zeros((3, 3))),
        lambda: segmentations.BestPath(np.zeros(3), 0.0),
        lambda: segmentations.Lattice(np.zeros((2, 2)), np.zeros((2, 3), int)),
        lambda: chains.viterbi(np.zeros((5, 2)), np.arange(2), np.zeros((3, 2))),
        lambda: InkBatch(np.zeros((4, 2)), np.ones(3, bool), np.array([0, 4])),
        lambda: InkBatch.of([[[0, 0]]]).take(np.zeros((1, 1), int)),
    ],
    ids=["function", "dtype", "named tuple", "compiled", "dataclass", "method"],
)
def test_a_wrong_shape_is_caught(call):
    with pytest.raises(TypeCheckError):
        call()

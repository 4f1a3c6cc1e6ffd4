"""Random ink that is not a character, for measuring how well a model rejects such input."""

import numpy as np
from jaxtyping import Float

from strokegraph.data.ink.traces import Ink


def scribbles(count: int, seed: int = 0) -> list[Ink]:
    """Return `count` random inks, which cycle through zigzags, random walks and looping curves."""
    rng, kinds = np.random.default_rng(seed), (_zigzags, _walk, _loops)
    return [Ink(kinds[number % len(kinds)](rng)) for number in range(count)]


def _zigzags(rng: np.random.Generator) -> list[Float[np.ndarray, "_ 2"]]:
    return [rng.random((rng.integers(4, 12), 2)) for _ in range(rng.integers(1, 3))]


def _walk(rng: np.random.Generator) -> list[Float[np.ndarray, "_ 2"]]:
    return [rng.normal(size=(rng.integers(20, 60), 2)).cumsum(axis=0)]


def _loops(rng: np.random.Generator) -> list[Float[np.ndarray, "_ 2"]]:
    headings = np.convolve(rng.normal(0, 1.2, 64), np.full(5, 0.2), "valid").cumsum()
    return [np.column_stack([np.cos(headings), np.sin(headings)]).cumsum(axis=0)]

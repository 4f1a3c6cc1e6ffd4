"""Sequences of any length, as batches of a few shapes, so that JAX compiles only a few times."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int, Shaped

_SHORTEST = 16


class Minibatch(NamedTuple):
    """Padded samples, as a compiled step sees them.

    Attributes:
        inputs: Zero past each sample's end.
        mask: True up to each sample's end.
        targets: What the loss compares the outputs with.
        weights: Each sample's weight, and 0 for a row that only fills the batch.
    """

    inputs: Float[Array, "samples steps *features"]
    mask: Bool[Array, "samples steps"]
    targets: Shaped[Array, " samples *targets"]
    weights: Float[Array, " samples"]


@dataclass(frozen=True)
class Sequences:
    """Many sequences, joined. An image is a sequence of rows, and a vector is one of one step.

    Attributes:
        values: Every step of each in turn.
        lengths: Steps in each sequence.
        steps: The length they all have by construction, which then needs no padding.
    """

    values: Float[np.ndarray, " steps *features"]
    lengths: Int[np.ndarray, " samples"]
    steps: int | None = None

    @classmethod
    def stacked(cls, array: Float[np.ndarray, "samples steps *features"]) -> "Sequences":
        """Equally long sequences."""
        steps = array.shape[1]
        return cls(array.reshape(-1, *array.shape[2:]), np.full(len(array), steps), steps)

    def __len__(self) -> int:
        return len(self.lengths)

    def slice(self, start: int, stop: int) -> "Sequences":
        """A run of the sequences."""
        first, last = self.lengths[:start].sum(), self.lengths[:stop].sum()
        return Sequences(self.values[first:last], self.lengths[start:stop], self.steps)

    def batches(
        self,
        size: int,
        targets: Shaped[np.ndarray, " samples *targets"] | None = None,
        rng: np.random.Generator | None = None,
        weights: Float[np.ndarray, " samples"] | None = None,
    ) -> Iterator[tuple[Int[np.ndarray, " rows"], Minibatch]]:
        """Batches of `size`, each with the rows that it holds. With `rng`, in random order."""
        padded = padded_lengths(self.lengths) if self.steps is None else self.lengths
        order = np.arange(len(self)) if rng is None else rng.permutation(len(self))
        order = order[np.argsort(-padded[order], kind="stable")]
        groups = np.split(order, np.arange(size, len(order), size))
        firsts = self.lengths.cumsum() - self.lengths
        for number in range(len(groups)) if rng is None else rng.permutation(len(groups)):
            rows = groups[number]
            filled, steps = np.resize(rows, size), np.arange(padded[rows[0]])
            mask = steps < self.lengths[filled, None]
            inputs = self.values.take(firsts[filled, None] + steps, axis=0, mode="clip")
            inputs[~mask] = 0
            counts = np.zeros(size, np.float32)
            counts[: len(rows)] = 1 if weights is None else weights[rows]
            wanted = None if targets is None else targets[filled]
            yield rows, Minibatch._make((inputs, mask, wanted, counts))


def padded_lengths(lengths: Int[np.ndarray, " samples"]) -> Int[np.ndarray, " samples"]:
    """Each length rounded up to 16, 32, 48, 64, 96, 128, 192, ..."""
    power = 2 ** np.ceil(np.log2(np.maximum(lengths, _SHORTEST))).astype(int)
    return np.where((power > 2 * _SHORTEST) & (4 * lengths <= 3 * power), power * 3 // 4, power)

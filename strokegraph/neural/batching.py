"""Sequences of any length, as batches of a few shapes, so that JAX compiles only a few times."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

_SHORTEST = 16


class Batch(NamedTuple):
    """Padded samples.

    Attributes:
        inputs: ``(samples, steps, ...)``, zero past each sample's end.
        mask: ``(samples, steps)``, true up to each sample's end.
        targets: What the loss compares the outputs with.
        weights: Each sample's weight, and 0 for a row that only fills the batch.
    """

    inputs: Any
    mask: Any
    targets: Any
    weights: Any


@dataclass(frozen=True)
class Sequences:
    """Many sequences, joined. An image is a sequence of rows, and a vector is one of one step.

    Attributes:
        values: ``(total steps, ...)``.
        lengths: Steps in each sequence.
        steps: The length they all have by construction, which then needs no padding.
    """

    values: np.ndarray
    lengths: np.ndarray
    steps: int | None = None

    @classmethod
    def stacked(cls, array: np.ndarray) -> "Sequences":
        """The equally long sequences of ``(samples, steps, ...)``."""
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
        targets: np.ndarray | None = None,
        rng: np.random.Generator | None = None,
        weights: np.ndarray | None = None,
    ) -> Iterator[tuple[np.ndarray, Batch]]:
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
            yield rows, Batch(inputs, mask, None if targets is None else targets[filled], counts)


def padded_lengths(lengths: np.ndarray) -> np.ndarray:
    """Each length rounded up to 16, 32, 48, 64, 96, 128, 192, ..."""
    power = 2 ** np.ceil(np.log2(np.maximum(lengths, _SHORTEST))).astype(int)
    return np.where((power > 2 * _SHORTEST) & (4 * lengths <= 3 * power), power * 3 // 4, power)

"""Padded minibatches of sequences of varying length.

JAX compiles a function again for every new shape, so lengths are rounded up to a few sizes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int, Shaped

_SHORTEST = 16


class Minibatch(NamedTuple):
    """A batch of sequences that are padded to the same length.

    Attributes:
        inputs: The sequences, with zeros past the end of each.
        mask: True at the steps of a sequence, and False in its padding.
        targets: The values that the loss compares the network's outputs with.
        weights: Each sample's weight, and 0 for a row that only pads the batch to its full size.
    """

    inputs: Float[Array, "samples steps *features"]
    mask: Bool[Array, "samples steps"]
    targets: Shaped[Array, " samples *targets"]
    weights: Float[Array, " samples"]


@dataclass(frozen=True)
class Sequences:
    """Many sequences, concatenated into one array.

    An image is stored as a sequence of rows, and a feature vector as a sequence of length 1.

    Attributes:
        values: The steps of the first sequence, then those of the second, and so on.
        lengths: The number of steps in each sequence.
        steps: The length of all the sequences if that is fixed, in which case they are not padded.
    """

    values: Float[np.ndarray, " steps *features"]
    lengths: Int[np.ndarray, " samples"]
    steps: int | None = None

    @classmethod
    def stacked(cls, array: Float[np.ndarray, "samples steps *features"]) -> "Sequences":
        """Return the equally long sequences that lie along the first axis of `array`."""
        steps = array.shape[1]
        return cls(array.reshape(-1, *array.shape[2:]), np.full(len(array), steps), steps)

    def __len__(self) -> int:
        return len(self.lengths)

    def slice(self, start: int, stop: int) -> "Sequences":
        """Return the sequences from the index `start` up to, but not including, `stop`."""
        first, last = self.lengths[:start].sum(), self.lengths[:stop].sum()
        return Sequences(self.values[first:last], self.lengths[start:stop], self.steps)

    def batches(
        self,
        size: int,
        targets: Shaped[np.ndarray, " samples *targets"] | None = None,
        rng: np.random.Generator | None = None,
        weights: Float[np.ndarray, " samples"] | None = None,
    ) -> Iterator[tuple[Int[np.ndarray, " rows"], Minibatch]]:
        """Yield minibatches of sequences of similar length, each as ``(indices, minibatch)``.

        Args:
            size: The number of rows in every minibatch. A batch with too few sequences is filled
                with repeats of weight 0, which its indices leave out.
            targets: A row of targets for each sequence, or None if they are not needed.
            rng: Shuffles the sequences and the batches. Without it, the longest batch comes first.
            weights: The weight of each sequence; by default 1.
        """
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
    """Return each length rounded up to the next of 16, 32, 48, 64, 96, 128, 192, and so on."""
    power = 2 ** np.ceil(np.log2(np.maximum(lengths, _SHORTEST))).astype(int)
    return np.where((power > 2 * _SHORTEST) & (4 * lengths <= 3 * power), power * 3 // 4, power)

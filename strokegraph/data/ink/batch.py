"""Many inks in flat arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.types import Frame, Samples
from strokegraph.data.ink.traces import Ink, InkLike, as_inks


@dataclass(frozen=True)
class InkBatch:
    """Many inks in flat arrays, for whole-array and compiled code.

    Ink ``i`` is ``points[offsets[i]:offsets[i + 1]]``; `starts` and `times` are as in `Ink`.
    """

    points: Float[np.ndarray, "points 2"]
    starts: Bool[np.ndarray, " points"]
    offsets: Int[np.ndarray, " _offsets"]
    times: Float[np.ndarray, " points"] | None = None

    @classmethod
    def of(cls, inks: Samples) -> Self:
        """Pack a sequence of inks; a batch is returned as it is."""
        if isinstance(inks, cls):
            return inks
        inks, times = as_inks(inks), None
        if any(ink.times is not None for ink in inks):
            times = np.concatenate(
                [np.full(len(i.points), np.nan) if i.times is None else i.times for i in inks]
            )
        return cls(
            np.concatenate([np.empty((0, 2)), *(ink.points for ink in inks)]),
            np.concatenate([np.empty(0, bool), *(ink.starts for ink in inks)]),
            np.cumsum([0, *(len(ink.starts) for ink in inks)]),
            times,
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> Int[np.ndarray, " inks"]:
        """Points in each ink."""
        return np.diff(self.offsets)

    @property
    def trace_counts(self) -> Int[np.ndarray, " inks"]:
        """Pen-down traces in each ink."""
        return np.add.reduceat(self.starts, self.offsets[:-1], dtype=np.int64)

    def _part(
        self, index: Int[np.ndarray, " points"] | slice, offsets: Int[np.ndarray, " _offsets"]
    ) -> "InkBatch":
        times = None if self.times is None else self.times[index]
        return InkBatch(self.points[index], self.starts[index], offsets, times)

    def take(self, rows: Int[np.ndarray, " rows"]) -> "InkBatch":
        """The inks at `rows`, which may repeat."""
        sizes = self.sizes[rows]
        index = spans(self.offsets[rows], sizes)
        return self._part(index, np.append(0, sizes.cumsum()))

    def slice(self, start: int, stop: int) -> "InkBatch":
        """A run of inks, without copying their points."""
        first, last = self.offsets[start], self.offsets[stop]
        offsets = self.offsets[start : stop + 1] - first
        return self._part(np.s_[first:last], offsets)

    def __add__(self, other: "InkBatch") -> "InkBatch":
        """Both batches' inks, without their clocks."""
        return InkBatch(
            np.concatenate([self.points, other.points]),
            np.concatenate([self.starts, other.starts]),
            np.concatenate([self.offsets, other.offsets[1:] + self.offsets[-1]]),
        )

    def contents(self) -> list[bytes]:
        """Each ink's points, to tell copies by."""
        return [self.points[a:b].tobytes() for a, b in pairwise(self.offsets.tolist())]

    def to_inks(self) -> list[Ink]:
        """Unpack the batch."""
        return [
            Ink(np.split(self.points[a:b], np.flatnonzero(self.starts[a:b])[1:]))
            for a, b in zip(self.offsets[:-1], self.offsets[1:], strict=True)
        ]


Inks: TypeAlias = Iterable[InkLike] | Frame | InkBatch


def spans(
    firsts: Int[np.ndarray, " spans"], sizes: Int[np.ndarray, " spans"]
) -> Int[np.ndarray, " total"]:
    """``range(first, first + size)`` for every pair, joined."""
    return np.repeat(firsts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())

"""Batches that store many inks in flat arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.types import Frame, Samples
from strokegraph.data.ink.traces import Ink, InkLike, as_inks


@dataclass(frozen=True)
class InkBatch:
    """Many inks concatenated into flat arrays, for vectorised and compiled code.

    Ink ``i`` is ``points[offsets[i]:offsets[i + 1]]``. `starts` is true at the first point of each
    trace. `times` and `channels` have a value for each point, which is NaN where unknown.
    """

    points: Float[np.ndarray, "points 2"]
    starts: Bool[np.ndarray, " points"]
    offsets: Int[np.ndarray, " _offsets"]
    times: Float[np.ndarray, " points"] | None = None
    channels: dict[str, Float[np.ndarray, " points"]] = field(default_factory=dict)

    @classmethod
    def of(cls, inks: Samples) -> Self:
        """Return a sequence of inks packed into a batch. A batch is returned unchanged."""
        if isinstance(inks, cls):
            return inks
        inks = as_inks(inks)
        return cls._joined(inks, np.cumsum([0, *(len(ink.starts) for ink in inks)]))

    @classmethod
    def _joined(
        cls, parts: Sequence["Ink | InkBatch"], offsets: Int[np.ndarray, " _offsets"]
    ) -> Self:
        def padded(values: list[np.ndarray | None]) -> Float[np.ndarray, " points"]:
            pairs = zip(values, parts, strict=True)
            return np.concatenate(
                [np.full(len(p.starts), np.nan) if v is None else v for v, p in pairs]
            )

        timed = any(part.times is not None for part in parts)
        names = dict.fromkeys(name for part in parts for name in part.channels)
        return cls(
            np.concatenate([np.empty((0, 2)), *(part.points for part in parts)]),
            np.concatenate([np.empty(0, bool), *(part.starts for part in parts)]),
            offsets,
            padded([part.times for part in parts]) if timed else None,
            {name: padded([part.channels.get(name) for part in parts]) for name in names},
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> Int[np.ndarray, " inks"]:
        """The number of points in each ink."""
        return np.diff(self.offsets)

    @property
    def trace_counts(self) -> Int[np.ndarray, " inks"]:
        """The number of pen-down traces in each ink."""
        return np.add.reduceat(self.starts, self.offsets[:-1], dtype=np.int64)

    def _part(
        self, index: Int[np.ndarray, " points"] | slice, offsets: Int[np.ndarray, " _offsets"]
    ) -> "InkBatch":
        times = None if self.times is None else self.times[index]
        channels = {name: values[index] for name, values in self.channels.items()}
        points = self.points[index] if isinstance(index, slice) else self.points.take(index, axis=0)
        return InkBatch(points, self.starts[index], offsets, times, channels)

    def take(self, rows: Int[np.ndarray, " rows"]) -> "InkBatch":
        """Return a batch of the inks with the indices `rows`, which may repeat."""
        sizes = self.sizes[rows]
        index = spans(self.offsets[rows], sizes)
        return self._part(index, np.append(0, sizes.cumsum()))

    def slice(self, start: int, stop: int) -> "InkBatch":
        """Return a batch of the inks from `start` up to but excluding `stop`, sharing memory.

        `stop` may lie past the end of the batch.
        """
        offsets = self.offsets[start : stop + 1]
        return self._part(np.s_[offsets[0] : offsets[-1]], offsets - offsets[0])

    def without(self, dropped: Bool[np.ndarray, " points"]) -> "InkBatch":
        """Return the batch without the points at which `dropped` is true.

        Every ink must keep at least one point.
        """
        if not dropped.any():
            return self
        kept = np.flatnonzero(~dropped)
        starts = np.diff(self.starts.cumsum()[kept], prepend=0) > 0
        return replace(self._part(kept, np.searchsorted(kept, self.offsets)), starts=starts)

    def __add__(self, other: "InkBatch") -> "InkBatch":
        """Return a batch of this batch's inks followed by those of `other`."""
        return self.joined([self, other])

    @classmethod
    def joined(cls, batches: Sequence["InkBatch"]) -> Self:
        """Return one batch of the inks of all the `batches`, in order."""
        sizes = np.concatenate([np.zeros(1, np.int64), *(each.sizes for each in batches)])
        return cls._joined(batches, sizes.cumsum())

    def contents(self) -> list[bytes]:
        """Return the bytes of each ink's coordinates, as keys for finding exact duplicates."""
        return [self.points[a:b].tobytes() for a, b in pairwise(self.offsets.tolist())]

    def to_inks(self) -> list[Ink]:
        """Return the batch as a list of `Ink`, with channels such as pressure but without times."""
        inks = []
        for a, b in pairwise(self.offsets.tolist()):
            lifts = np.flatnonzero(self.starts[a:b])[1:]
            channels = {name: np.split(each[a:b], lifts) for name, each in self.channels.items()}
            inks.append(Ink(np.split(self.points[a:b], lifts), channels))
        return inks


Inks: TypeAlias = Iterable[InkLike] | Frame | InkBatch


def spans(
    firsts: Int[np.ndarray, " spans"], sizes: Int[np.ndarray, " spans"]
) -> Int[np.ndarray, " total"]:
    """Return the concatenation of ``range(firsts[i], firsts[i] + sizes[i])`` over all ``i``."""
    return np.repeat(firsts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())

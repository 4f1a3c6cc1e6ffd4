"""A data set: inks with their labels and writers."""

import hashlib
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from strokegraph.data.ink import Ink, as_inks
from strokegraph.errors import InputError


class Sample(NamedTuple):
    """One ink, with its label and writer where known."""

    ink: Ink
    label: str | None = None
    writer: str | None = None


class Dataset:
    """Parallel lists `inks`, `labels` and `writers`.

    Labels and writers are text in Unicode NFC, or None where unknown. An integer index gives a
    `Sample`; a slice, a list of rows or a mask gives a smaller data set; ``+`` joins two.
    """

    def __init__(
        self,
        inks: Iterable[Any],
        labels: Iterable[Any] | None = None,
        writers: Iterable[Any] | None = None,
    ) -> None:
        self.inks = as_inks(inks)
        self.labels = _texts("labels", labels, len(self.inks))
        self.writers = _texts("writers", writers, len(self.inks))

    @classmethod
    def from_samples(cls, samples: Iterable[Sample]) -> "Dataset":
        """Gather samples into a data set."""
        columns = list(zip(*samples, strict=True))
        return cls(*columns) if columns else cls([])

    @property
    def inputs(self) -> list[Any]:
        """What a model takes."""
        return self.inks

    @property
    def classes(self) -> list[str]:
        """The distinct labels, sorted."""
        return sorted({label for label in self.labels if label is not None})

    def summary(self) -> dict[str, int]:
        """Counts of samples, classes, writers, strokes and points."""
        return {
            "samples": len(self),
            "classes": len(self.classes),
            "writers": len(set(self.writers) - {None}),
            "strokes": sum(int(ink.starts.sum()) for ink in self.inks),
            "points": sum(len(ink.points) for ink in self.inks),
        }

    def fingerprints(self) -> list[str]:
        """A digest of each sample's content; an ink that was only moved keeps its own."""
        contents = (
            (ink.points - ink.points[0]).tobytes() + ink.starts.tobytes() for ink in self.inks
        )
        return [hashlib.blake2b(content, digest_size=12).hexdigest() for content in contents]

    def __len__(self) -> int:
        return len(self.inks)

    def __iter__(self) -> Iterator[Sample]:
        return map(Sample, self.inks, self.labels, self.writers)

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, int | np.integer):
            return Sample(self.inks[rows], self.labels[rows], self.writers[rows])
        return Dataset.from_samples(self[row] for row in np.arange(len(self))[rows])

    def __add__(self, other: "Dataset") -> "Dataset":
        return Dataset.from_samples([*self, *other])

    def __repr__(self) -> str:
        return "<Dataset: {samples} samples, {classes} classes, {writers} writers>".format(
            **self.summary()
        )


def as_inputs(samples: Any) -> list[Any]:
    """A checked list of inks."""
    return as_inks(samples)


def as_text(value: Any) -> str:
    """A label or a writer as text in Unicode NFC."""
    return unicodedata.normalize("NFC", str(value))


def _texts(name: str, values: Iterable[Any] | None, count: int) -> list[str | None]:
    if values is None:
        return [None] * count
    texts = [None if value is None else as_text(value) for value in values]
    if len(texts) != count:
        raise InputError(f"there are {count} inks but {len(texts)} {name}")
    return texts

"""Data sets of inks or images, with their labels, writers and metadata."""

import json
from collections import UserDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from types import MappingProxyType
from typing import Any, NamedTuple, Self, overload

import numpy as np
from jaxtyping import UInt8

from strokegraph.core.errors import InputError, hint
from strokegraph.core.labels import as_text, is_missing
from strokegraph.core.types import Frame, Labels
from strokegraph.data.images.grey import ImageLike, as_images
from strokegraph.data.ink.parsing.columns import METADATA
from strokegraph.data.ink.parsing.table import cell_text
from strokegraph.data.ink.traces import Ink, InkLike, as_inks, frame_samples


class _WithMetadata:
    """A sample's metadata is not an item of its tuple, so a sample unpacks into three values."""

    metadata: Mapping[str, Any] = MappingProxyType({})

    def with_metadata(self, metadata: Mapping[str, Any]) -> Self:
        """Return a copy of the sample that has `metadata`, a mapping from keys to values."""
        sample = self._make(self)  # type: ignore[attr-defined]
        sample.metadata = metadata
        return sample


class _InkFields(NamedTuple):
    ink: Ink
    label: str | None = None
    writer: str | None = None


class _ImageFields(NamedTuple):
    image: UInt8[np.ndarray, "height width"]
    label: str | None = None
    writer: str | None = None


class Sample(_InkFields, _WithMetadata):
    """A tuple of an `ink`, its `label` and its `writer`. Any further keys are in `metadata`."""


class ImageSample(_ImageFields, _WithMetadata):
    """A tuple of an `image`, its `label` and its `writer`. Any further keys are in `metadata`."""


class Metadata(UserDict[str, list[Any]]):
    """A mapping from each key to a list with a value for each of `count` samples.

    Any sequence may be assigned to a key, such as an array or a pandas series. It is taken by
    position and stored as a list of Python values, with None for a missing value.
    """

    def __init__(self, count: int, columns: Mapping[str, Iterable[Any]]) -> None:
        self.count = count
        super().__init__()
        for key, values in columns.items():
            self[key] = values

    def __setitem__(self, key: str, values: Iterable[Any]) -> None:
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"the metadata {key!r} needs a list with a value for each sample")
        plain = [x.tolist() if isinstance(x, np.generic | np.ndarray) else x for x in values]
        if len(plain) != self.count:
            raise InputError(f"there are {self.count} samples but {len(plain)} values of {key!r}")
        self.data[str(key)] = [None if is_missing(each) else each for each in plain]


class Dataset:
    """A data set of handwriting, stored as the parallel lists `inks`, `labels` and `writers`.

    Labels and writers are text in Unicode NFC, or None where unknown. An integer index gives a
    `Sample`. A slice, a list of indices or a Boolean mask gives a smaller data set, and ``+``
    concatenates two data sets.

    Attributes:
        inputs: The inputs of a model: the inks, or the images of an `ImageDataset`.
        skipped: A message with the location and the cause for each bad sample that `load` skipped.
        source: A description of where the data was read from, for reports, or None if unknown.

    Example:
        >>> from strokegraph import Dataset
        >>> data = Dataset([[[0, 0], [0, 1]], [[0, 0], [1, 0]]], labels="|-", writers=["a", "b"])
        >>> data[1].label, data[:1]
        ('-', <Dataset: 1 samples, 1 classes, 1 writers>)
    """

    source: str | None = None
    skipped: Sequence[str] = ()
    _sample: type = Sample

    def __init__(
        self,
        inks: Iterable[InkLike] | Frame,
        labels: Labels | None = None,
        writers: Labels | None = None,
        metadata: Mapping[str, Iterable[Any]] | None = None,
    ) -> None:
        self._fill(as_inks(inks), labels, writers, metadata)

    @staticmethod
    def from_samples(samples: Iterable[Sample | ImageSample]) -> "Dataset":
        """Return a `Dataset` of ink samples, or an `ImageDataset` of image samples.

        A mixture of the two kinds raises an `InputError`.
        """
        samples = list(samples)
        kinds = {ImageDataset if isinstance(each, ImageSample) else Dataset for each in samples}
        if len(kinds) > 1:
            raise InputError("ink and images cannot be in one data set")
        if not samples:
            return Dataset([])
        own = [getattr(each, "metadata", {}) for each in samples]  # a plain tuple has none
        keys = dict.fromkeys(key for each in own for key in each)
        inputs, labels, writers = zip(*samples, strict=True)
        return kinds.pop()(inputs, labels, writers, {k: [m.get(k) for m in own] for k in keys})

    @staticmethod
    def from_frame(frame: Frame, columns: Mapping[str, str] | None = None) -> "Dataset":
        """Return the data set in a pandas or Polars data frame that has a row for each point.

        Args:
            frame: A table with the columns ``x`` and ``y``, and optionally others that a CSV file
                may have, such as ``sample``, ``stroke``, ``time``, ``label`` and ``writer``. Any
                other column that has one value in each sample becomes metadata.
            columns: The title of any column that is not recognised automatically, keyed by what the
                column means, such as ``{"x": "PosX"}``.
        """
        return Dataset.from_samples(
            Sample(ink, group.label, group.writer).with_metadata(group.metadata)
            for ink, group in frame_samples(frame, columns)
        )

    @property
    def inks(self) -> list[Ink]:
        """The ink of each sample, in the same order as `labels` and `writers`."""
        return self.inputs

    @property
    def metadata(self) -> Metadata:
        """For each further key, such as ``"hand"``, a list with each sample's value or None."""
        return self._metadata

    @metadata.setter
    def metadata(self, columns: Mapping[str, Iterable[Any]]) -> None:
        self._metadata = Metadata(len(self), columns)

    @property
    def classes(self) -> list[str]:
        """The distinct labels in the data set, in sorted order and without None."""
        return sorted({label for label in self.labels if label is not None})

    def summary(self) -> dict[str, int]:
        """Return the numbers of samples, classes, writers, strokes and points, by those names.

        Here a stroke is a pen-down trace. Images have no strokes and no points.
        """
        inks = [each for each in self.inputs if isinstance(each, Ink)]
        return {
            "samples": len(self),
            "classes": len(self.classes),
            "writers": len(set(self.writers) - {None}),
            "strokes": sum(int(ink.starts.sum()) for ink in inks),
            "points": sum(len(ink.points) for ink in inks),
        }

    def categories(self, key: str) -> list[str]:
        """Return each sample's value for a metadata `key` as text, which is empty if it has none.

        The keys ``"class"`` and ``"writer"`` give the labels and the writers. Metadata of such a
        name is reached with a prefix, as in ``"metadata:class"``.
        """
        columns = {**self.metadata, "class": self.labels, "writer": self.writers}
        if str(key).startswith(METADATA):
            columns, key = {**self.metadata}, key.removeprefix(METADATA)
        if key not in columns:
            raise InputError(f"the samples have no key {key!r}{hint(str(key), list(columns))}")
        return list(map(value_text, columns[key]))

    def _fill(
        self,
        inputs: list[Any],
        labels: Labels | None,
        writers: Labels | None,
        metadata: Mapping[str, Iterable[Any]] | None,
    ) -> None:
        self.inputs = inputs
        self.labels = _texts("labels", labels, len(inputs))
        self.writers = _texts("writers", writers, len(inputs))
        self.metadata = {} if metadata is None else metadata

    def __len__(self) -> int:
        return len(self.inputs)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    @overload
    def __getitem__(self, rows: int) -> Sample: ...

    @overload
    def __getitem__(self, rows: slice | Sequence[int] | np.ndarray) -> Self: ...

    def __getitem__(self, rows: int | slice | Sequence[int] | np.ndarray) -> Sample | Self:
        columns = self.inputs, self.labels, self.writers
        if isinstance(rows, int | np.integer):
            sample = self._sample(*(column[rows] for column in columns))
            known = {k: v[rows] for k, v in self.metadata.items() if v[rows] is not None}
            return sample.with_metadata(known) if known else sample
        part, chosen = copy(self), np.arange(len(self))[rows].tolist()
        part.inputs, part.labels, part.writers = (
            [column[row] for row in chosen] for column in columns
        )
        part.metadata = {k: [column[row] for row in chosen] for k, column in self.metadata.items()}
        part.source = self.source and f"part of {self.source.removeprefix('part of ')}"
        return part

    def __add__(self, other: "Dataset") -> "Dataset":
        return Dataset.from_samples([*self, *other])

    def __repr__(self) -> str:
        counts = "{samples} samples, {classes} classes, {writers} writers".format(**self.summary())
        return f"<{type(self).__name__}: {counts}>"


class ImageDataset(Dataset):
    """A data set whose inputs are `images`: 2-D arrays of 8-bit grey levels, of any sizes."""

    _sample = ImageSample

    def __init__(
        self,
        images: Iterable[ImageLike],
        labels: Labels | None = None,
        writers: Labels | None = None,
        metadata: Mapping[str, Iterable[Any]] | None = None,
    ) -> None:
        self._fill(as_images(images), labels, writers, metadata)

    @property
    def images(self) -> list[UInt8[np.ndarray, "_ _"]]:
        """The grey image of each sample, in the same order as `labels` and `writers`.

        Each is an array of the shape ``(height, width)``, and their sizes may differ.
        """
        return self.inputs

    @property
    def inks(self) -> list[Ink]:
        """Raise an `InputError`, because images do not record the path of the pen."""
        raise InputError("this data holds images, but ink is needed here")


def value_text(value: object) -> str:
    """Return a value of metadata as text: JSON for a list or a mapping, and "" for None."""
    if isinstance(value, list | dict | bool):
        return json.dumps(value, ensure_ascii=False, default=str)
    return as_text(cell_text(value))


def _texts(name: str, values: Labels | None, count: int) -> list[str | None]:
    if values is None:
        return [None] * count
    texts = [None if is_missing(value) else as_text(value) or None for value in values]
    if len(texts) != count:
        raise InputError(f"there are {count} samples but {len(texts)} {name}")
    return texts

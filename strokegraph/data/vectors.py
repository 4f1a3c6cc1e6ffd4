"""Samples as the rows of one array."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError
from strokegraph.core.types import Samples, Transformer
from strokegraph.data.images.features import Binarizer
from strokegraph.data.images.grey import as_inputs
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.modality import is_image


@dataclass(frozen=True)
class Rows:
    """A prepared array with a row for each sample, and the `inks` that it was made from, if any."""

    array: Float[np.ndarray, " samples *features"]
    inks: InkBatch | None = None

    def __len__(self) -> int:
        return len(self.array)

    def take(self, rows: Int[np.ndarray, " rows"]) -> "Rows":
        """Some of the samples."""
        return Rows(self.array[rows], None if self.inks is None else self.inks.take(rows))

    def contents(self) -> list[bytes]:
        """Each sample's numbers, to tell copies by."""
        return [row.tobytes() for row in self.array]


def vectors(
    transformer: Transformer | None,
    samples: Samples,
    width: int | None = None,
    read: Callable[[Samples], InkBatch] = InkBatch.of,
) -> Rows:
    """A transformer's features of some samples; with none, the samples are already vectors.

    `width` is the number of features that a fitted model expects. Ink for a transformer of images
    goes through `read`.
    """
    if isinstance(samples, Rows):
        return samples
    check_transformer(transformer)
    inks = None
    if isinstance(transformer, Binarizer):
        samples = samples if isinstance(samples, InkBatch) else as_inputs(samples)
        if not (isinstance(samples, list) and samples and is_image(samples[0])):
            samples = inks = read(samples)
    found = samples if transformer is None else transformer.transform(samples)
    try:
        array = np.asarray(found, np.float32)
    except (TypeError, ValueError):
        array = np.empty(0, np.float32)
    if array.ndim != 2 or not np.isfinite(array).all():
        raise InputError(
            "this model needs a finite vector for each sample, or a transformer that gives one"
        )
    if width not in (None, array.shape[1]):
        raise InputError(f"the model was trained on {width} features, not {array.shape[1]}")
    return Rows(array, inks)


def check_transformer(transformer: object) -> None:
    """Refuse a setting that is neither None nor a transformer."""
    if transformer is not None and not hasattr(transformer, "transform"):
        raise InputError(f"transformer must be a scikit-learn transformer, not {transformer!r}")

"""Converting samples to feature vectors, stored as the rows of one array."""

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
    """An array of features with a row for each sample, and the `inks` they came from, if any."""

    array: Float[np.ndarray, " samples *features"]
    inks: InkBatch | None = None

    def __len__(self) -> int:
        return len(self.array)

    def take(self, rows: Int[np.ndarray, " rows"]) -> "Rows":
        """Return the features and the inks of the samples with the indices `rows`."""
        return Rows(self.array[rows], None if self.inks is None else self.inks.take(rows))

    def contents(self) -> list[bytes]:
        """Return the bytes of each sample's features, as keys for finding exact duplicates."""
        return [row.tobytes() for row in self.array]


def vectors(
    transformer: Transformer | None,
    samples: Samples,
    width: int | None = None,
    read: Callable[[Samples], InkBatch] = InkBatch.of,
) -> Rows:
    """Return a feature vector for each sample, or raise an `InputError` if any is not finite.

    Args:
        transformer: The transformer that computes the features, or None if the samples are already
            vectors.
        samples: The inks, images or vectors. `Rows` are returned unchanged.
        width: The number of features that a fitted model expects, or None to accept any number.
        read: The function that packs inks into a batch before an image transformer renders them.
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
    """Raise an `InputError` unless `transformer` is None or has a ``transform`` method."""
    if transformer is not None and not hasattr(transformer, "transform"):
        raise InputError(f"transformer must be a scikit-learn transformer, not {transformer!r}")

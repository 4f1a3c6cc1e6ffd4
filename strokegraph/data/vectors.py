"""Samples as the rows of one array."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError
from strokegraph.core.types import Samples, Transformer


@dataclass(frozen=True)
class Rows:
    """A prepared array with a row for each sample."""

    array: Float[np.ndarray, " samples *features"]

    def __len__(self) -> int:
        return len(self.array)

    def take(self, rows: Int[np.ndarray, " rows"]) -> "Rows":
        """Some of the samples."""
        return Rows(self.array[rows])

    def contents(self) -> list[bytes]:
        """Each sample's numbers, to tell copies by."""
        return [row.tobytes() for row in self.array]


def vectors(transformer: Transformer | None, samples: Samples, width: int | None = None) -> Rows:
    """A transformer's features of some samples; with none, the samples are already vectors.

    `width` is the number of features that a fitted model expects.
    """
    if isinstance(samples, Rows):
        return samples
    check_transformer(transformer)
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
    return Rows(array)


def check_transformer(transformer: object) -> None:
    """Refuse a setting that is neither None nor a transformer."""
    if transformer is not None and not hasattr(transformer, "transform"):
        raise InputError(f"transformer must be a scikit-learn transformer, not {transformer!r}")

"""Images and ink alike as the square pictures that image models take."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from strokegraph.data.dataset import as_inputs
from strokegraph.data.images import is_image, normalize_image, report_blanks
from strokegraph.data.ink import InkBatch
from strokegraph.data.rendering import render
from strokegraph.errors import InputError


@dataclass(frozen=True)
class Rows:
    """A prepared array with a row for each sample."""

    array: np.ndarray

    def __len__(self) -> int:
        return len(self.array)

    def take(self, rows: np.ndarray) -> "Rows":
        """Some of the samples."""
        return Rows(self.array[rows])

    def contents(self) -> list[bytes]:
        """Each sample's numbers, to tell copies by."""
        return [row.tobytes() for row in self.array]


def vectors(transformer: Any, samples: Any, width: int | None = None) -> Rows:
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


def check_transformer(transformer: Any) -> None:
    """Refuse a setting that is neither None nor a transformer."""
    if transformer is not None and not hasattr(transformer, "transform"):
        raise InputError(f"transformer must be a scikit-learn transformer, not {transformer!r}")


def pictures(samples: Any, shape: tuple[int, int], keep_aspect: bool = True) -> np.ndarray:
    """``(samples, height, width)`` of normalised images. Ink is drawn first."""
    samples = samples.to_inks() if isinstance(samples, InkBatch) else as_inputs(samples)
    report_blanks([sample for sample in samples if is_image(sample)])
    out = np.empty((len(samples), *shape), np.float32)
    for row, sample in enumerate(samples):
        drawn = (
            sample
            if is_image(sample)
            else np.pad(render([sample], 28)[0].sum(axis=2).clip(0, 0.7), 2)
        )
        out[row] = normalize_image(drawn, shape, keep_aspect)
    return out


def distorted(images: np.ndarray, strength: float, rng: np.random.Generator) -> np.ndarray:
    """Each picture under a random affine map and a smooth bend; a `strength` of 1 is moderate."""
    matrices = np.eye(2, 3) + strength * rng.normal(
        0, [[0.09, 0.14, 0.03], [0.1, 0.09, 0.03]], (len(images), 2, 3)
    )
    return _warped(images, matrices, rng.normal(0, [0.025 * strength, 4, 3], (len(images), 2, 3)))


@njit(cache=True, nogil=True)
def _warped(images: np.ndarray, matrices: np.ndarray, waves: np.ndarray) -> np.ndarray:
    out, size = np.zeros_like(images), images.shape[1]
    grid = (np.arange(size) + 0.5) / size - 0.5
    for n, image in enumerate(images):
        m, w = matrices[n], waves[n]
        across, down = (
            w[0, 0] * np.sin(w[0, 1] * grid + w[0, 2]),
            w[1, 0] * np.sin(w[1, 1] * grid + w[1, 2]),
        )
        for i in range(size):
            for j in range(size):
                x = (m[0, 0] * grid[j] + m[0, 1] * grid[i] + m[0, 2] + across[i] + 0.5) * size - 0.5
                y = (m[1, 0] * grid[j] + m[1, 1] * grid[i] + m[1, 2] + down[j] + 0.5) * size - 0.5
                if 0 <= x < size - 1 and 0 <= y < size - 1:
                    column, row = int(x), int(y)
                    right, below = x - column, y - row
                    top = image[row, column] * (1 - right) + image[row, column + 1] * right
                    bottom = (
                        image[row + 1, column] * (1 - right) + image[row + 1, column + 1] * right
                    )
                    out[n, i, j] = top * (1 - below) + bottom * below
    return out

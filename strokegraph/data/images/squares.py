"""Converting images and ink to the fixed-size pictures that image models take."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float

from strokegraph.core.compiling import njit
from strokegraph.core.types import Samples
from strokegraph.data.images.grey import as_inputs, report_blanks
from strokegraph.data.images.normalize import normalize_image
from strokegraph.data.images.rendering import render
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.modality import is_image


def pictures(
    samples: Samples,
    shape: tuple[int, int],
    keep_aspect: bool = True,
    dots: bool = True,
    clean: Callable[[np.ndarray], np.ndarray] = lambda image: image,
) -> Float[np.ndarray, "samples height width"]:
    """Return each image or ink in `samples` as a normalised image with the given `shape`.

    Ink is rendered first. Values run from 0 (paper) to 1 (ink). `keep_aspect` keeps a character's
    proportions, and `dots` says that small isolated blobs may be dots and must not be removed.
    `clean` is applied to each image before it is normalised.
    """
    inputs: list[Any] = samples.to_inks() if isinstance(samples, InkBatch) else as_inputs(samples)
    report_blanks([sample for sample in inputs if is_image(sample)])
    out = np.empty((len(inputs), *shape), np.float32)
    for row, sample in enumerate(inputs):
        if not is_image(sample):
            sample = np.pad(render([sample], 28)[0].sum(axis=2).clip(0, 0.7), 2)
        out[row] = normalize_image(clean(sample), shape, keep_aspect, dots)
    return out


def warped(
    images: Float[np.ndarray, "samples side side"], strength: float, rng: np.random.Generator
) -> Float[np.ndarray, "samples side side"]:
    """Return a copy of each image, distorted by a random affine map and a smooth random bend.

    `strength` scales the distortion: 0 is none and 1 is moderate.
    """
    deviations, shape = [[0.09, 0.14, 0.03], [0.1, 0.09, 0.03]], (len(images), 2, 3)
    matrices = np.eye(2, 3) + strength * rng.normal(0, deviations, shape)
    return _resampled(images, matrices, rng.normal(0, [0.025 * strength, 4, 3], shape))


@njit(cache=True, nogil=True)
def _resampled(
    images: Float[np.ndarray, "samples side side"],
    matrices: Float[np.ndarray, "samples 2 3"],
    waves: Float[np.ndarray, "samples 2 3"],
) -> Float[np.ndarray, "samples side side"]:
    out, size = np.zeros_like(images), images.shape[1]
    grid = (np.arange(size) + 0.5) / size - 0.5
    for n, image in enumerate(images):
        m, w = matrices[n], waves[n]
        across = w[0, 0] * np.sin(w[0, 1] * grid + w[0, 2])
        down = w[1, 0] * np.sin(w[1, 1] * grid + w[1, 2])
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

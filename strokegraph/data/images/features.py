"""The published features of character images, as scikit-learn transformers.

Each transformer takes raw images, or ink, which it renders first. None learns anything in `fit`.
"""

from dataclasses import KW_ONLY
from typing import Self

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy.ndimage import gaussian_filter, median_filter, uniform_filter

from strokegraph.core.errors import InputError, check_count, check_flag, check_number
from strokegraph.core.estimators import StorableTransformer, estimator
from strokegraph.core.types import Labels, Samples
from strokegraph.data.images.squares import pictures

REGIONS = ("closed", *(f"open {sides}" for sides in ("N", "S", "E", "W", "NE", "NW", "SE", "SW")))
"""The kinds of background pixel, named by the compass directions in which no ink is met."""
_CHUNK = 1024


@estimator
class Binarizer(StorableTransformer):
    """A transformer that centres and scales a character, thresholds it and median-filters it.

    Args:
        shape: Rows and columns of the result.
        keep_aspect: Keep the ink's proportions, rather than stretch it to fill `shape`.
        threshold: How dark, from 0 to 1, a pixel must be to count as ink.
        median: The width of the median filter; 1 turns it off.
        median_first: Whether to median-filter and threshold the raw image, before it is centred and
            scaled, as El Kessab et al. do.
        deblur: The strength of an unsharp mask before the threshold, which is
            ``image + deblur × (image - blurred image)``.
    """

    shape: tuple[int, int] = (48, 48)
    keep_aspect: bool = True
    threshold: float = 0.3
    median: int = 3
    _: KW_ONLY
    median_first: bool = False
    deblur: float = 0.0

    def fit(self, X: Samples | None = None, y: Labels | None = None) -> Self:
        """Return the transformer unchanged. It has nothing to learn, so `X` and `y` are ignored."""
        return self

    def transform(self, X: Samples) -> Shaped[np.ndarray, " samples *features"]:
        """Return the features of each image or ink in `X`, as an array with a row for each.

        For `Binarizer` itself, the features are the binary image.
        """
        marks = self.binarize(X)
        parts = np.array_split(marks, max(1, len(marks) // _CHUNK))
        return np.concatenate([self._measure(part) for part in parts])

    def get_feature_names_out(
        self, input_features: object = None
    ) -> Shaped[np.ndarray, " features"]:
        """Return a name for each feature, such as ``zoning0``, as ``set_output`` needs.

        `input_features` is ignored, and is accepted only for scikit-learn's interface.
        """
        count = self._measure(np.zeros((1, *self.shape), bool)).size
        return np.array([f"{type(self).__name__.lower()}{k}" for k in range(count)], object)

    def binarize(self, X: Samples) -> Bool[np.ndarray, "samples rows columns"]:
        """Return each image or ink in `X` as a binary image of size `shape`, true on the ink."""
        if np.shape(self.shape) != (2,):
            raise InputError(f"shape must be [rows, columns], not {self.shape!r}")
        for side in self.shape:
            check_count("a side of shape", side, least=8, most=1024)
        check_number("threshold", self.threshold, below=1)
        check_count("median", self.median, most=max(self.shape))
        check_flag("keep_aspect", self.keep_aspect)
        check_flag("median_first", self.median_first)
        check_number("deblur", self.deblur)
        shape = self.shape[0], self.shape[1]
        grey = pictures(X, shape, self.keep_aspect, clean=self._cleaned)
        if self.deblur:
            grey += self.deblur * (grey - gaussian_filter(grey, (0, 1, 1)))
        marks = grey > self.threshold
        if self.median_first:
            return marks
        # The median of a binary window is its majority.
        return uniform_filter(255 * marks.view(np.uint8), (1, self.median, self.median)) > 127

    def _cleaned(
        self, image: Shaped[np.ndarray, "height width"]
    ) -> Shaped[np.ndarray, "height width"]:
        """Return a raw `image` as it is or, with `median_first`, filtered and thresholded."""
        if not self.median_first:
            return image
        grey = median_filter(image, self.median).astype(float)
        return 255 * (grey > (grey.min() + grey.max()) / 2).view(np.uint8)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def _measure(
        self, marks: Bool[np.ndarray, "samples rows columns"]
    ) -> Shaped[np.ndarray, " samples *features"]:
        return marks


@estimator
class Zoning(Binarizer):
    """A transformer whose features are the fractions of ink in `zones` × `zones` grid cells."""

    zones: int = 3

    def _measure(
        self, marks: Bool[np.ndarray, "samples rows columns"]
    ) -> Float[np.ndarray, "samples zones"]:
        check_count("zones", self.zones, most=min(self.shape))
        rows, columns = np.indices(self.shape) * self.zones // np.reshape(self.shape, (2, 1, 1))
        return _band_means(marks, (rows * self.zones + columns)[None])


@estimator
class Morphology(Binarizer):
    """A transformer whose features are the fractions of the image in each of 9 `REGIONS`.

    A background pixel belongs to a region according to the directions in which it meets no ink. For
    example, the inside of an O is closed, and the inside of a U is open to the north.
    """

    def _measure(
        self, marks: Bool[np.ndarray, "samples rows columns"]
    ) -> Float[np.ndarray, "samples 9"]:
        return regions(marks).mean(axis=(2, 3), dtype=np.float32)


@estimator
class MorphologyZoning(Binarizer):
    """A transformer that measures the ink and the 9 background `REGIONS` in bands of the image.

    The image is cut into `bands` bands in each of four directions: horizontal, vertical, diagonal
    and anti-diagonal. Each feature is the square root of the fraction of one band that the ink or
    one region covers. The square root gives small regions more weight.

    With `regions_only`, the features are those of El Kessab et al.: the fractions that the regions
    cover, without the ink and without the square root.
    """

    bands: int = 5
    regions_only: bool = False

    def band_maps(self) -> Int[np.ndarray, "4 rows columns"]:
        """Return the index of the band that contains each pixel, for each of the 4 directions.

        In each direction the image is cut into `bands` parallel strips. The directions are
        horizontal, vertical, diagonal and anti-diagonal.
        """
        check_count("bands", self.bands, most=min(self.shape))
        y, x = (np.indices(self.shape) + 0.5) / np.reshape(self.shape, (2, 1, 1))
        return (np.stack([y, x, (x - y + 1) / 2, (x + y) / 2]) * self.bands).astype(int)

    def _measure(
        self, marks: Bool[np.ndarray, "samples rows columns"]
    ) -> Float[np.ndarray, "samples features"]:
        check_flag("regions_only", self.regions_only)
        maps = np.concatenate([regions(marks), *[marks[:, None]] * (not self.regions_only)], axis=1)
        fractions = _band_means(maps.reshape(-1, *self.shape), self.band_maps())
        features = fractions if self.regions_only else np.sqrt(fractions)
        return features.reshape(len(marks), maps.shape[1] * fractions.shape[1])


@estimator
class GridFeatures(Binarizer):
    """A transformer that gives five statistics of each 8 × 8 cell of the image, after Zawaideh.

    The default 48 × 32 image has 120 features. The statistics are the ratio of ink to paper, the
    extent of the ink divided by the cell's diagonal, the mean pixel value, the ratio of the ink's
    vertical variance to its horizontal variance, and the variance of the pixel values. To bound
    them, the two ratios are given as ``log(1 + ratio)`` and ``ratio / (1 + ratio)``.
    `anti_diagonal` adds a sixth statistic, the mean along the cell's anti-diagonal.
    """

    shape: tuple[int, int] = (48, 32)
    keep_aspect: bool = False
    anti_diagonal: bool = False

    def _measure(
        self, marks: Bool[np.ndarray, "samples rows columns"]
    ) -> Float[np.ndarray, "samples features"]:
        (rows, columns), count = self.shape, len(marks)
        check_flag("anti_diagonal", self.anti_diagonal)
        if rows % 8 or columns % 8:
            raise InputError(f"the sides of shape must be multiples of 8, not {self.shape!r}")
        cells = marks.reshape(count, rows // 8, 8, columns // 8, 8).swapaxes(2, 3).reshape(-1, 8, 8)
        ink, at = cells.sum(axis=(1, 2)), np.arange(8)
        spans, variances = [], []
        for profile in (cells.sum(axis=2), cells.sum(axis=1)):
            first, last = np.where(profile, at, 8).min(axis=1), np.where(profile, at, 0).max(axis=1)
            spans.append(last - first + 1)
            offsets = at - (profile @ at / ink.clip(1))[:, None]
            variances.append((profile * offsets**2).sum(axis=1) / ink.clip(1) + 1 / 12)
        mean, tallness = ink / 64, variances[0] / sum(variances)
        span = np.hypot(*spans) / np.hypot(8, 8) * (ink > 0)
        found = [np.log1p(ink / (65 - ink)), span, mean, tallness, mean * (1 - mean)]
        found += [cells[:, at, at[::-1]].mean(axis=1)] * bool(self.anti_diagonal)
        features = np.column_stack(found).astype(np.float32)
        return features.reshape(count, rows * columns // 64 * len(found))


def regions(
    marks: Bool[np.ndarray, "images rows columns"],
) -> Bool[np.ndarray, "images 9 rows columns"]:
    """Return a mask of each of the 9 `REGIONS` for each binary image in `marks` (true on ink).

    A background pixel belongs to a region according to the compass directions in which a ray from
    the pixel meets no ink. The regions are, in order: closed on all four sides; open only to the N,
    S, E or W; and open only to the N and E, N and W, S and E, or S and W. Any other pixel belongs
    to no region.
    """

    def dilated(axis: int, backward: bool) -> Bool[np.ndarray, "images rows columns"]:
        spread = np.logical_or.accumulate(np.flip(marks, axis) if backward else marks, axis)
        return np.flip(spread, axis) if backward else spread

    directions = {"N": (1, False), "S": (1, True), "E": (2, True), "W": (2, False)}
    walls = {side: dilated(*direction) for side, direction in directions.items()}
    open_sides = sum(~wall * np.uint8(2**k) for k, wall in enumerate(walls.values()))
    codes = [sum(2**k for k, side in enumerate(walls) if side in name) for name in REGIONS]
    return np.stack([(open_sides == code) & ~marks for code in codes], axis=1)


def _band_means(
    maps: Bool[np.ndarray, "maps rows columns"],
    partitions: Int[np.ndarray, "partitions rows columns"],
) -> Float[np.ndarray, "maps parts"]:
    """Return the mean of each binary image in `maps` over each band of each partition.

    A partition divides the pixels into bands, and holds the index of each pixel's band. The bands
    of all the partitions are concatenated along the last axis of the result.
    """
    parts = np.hstack(
        [np.eye(each.max() + 1, dtype=np.float32)[each.ravel()] for each in partitions]
    )
    # Whole counts sum exactly in any order, so an image's means do not depend on its batch.
    counts = maps.reshape(len(maps), len(parts)).astype(np.float32) @ parts
    return counts / parts.sum(axis=0).clip(1)

"""An image as ink of a standard place, size and contrast."""

import numpy as np
from jaxtyping import Float

from strokegraph.data.images.grey import ImageLike, as_image, is_blank

_INK = 0.25
"""How dark, from paper to the darkest ink, a pixel must be to count toward the crop."""
_SPECK = 0.004
_LEAST_WIDTH = 1.3


def normalize_image(
    image: ImageLike, shape: tuple[int, int] = (32, 32), keep_aspect: bool = True
) -> Float[np.ndarray, "height width"]:
    """The ink of an image, from 0 (paper) to 1, cropped, scaled into `shape` and centred.

    The paper is whichever of light and dark the border is. Lines that would come out thinner
    than a pixel are thickened first.
    """
    from PIL import Image
    from scipy import ndimage

    grey = as_image(image)
    if is_blank(grey):
        return np.zeros(shape, np.float32)
    border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    paper = np.median(border)
    paper = paper if abs(paper - grey.mean()) < 0.7 * np.ptp(grey) else np.median(grey)
    ink = grey.astype(np.float32) - np.float32(paper)
    ink = ink if ink.max() >= -ink.min() else -ink
    grain = min(0.03 + 6 * float(np.median(np.abs(border - paper)) / ink.max()), 0.4)
    ink = np.sqrt(((ink / ink.max() - grain) / (1 - grain)).clip(0))  # the root lifts faint dots

    marks = ink > _INK
    if marks.sum() * _SPECK > 1:
        parts, _ = ndimage.label(marks, np.ones((3, 3)))
        areas = np.bincount(parts.ravel())
        marks &= (areas >= _SPECK * areas[1:].max())[parts]
    rows, columns = (np.flatnonzero(marks.any(axis=axis)) for axis in (1, 0))
    crop = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    ink, marks = ink[crop], np.pad(marks[crop], 1)

    room = np.array(shape) * 7 // 8
    scale = (room / ink.shape).min() if keep_aspect else room / ink.shape
    edges = sum(np.count_nonzero(np.diff(marks, axis=axis)) for axis in (0, 1))
    if (extra := round(_LEAST_WIDTH / np.min(scale) - 2.5 * marks.sum() / edges)) > 1:
        ink = ndimage.maximum_filter(np.pad(ink, extra // 2), extra + 1)
        scale = (room / ink.shape).min() if keep_aspect else room / ink.shape
    height, width = np.maximum(np.rint(scale * np.array(ink.shape)), 1).astype(int).tolist()
    small = np.asarray(Image.fromarray(ink).resize((width, height), Image.Resampling.BILINEAR))
    page, top, left = np.zeros(shape, np.float32), (shape[0] - height) // 2, (shape[1] - width) // 2
    page[top : top + height, left : left + width] = small / small.max()
    return page

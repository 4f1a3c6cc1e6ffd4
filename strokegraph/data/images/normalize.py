"""Normalising the position, size and contrast of the character in an image."""

import numpy as np
from jaxtyping import Bool, Float, Shaped

from strokegraph.data.images.grey import ImageLike, as_image, is_blank

_INK = 0.25
"""How dark, from paper to the darkest ink, a pixel must be to count toward the crop."""
_SPECK = 0.004
_LEAST_WIDTH = 1.3
_FAINTEST_SHADOW, _DEEPEST_SHADOW = 0.03, 0.65
"""The contrast of a shadow lies between these fractions of the ink's contrast."""
_PHOTOGRAPH = 40
"""In an image with fewer pixels a side, a true dot may be as small as a speck."""


def normalize_image(
    image: ImageLike, shape: tuple[int, int] = (32, 32), keep_aspect: bool = True, dots: bool = True
) -> Float[np.ndarray, "height width"]:
    """Return the character in an image, cropped, scaled and centred, from 0 (paper) to 1 (ink).

    The paper may be light or dark, and its shade is estimated from the border. Shadows and specks
    of dust are removed, and lines that would become thinner than a pixel are thickened.

    Args:
        image: A Pillow image or an array of pixels.
        shape: The height and the width of the result.
        keep_aspect: Whether to keep the character's proportions, or stretch it to fill `shape`.
        dots: Whether characters may have dots. If not, small isolated blobs are removed as specks.
    """
    from PIL import Image
    from scipy import ndimage

    grey = as_image(image)
    if is_blank(grey):
        return np.zeros(shape, np.float32)
    paper, dark = _paper(grey)
    ink = (paper - grey.astype(np.float32)) * (1 if dark else -1)
    ink = _remove_shadows(ink, paper if dark else np.inf)
    grain = min(0.03 + 6 * float(np.median(np.abs(_border(ink))) / ink.max()), 0.4)
    ink = np.sqrt(((ink / ink.max() - grain) / (1 - grain)).clip(0))  # the root lifts faint dots

    marks = ink > _INK
    if not dots or min(grey.shape) >= _PHOTOGRAPH:
        ink[specks := _specks(marks, dots)] = 0
        marks &= ~specks
    if marks.sum() * _SPECK > 1:
        parts, _ = ndimage.label(marks, np.ones((3, 3)))
        areas = np.bincount(parts.ravel())
        marks &= (areas >= _SPECK * areas[1:].max())[parts]
    rows, columns = (np.flatnonzero(marks.any(axis=axis)) for axis in (1, 0))
    crop = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    ink, marks = ink[crop], np.pad(marks[crop], 1)

    room = np.array(shape) * 7 // 8
    scale = (room / ink.shape).min() if keep_aspect else room / ink.shape
    if (extra := round(_LEAST_WIDTH / np.min(scale) - _pen_width(marks))) > 1:
        ink = ndimage.maximum_filter(np.pad(ink, extra // 2), extra + 1)
        scale = (room / ink.shape).min() if keep_aspect else room / ink.shape
    height, width = np.maximum(np.rint(scale * np.array(ink.shape)), 1).astype(int).tolist()
    small = np.asarray(Image.fromarray(ink).resize((width, height), Image.Resampling.BILINEAR))
    page, top, left = np.zeros(shape, np.float32), (shape[0] - height) // 2, (shape[1] - width) // 2
    page[top : top + height, left : left + width] = small / small.max()
    return page


def has_dot(picture: Float[np.ndarray, "height width"]) -> bool:
    """Return whether a normalised image has a small blob apart from the rest of its ink.

    `picture` runs from 0 (paper) to 1 (ink), as `normalize_image` returns it.
    """
    return bool(picture.any() and _specks(picture > _INK, dots=False).any())


def _paper(grey: Shaped[np.ndarray, "height width"]) -> tuple[float, bool]:
    """Return the grey level of the paper, and whether the ink is darker than the paper."""
    from scipy import ndimage

    paper = np.median(_border(grey))
    paper = paper if abs(paper - grey.mean()) < 0.7 * np.ptp(grey) else np.median(grey)
    below, above = float(paper - grey.min()), float(grey.max() - paper)
    if min(grey.shape) < _PHOTOGRAPH or min(below, above) < 0.4 * max(below, above):
        return float(paper), above < below
    # Most of the paper is in shadow. The ink is whichever of dark and light forms thin lines.
    black, white = (
        tophat(grey, min(grey.shape) // 8).sum(dtype=float)
        for tophat in (ndimage.black_tophat, ndimage.white_tophat)
    )
    return float(np.quantile(grey, 0.9 if black > white else 0.1)), bool(black > white)


def _border(image: Shaped[np.ndarray, "height width"]) -> Shaped[np.ndarray, " pixels"]:
    return np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])


def _pen_width(marks: Bool[np.ndarray, "height width"]) -> float:
    """Estimate the line width in pixels of a binary image, from the ink's area and perimeter."""
    outline = sum(np.count_nonzero(np.diff(np.pad(marks, 1), axis=axis)) for axis in (0, 1))
    return 2.5 * marks.sum() / outline


def _remove_shadows(
    ink: Float[np.ndarray, "height width"], paper: float
) -> Float[np.ndarray, "height width"]:
    """Return the image `ink` with shadows removed.

    `ink` is each pixel's contrast with the paper. The shadow is estimated by a morphological
    opening, which keeps only what is wider than a line. A shadow dims the contrast of dark ink by
    the same factor as it dims the paper, so the result is ``(ink - shadow) / (1 - shadow /
    paper)``. `paper` is the paper's grey level, or infinity for light ink, which needs no such
    division.
    """
    from scipy import ndimage

    strongest = ink.max()
    window = round(1.5 * _pen_width(ink > _DEEPEST_SHADOW * strongest)) + 2
    padded = np.pad(ink.clip(0), window, "edge")  # a shadow may taper along a side
    shade = ndimage.grey_opening(padded, window)[window:-window, window:-window]
    shade[shade > _DEEPEST_SHADOW * strongest] = 0  # a blot of ink
    wide = ndimage.grey_opening(ink.clip(0), max(window, min(ink.shape) // 5), mode="constant")
    is_shaded = np.mean((wide > 0.15 * strongest) & (wide < _DEEPEST_SHADOW * strongest)) >= 0.08
    if min(ink.shape) >= _PHOTOGRAPH:  # there is enough bare paper to show a fainter shadow too
        bare = ~ndimage.maximum_filter(ink > _DEEPEST_SHADOW * strongest, 2 * window)
        is_shaded |= np.mean(bare & (shade > _FAINTEST_SHADOW * strongest)) > 0.01
    if not is_shaded:
        return ink
    return (ink - shade) / (1 - shade / paper)


def _specks(
    marks: Bool[np.ndarray, "height width"], dots: bool
) -> Bool[np.ndarray, "height width"]:
    """Return a mask of the connected components of the binary image `marks` that are dust.

    If characters may have `dots`, only components much smaller than a dot are dust. Otherwise any
    small component that lies apart from the rest of the ink is dust.
    """
    from scipy import ndimage

    parts, _ = ndimage.label(marks, np.ones((3, 3)))
    areas, pen = np.bincount(parts.ravel()), _pen_width(marks)
    if dots:
        return marks & (areas <= min(max(4, 0.3 * pen**2), areas[1:].max() / 10))[parts]
    # A piece of a broken line lies beside the rest of it.
    small = marks & (areas <= areas[1:].max() / 5)[parts]
    near = ndimage.distance_transform_edt(small | ~marks) <= pen + 1
    return small & ~np.isin(parts, parts[small & near])

"""Character images: any image as grey levels, and as ink of a standard place, size and contrast."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from strokegraph.errors import DataWarning, InputError, each_sample

MAX_PIXELS = 2**26
_LEAST_CONTRAST = 12
_INK = 0.25
"""How dark, from paper to the darkest ink, a pixel must be to count toward the crop."""
_SPECK = 0.004
_LEAST_WIDTH = 1.3


def is_image(sample: Any) -> bool:
    """Whether a sample is a Pillow image or an array of pixels, rather than ink."""
    if not isinstance(sample, np.ndarray):
        return hasattr(sample, "getbands")
    if sample.ndim == 3 and sample.shape[2] == 3:  # colour, or strokes of (x, y, time)
        return sample.dtype == np.uint8 or (min(sample.shape[:2]) >= 8 and sample.max() <= 1)
    return (sample.ndim == 2 and sample.shape[1] > 3) or (
        sample.ndim == 3 and sample.shape[2] in (1, 4)
    )


def as_image(image: Any) -> np.ndarray:
    """An image as a 2-D array of bytes, upright and opaque."""
    pixels = _pixels(image) if hasattr(image, "getbands") else np.asarray(image)
    if pixels.ndim not in (2, 3) or pixels.dtype.kind not in "biuf" or not pixels.size:
        raise InputError(
            f"an image must be an array of pixels, not one of the shape {pixels.shape}"
        )
    if pixels.dtype != np.uint8:
        if not np.isfinite(pixels).all():
            raise InputError("the image has pixels that are not finite")
        low, high = float(pixels.min()), float(pixels.max())
        pixels = np.rint((pixels - low) * (255 / (high - low or 1))).astype(np.uint8)
    return pixels if pixels.ndim == 2 else _flatten(pixels)


def is_blank(grey: np.ndarray) -> bool:
    """Whether an image has too little contrast to hold any ink."""
    return bool(np.ptp(grey) < _LEAST_CONTRAST)


def report_blanks(images: list[np.ndarray], place: str = "") -> None:
    """Name the blank images. Real corpora have a few, so they are refused only if all are."""
    blanks = [str(number) for number, image in enumerate(images, 1) if is_blank(image)]
    if blanks and len(blanks) == len(images):
        raise InputError(
            f"{place}every image is blank"
            if len(images) > 1
            else f"{place}sample 1: the image is blank"
        )
    if blanks:
        listed = ", ".join(blanks[:10]) + (", ..." if len(blanks) > 10 else "")
        warnings.warn(
            f"{place}{len(blanks)} blank images: sample {listed}", DataWarning, stacklevel=2
        )


def as_images(images: Iterable[Any]) -> list[np.ndarray]:
    """A list of checked images; an error names the sample at fault."""
    return each_sample(as_image, images)


def normalize_image(
    image: Any, shape: tuple[int, int] = (32, 32), keep_aspect: bool = True
) -> np.ndarray:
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


def _pixels(image: Any) -> np.ndarray:
    from PIL import ImageOps

    if image.width * image.height > MAX_PIXELS:
        raise InputError(f"the image is {image.width} × {image.height}, over {MAX_PIXELS:,} pixels")
    image = ImageOps.exif_transpose(image)
    if image.mode in ("F", "I") or image.mode.startswith("I;16"):
        return np.asarray(image)
    return np.asarray(image.convert("LA" if image.has_transparency_data else "L"))


def _flatten(pixels: np.ndarray) -> np.ndarray:
    """Grey levels from channels, with anything transparent laid over a suitable paper."""
    channels = pixels.shape[2]
    if channels > 4:
        raise InputError(f"an image has at most 4 channels, not {channels}")
    grey = (
        pixels[..., :3] @ np.array([0.299, 0.587, 0.114], np.float32)
        if channels > 2
        else pixels[..., 0]
    )
    if channels in (2, 4) and pixels[..., -1].min() < 255:
        alpha = pixels[..., -1] / np.float32(255)
        shown = grey[alpha >= alpha.max() / 2]
        # What shows is either a page with its ink, or the ink alone.
        is_page = np.ptp(shown) > 64 and alpha.mean() > 0.4
        paper = np.median(shown) if is_page else 255 * (shown.mean() < 128)
        grey = alpha * grey + (1 - alpha) * paper
    return np.rint(grey).astype(np.uint8)

"""Any image as grey levels."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias, Union, cast

import numpy as np
from jaxtyping import Shaped, UInt8
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, each_sample, warn
from strokegraph.core.types import Samples
from strokegraph.data.ink.traces import as_inks
from strokegraph.data.modality import is_image

if TYPE_CHECKING:
    from PIL.Image import Image

ImageLike: TypeAlias = Union[ArrayLike, "Image"]

MAX_PIXELS = 2**26
_LEAST_CONTRAST = 12


def as_image(image: object) -> UInt8[np.ndarray, "height width"]:
    """An image as a 2-D array of bytes, upright and opaque."""
    pixels = _pixels(cast("Image", image)) if hasattr(image, "getbands") else np.asarray(image)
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


def is_blank(grey: UInt8[np.ndarray, "height width"]) -> bool:
    """Whether an image has too little contrast to hold any ink."""
    return bool(np.ptp(grey) < _LEAST_CONTRAST)


def report_blanks(images: list[UInt8[np.ndarray, "_ _"]], place: str = "") -> None:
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
        warn(f"{place}{len(blanks)} blank images: sample {listed}")


def as_images(images: Iterable[object]) -> list[UInt8[np.ndarray, "_ _"]]:
    """A list of checked images; an error names the sample at fault."""
    return each_sample(as_image, images)


def as_inputs(samples: Samples) -> list[Any]:
    """A checked list of images, if the first sample is one, and otherwise of inks."""
    if isinstance(samples, Iterator) or (isinstance(samples, np.ndarray) and samples.ndim > 2):
        samples = list(samples)
    if isinstance(samples, list | tuple) and samples and is_image(samples[0]):
        return as_images(samples)
    return as_inks(samples)


def _pixels(image: "Image") -> Shaped[np.ndarray, "height width *channels"]:
    from PIL import ImageOps

    if image.width * image.height > MAX_PIXELS:
        raise InputError(f"the image is {image.width} × {image.height}, over {MAX_PIXELS:,} pixels")
    image = ImageOps.exif_transpose(image) or image
    if image.mode in ("F", "I") or image.mode.startswith("I;16"):
        return np.asarray(image)
    return np.asarray(image.convert("LA" if image.has_transparency_data else "L"))


def _flatten(
    pixels: UInt8[np.ndarray, "height width channels"],
) -> UInt8[np.ndarray, "height width"]:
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

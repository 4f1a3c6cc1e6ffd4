"""Validating images and converting them to grey levels."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias, Union, cast

import numpy as np
from jaxtyping import Shaped, UInt8
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, each_sample, warn
from strokegraph.core.types import Samples
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.traces import as_inks
from strokegraph.data.modality import is_image

if TYPE_CHECKING:
    from PIL.Image import Image

ImageLike: TypeAlias = Union[ArrayLike, "Image"]

MAX_PIXELS = 2**26
_LEAST_CONTRAST = 12


def as_image(image: object) -> UInt8[np.ndarray, "height width"]:
    """Return a Pillow image or an array of pixels as a 2-D array of 8-bit grey levels.

    An array has the shape ``(height, width)``, or ``(height, width, channels)`` with up to 4
    channels. EXIF rotation is applied and transparency is removed. Values that are not bytes are
    rescaled to span 0 to 255. An `InputError` is raised for anything that is not an image.
    """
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
    """Return whether an image has too little contrast to hold any ink."""
    return bool(np.ptp(grey) < _LEAST_CONTRAST)


def report_blanks(images: list[UInt8[np.ndarray, "_ _"]], place: str = "") -> None:
    """Warn of any blank images, or raise an `InputError` if all the images are blank.

    Each image has the shape ``(height, width)``, and is blank if it has too little contrast to hold
    ink. `place` is a prefix for the message.
    """
    blanks = [str(number) for number, image in enumerate(images, 1) if is_blank(image)]
    if blanks and len(blanks) == len(images):
        cause = "every image is blank" if len(images) > 1 else "sample 1: the image is blank"
        raise InputError(place + cause)
    if blanks:
        listed = ", ".join(blanks[:10]) + (", ..." if len(blanks) > 10 else "")
        warn(f"{place}{len(blanks)} blank images: sample {listed}")


def as_images(images: Iterable[object]) -> list[UInt8[np.ndarray, "_ _"]]:
    """Return each Pillow image or array of pixels as grey bytes of the shape ``(height, width)``.

    An `InputError` names the first sample that is not an image.
    """
    return each_sample(as_image, images)


def as_inputs(samples: Samples) -> list[Any]:
    """Return `samples` as a list of grey images if the first is an image, or else of `Ink`."""
    if isinstance(samples, InkBatch):
        return samples.to_inks()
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
    """Return the grey levels of an image with 1 to 4 channels, compositing any transparency.

    Transparent parts get the colour of the page if the image shows a page, and otherwise black or
    white, whichever contrasts with the ink.
    """
    channels = pixels.shape[2]
    if channels > 4:
        raise InputError(f"an image has at most 4 channels, not {channels}")
    luma = np.array([0.299, 0.587, 0.114], np.float32)
    grey = pixels[..., :3] @ luma if channels > 2 else pixels[..., 0]
    if channels in (2, 4) and pixels[..., -1].min() < 255:
        alpha = pixels[..., -1] / np.float32(255)
        shown = grey[alpha >= alpha.max() / 2]
        # What shows is either a page with its ink, or the ink alone.
        is_page = np.ptp(shown) > 64 and alpha.mean() > 0.4
        paper = np.median(shown) if is_page else 255 * (shown.mean() < 128)
        grey = alpha * grey + (1 - alpha) * paper
    return np.rint(grey).astype(np.uint8)

"""Telling an image from ink."""

import numpy as np


def is_image(sample: object) -> bool:
    """Whether a sample is a Pillow image or an array of pixels, rather than ink."""
    if not isinstance(sample, np.ndarray):
        return hasattr(sample, "getbands")
    if sample.ndim == 3 and sample.shape[2] == 3:  # colour, or strokes of (x, y, time)
        return sample.dtype == np.uint8 or (min(sample.shape[:2]) >= 8 and sample.max() <= 1)
    return (sample.ndim == 2 and sample.shape[1] > 3) or (
        sample.ndim == 3 and sample.shape[2] in (1, 4)
    )

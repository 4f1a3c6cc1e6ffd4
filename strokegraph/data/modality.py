"""Deciding whether a sample is an image or ink."""

import numpy as np


def is_image(sample: object) -> bool:
    """Return whether a sample is a Pillow image or an array of pixels, as opposed to ink.

    A NumPy array counts as pixels if it is 2-D with more than 3 columns, or 3-D with 1 or 4
    channels. With 3 channels it must hold bytes, or be at least 8 by 8 with no value above 1.
    Nested lists are never an image.
    """
    if not isinstance(sample, np.ndarray):
        return hasattr(sample, "getbands")
    if sample.ndim == 3 and sample.shape[2] == 3:  # colour, or strokes of (x, y, time)
        return sample.dtype == np.uint8 or (min(sample.shape[:2]) >= 8 and sample.max() <= 1)
    return (sample.ndim == 2 and sample.shape[1] > 3) or (
        sample.ndim == 3 and sample.shape[2] in (1, 4)
    )

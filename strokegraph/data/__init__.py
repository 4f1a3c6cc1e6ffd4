"""Ink, images and data sets: file formats, preprocessing, features, augmentation and splits."""

from typing import TYPE_CHECKING

from strokegraph.data.bundled import load_digits
from strokegraph.data.dataset import Dataset, ImageDataset, ImageSample, Sample
from strokegraph.data.formats import load, save
from strokegraph.data.images import normalize_image
from strokegraph.data.ink import Ink
from strokegraph.data.splits import folds_by_writer, split_by_writer
from strokegraph.lazy import lazy_exports

if TYPE_CHECKING:
    from strokegraph.data.augment import Augmentation
    from strokegraph.data.beta import BetaStrokes, beta_elliptic
    from strokegraph.data.features import FEATURES, point_features
    from strokegraph.data.image_features import (
        Binarizer,
        GridFeatures,
        Morphology,
        MorphologyZoning,
        Zoning,
    )
    from strokegraph.data.preprocess import normalize, resample, smooth
    from strokegraph.data.rendering import render
    from strokegraph.data.shapes import BASIC_CODES

__all__ = [
    "BASIC_CODES",
    "FEATURES",
    "Augmentation",
    "BetaStrokes",
    "Binarizer",
    "Dataset",
    "GridFeatures",
    "ImageDataset",
    "ImageSample",
    "Ink",
    "Morphology",
    "MorphologyZoning",
    "Sample",
    "Zoning",
    "beta_elliptic",
    "folds_by_writer",
    "load",
    "load_digits",
    "normalize",
    "normalize_image",
    "point_features",
    "render",
    "resample",
    "save",
    "smooth",
    "split_by_writer",
]

# These modules load Numba, which reading a file has no need of.
__getattr__ = lazy_exports(
    __name__,
    {
        "augment": ["Augmentation"],
        "beta": ["BetaStrokes", "beta_elliptic"],
        "features": ["FEATURES", "point_features"],
        "image_features": ["Binarizer", "GridFeatures", "Morphology", "MorphologyZoning", "Zoning"],
        "preprocess": ["normalize", "resample", "smooth"],
        "rendering": ["render"],
        "shapes": ["BASIC_CODES"],
    },
)

"""Ink and data sets, file formats, preprocessing, features, augmentation and splits."""

from typing import TYPE_CHECKING

from strokegraph.data.bundled import load_digits
from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats import load, save
from strokegraph.data.ink import Ink
from strokegraph.data.splits import folds_by_writer, split_by_writer
from strokegraph.lazy import lazy_exports

if TYPE_CHECKING:
    from strokegraph.data.augment import Augmentation
    from strokegraph.data.features import FEATURES, point_features
    from strokegraph.data.preprocess import normalize, resample, smooth

__all__ = [
    "FEATURES",
    "Augmentation",
    "Dataset",
    "Ink",
    "Sample",
    "folds_by_writer",
    "load",
    "load_digits",
    "normalize",
    "point_features",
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
        "features": ["FEATURES", "point_features"],
        "preprocess": ["normalize", "resample", "smooth"],
    },
)

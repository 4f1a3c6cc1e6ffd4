"""Handwritten characters as graphs: Bayesian, neural and hybrid recognisers."""

from typing import TYPE_CHECKING

from strokegraph.lazy import lazy_exports

if TYPE_CHECKING:
    from strokegraph.calibrated import CalibratedRecognizer
    from strokegraph.catalog import MODELS, make_model
    from strokegraph.comparison import compare
    from strokegraph.data import (
        Dataset,
        ImageDataset,
        Ink,
        load,
        load_digits,
        save,
        split_by_writer,
    )
    from strokegraph.errors import DataWarning, InputError, MissingExtraError
    from strokegraph.estimators import estimator
    from strokegraph.modelfile import storable
    from strokegraph.progress import show_progress
    from strokegraph.recognizer import Candidate, Recognizer
    from strokegraph.shipped import SHIPPED, load_model
    from strokegraph.svm import SVM, ImageSVM

__version__ = "0.2.0"

__all__ = [
    "MODELS",
    "SHIPPED",
    "SVM",
    "CalibratedRecognizer",
    "Candidate",
    "DataWarning",
    "Dataset",
    "ImageDataset",
    "ImageSVM",
    "Ink",
    "InputError",
    "MissingExtraError",
    "Recognizer",
    "compare",
    "estimator",
    "load",
    "load_digits",
    "load_model",
    "make_model",
    "save",
    "show_progress",
    "split_by_writer",
    "storable",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "calibrated": ["CalibratedRecognizer"],
        "catalog": ["MODELS", "make_model"],
        "comparison": ["compare"],
        "data": [
            "Dataset",
            "ImageDataset",
            "Ink",
            "load",
            "load_digits",
            "save",
            "split_by_writer",
        ],
        "errors": ["DataWarning", "InputError", "MissingExtraError"],
        "modelfile": ["storable"],
        "shipped": ["SHIPPED", "load_model"],
        "progress": ["show_progress"],
        "recognizer": ["Candidate", "Recognizer"],
        "estimators": ["estimator"],
        "svm": ["SVM", "ImageSVM"],
    },
)

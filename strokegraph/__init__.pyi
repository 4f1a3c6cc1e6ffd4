from . import comparison, data, graphmodels, hybrid, inference, neural, pad, plots, text
from .catalog import MODELS, make_model
from .comparison import audit, compare, compare_structures, load_comparison, load_experiment
from .core.errors import DataWarning, InputError, MissingExtraError
from .core.estimators import estimator
from .core.modelfile import storable
from .core.progress import show_progress
from .data import Dataset, ImageDataset, Ink, load, load_digits, save, split_by_writer
from .recognizer import CalibratedRecognizer, Candidate, Recognizer
from .shipped import SHIPPED, load_model
from .svm import SVM, ImageSVM

__version__: str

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
    "audit",
    "compare",
    "compare_structures",
    "comparison",
    "data",
    "estimator",
    "graphmodels",
    "hybrid",
    "inference",
    "load",
    "load_comparison",
    "load_digits",
    "load_experiment",
    "load_model",
    "make_model",
    "neural",
    "pad",
    "plots",
    "save",
    "show_progress",
    "split_by_writer",
    "storable",
    "text",
]

"""The scikit-learn estimator that every model is."""

from strokegraph.aliases import old_names
from strokegraph.recognizer.base import Candidate, Recognizer
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from strokegraph.recognizer.generative import GenerativeRecognizer

__all__ = ["CalibratedRecognizer", "Candidate", "GenerativeRecognizer", "Recognizer"]
__getattr__ = old_names(__name__)

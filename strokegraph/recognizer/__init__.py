"""The scikit-learn estimator that every model is, and the calibration of its probabilities."""

from strokegraph.core.types import Candidate
from strokegraph.recognizer.base import Recognizer
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from strokegraph.recognizer.generative import GenerativeRecognizer

__all__ = ["CalibratedRecognizer", "Candidate", "GenerativeRecognizer", "Recognizer"]

"""Recognisers built on JAX networks, and the training loop they share."""

from typing import TYPE_CHECKING

from strokegraph.lazy import lazy_exports

if TYPE_CHECKING:
    from strokegraph.neural.cnn import CNN
    from strokegraph.neural.mlp import LVQ, MLP
    from strokegraph.neural.models import LSTM, TDNN, ConvLSTM, NeuralRecognizer
    from strokegraph.neural.perceptual import PerceptualFeatures, TimedPoints
    from strokegraph.neural.training import History

__all__ = [
    "CNN",
    "LSTM",
    "LVQ",
    "MLP",
    "TDNN",
    "ConvLSTM",
    "History",
    "NeuralRecognizer",
    "PerceptualFeatures",
    "TimedPoints",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "cnn": ["CNN"],
        "mlp": ["LVQ", "MLP"],
        "models": ["LSTM", "TDNN", "ConvLSTM", "NeuralRecognizer"],
        "perceptual": ["PerceptualFeatures", "TimedPoints"],
        "training": ["History"],
    },
)
